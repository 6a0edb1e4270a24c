"""Adding patient-level columns from other files, as from ADSL, with every patient accounted for."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from marginalrisk._types import Bools, Ints, Label
from marginalrisk.data.columns.cell_text import fold, truth
from marginalrisk.data.columns.column import Column, plain
from marginalrisk.data.columns.names import resolve_name
from marginalrisk.data.columns.precision import nearly_equal
from marginalrisk.data.files.carried import CarriedMarkers, readings
from marginalrisk.data.files.settings import Markers
from marginalrisk.data.patients.source import Source, open_file
from marginalrisk.errors import MarginalRiskError, Note, listing, plural

_Key = tuple[Label, ...]


@dataclass(frozen=True)
class Match:
    """How one file's patients matched the data's. The unmatched are listed in full."""

    file: str
    matched: int
    only_in_data: tuple[str, ...]
    only_in_file: tuple[str, ...]


def open_joined(
    path: str, join: Sequence[str], key: Sequence[str], *mentions: object, **options: Any
) -> tuple[Source, list[Match]]:
    """The file at `path` with the columns of those in `join`, which are read with like options."""
    if join and not key:
        raise MarginalRiskError(
            "join= needs the column that names each patient. Give it, as in id='USUBJID'."
        )
    if not join:
        return _keyed(open_file(path, key, *mentions, **options), key, path), []
    # A marker may be for a column of any of the files.
    markers = {
        n: Markers.checked(n, options[n]) for n in ("na_values", "not_missing") if options.get(n)
    }
    options |= {n: CarriedMarkers(each.everywhere, each.by_name) for n, each in markers.items()}
    # Every column that the files share is compared, so all of the small ones' are read.
    others = [_open_like(each, key, options) for each in join]
    shared = [name for other in others for name in other.names]
    source = _keyed(open_file(path, key, shared, *mentions, **options), key, path)
    matches = []
    for other, file in zip(others, join, strict=True):
        source, match = _join(source, other, os.path.basename(file))
        matches.append(match)
    for name in (name for each in markers.values() for name in each.by_name):
        resolve_name(name, source.names)
    return source, matches


def _open_like(path: str, key: Sequence[str], options: dict[str, Any]) -> Source:
    refusals = []
    for tried in readings({name: value for name, value in options.items() if value is not None}):
        try:
            with _about(path):
                opened = open_file(path, **tried)
            return _keyed(opened, key, path)
        except MarginalRiskError as error:
            refusals.append(error)
    raise refusals[-1]


def _keyed(source: Source, key: Sequence[str], path: str) -> Source:
    with _about(path):
        source = replace(source, key=tuple(resolve_name(name, source.names) for name in key))
        for name in source.key:
            if (gaps := source.values(name, flags=False).missing).any():
                raise MarginalRiskError(
                    f"{name!r} is missing in {plural(gaps.sum(), 'row')}, first at "
                    f"{source.locate(int(gaps.argmax()))}. Name every patient, or remove the rows."
                )
    return source


@contextmanager
def _about(path: str) -> Iterator[None]:
    try:
        yield
    except MarginalRiskError as error:
        raise MarginalRiskError(f"In {os.path.basename(path)}: {error}") from error


def _join(source: Source, other: Source, file: str) -> tuple[Source, Match]:
    ours, theirs = _keys(source), _keys(other)
    row_of = _rows_by_key(other, theirs, file)
    match = np.array([row_of.get(key, -1) for key in ours], dtype=np.intp)
    if (match < 0).all():
        raise MarginalRiskError(
            f"No patient is in both files: the data have {listing(_shown(ours), 2)}, and {file} "
            f"has {listing(_shown(theirs), 2)}. Check id=, and that both spell it alike."
        )
    here = {fold(name) for name in source.names}
    for name in other.names:
        if fold(name) in here and name not in other.key:
            _refuse_disagreement(source, other, name, match, ours, file)
    known = set(ours)
    found = Match(
        file,
        len(known & row_of.keys()),
        _shown([key for key in ours if key not in row_of]),
        _shown([key for key in theirs if key not in known]),
    )
    added = [name for name in other.names if fold(name) not in here]
    remarks = (replace(note, text=f"In {file}: {note.text}") for note in other.notes)
    notes = (*source.notes, *remarks, *_account(found, source.key))
    located = other.located_in(file)
    rowless = max(source.n_rowless, len(found.only_in_file))
    joined = source.with_columns_of(located, added, match)
    return replace(joined, notes=notes, n_rowless=rowless), found


def _keys(source: Source) -> list[_Key]:
    columns = [_labels(source.values(name, flags=False)) for name in source.key]
    return list(zip(*columns, strict=True))


def _labels(column: Column) -> list[Any]:
    """A whole number as its digits, since a file that has a lettered patient holds it as text."""
    column = column.as_categorical()
    labels = [str(plain(level)) for level in column.levels or ()]
    return [labels[place] for place in column.values.astype(np.intp).tolist()]


def _shown(keys: Sequence[_Key]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(" / ".join(map(str, key)) for key in keys))


def _rows_by_key(other: Source, keys: list[_Key], file: str) -> dict[_Key, int]:
    row_of: dict[_Key, int] = {}
    for row, key in enumerate(keys):
        if (first := row_of.setdefault(key, row)) != row:
            raise MarginalRiskError(
                f"In {file}, {' with '.join(other.key)} {_shown([key])[0]!r} is repeated, at "
                f"{other.locate(first)} and {other.locate(row)}. A joined file needs one row for "
                "each patient: remove the repeats, or add the column that tells them apart to id=."
            )
    return row_of


def _refuse_disagreement(
    source: Source, other: Source, name: str, match: Ints, keys: list[_Key], file: str
) -> None:
    rows = np.flatnonzero(match >= 0)
    try:
        ours, theirs = source.values(name).take(rows), other.values(name).take(match[rows])
    except MarginalRiskError as error:
        raise MarginalRiskError(
            f"{name!r} is in {file} too, and cannot be compared. {error}"
        ) from error
    differs = np.flatnonzero(~_agree(ours, theirs))
    if differs.size:
        first, patients = differs[0], _shown([keys[row] for row in rows[differs]])
        raise MarginalRiskError(
            f"{name!r} is in both the data and {file}, and they disagree for "
            f"{plural(len(patients), 'patient')}: for {patients[0]!r} it is {_value(ours, first)} "
            f"at {source.locate(int(rows[first]))}, and {_value(theirs, first)} in {file}. Correct "
            "one, or rename or remove the column in one file."
        )


def _agree(ours: Column, theirs: Column) -> Bools:
    if ours.levels is None and theirs.levels is None:
        same = (ours.values == theirs.values) | nearly_equal(ours.values, theirs.values)
        return same | (ours.missing & theirs.missing)
    ours, theirs = ours.as_categorical(), theirs.as_categorical()
    cells = np.nan_to_num(np.column_stack([ours.values, theirs.values]), nan=-1).astype(np.intp)
    pairs, place = np.unique(cells, axis=0, return_inverse=True)
    alike = [bool(_names(ours, a) & _names(theirs, b)) for a, b in pairs.tolist()]
    return np.array(alike)[place.ravel()]


def _names(column: Column, place: int) -> set[object]:
    """All that a value may be called in another file: its label, its code, or yes or no."""
    if place < 0 or column.levels is None:
        return {None}
    label = column.levels[place]
    names: set[object] = {fold(label)}
    if (meaning := truth(label)) is not None:
        names.add(meaning)
    with suppress(KeyError):
        names.add(fold(column.codes[label]))
    return names


def _value(column: Column, row: int) -> str:
    if column.missing[row]:
        return "missing"
    value = float(column.values[row])
    return repr(plain(value) if column.levels is None else column.levels[int(value)])


def _account(match: Match, key: Sequence[str]) -> list[Note]:
    file = match.file
    notes = [
        Note(f"Joined {file} by {' and '.join(key)}: {plural(match.matched, 'patient')} matched.")
    ]
    if lacking := match.only_in_data:
        text = (
            f"{file} lacks {len(lacking):,} of the data's patients, whose columns from it are "
            f"therefore missing: {listing(lacking)}."
        )
        notes.append(Note(text, serious=True))
    if absent := match.only_in_file:
        text = (
            f"The data have no row for {len(absent):,} of the patients in {file}, who are neither "
            f"analysed nor counted as missing an outcome: {listing(absent)}."
        )
        notes.append(Note(text))
    return notes
