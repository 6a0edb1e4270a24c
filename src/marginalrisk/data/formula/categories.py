"""Functions that give a categorical value: factor, C, relevel and cut."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from marginalrisk._types import Floats, Label
from marginalrisk.data.columns.column import Column
from marginalrisk.data.formula.expression import Expression
from marginalrisk.data.formula.values import by_level, level_of, no_such_level, plain
from marginalrisk.errors import MarginalRiskError, listing


def with_levels(column: Column, levels: tuple[Label, ...]) -> Column:
    """A numeric column coded by the sorted numbers that were learnt from the trial."""
    numbers = np.array([*levels, np.nan], dtype=float)
    places = np.searchsorted(numbers, column.values)
    unseen = (numbers[places] != column.values) & ~column.missing
    if unseen.any():
        raise unseen_levels(column.name, np.unique(column.values[unseen]).tolist())
    return Column(column.name, np.where(column.missing, np.nan, places), levels)


def unseen_levels(name: str, labels: list[Label]) -> MarginalRiskError:
    return MarginalRiskError(
        f"In the target, {name} has {listing(map(plain, labels))}, which no analysed patient has, "
        "so the model cannot predict a risk there. Remove those rows from the target, or merge "
        "the level with another in both data sets."
    )


def recode(column: Column, call: Expression) -> Column:
    """Apply levels=, labels= and a base level to a categorical column."""
    if (listed := call.option("levels")) is not None:
        table: list[float | None] = [None] * len(column.levels or ())
        for position, label in enumerate(listed):
            if (place := level_of(column, label)) is not None:
                table[place] = position
        column = Column(column.name, by_level(column, table), tuple(map(plain, listed)))
    levels = _labelled(column.levels or (), call)
    ordered = call.option("ordered", column.ordered or call.function == "ordered")
    column = replace(column, levels=levels, ordered=ordered)
    base = call.option("ref", call.option("contrast"))
    if base is None or len(levels) < 2:
        return column
    first = level_of(column, base)
    if first is None:
        raise no_such_level(column, base, call.text)
    order = [first, *(place for place in range(len(levels)) if place != first)]
    values = by_level(column, np.argsort(order).astype(float))
    return replace(column, values=values, levels=tuple(levels[i] for i in order), ordered=False)


def cut(values: Floats, call: Expression) -> Column:
    breaks = sorted(call.option("breaks"))
    right = call.option("right", True)
    places = np.searchsorted(breaks, values, side="left" if right else "right") - 1
    ends = [f"{point:.10g}".replace("inf", "Inf") for point in breaks]
    names = [f"({a},{b}]" if right else f"[{a},{b})" for a, b in pairwise(ends)]
    if call.option("include.lowest", False):
        end = 0 if right else -1
        places = np.where(values == breaks[end], end % len(names), places)
        names[end] = f"[{names[end][1:-1]}]"
    inside = (places >= 0) & (places < len(names))
    return Column(call.text, np.where(inside, places, np.nan), _labelled(tuple(names), call))


def _labelled(levels: tuple[Label, ...], call: Expression) -> tuple[Label, ...]:
    labels = call.option("labels", levels)
    if len(labels) != len(levels):
        raise MarginalRiskError(
            f"{call.text} needs one label for each of {listing(levels)}. "
            "Give that many, or leave labels out."
        )
    return tuple(map(plain, labels)) if labels is not levels else levels
