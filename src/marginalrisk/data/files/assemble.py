"""Columns as stored to the frame that `read_data` returns, the same way for every format."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from marginalrisk.data.columns import cell_text
from marginalrisk.data.columns.distinct import object_numbers, read_distinct
from marginalrisk.data.columns.kinds import as_series, is_text, numeric_series
from marginalrisk.data.columns.numerals import NumberStyle, read_number, read_numbers
from marginalrisk.data.columns.provenance import ColumnProvenance, Provenance
from marginalrisk.data.files.raw import RawColumn, RawTable
from marginalrisk.data.files.settings import ReadOptions
from marginalrisk.data.files.value_labels import apply_value_labels
from marginalrisk.errors import MarginalRiskError, Note, listing

# Rows searched for evidence of the decimal mark.
_EVIDENCE = 500


def assemble(table: RawTable, options: ReadOptions) -> pd.DataFrame:
    """Nothing here refuses a column: one that is neither numbers nor labels is left as text."""
    names = [column.name or f"Unnamed: {place}" for place, column in enumerate(table.columns)]
    style = NumberStyle(options.decimal, options.thousands)
    if not style.decimal:
        style = replace(style, likely_decimal=_likely_decimal(table, style))
    markers = options.na_values.per_column(names), options.not_missing.per_column(names)

    columns, by_name = {}, {}
    for place, (raw, name, na_values, not_missing) in enumerate(
        zip(table.columns, names, *markers, strict=True)
    ):
        if both := na_values & not_missing & options.not_missing.everywhere:
            raise MarginalRiskError(
                f"{listing(sorted(both))} is in both na_values= and not_missing=. Choose one."
            )
        earlier = table.saved.columns.get(name, ColumnProvenance())
        kept = not_missing.union(earlier.not_missing)
        values, provenance = _finished(raw, name, style, na_values, kept)
        provenance = replace(
            provenance,
            notes=tuple(dict.fromkeys(earlier.notes + provenance.notes)),
            codes=provenance.codes or earlier.codes,
        )
        if raw.name or values.notna().any():
            columns[place] = values
            if provenance != ColumnProvenance():
                by_name[name] = provenance
    frame = pd.DataFrame(columns)
    frame.columns = pd.Index([names[place] for place in columns])
    if frame.empty:
        raise MarginalRiskError("The file has no rows of data. Export it again.")
    frame.attrs = Provenance(table.saved.notes + table.notes, style, by_name).to_attrs()
    return frame


def _likely_decimal(table: RawTable, style: NumberStyle) -> str | None:
    """The mark that the file's unambiguous columns agree on, to settle the likes of 1,234."""
    samples = (column.values(_EVIDENCE) for column in table.columns)
    proven = {read_distinct(v, "", style).proven_decimal for v in samples if is_text(v)} - {None}
    if table.delimiter == ",":
        return None if "," in proven else "."
    return proven.pop() if len(proven) == 1 else None


def _finished(
    raw: RawColumn,
    name: str,
    style: NumberStyle,
    na_values: Collection[str],
    not_missing: Collection[str],
) -> tuple[pd.Series, ColumnProvenance]:
    values, notes = raw.values(None), raw.notes
    if values.dtype == object and (numbers := object_numbers(values)) is not None:
        values = numeric_series(numbers)
    if na_values and (values.dtype != object or is_text(values)):
        values, blanked = _blank(values, name, style, na_values)
        notes += blanked
    provenance = ColumnProvenance()
    if raw.value_labels:
        values, provenance = apply_value_labels(values, name, raw.value_labels, na_values)
    if is_text(values):
        distinct = read_distinct(values, name, style, not_missing)
        values, notes = as_series(distinct, values), notes + distinct.notes
    kept = tuple(sorted(not_missing)) if values.dtype.kind == "O" else ()
    return values, replace(provenance, notes=notes + provenance.notes, not_missing=kept)


def _blank(
    values: pd.Series, name: str, style: NumberStyle, markers: Collection[str]
) -> tuple[pd.Series, tuple[Note, ...]]:
    numbers = {number for number in map(read_number, markers) if not np.isnan(number)}
    if values.dtype.kind in "iuf":
        hits = values[values.isin(numbers)].unique().tolist()
    else:
        distinct = values.dropna().unique().tolist()
        texts = [cell_text.fold(value) for value in distinct]
        read = read_numbers(texts, style).values.tolist() if numbers else [None] * len(texts)
        hits = [
            value
            for value, text, number in zip(distinct, texts, read, strict=True)
            if text in markers or number in numbers
        ]
    found = sorted(set(map(cell_text.as_text, hits)) - {""})
    if not found:
        return values, ()
    note = Note(f"In {name!r}, as asked, these values were read as missing: {listing(found)}.")
    return values.mask(values.isin(hits)), (note,)
