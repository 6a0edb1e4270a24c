"""What the summary of a table, or of strata, says."""

import math
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import TYPE_CHECKING

from marginalrisk.crude.cautions import has_small_expected_count
from marginalrisk.crude.counts import quotient
from marginalrisk.crude.findings import StrataFindings, TableFindings
from marginalrisk.estimate import Estimate
from marginalrisk.nnt import natural_frequency, number_needed
from marginalrisk.output import numbers
from marginalrisk.output.document import Document, Facts, Table

if TYPE_CHECKING:
    from marginalrisk.crude.table import Table2x2

Fact = tuple[str, str]
_MOST_STRATA = 12
_ROW_NAMES = numbers.MEASURE_NAMES | {"risk_difference": "Risk difference, points"}
_TEST_NAMES = {
    "pearson": "chi-square",
    "yates": "with Yates's correction",
    "fisher": "Fisher's exact",
}
_METHOD_NAMES = {
    "score": "Miettinen-Nurminen score",
    "wald": "Wald",
    "newcombe": "Newcombe hybrid score",
    "agresti-caffo": "Agresti-Caffo",
    "koopman": "Koopman score",
    "exact": "exact conditional",
}
_STRATIFIED_NAMES = {
    ("risk_difference", "sato"): "Sato",
    ("risk_difference", "score"): "stratified score",
    ("risk_ratio", "wald"): "Greenland-Robins",
    ("odds_ratio", "wald"): "Robins-Breslow-Greenland",
}


def arm_name(label: object) -> str:
    """A bare number would read as part of a sum."""
    return label if isinstance(label, str) else f"Arm {label}"


def direction(labels: Sequence[object], measure: str = "risk_difference") -> str:
    """``Drug - Placebo`` or ``Drug / Placebo``."""
    return (" - " if measure == "risk_difference" else " / ").join(map(arm_name, labels))


def table_document(table: "Table2x2", found: TableFindings, event_is: str | None) -> Document:
    arms = zip(
        found.labels, (table.events1, table.events0), (table.n1, table.n0), found.risks, strict=True
    )
    facts = *readings(found, event_is), *impact(table), tests(found), bounds(table.frechet_bounds())
    blocks = arms_table(arms), contrasts_table(found), Facts(facts)
    return Document(f"Crude 2x2 table: {direction(found.labels)}", blocks, found.notes)


def strata_document(found: StrataFindings, event_is: str | None) -> Document:
    facts = Facts((*readings(found, event_is), cmh(found)))
    title = f"Mantel-Haenszel analysis: {direction(found.labels)}"
    return Document(title, (strata_table(found), contrasts_table(found), facts), found.notes)


def arms_table(arms: Iterable[tuple[object, int, int, Estimate]]) -> Table:
    """From each arm's label, events, patients and risk."""
    listed = list(arms)
    rows = [
        (
            arm_name(label),
            *_counted(events, n),
            numbers.with_interval(risk),
            numbers.decimal(quotient(events, n - events)),
        )
        for label, events, n, risk in listed
    ]
    events, n = sum(arm[1] for arm in listed), sum(arm[2] for arm in listed)
    rows.append(("Total", *_counted(events, n), "", ""))
    example = listed[0][3]
    kind = "Wilson" if example.method == "score" else "Wald"
    risk_column = f"Risk, % ({numbers.level(example.confidence_level)} {kind} CI)"
    return Table(("", "Events", "Non-events", "Patients", risk_column, "Odds"), tuple(rows))


def contrasts_table(found: TableFindings | StrataFindings, heading: str = "") -> Table:
    rows = tuple(
        (
            _ROW_NAMES[measure],
            _METHOD_NAMES[each.method]
            if isinstance(found, TableFindings)
            else _STRATIFIED_NAMES[measure, each.method],
            numbers.with_interval(each, numbers.scale_of(measure)),
            numbers.p_value(each.p_value),
        )
        for measure, each in found.contrasts.items()
    )
    return Table((heading, "Interval", f"Estimate ({numbers.level(found.level)} CI)", "p"), rows, 2)


def strata_table(found: StrataFindings) -> Table:
    total = math.fsum(t.n1 * t.n0 / t.n for t in found.strata.values())
    rows = [
        (
            name,
            f"{t.events1:,}/{t.n1:,}",
            f"{t.events0:,}/{t.n0:,}",
            numbers.percent(t.n1 * t.n0 / t.n / total),
            numbers.with_interval(found.within(name, "risk_difference")),
        )
        for name, t in islice(found.strata.items(), _MOST_STRATA)
    ]
    if len(found.strata) > _MOST_STRATA:
        rows.append((f"and {len(found.strata) - _MOST_STRATA:,} more", "", "", "", ""))
    difference = f"Difference, points ({numbers.level(found.level)} score CI)"
    return Table(("", *map(arm_name, found.labels), "Weight", difference), tuple(rows))


def readings(found: TableFindings | StrataFindings, event_is: str | None) -> list[Fact]:
    difference = found.contrasts["risk_difference"]
    needed = number_needed(difference, event_is=event_is)
    return [
        ("Frequency", natural_frequency(difference)),
        ("NNH" if needed.effect == "harm" else "NNT", str(needed)),
    ]


def impact(table: "Table2x2") -> list[Fact]:
    """The measures that are usual for the direction observed."""
    difference = table._counts.difference
    if not difference:
        return []
    sizes = (
        f"absolute {numbers.points(abs(difference))} points, "
        f"relative {numbers.percent(abs(table.preventable_fraction()))}"
    )
    overall = f"population attributable risk {numbers.points(table.population_attributable_risk())} points"
    if difference < 0:
        share = numbers.percent(table.preventable_fraction())
        return [
            ("Risk reduction", sizes),
            ("If causal", f"preventable fraction {share}; {overall}"),
        ]
    fractions = (
        f"attributable fraction {numbers.percent(table.attributable_fraction_exposed())} in the "
        f"exposed, {numbers.percent(table.attributable_fraction_population())} in the population"
    )
    return [("Risk increase", sizes), ("If causal", f"{fractions}; {overall}")]


def tests(found: TableFindings) -> Fact:
    text = "; ".join(
        f"{_TEST_NAMES[test.method]} {_outcome(test.statistic, test.p_value)}"
        for test in found.tests()
    )
    if has_small_expected_count(found.counts):
        text += " (expected counts are small, so prefer Fisher's)"
    return "Tests", text


def cmh(found: StrataFindings) -> Fact:
    outcome = _outcome(found.test.statistic, found.test.p_value)
    return "CMH test", f"chi-square {outcome} (no continuity correction)"


def bounds(limits: tuple[float, float]) -> Fact:
    low, high = map(numbers.points, limits)
    return "Frechet bounds", f"{low} to {high} points, whatever the confounding"


def _counted(events: int, n: int) -> tuple[str, str, str]:
    return f"{events:,}", f"{n - events:,}", f"{n:,}"


def _outcome(statistic: float, p_value: float) -> str:
    if math.isnan(p_value):
        return numbers.UNDEFINED
    shown = numbers.p_value(p_value)
    p = f"p{shown}" if shown.startswith("<") else f"p={shown}"
    return p if math.isnan(statistic) else f"{statistic:.2f}, {p}"
