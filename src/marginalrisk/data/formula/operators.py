"""Arithmetic, comparisons and logic on values."""

from collections.abc import Sequence

import numpy as np

from marginalrisk._types import Floats, Label
from marginalrisk.data.columns.column import Column
from marginalrisk.data.formula.values import (
    LOGICAL,
    as_condition,
    as_numbers,
    by_level,
    from_constant,
    has_text,
    level_of,
    logical,
    no_such_level,
    number_for,
)
from marginalrisk.errors import MarginalRiskError

_ARITHMETIC: dict[str, np.ufunc] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "%%": np.mod,
    "%/%": np.floor_divide,
}
_COMPARISONS: dict[str, np.ufunc] = {
    "==": np.equal,
    "!=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
}


def binary(operator: str, left: Column, right: Column, text: str, lenient: bool) -> Column:
    """`lenient` lets a column with one level, as in a subgroup, be compared with another label."""
    if operator in _ARITHMETIC:
        return Column(text, _ARITHMETIC[operator](as_numbers(left, text), as_numbers(right, text)))
    if operator in _COMPARISONS:
        a, b = _comparable(left, right, operator not in ("==", "!="), text, lenient)
        return logical(text, _COMPARISONS[operator](a, b), np.isnan(a) | np.isnan(b))
    a, b = as_condition(left, text), as_condition(right, text)
    # One true side settles "or", and one false side "and", even if the other is missing.
    settles = 1.0 if operator == "|" else 0.0
    return Column(text, np.where((a == settles) | (b == settles), settles, a * b), LOGICAL)


def is_among(column: Column, labels: Sequence[Label], text: str, lenient: bool) -> Column:
    found = np.zeros(np.shape(column.values), dtype=bool)
    for label in labels:
        found |= binary("==", column, from_constant(label, repr(label)), text, lenient).values == 1
    return logical(text, found, column.missing)


def choose(test: Column, yes: Column, no: Column, text: str) -> Column:
    condition = as_condition(test, text)
    levels = None
    if yes.levels is not None and no.levels is not None:
        levels = tuple(dict.fromkeys(yes.levels + no.levels))
        a, b = _positions(yes, levels), _positions(no, levels)
    else:
        a, b = as_numbers(yes, text), as_numbers(no, text)
    values = np.where(np.isnan(condition), np.nan, np.where(condition == 1, a, b))
    result = Column(text, values, levels)
    if levels is None:
        return result
    levels = tuple(sorted(levels, key=lambda level: (isinstance(level, str), level)))
    return Column(text, _positions(result, levels), levels)


def _positions(column: Column, levels: tuple[Label, ...]) -> Floats:
    places = {level: place for place, level in enumerate(levels)}
    return by_level(column, [places[level] for level in column.levels or ()])


def _comparable(
    left: Column, right: Column, by_order: bool, text: str, lenient: bool
) -> tuple[Floats, Floats]:
    """The two sides as numbers that compare as the sides do."""
    if np.ndim(left.values) == 0 < np.ndim(right.values):
        b, a = _comparable(right, left, by_order, text, lenient)
        return a, b
    if np.ndim(right.values) == 0 and not right.missing:
        label = right.levels[int(right.values)] if right.levels else float(right.values)
        if left.levels is None:
            if (number := number_for(left, label)) is not None:
                return left.values, np.array(number)
        elif left.ordered or not by_order:
            place = level_of(left, label)
            if place is None and not (lenient and len(left.levels) == 1 and not by_order):
                raise no_such_level(left, label, text)
            return left.values, np.array(-1.0 if place is None else float(place))
    if left.levels is not None and right.levels is not None:
        if not by_order:
            levels = tuple(dict.fromkeys(left.levels + right.levels))
            return _positions(left, levels), _positions(right, levels)
        if left.ordered and right.ordered and left.levels == right.levels:
            return left.values, right.values
        if has_text(left) and has_text(right):
            raise MarginalRiskError(
                f"{text} needs an order, and the labels of {left.name} have none. "
                'List the labels meant, as in I(grade %in% c("III", "IV")).'
            )
    return as_numbers(left, text), as_numbers(right, text)
