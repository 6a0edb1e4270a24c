"""Reading a column as numbers, as a condition or as labels.

A value is a Column whose array broadcasts to arms x rows: a covariate has the shape (rows,),
the treatment (arms, 1), and a constant (). NaN is missing or undefined, and spreads as R's NA does.
"""

from collections.abc import Sequence

import numpy as np

from marginalrisk._types import Bools, Floats, Label
from marginalrisk.data.columns.column import Column
from marginalrisk.data.columns.levels import describe_levels, match_level
from marginalrisk.data.columns.numerals import read_number
from marginalrisk.errors import MarginalRiskError, listing

LOGICAL = (False, True)


def plain(label: Label) -> Label:
    """2.0 as 2."""
    whole = isinstance(label, float) and label.is_integer() and abs(label) < 2**53
    return int(label) if whole else label


def from_constant(value: Label, name: str) -> Column:
    if isinstance(value, str):
        return Column(name, np.array(0.0), (value,))
    return Column(name, np.array(float(value)), LOGICAL if isinstance(value, bool) else None)


def logical(name: str, holds: Bools, unknown: Bools) -> Column:
    return Column(name, np.where(unknown, np.nan, holds), LOGICAL)


def by_level(column: Column, table: Sequence[float | None] | Floats) -> Floats:
    """Each row's entry in `table`, which has one for each level. None gives NaN."""
    entries = np.append(np.array(table, dtype=float), np.nan)
    return np.asarray(entries[np.where(column.missing, -1, column.values).astype(np.intp)])


def has_text(column: Column) -> bool:
    return any(isinstance(level, str) for level in column.levels or ())


def as_numbers(column: Column, within: str) -> Floats:
    if column.levels is None:
        return column.values
    stored = [column.codes.get(level, level) for level in column.levels]
    if texts := [value for value in stored if isinstance(value, str)]:
        raise MarginalRiskError(
            f"{within} needs numbers, but {column.name} has text: {listing(texts)}. Use a numeric "
            'column, or compare with a label to get 0 or 1, as in (sex == "F").'
        )
    return by_level(column, [float(value) for value in stored])


def as_condition(column: Column, within: str) -> Floats:
    """0, 1 or NaN. R would take any other number as true, and 1/2 coding would go unnoticed."""
    if not has_text(column):
        values = as_numbers(column, within)
        if np.all((values == 0) | (values == 1) | np.isnan(values)):
            return values
    raise MarginalRiskError(
        f"{within} needs a condition, but {column.name} is not true/false or 0/1. "
        'Write a comparison, such as age > 65 or sex == "F".'
    )


def number_for(column: Column, label: Label) -> float | None:
    """The number that `label` means in a numeric column, which may have value labels."""
    if not isinstance(label, str):
        return float(label)
    number = read_number(str(column.codes.get(label, label)))
    return number if np.isfinite(number) else None


def level_of(column: Column, label: Label) -> int | None:
    """The position of the level that `label` names, by the same rules as ``reference=``."""
    levels = column.levels or ()
    if not column.codes and label in levels:
        return levels.index(label)
    return match_level(plain(label), levels, column.codes, column.name)


def no_such_level(column: Column, label: Label, within: str) -> MarginalRiskError:
    return MarginalRiskError(
        f"{within} names {plain(label)!r}, which is not a value of {column.name}. "
        f"Use one of its values: {describe_levels(column.levels or (), column.codes)}."
    )
