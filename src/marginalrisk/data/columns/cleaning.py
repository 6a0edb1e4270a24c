"""A pandas column of any dtype to a `Column`."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from marginalrisk._types import Floats, Label
from marginalrisk.data.columns import screening
from marginalrisk.data.columns.column import Column
from marginalrisk.data.columns.distinct import Distinct, object_numbers, read_distinct
from marginalrisk.data.columns.kinds import Kind, as_labels, is_zero_padded, kind_of
from marginalrisk.data.columns.numerals import LARGEST_EXACT, NumberStyle
from marginalrisk.data.columns.provenance import ColumnProvenance
from marginalrisk.errors import MarginalRiskError, Note, listing


def clean_labels(
    series: pd.Series, name: str, provenance: ColumnProvenance, style: NumberStyle
) -> Column:
    """A column that names groups: any values will do."""
    values = _stored_numbers(series, name)
    if values is not None and not _loses_digits(series, values):
        return Column(name, values, codes=provenance.codes, notes=provenance.notes)
    distinct = read_distinct(series, name, style, provenance.not_missing)
    kind = kind_of(distinct)
    if kind is Kind.LOOKALIKE_NUMBERS:
        alike = listing(distinct.equal_as_numbers)
        note = Note(f"In {name!r}, {alike} were read as different labels. If not, respell one.")
        distinct = replace(distinct, notes=(*distinct.notes, note))
    if kind.is_numeric and not (_is_ordered(series) or _has_value_labels(series, provenance)):
        return _numeric(distinct, name, provenance)
    return _categorical(distinct, series, name, provenance)


def clean_covariate(
    series: pd.Series,
    name: str,
    provenance: ColumnProvenance,
    style: NumberStyle,
    locate: Callable[[int], str],
) -> Column:
    """A column that enters the model, so must plainly be either numbers or categories."""
    screening.refuse_times(series, name)
    values = _stored_numbers(series, name)
    if values is not None:
        column = Column(name, values, codes=provenance.codes, notes=provenance.notes)
        return screening.screen_numbers(column, locate)
    distinct = read_distinct(series, name, style, provenance.not_missing)
    if not isinstance(series.dtype, pd.CategoricalDtype):
        if distinct.all_numbers:
            column = _numeric(distinct, name, provenance)
            return screening.screen_numbers(column, locate, zero_padded=is_zero_padded(distinct))
        screening.refuse_stray_text(distinct, name, locate)
    screening.refuse_dates(distinct, name)
    return screening.screen_categories(_categorical(distinct, series, name, provenance))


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


def _has_value_labels(series: pd.Series, provenance: ColumnProvenance) -> bool:
    return isinstance(series.dtype, pd.CategoricalDtype) and bool(provenance.codes)


def _numeric(distinct: Distinct, name: str, provenance: ColumnProvenance) -> Column:
    return Column(name, distinct.per_row(distinct.numbers), notes=_notes(provenance, distinct))


def _categorical(
    distinct: Distinct, series: pd.Series, name: str, provenance: ColumnProvenance
) -> Column:
    labels = list(distinct.texts) if provenance.codes else as_labels(distinct)
    levels = list(dict.fromkeys(labels))
    ordered = _is_ordered(series)
    if not ordered:
        levels.sort(key=_sort_key)
    place = {level: i for i, level in enumerate(levels)}
    values = distinct.per_row(np.array([place[label] for label in labels], dtype=float))
    column = Column(name, values, tuple(levels), ordered, notes=_notes(provenance, distinct))
    codes = {level: provenance.codes[level] for level in levels if level in provenance.codes}
    return replace(column, codes=codes) if codes else column


def _notes(provenance: ColumnProvenance, distinct: Distinct) -> tuple[Note, ...]:
    """Reading the file may have noticed the same things already."""
    return tuple(dict.fromkeys(provenance.notes + distinct.notes))


def _sort_key(level: Label) -> tuple[bool, float, str, str]:
    if isinstance(level, str):
        return True, 0, level.casefold(), level
    return False, level, "", ""
