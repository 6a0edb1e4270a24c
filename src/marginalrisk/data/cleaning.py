"""A pandas column of any dtype to a `Column`."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from marginalrisk._types import Floats, Label
from marginalrisk.data import screening
from marginalrisk.data.cells import Cells, object_numbers, read_cells
from marginalrisk.data.column import Column
from marginalrisk.data.numerals import LARGEST_EXACT, NumberStyle
from marginalrisk.data.record import ColumnRecord
from marginalrisk.errors import MarginalRiskError, Note, listing

_WHOLE_NUMBER = re.compile(r"-?(0|[1-9][0-9]{0,30})(\.0+)?")


def clean_labels(series: pd.Series, name: str, record: ColumnRecord, style: NumberStyle) -> Column:
    """A column that names groups: any values will do."""
    values = _stored_numbers(series, name)
    if values is not None and not _loses_digits(series, values):
        return Column(name, values, codes=record.codes, notes=record.notes)
    cells = read_cells(series, name, style, record.not_missing)
    if cells.all_numbers and (alike := cells.equal_as_numbers):
        text = f"In {name!r}, {listing(alike)} were read as different labels. If not, respell one."
        cells = replace(cells, numbers=cells.numbers * np.nan, notes=(*cells.notes, Note(text)))
    if cells.all_numbers and not (_is_ordered(series) or _has_value_labels(series, record)):
        return _numeric(cells, name, record)
    return _categorical(cells, series, name, record)


def clean_covariate(
    series: pd.Series,
    name: str,
    record: ColumnRecord,
    style: NumberStyle,
    locate: Callable[[int], str],
) -> Column:
    """A column that enters the model, so must plainly be either numbers or categories."""
    screening.refuse_times(series, name)
    values = _stored_numbers(series, name)
    if values is not None:
        column = Column(name, values, codes=record.codes, notes=record.notes)
        return screening.screen_numbers(column, locate)
    cells = read_cells(series, name, style, record.not_missing)
    if not isinstance(series.dtype, pd.CategoricalDtype):
        if cells.all_numbers:
            column = _numeric(cells, name, record)
            return screening.screen_numbers(column, locate, zero_padded=cells.zero_padded)
        screening.refuse_stray_text(cells, name, locate)
    screening.refuse_dates(cells, name)
    return screening.screen_categories(_categorical(cells, series, name, record))


def _stored_numbers(series: pd.Series, name: str) -> Floats | None:
    dtype = series.dtype
    if dtype.kind == "c":
        raise MarginalRiskError(f"Column {name!r} holds complex numbers. Give real ones.")
    if pd.api.types.is_object_dtype(dtype):
        return object_numbers(series)
    if dtype.kind not in "iuf":
        return None
    if isinstance(dtype, np.dtype):
        values = np.asarray(series.values, dtype=float).view()
    else:
        values = series.to_numpy(dtype=float, na_value=np.nan).view()
    # This may be the caller's own memory.
    values.flags.writeable = False
    return values


def _loses_digits(series: pd.Series, values: Floats) -> bool:
    return series.dtype.kind != "f" and bool((np.abs(values) >= LARGEST_EXACT).any())


def _is_ordered(series: pd.Series) -> bool:
    return isinstance(series.dtype, pd.CategoricalDtype) and bool(series.dtype.ordered)


def _has_value_labels(series: pd.Series, record: ColumnRecord) -> bool:
    return isinstance(series.dtype, pd.CategoricalDtype) and bool(record.codes)


def _numeric(cells: Cells, name: str, record: ColumnRecord) -> Column:
    return Column(name, cells.per_row(cells.numbers), notes=_notes(record, cells))


def _categorical(cells: Cells, series: pd.Series, name: str, record: ColumnRecord) -> Column:
    labels = list(cells.texts) if record.codes else _typed(cells)
    levels = list(dict.fromkeys(labels))
    ordered = _is_ordered(series)
    if not ordered:
        levels.sort(key=_sort_key)
    place = {level: i for i, level in enumerate(levels)}
    values = cells.per_row(np.array([place[label] for label in labels], dtype=float))
    column = Column(name, values, tuple(levels), ordered, notes=_notes(record, cells))
    codes = {level: record.codes[level] for level in levels if level in record.codes}
    return replace(column, codes=codes) if codes else column


def _notes(record: ColumnRecord, cells: Cells) -> tuple[Note, ...]:
    """Reading the file may have noticed the same things already."""
    return tuple(dict.fromkeys(record.notes + cells.notes))


def _typed(cells: Cells) -> list[Label]:
    folded = [text.casefold() for text in cells.texts]
    if set(folded) <= {"true", "false"}:
        return [text == "true" for text in folded]
    if cells.all_numbers and not cells.equal_as_numbers:
        return [int(n) if n.is_integer() else n for n in cells.numbers.tolist()]
    return [
        int(text.partition(".")[0])
        if _WHOLE_NUMBER.fullmatch(text) and cells.ambiguous is None
        else text
        for text in cells.texts
    ]


def _sort_key(level: Label) -> tuple[bool, float, str, str]:
    if isinstance(level, str):
        return True, 0, level.casefold(), level
    return False, level, "", ""
