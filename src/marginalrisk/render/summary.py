"""The summary of an adjusted analysis."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from marginalrisk.analyses.adjusted import Analysis
from marginalrisk.display import numbers
from marginalrisk.display.document import Block, Document, Facts, Table
from marginalrisk.errors import Note
from marginalrisk.estimate import Estimate
from marginalrisk.inference.measures import Quantity
from marginalrisk.nnt import number_needed
from marginalrisk.options import CONTRASTS
from marginalrisk.render import captions

UNTRUSTED = "* Not to be trusted: see the warning."


def summarise(analysis: Analysis, notes: tuple[Note, ...]) -> Document:
    blocks: list[Block] = [facts(analysis), arms_table(analysis)]
    blocks += [effects_table(analysis, arm) for arm in analysis.compared]
    blocks += untrusted_footnote(analysis)
    if readings := _readings(analysis):
        blocks.append(Facts(tuple(readings)))
    return Document(f"Marginal risk difference: {analysis.trial.formula}", tuple(blocks), notes)


def facts(analysis: Analysis) -> Facts:
    method = f"{captions.fitted_interval(analysis)}; crude: score"
    return Facts((*captions.setting(analysis), ("Intervals", method)))


def arms_table(analysis: Analysis) -> Table:
    level = numbers.level(analysis.options.confidence_level)
    rows = tuple(
        (
            str(label),
            f"{events:,}/{n:,}",
            numbers.with_interval(analysis.adjusted(Quantity("risk", arm))),
            numbers.with_interval(analysis.crude(Quantity("risk", arm))),
        )
        for arm, (label, events, n) in enumerate(
            zip(analysis.trial.rows.arms, *analysis.tallies, strict=True)
        )
    )
    header = ("Arm", "Events/N", f"Adjusted risk, % ({level} CI)", f"Crude risk, % ({level} CI)")
    return Table(header, rows)


def effects_table(analysis: Analysis, arm: int) -> Table:
    trial_rows = analysis.trial.rows
    rows = [
        (
            numbers.ROW_NAMES[measure],
            *effect_cells(analysis, Quantity(measure, arm, trial_rows.reference)),
        )
        for measure in CONTRASTS
    ]
    if conditional := analysis.conditional_odds_ratio(arm):
        shown = numbers.with_interval(conditional, numbers.decimal)
        rows.append(
            ("Odds ratio, conditional", shown, numbers.p_value(conditional.p_value), "", "")
        )
    direction = captions.direction(trial_rows, analysis.difference(arm))
    return Table((direction, *effect_header(analysis)), tuple(rows))


def effect_header(analysis: Analysis) -> tuple[str, ...]:
    level = numbers.level(analysis.options.confidence_level)
    return f"Adjusted ({level} CI)", "p", f"Crude ({level} CI)", "p"


def effect_cells(analysis: Analysis, quantity: Quantity) -> tuple[str, ...]:
    adjusted, measure = analysis.adjusted(quantity), quantity.measure
    crude = numbers.cells(analysis.crude(quantity), measure)
    return marked(adjusted, measure), numbers.p_value(adjusted.p_value), *crude


def marked(estimate: Estimate, measure: str = "risk_difference") -> str:
    """With a star if it is a contrast whose interval is shown but whose p-value is withheld."""
    doubted = math.isnan(estimate.p_value) and not math.isnan(estimate.conf_low)
    return numbers.cells(estimate, measure)[0] + "*" * (doubted and measure != "risk")


def untrusted_footnote(analysis: Analysis) -> list[str]:
    shown = (marked(analysis.adjusted(q), q.measure) for q in analysis.quantities)
    return [UNTRUSTED] if any(text.endswith("*") for text in shown) else []


def methods_table(rows: Sequence[Mapping[str, Any]]) -> Table:
    """The rows of `compare_methods()`."""
    cells = tuple(
        (
            f"{row['arm']} - {row['reference']}",
            row["method"] + (f" {row['hc']}" if isinstance(row["hc"], str) else ""),
            row["estimand"].removeprefix("the "),
            f"{numbers.points(row['conf_low'])} to {numbers.points(row['conf_high'])}",
            numbers.p_value(row["p_value"]),
        )
        for row in rows
    )
    seeds = {row["seed"] for row in rows} - {None}
    method = f"Method (seed {seeds.pop()})" if seeds else "Method"
    return Table(("Difference", method, "Estimand", "Interval, points", "p"), cells, 3)


def _readings(analysis: Analysis) -> list[tuple[str, str]]:
    readings: list[tuple[str, str]] = []
    errors: list[float] = []
    for arm in analysis.compared:
        quantity = analysis.difference(arm)
        if analysis.is_separated(quantity):
            continue
        which = f"{analysis.trial.rows.arms[arm]}: " if len(analysis.compared) > 1 else ""
        readings.append(("NNT", which + number_needed(analysis.adjusted(quantity))._words()))
        if (ratio := analysis.variance_ratio(arm)) > 0:
            readings.append(("Precision", which + captions.precision_gain(ratio)))
        if analysis.options.bootstraps:
            errors += analysis.monte_carlo_error(quantity)
    readings.sort(key=lambda reading: reading[0])
    if errors:
        size = numbers.points(max(errors))
        readings.append(("Resampling", f"Monte Carlo error of the limits about {size} points"))
    return readings
