"""What a value is as a number, and how it compares. Formulas and filters both ask here."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from marginalrisk._types import Bools, Floats, Label
from marginalrisk.data.columns import cell_text
from marginalrisk.data.columns.column import Column, plain
from marginalrisk.data.columns.levels import describe_levels, match_level
from marginalrisk.data.columns.numerals import read_number
from marginalrisk.data.columns.precision import nearly_equal
from marginalrisk.errors import MarginalRiskError, Note, listing

LOGICAL = (False, True)
COMPARISONS: dict[str, np.ufunc] = {
    "==": np.equal,
    "!=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
}
_NUMBER_WITHIN = re.compile(r"\d+(\.\d+)?")


def compare(left: Column, operator: str, right: Column, within: str) -> Column:
    """Two columns of numbers compared, with a miss by rounding error counted as a tie."""
    a, b = np.broadcast_arrays(left.values, right.values)
    exact = COMPARISONS[operator](a, b)
    holds = np.where(nearly_equal(a, b), COMPARISONS[operator](0, 0), exact)
    notes = left.notes + right.notes + rounding_notes(a, b, holds != exact, within)
    return Column(within, np.where(np.isnan(a) | np.isnan(b), np.nan, holds), LOGICAL, notes=notes)


def rounding_notes(a: Floats, b: Floats, mattered: Bools, within: str) -> tuple[Note, ...]:
    if not mattered.any():
        return ()
    pair = min(zip(a[mattered].tolist(), b[mattered].tolist(), strict=True))
    bound, value = sorted(map(plain, pair), key=lambda number: len(repr(number)))
    text = (
        f"In {within}, values such as {value!r} miss the threshold {bound!r} only by rounding "
        "error, and were counted as on it."
    )
    return (Note(text),)


def unanswered(column: Column) -> Bools:
    """The rows whose label, such as Unknown, means that there is no value."""
    if not (places := _unanswered_levels(column)):
        return np.zeros(np.shape(column.values), dtype=bool)
    return np.isin(column.values, places)


def as_quantity(column: Column, within: str) -> Column:
    """The column as numbers. Its notes are only what this reading assumed."""
    if column.levels is None:
        return Column(column.name, column.values)
    numbers = _level_numbers(column)
    if texts := [label for label, number in numbers.items() if math.isnan(number)]:
        raise MarginalRiskError(
            f"{within} needs numbers, but {column.name} has text: {listing(texts)}. Use a numeric "
            'column, or compare with a label to get 0 or 1, as in (sex == "F").'
        )
    result = _on_scale(column, [numbers.get(label, math.nan) for label in column.levels])
    return replace(result, notes=result.notes + _label_or_code(column, within))


def by_position(column: Column) -> Column:
    """An ordered column as the places of its levels."""
    return _on_scale(column, range(len(column.levels or ())))


def in_order(column: Column, bound: Label, within: str) -> tuple[Column, Column] | None:
    """The column and a bound as numbers that are ordered as they are, or None if they are not."""

    def against(scale: Column, number: float) -> tuple[Column, Column]:
        return scale, Column(repr(bound), np.array(float(number)))

    if column.levels is None:
        number = number_named(column, bound)
        return None if math.isnan(number) else against(as_quantity(column, within), number)
    levels, number = column.levels, _number(bound)
    place = level_named(column, bound, within) if column.ordered else None
    if place is not None:
        return against(by_position(column), place)
    numbers = _level_numbers(column)
    if not any(map(math.isnan, numbers.values())):
        if not math.isnan(number):
            return against(as_quantity(column, within), number)
        if (place := level_named(column, bound, within)) is not None and levels[place] in numbers:
            scale = _on_scale(column, [numbers.get(label, math.nan) for label in levels])
            return against(scale, numbers[levels[place]])
    # Days are compared whole, so a bound with a time of day would mislead.
    for read in (cell_text.seconds, *[cell_text.day_number] * (len(str(bound)) == 10)):
        times = {label: read(str(label)) for label in (*numbers, bound)}
        if not any(map(math.isnan, times.values())):
            scale = _on_scale(column, [times.get(label, math.nan) for label in levels])
            return against(scale, times[bound])
    return None


def among(column: Column, wanted: Sequence[Label], within: str) -> tuple[Column, list[Label]]:
    """Whether each row has one of the values, and those of them that the column cannot have."""
    if column.levels is None:
        numbers = [number_named(column, label) for label in wanted]
        found = np.zeros(np.shape(column.values), dtype=bool)
        notes: tuple[Note, ...] = ()
        for number in numbers:
            bound = Column("", np.array(number))
            equal = compare(as_quantity(column, within), "==", bound, within)
            found, notes = found | (equal.values == 1), notes or equal.notes
        absent = [label for label, n in zip(wanted, numbers, strict=True) if math.isnan(n)]
        values = np.where(column.missing, np.nan, found)
        return Column(within, values, LOGICAL, notes=notes), absent
    places = [level_named(column, label, within) for label in wanted]
    absent = [label for label, place in zip(wanted, places, strict=True) if place is None]
    table = [float(place in places) for place in range(len(column.levels))]
    doubtful = _unanswered_levels(column)
    # Whoever names Unknown itself is using it as a category.
    if doubtful and not {*doubtful} & {*places}:
        if not any(math.isnan(_number(label)) for label in wanted):
            return replace(_on_scale(column, table), name=within, levels=LOGICAL), absent
        if column.codes:
            labels = [column.levels[place] for place in doubtful]
            text = (
                f"In {within}, {listing(labels)} counted as a category like any other. If it "
                f"means missing, read the file with read_data's na_values={labels[0]!r}."
            )
            return Column(within, column.by_level(table), LOGICAL, notes=(Note(text),)), absent
    return Column(within, column.by_level(table), LOGICAL), absent


def level_named(column: Column, label: Label, within: str) -> int | None:
    """The position of the level that `label` names, by label or by code."""
    levels = column.levels or ()
    if not column.codes and label in levels:
        return levels.index(label)
    codes = {} if labels_are_numbers(column) else column.codes
    place = match_level(plain(label), levels, codes, column.name)
    if place is not None and codes and not math.isnan(_number(label)):
        _label_or_code(column, within)
    if place is None and not math.isnan(time := cell_text.seconds(str(label))):
        return next((i for i, x in enumerate(levels) if cell_text.seconds(str(x)) == time), None)
    return place


def number_named(column: Column, label: Label) -> float:
    """The number that `label` means in a numeric column, which may have value labels; or NaN."""
    if not math.isnan(number := _number(label)):
        return number
    named = (c for c, text in column.codes.items() if cell_text.fold(text) == cell_text.fold(label))
    return _number(next(named, math.nan))


def labels_are_numbers(column: Column) -> bool:
    """Then the labels are the values, and any codes behind them are an accident of storage."""
    answers = _answers(column)
    if not column.codes and any(map(_is_doubtful, answers)):
        return False
    return bool(answers) and not any(math.isnan(_number(label)) for label in answers)


def _number(label: Label) -> float:
    return read_number(label) if isinstance(label, str) else float(label)


def _unanswered_levels(column: Column) -> list[int]:
    return [i for i, label in enumerate(column.levels or ()) if cell_text.is_no_answer(label)]


def _answers(column: Column) -> list[Label]:
    return [label for label in column.levels or () if not cell_text.is_no_answer(label)]


def _level_numbers(column: Column) -> dict[Label, float]:
    if labels_are_numbers(column):
        return {label: _number(label) for label in _answers(column)}
    stored = {label: column.codes.get(label, label) for label in _answers(column)}
    return {x: math.nan if _is_doubtful(v) else _number(v) for x, v in stored.items()}


def _is_doubtful(label: Label) -> bool:
    """Left as text, 1.234 may be over a thousand."""
    return isinstance(label, str) and re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", label) is not None


def _on_scale(column: Column, numbers: Sequence[float]) -> Column:
    """Each level's number, except that no answer has no place on a scale."""
    table, places = np.array(numbers, dtype=float), _unanswered_levels(column)
    table[places] = np.nan
    notes: tuple[Note, ...] = ()
    if places:
        found = describe_levels([(column.levels or ())[i] for i in places], column.codes)
        notes = (Note(f"Where {column.name!r} is used as a number, {found} was read as missing."),)
    return Column(column.name, column.by_level(table), notes=notes)


def _label_or_code(column: Column, within: str) -> tuple[Note, ...]:
    """Say which was used if a label holds a number other than its code. Refuse if either may be."""
    if not column.codes:
        return ()
    codes = {label: _number(column.codes.get(label, label)) for label in _answers(column)}
    if labels_are_numbers(column):
        if all(_number(label) == code for label, code in codes.items()):
            return ()
        text = (
            f"The labels of {column.name!r} are numbers, so they were used and not the codes "
            f"behind them: {describe_levels(list(codes), column.codes)}."
        )
        return (Note(text),)
    shown = {x: float(match[0]) for x in codes if (match := _NUMBER_WITHIN.search(str(x)))}
    differing = [number for label, number in shown.items() if number != abs(codes[label])]
    if not differing:
        return ()
    described = describe_levels(list(codes), column.codes)
    if 2 * len(shown) > len(codes) and {*differing} & {*codes.values()}:
        raise MarginalRiskError(
            f"In {within}, a number could mean the label of {column.name!r} or the code behind "
            f"it, and they differ: {described}. List the labels meant, or store the numbers in a "
            "column of their own."
        )
    return (Note(f"As a number, {column.name!r} is the code behind each label: {described}."),)
