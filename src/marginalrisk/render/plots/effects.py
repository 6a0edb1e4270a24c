"""Adjusted effects beside crude ones."""

import math
from collections.abc import Sequence

from matplotlib.axes import Axes

from marginalrisk.analyses.adjusted import Analysis
from marginalrisk.display import numbers
from marginalrisk.estimate import Estimate
from marginalrisk.inference.measures import Quantity
from marginalrisk.render import captions
from marginalrisk.render.plots.forest import Line, draw_forest


def draw_effects(
    analysis: Analysis, quantities: Sequence[Quantity], margins: Sequence[float], ax: Axes | None
) -> Axes:
    lines = [
        line
        for quantity in quantities
        for line in paired(
            captions.direction(analysis.trial.rows, quantity),
            analysis.adjusted(quantity),
            analysis.crude(quantity),
            quantity.measure,
            analysis,
        )
    ]
    title = captions.plot_title("Adjusted and crude effects", analysis)
    return draw_forest(lines, quantities[0].measure, title, ax, margins)


def paired(
    label: str, adjusted: Estimate, crude: Estimate, measure: str, analysis: Analysis
) -> list[Line]:
    """A plot travels without its notes, so it draws no interval that they disown."""
    remark = None
    if math.isnan(adjusted.p_value):
        adjusted = adjusted._without_interval()
        shown = numbers.scale_of(measure)(adjusted.estimate)
        remark = "too sparse" if math.isnan(adjusted.estimate) else f"{shown} (no valid interval)"
    if analysis.options.cluster is not None:
        crude = crude._without_interval()
    return [Line(label, adjusted, "Adjusted", remark), Line(label, crude, "Crude")]
