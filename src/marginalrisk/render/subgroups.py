"""Subgroups as rows and text."""

import math
from collections.abc import Sequence

from marginalrisk.analyses.adjusted import Analysis
from marginalrisk.analyses.subgroups import Level, Split
from marginalrisk.display import numbers
from marginalrisk.display.document import Block, Document, Table, star_footnote
from marginalrisk.errors import Note
from marginalrisk.render import captions, export, summary
from marginalrisk.render.tidy import Record
from marginalrisk.strict_json import jsonable


def record(analysis: Analysis, splits: Sequence[Split], notes: tuple[Note, ...]) -> Record:
    found = {
        "estimates": tidy_rows(analysis, splits),
        "heterogeneity": heterogeneity_rows(analysis, splits),
        "overall": export.tidy_rows(analysis),
    }
    return jsonable(export.heading(analysis, notes) | found)


def tidy_rows(analysis: Analysis, splits: Sequence[Split]) -> list[Record]:
    rows = analysis.trial.rows
    return [
        {
            "subgroup": split.name,
            "level": level.label,
            **export.tidy_row(kind, rows, analysis.difference(arm), found[arm]),
            "events1": level.events[arm],
            "n1": level.n[arm],
            "events0": level.events[rows.reference],
            "n0": level.n[rows.reference],
            "p_heterogeneity": split.tests[arm].p_value if kind == "adjusted" else math.nan,
            "note": " ".join(note.text for note in level.all_notes if note.serious),
        }
        for split in splits
        for level in split.levels
        for arm in analysis.compared
        for kind, found in (("adjusted", level.adjusted), ("crude", level.crude))
    ]


def heterogeneity_rows(analysis: Analysis, splits: Sequence[Split]) -> list[Record]:
    arms = analysis.trial.rows.arms
    reference = arms[analysis.trial.rows.reference]
    return [
        {"subgroup": split.name, "arm": arms[arm], "reference": reference, **test._asdict()}
        for split in splits
        for arm, test in split.tests.items()
    ]


def document(analysis: Analysis, splits: Sequence[Split], notes: tuple[Note, ...]) -> Document:
    tables = [_table(analysis, splits, arm) for arm in analysis.compared]
    footnote = ["Differences are in percentage points.", *star_footnote(tables)]
    blocks: tuple[Block, ...] = (summary.facts(analysis), *tables, " ".join(footnote))
    return Document(f"Subgroups: {analysis.trial.formula}", blocks, notes)


def _table(analysis: Analysis, splits: Sequence[Split], arm: int) -> Table:
    quantity, reference = analysis.difference(arm), analysis.trial.rows.reference
    found = {arm: analysis.adjusted(quantity)}, {arm: analysis.crude(quantity)}

    def row(label: str, level: Level) -> tuple[str, ...]:
        counts = " v ".join(f"{level.events[a]:,}/{level.n[a]:,}" for a in (arm, reference))
        adjusted = "not fitted" if level.refusal else numbers.with_interval(level.adjusted[arm])
        return label, counts, adjusted, numbers.with_interval(level.crude[arm]), ""

    rows = [row("All patients", Level("", *analysis.tallies, *found))]
    for split in splits:
        test = split.tests[arm]
        rows.append(
            (split.name, "", "", "", numbers.p_value(test.p_value) + "*" * bool(test.caveat))
        )
        rows += [row(f"  {level.label}", level) for level in split.levels]
    adjusted, _, crude, _ = summary.effect_header(analysis)
    direction = captions.direction(analysis.trial.rows, quantity)
    return Table((direction, "Events/N", adjusted, crude, "Heterogeneity p"), tuple(rows))
