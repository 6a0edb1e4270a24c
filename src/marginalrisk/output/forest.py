"""The forest plot that every analysis shares. Matplotlib is imported only on use."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import TYPE_CHECKING, Any

from marginalrisk.errors import MarginalRiskError
from marginalrisk.estimate import Estimate
from marginalrisk.output import numbers

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Marker, and whether it is filled, for each series in order of appearance.
_MARKERS = (("s", True), ("o", False), ("D", True), ("^", False), ("v", True), ("P", False))
_LABEL_WIDTH = 30
_REMARK_WIDTH = 48
_INCHES_PER_ROW = 0.32


@dataclass(frozen=True)
class ForestRow:
    """One line: an estimate, a group's `heading`, or only a `remark`.

    Rows of one `series` share a marker. A `remark` is written across the plot if the row has no
    estimate, and otherwise after the numbers.
    """

    label: str
    estimate: Estimate | None = None
    series: str = ""
    remark: str = ""
    heading: bool = False


@dataclass(frozen=True)
class _Scale:
    """The horizontal axis: percentage points, or the logarithm of a ratio."""

    is_ratio: bool
    left: float
    right: float

    def place(self, value: float) -> float:
        """Where a value is drawn. What the axis cannot hold is at its edge."""
        return min(max(value if self.is_ratio else 100 * value, self.left), self.right)

    def holds(self, value: float) -> bool:
        return _is_drawable(value, self.is_ratio)


def draw_forest(
    rows: Sequence[ForestRow],
    *,
    measure: str = "risk_difference",
    margins: Sequence[float] = (),
    title: str = "",
    xlabel: str | None = None,
    legend: bool | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw `rows` from the top down, and return the Axes unshown.

    Risks, differences and their `margins` are given as proportions, and drawn in percentage
    points. A limit of infinity, or of 0 for a ratio, is an arrow. By default there is a legend
    if the labels do not already tell the series apart.
    """
    from matplotlib.axes import Axes

    from marginalrisk.output.plots.canvas import axes, plain

    if ax is not None and not isinstance(ax, Axes):
        raise MarginalRiskError(f"ax must be one matplotlib Axes, not a {type(ax).__name__}.")
    labels = [plain(row.label, _LABEL_WIDTH) for row in rows]
    heights = [_height(row, label) for row, label in zip(rows, labels, strict=True)]
    places = [end - height / 2 for end, height in zip(accumulate(heights), heights, strict=True)]
    series = list(dict.fromkeys(row.series for row in rows if row.estimate))
    if legend is None:
        legend = len(series) > 1 and not {row.label for row in rows}.issuperset(series[1:])
    title = "\n".join(plain(line, 64) for line in title.splitlines())
    room = 1.15 + 0.22 * len(title.splitlines()) + 0.3 * legend
    ax = axes(ax, 8.0, room + _INCHES_PER_ROW * sum(heights))

    estimates = [row.estimate for row in rows if row.estimate]
    scale = _fit_scale(estimates, measure, margins)
    _draw_axis(ax, scale, measure, margins)
    ax.set_xlabel(plain(_axis_name(measure) if xlabel is None else xlabel, 64))
    ax.set_ylim(sum(heights) + 0.2, -1.0)
    ax.set_yticks(places, labels)
    for row, y, tick in zip(rows, places, ax.get_yticklabels(), strict=True):
        if row.heading:
            tick.set_fontweight("bold")
        if row.estimate:
            _draw_estimate(ax, scale, row.estimate, y, _style(series.index(row.series)))
        _write(ax, row, y, measure)
    if estimates:
        level = numbers.level(estimates[0].confidence_level)
        _beside(ax, f"Estimate ({level} CI)", -0.5, fontweight="bold")
    if legend:
        _draw_legend(ax, series)
    if title:
        ax.set_title(title, fontsize="medium", fontweight="bold")
    return ax


def _height(row: ForestRow, label: str) -> float:
    lines = max(label.count("\n"), 0 if row.estimate else len(row.remark) // _REMARK_WIDTH)
    return 1 + 0.55 * lines + 0.2 * row.heading


def _axis_name(measure: str) -> str:
    unit = {"risk": ", %", "risk_difference": ", percentage points"}.get(measure, " (log scale)")
    return numbers.MEASURE_NAMES[measure] + unit


def _is_drawable(value: float, is_ratio: bool) -> bool:
    return math.isfinite(value) and (value > 0 or not is_ratio)


def _fit_scale(estimates: Sequence[Estimate], measure: str, margins: Sequence[float]) -> _Scale:
    is_ratio = measure not in ("risk", "risk_difference")
    values = [*margins, *(v for each in estimates for v in (each.estimate, *each.conf_int()))]
    drawn = [math.log(v) if is_ratio else 100 * v for v in values if _is_drawable(v, is_ratio)]
    low, high = min([0.0, *drawn]), max([0.0, *drawn])
    span = high - low if high - low > 1e-9 else 10.0
    # An arrow needs room to be seen as one.
    endless = [v for v in values if not math.isnan(v) and not _is_drawable(v, is_ratio)]
    low -= span * (0.25 if any(v <= 0 for v in endless) else 0.06)
    high += span * (0.25 if any(v > 0 for v in endless) else 0.06)
    return _Scale(True, math.exp(low), math.exp(high)) if is_ratio else _Scale(False, low, high)


def _draw_axis(ax: "Axes", scale: _Scale, measure: str, margins: Sequence[float]) -> None:
    from matplotlib import ticker

    from marginalrisk.output.plots.canvas import ACCENT, GREY

    if scale.is_ratio:
        ax.set_xscale("log")
        decades = math.log10(scale.right / scale.left)
        if decades < 0.8:
            ax.xaxis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]))
        else:
            steps = (1, 2, 5) if decades < 2.5 else (1,)
            ax.xaxis.set_major_locator(ticker.LogLocator(subs=steps, numticks=8))
        ax.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
        ax.xaxis.set_minor_locator(ticker.NullLocator())
    ax.set_xlim(scale.left, scale.right)
    if measure != "risk":
        ax.axvline(float(scale.is_ratio), color=GREY, linewidth=0.9, zorder=1)
    for margin in margins:
        x = scale.place(margin)
        ax.axvline(x, color=ACCENT, linestyle="--", linewidth=1.1, zorder=1)
        ax.text(x, -0.6, "margin", color=ACCENT, ha="center", va="center", **_small_and_clear())


def _style(place: int) -> dict[str, Any]:
    from marginalrisk.output.plots.canvas import INK

    marker, filled = _MARKERS[place % len(_MARKERS)]
    return {"marker": marker, "color": INK, "markerfacecolor": INK if filled else "white"}


def _small_and_clear() -> dict[str, Any]:
    """Text that hides the lines behind it."""
    return {"fontsize": "small", "bbox": {"facecolor": "white", "edgecolor": "none", "pad": 1}}


def _draw_estimate(
    ax: "Axes", scale: _Scale, value: Estimate, y: float, style: dict[str, Any]
) -> None:
    if math.isnan(value.estimate):
        return
    if not any(map(math.isnan, value.conf_int())):
        ax.plot([scale.place(v) for v in value.conf_int()], [y, y], color=style["color"])
        for limit, arrow in zip(value.conf_int(), "<>", strict=True):
            end = "|" if scale.holds(limit) else arrow
            ax.plot(scale.place(limit), y, marker=end, color=style["color"], clip_on=False)
    # A marker at the edge would read as a finite estimate.
    if scale.holds(value.estimate):
        ax.plot(scale.place(value.estimate), y, linestyle="none", markersize=7, zorder=3, **style)


def _write(ax: "Axes", row: ForestRow, y: float, measure: str) -> None:
    from marginalrisk.output.plots.canvas import GREY, plain

    if row.estimate:
        text = numbers.with_interval(row.estimate, numbers.scale_of(measure))
        _beside(ax, plain(f"{text} {row.remark}".strip(), 200), y)
    elif row.remark:
        remark, across = plain(row.remark, _REMARK_WIDTH), ax.get_yaxis_transform()
        look = {"color": GREY, "fontstyle": "italic", **_small_and_clear()}
        ax.text(0.01, y, remark, transform=across, va="center", **look)


def _beside(ax: "Axes", text: str, y: float, **look: Any) -> None:
    ax.annotate(
        text,
        (1, y),
        xycoords=ax.get_yaxis_transform(),
        xytext=(10, 0),
        textcoords="offset points",
        va="center",
        annotation_clip=False,
        **look,
    )


def _draw_legend(ax: "Axes", series: Sequence[str]) -> None:
    from matplotlib.lines import Line2D
    from matplotlib.transforms import offset_copy

    from marginalrisk.output.plots.canvas import plain

    handles = [Line2D([], [], **_style(place)) for place in range(len(series))]
    figure: Any = ax.figure.figure
    ax.legend(
        handles,
        [plain(name) for name in series],
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        # A fixed distance under the axis label, whatever the number of rows.
        bbox_transform=offset_copy(ax.transAxes, figure, y=-32, units="points"),
        ncols=min(len(series), 3),
        frameon=False,
    )
