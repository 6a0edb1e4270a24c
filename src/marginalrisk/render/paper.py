"""The results table for a manuscript."""

from marginalrisk.analyses.adjusted import Analysis
from marginalrisk.display import numbers
from marginalrisk.display.document import Block, Document, Table
from marginalrisk.errors import Note
from marginalrisk.inference.measures import Quantity
from marginalrisk.options import CONTRASTS
from marginalrisk.render import captions, summary


def results_table(analysis: Analysis, notes: tuple[Note, ...]) -> Document:
    rows = analysis.trial.rows
    cells: list[tuple[str, ...]] = []
    for arm, (label, events, n) in enumerate(zip(rows.arms, *analysis.tallies, strict=True)):
        adjusted, _, crude, _ = summary.effect_cells(analysis, Quantity("risk", arm))
        cells.append((f"Risk, %: {label} ({events:,}/{n:,})", adjusted, "", crude, ""))
    for arm in analysis.compared:
        for measure in CONTRASTS:
            quantity = Quantity(measure, arm, rows.reference)
            name = f"{numbers.ROW_NAMES[measure]}: {captions.direction(rows, quantity)}"
            cells.append((name, *summary.effect_cells(analysis, quantity)))
    table = Table(("Measure", *summary.effect_header(analysis)), tuple(cells))
    blocks: tuple[Block, ...] = (
        table,
        *summary.untrusted_footnote(analysis),
        summary.facts(analysis),
    )
    return Document(f"Model: {analysis.trial.formula}", blocks, notes)
