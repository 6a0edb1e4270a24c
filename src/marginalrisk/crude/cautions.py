"""What a reader must be told about sparse counts."""

import math
from collections.abc import Iterable, Mapping, Sequence

from marginalrisk.crude.counts import Counts
from marginalrisk.errors import Note, warn_of
from marginalrisk.estimate import Estimate

# The usual rule for a normal approximation to counts.
_FEW = 5
_NO_WIDTH = Note(
    "A Wald or Sato interval has no width here, because the outcome never varies within an arm. "
    "That is a failure of the method, not certainty. Use method='score'.",
    serious=True,
)


def warn_if_no_width(estimate: Estimate) -> Estimate:
    if width_notes([estimate]):
        warn_of([_NO_WIDTH])
    return estimate


def width_notes(estimates: Iterable[Estimate]) -> list[Note]:
    failed = any(e.method in ("wald", "sato") and e.std_error == 0 for e in estimates)
    return [_NO_WIDTH] if failed else []


def table_notes(table: Counts, contrasts: Mapping[str, Estimate]) -> list[Note]:
    notes = []
    if 0 in table.cells:
        notes.append(
            Note("A cell is zero. Nothing was added, so a ratio may be 0, infinite or undefined.")
        )
    difference = contrasts["risk_difference"]
    if difference.method == "wald" and difference.std_error and min(table.cells) < _FEW:
        notes.append(
            Note(f"With a cell below {_FEW}, Wald intervals are unreliable. Use method='score'.")
        )
    if contrasts["odds_ratio"].method == "exact":
        notes.append(Note("The exact odds ratio is the conditional maximum likelihood estimate."))
    return notes


def strata_notes(tables: Sequence[Counts], contrasts: Mapping[str, Estimate]) -> list[Note]:
    notes = width_notes(contrasts.values())
    totals = map(sum, zip(*(table.cells for table in tables), strict=True))
    if not notes and contrasts["risk_difference"].method == "sato" and min(totals) < _FEW:
        notes.append(
            Note(
                f"An arm has fewer than {_FEW} patients with one of the outcomes, so Sato's "
                "interval is unreliable. Use method='score'."
            )
        )
    if any(math.isnan(estimate.conf_low) for estimate in contrasts.values()):
        notes.append(
            Note("A Mantel-Haenszel ratio that is 0, infinite or undefined has no interval.")
        )
    return notes


def has_small_expected_count(table: Counts) -> bool:
    n1, n0, events, non_events = table.margins
    return min(n1, n0) * min(events, non_events) < _FEW * table.n
