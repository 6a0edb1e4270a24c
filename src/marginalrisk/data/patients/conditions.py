"""Row filters such as ``FASFL=Y``, ``site!=3,7`` and ``age>=65``. Nothing is evaluated as code."""

import csv
import math
import operator
import re
from dataclasses import dataclass

import numpy as np

from marginalrisk._types import Bools, Floats
from marginalrisk.data.columns.column import Column
from marginalrisk.data.columns.levels import describe_levels, find_level, match_level
from marginalrisk.data.columns.numerals import read_number
from marginalrisk.errors import MarginalRiskError, Note, listing, plural

_ORDERINGS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_CONDITION = re.compile(r"(`[^`]+`\s*|[^=!<>]+)(==|!=|<=|>=|=|<|>)(.*)", re.DOTALL)
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_REMEDY = "Write one comparison in each filter, such as 'FASFL=Y', 'site!=3,7' or 'age>=65'."


@dataclass(frozen=True)
class Condition:
    text: str
    name: str
    comparison: str
    value: str

    def select(self, column: Column) -> tuple[Bools, list[Note]]:
        """Which rows meet the condition, and what a reader should know about that."""
        notes = []
        if self.comparison in _ORDERINGS:
            met = _ORDERINGS[self.comparison](*self._on_one_scale(column))
        elif not self.value:
            met = column.missing == (self.comparison == "=")
        else:
            met, absent = self._among_values(column.as_categorical())
            if absent:
                problem = f"The filter {self.text} names {listing(absent)}, which no row has."
                if re.search("[=<>]", self.value):
                    raise _refusal(f"{problem} {_REMEDY}", column)
                if self.comparison == "=":
                    raise _refusal(problem, column)
                notes.append(Note(f"{problem} {_values(column)}", serious=True))
            met = met == (self.comparison == "=")
        if not met.any():
            raise _refusal(f"No row meets the filter {self.text}.", column)
        # That a blank flag is not Y needs no remark.
        if self.value and self.comparison != "=" and (blank := int(column.missing.sum())):
            fate = "kept" if self.comparison == "!=" else "left out"
            notes.append(
                Note(
                    f"The filter {self.text} {fate} {plural(blank, 'row')} "
                    f"where {column.name!r} is missing."
                )
            )
        return met, notes

    def _among_values(self, column: Column) -> tuple[Bools, list[str]]:
        levels = column.levels or ()
        what = f"The filter on {column.name!r}"
        # A label may itself hold a comma.
        wanted = [self.value]
        if match_level(self.value, levels, column.codes, what) is None:
            wanted = self._listed()
        places = [match_level(value, levels, column.codes, what) for value in wanted]
        absent = [value for value, place in zip(wanted, places, strict=True) if place is None]
        return np.isin(column.values, [place for place in places if place is not None]), absent

    def _listed(self) -> list[str]:
        quote = "'" if self.value.startswith("'") else '"'
        try:
            return next(csv.reader([self.value], quotechar=quote, skipinitialspace=True))
        except csv.Error:
            raise MarginalRiskError(f"The filter {self.text!r} cannot be read. {_REMEDY}") from None

    def _on_one_scale(self, column: Column) -> tuple[Floats, float]:
        """The column and the bound as numbers that can be compared."""
        value = self.value.strip("'\"")
        bound = read_number(value)
        if column.levels is None:
            if math.isnan(bound):
                raise MarginalRiskError(
                    f"The filter {self.text} compares numbers with {value!r}, which is not a "
                    f"number. {_REMEDY}"
                )
            return column.values, _at_stored_precision(bound, column.values)
        levels = column.levels
        numbers = [read_number(str(column.codes.get(level, level))) for level in levels]
        if not any(map(math.isnan, [bound, *numbers])):
            scale = numbers
        elif column.ordered:
            return column.values, find_level(value, levels, column.codes, f"{column.name!r} bound")
        elif _ISO_DATE.fullmatch(value) and all(_ISO_DATE.match(str(day)) for day in levels):
            scale = [float(str(day)[:10].replace("-", "")) for day in levels]
            bound = float(value.replace("-", ""))
        else:
            strays = [x for x, number in zip(levels, numbers, strict=True) if math.isnan(number)]
            raise _refusal(
                f"The filter {self.text} needs numbers, ordered categories or dates written as "
                f"2024-12-31, not {listing(strays or [value], 3)}. "
                "List the values to keep instead, with = and commas.",
                column,
            )
        places = np.nan_to_num(column.values, nan=-1).astype(np.intp)
        return np.array([*scale, np.nan])[places], bound


def parse_condition(text: str) -> Condition:
    match = (
        _CONDITION.fullmatch(re.sub(r"^([^=<>]*)(<>|\^=|~=)", r"\1!=", text.strip()))
        if isinstance(text, str)
        else None
    )
    if match is None:
        raise MarginalRiskError(f"The filter {text!r} cannot be read. {_REMEDY}")
    name, comparison, value = (part.strip() for part in match.groups())
    return Condition(text.strip(), name.strip("`"), comparison.replace("==", "="), value)


def _at_stored_precision(bound: float, values: Floats) -> float:
    """Stata stores 0.1 in single precision, where it is a little more than 0.1."""
    with np.errstate(over="ignore"):
        single = np.array_equal(values.astype(np.float32), values, equal_nan=True)
        return float(np.float32(bound)) if single and not bound.is_integer() else bound


def _values(column: Column) -> str:
    levels = column.as_categorical().levels
    if not levels:
        return f"{column.name!r} is missing in every row."
    if column.levels is None and len(levels) > 12:
        return f"{column.name!r} runs from {levels[0]} to {levels[-1]}."
    return f"{column.name!r} has the values {describe_levels(levels, column.codes)}."


def _refusal(problem: str, column: Column) -> MarginalRiskError:
    return MarginalRiskError(" ".join([problem, _values(column), *(n.text for n in column.notes)]))
