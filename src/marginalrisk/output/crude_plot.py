"""Crude and stratified results as forest plots."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from marginalrisk.checks import check_choice
from marginalrisk.crude.findings import CONTRASTS, StrataFindings, TableFindings
from marginalrisk.output.crude_text import arm_name, direction
from marginalrisk.output.forest import ForestRow, draw_forest

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_STRATA = 30


def draw_table(found: TableFindings, measure: str, ax: "Axes | None") -> "Axes":
    return draw_comparisons([found], [], measure, ax, "Crude 2x2 table")


def draw_strata(found: StrataFindings, measure: str, ax: "Axes | None") -> "Axes":
    check_choice("measure", measure, CONTRASTS)
    title = f"Mantel-Haenszel analysis: {direction(found.labels, measure)}"
    return draw_forest(_strata_rows(found, measure), measure=measure, title=title, ax=ax)


def draw_comparisons(
    crude: Sequence[TableFindings],
    stratified: Sequence[StrataFindings],
    measure: str,
    ax: "Axes | None",
    title: str,
) -> "Axes":
    """Arms against one reference. `stratified` is empty, or has an entry for each of `crude`."""
    if check_choice("measure", measure, ("risk", *CONTRASTS)) == "risk":
        rows = [ForestRow(arm_name(found.labels[0]), found.risks[0]) for found in crude]
        rows.append(ForestRow(arm_name(crude[0].labels[1]), crude[0].risks[1]))
    elif not stratified:
        rows = [ForestRow(direction(f.labels, measure), f.contrasts[measure]) for f in crude]
    else:
        rows = []
        for found, strata in zip(crude, stratified, strict=True):
            rows.append(ForestRow(direction(found.labels, measure), heading=True))
            rows += _strata_rows(strata, measure, _MOST_STRATA // len(crude))
            rows.append(ForestRow("Crude", found.contrasts[measure], series="Crude"))
    return draw_forest(rows, measure=measure, title=title, ax=ax)


def _strata_rows(found: StrataFindings, measure: str, most: int = _MOST_STRATA) -> list[ForestRow]:
    if len(found.strata) > most:
        rows = [ForestRow("Strata", remark=f"{len(found.strata):,}, too many to draw")]
    else:
        rows = [ForestRow(name, found.within(name, measure), "Stratum") for name in found.strata]
    return [*rows, ForestRow("Mantel-Haenszel", found.contrasts[measure], "Mantel-Haenszel")]
