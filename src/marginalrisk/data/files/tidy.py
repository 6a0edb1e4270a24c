"""Columns as stored to the frame that `read_data` returns, the same way for every format."""

import datetime
from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from marginalrisk._types import Floats
from marginalrisk.data import words
from marginalrisk.data.cells import Cells, object_numbers, read_cells
from marginalrisk.data.files.options import ReadOptions
from marginalrisk.data.files.table import RawColumn, RawTable
from marginalrisk.data.files.value_labels import apply_value_labels
from marginalrisk.data.numerals import LARGEST_EXACT, NumberStyle, read_number, read_numbers
from marginalrisk.data.record import ColumnRecord, Record
from marginalrisk.errors import MarginalRiskError, Note, listing

# Rows searched for evidence of the decimal mark.
_EVIDENCE = 500


def tidy(table: RawTable, options: ReadOptions) -> pd.DataFrame:
    """Nothing here refuses a column: one that is neither numbers nor labels is left as text."""
    names = [column.name or f"Unnamed: {place}" for place, column in enumerate(table.columns)]
    style = NumberStyle(options.decimal, options.thousands)
    if not style.decimal:
        style = replace(style, likely_decimal=_likely_decimal(table, style))
    markers = options.na_values.per_column(names), options.not_missing.per_column(names)

    columns, records = {}, {}
    for place, (raw, name, na_values, not_missing) in enumerate(
        zip(table.columns, names, *markers, strict=True)
    ):
        if both := na_values & not_missing & options.not_missing.everywhere:
            raise MarginalRiskError(
                f"{listing(sorted(both))} is in both na_values= and not_missing=. Choose one."
            )
        values, record = _tidy_column(raw, name, style, na_values, not_missing)
        if raw.name or values.notna().any():
            columns[place] = values
            if record != ColumnRecord():
                records[name] = record
    frame = pd.DataFrame(columns)
    frame.columns = pd.Index([names[place] for place in columns])
    if frame.empty:
        raise MarginalRiskError("The file has no rows of data. Export it again.")
    frame.attrs = Record(table.notes, style, records).to_attrs()
    return frame


def _likely_decimal(table: RawTable, style: NumberStyle) -> str | None:
    """The mark that the file's unambiguous columns agree on, to settle the likes of 1,234."""
    samples = (column.values(_EVIDENCE) for column in table.columns)
    proven = {read_cells(v, "", style).proven_decimal for v in samples if _is_text(v)} - {None}
    if table.delimiter == ",":
        return None if "," in proven else "."
    return proven.pop() if len(proven) == 1 else None


def _tidy_column(
    raw: RawColumn,
    name: str,
    style: NumberStyle,
    na_values: Collection[str],
    not_missing: Collection[str],
) -> tuple[pd.Series, ColumnRecord]:
    values, notes = raw.values(None), raw.notes
    if values.dtype == object and (numbers := object_numbers(values)) is not None:
        values = _numeric(numbers)
    if na_values and (values.dtype != object or _is_text(values)):
        values, blanked = _blank(values, name, style, na_values)
        notes += blanked
    record = ColumnRecord()
    if raw.value_labels:
        values, record = apply_value_labels(values, name, raw.value_labels, na_values)
    if _is_text(values):
        cells = read_cells(values, name, style, not_missing)
        values, notes = _typed(values, cells), notes + cells.notes
    kept = tuple(sorted(not_missing)) if values.dtype.kind == "O" else ()
    return values, replace(record, notes=notes + record.notes, not_missing=kept)


def _is_text(values: pd.Series) -> bool:
    """Whether the cells are text or a mixture of single values, as opposed to lists."""
    if values.dtype != object:
        return isinstance(values.dtype, pd.StringDtype)
    first = values.iloc[int(values.notna().argmax())] if len(values) else ""
    return not pd.api.types.is_list_like(first)


def _blank(
    values: pd.Series, name: str, style: NumberStyle, markers: Collection[str]
) -> tuple[pd.Series, tuple[Note, ...]]:
    numbers = {number for number in map(read_number, markers) if not np.isnan(number)}
    if values.dtype.kind in "iuf":
        hits = values[values.isin(numbers)].unique().tolist()
    else:
        distinct = values.dropna().unique().tolist()
        texts = [words.fold(value) for value in distinct]
        read = read_numbers(texts, style).values.tolist() if numbers else [None] * len(texts)
        hits = [
            value
            for value, text, number in zip(distinct, texts, read, strict=True)
            if text in markers or number in numbers
        ]
    found = sorted(set(map(words.as_text, hits)) - {""})
    if not found:
        return values, ()
    note = Note(f"In {name!r}, as asked, these values were read as missing: {listing(found)}.")
    return values.mask(values.isin(hits)), (note,)


def _typed(values: pd.Series, cells: Cells) -> pd.Series:
    missing = cells.positions < 0
    if cells.all_numbers and not (cells.zero_padded or cells.equal_as_numbers):
        return _numeric(cells.per_row(cells.numbers))
    if not np.isnan(cells.numbers).all():
        return values.mask(missing)
    if all(text.casefold() in ("true", "false") for text in cells.texts):
        truths = np.array([text.casefold() == "true" for text in cells.texts])[cells.positions]
        return pd.Series(pd.arrays.BooleanArray(truths, missing) if missing.any() else truths)
    if all(isinstance(value, datetime.date) for value in values[~missing]):
        with_dates = values.mask(missing)
        try:
            return pd.to_datetime(with_dates)
        except ValueError:
            return with_dates
    return pd.Series(np.array([*cells.texts, np.nan], dtype=object)[cells.positions])


def _numeric(numbers: Floats) -> pd.Series:
    whole = (np.abs(numbers) < LARGEST_EXACT).all() and (numbers == np.round(numbers)).all()
    return pd.Series(numbers.astype(np.int64) if whole else numbers)
