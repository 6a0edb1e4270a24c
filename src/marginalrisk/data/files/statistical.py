"""SAS, Stata and SPSS files, with the checks for truncation that ReadStat leaves out."""

import io
import re
from collections.abc import Callable
from typing import Any

import pandas as pd

from marginalrisk.data.columns import cell_text
from marginalrisk.data.files.decoding import WINDOWS_NOTE
from marginalrisk.data.files.raw import RawColumn, RawTable, damaged, held
from marginalrisk.data.files.settings import ReadOptions
from marginalrisk.data.files.times import Clock, from_counts, sas_clock, spss_clock, stata_clock
from marginalrisk.errors import MarginalRiskError, Note, listing

# A transport file is a sequence of 80-byte cards.
_CARD = 80
_XPORT_MEMBER = re.compile(rb"HEADER RECORD\*{7}MEMB(ER|V8) ")
_XPORT_ROWS = re.compile(rb"HEADER RECORD\*{7}OBS(  |V8)   HEADER RECORD!{7}(.{32})", re.DOTALL)


def read_spss(content: bytes, options: ReadOptions) -> RawTable:
    return _table(*_parse("read_sav", "SPSS file", content, options, user_missing=True), spss_clock)


def read_sas7bdat(content: bytes, options: ReadOptions) -> RawTable:
    return _table(*_parse("read_sas7bdat", "SAS file", content, options), sas_clock)


def read_stata(content: bytes, options: ReadOptions) -> RawTable:
    # Value labels come last, and ReadStat does not miss them.
    tagged = content.startswith(b"<")
    if tagged and b"</stata_dta>" not in content[-100:]:
        raise damaged("Stata file", "its end is missing")
    frame, meta, notes = _parse("read_dta", "Stata file", content, options)
    absent = set(meta.variable_to_label.values()) - set(meta.value_labels)
    if absent and not tagged:
        raise MarginalRiskError(
            f"This Stata file lacks its value labels {listing(sorted(absent))}, so it may be cut "
            "short or damaged. Copy it again, or save it from Stata 13 or later."
        )
    return _table(frame, meta, notes, stata_clock)


def read_xport(content: bytes, options: ReadOptions) -> RawTable:
    kind = "SAS transport file"
    if len(_XPORT_MEMBER.findall(content)) > 1:
        raise MarginalRiskError(f"This {kind} holds several data sets. Export only the one needed.")
    start = _XPORT_ROWS.search(content)
    if start is None or len(content) % _CARD:
        raise damaged(kind, "its end is missing")
    frame, meta, notes = _parse("read_xport", kind, content, options)
    # Only version 8 records the number of rows. In both, nothing but blanks follows the last.
    stated = start[2].split()[:1] if start[1] == b"V8" else []
    rest = content[start.end() + len(frame) * sum(meta.variable_storage_width.values()) :]
    if rest.strip(b" \0") or any(n.isdigit() and int(n) > len(frame) for n in stated):
        raise damaged(kind, f"it stops after row {len(frame):,}")
    return _table(frame, meta, notes, sas_clock)


def _parse(
    reader: str, kind: str, content: bytes, options: ReadOptions, **extra: bool
) -> tuple[pd.DataFrame, Any, tuple[Note, ...]]:
    import pyreadstat

    options.allow_only("encoding", kind=f"this {kind}")
    read = getattr(pyreadstat, reader)
    for encoding in [options.encoding] if options.encoding else [None, "cp1252"]:
        try:
            frame, meta = read(
                io.BytesIO(content), encoding=encoding, disable_datetime_conversion=True, **extra
            )
        except Exception as error:  # Damage surfaces as any of several built-in errors.
            if not isinstance(error, UnicodeError) and not re.search(
                "encoding|character set", str(error)
            ):
                raise damaged(kind, error) from None
        else:
            return frame, meta, (WINDOWS_NOTE,) if encoding != options.encoding else ()
    raise MarginalRiskError(
        f"The text in this {kind} cannot be decoded. Name its encoding, as with read_data's "
        "encoding='cp1250'."
    )


def _table(
    frame: pd.DataFrame, meta: Any, notes: tuple[Note, ...], clock_of: Callable[[str], Clock | None]
) -> RawTable:
    columns = []
    for name, values in frame.items():
        declared = pd.Series(False, index=values.index)
        for span in meta.missing_ranges.get(name, ()):
            if values.dtype.kind in "iuf":
                declared |= values.between(span["lo"], span["hi"])
            else:
                declared |= values == span["lo"]
        remarks: tuple[Note, ...] = ()
        if declared.any():
            found = ", ".join(map(cell_text.as_text, sorted(values[declared].unique())[:8]))
            remarks = (
                Note(f"In {name!r}, the file declares these values to be missing: {found}."),
            )
            values = values.mask(declared)
        clock = clock_of(meta.original_variable_types.get(name) or "")
        if clock and meta.readstat_variable_types[name] != "string":
            values, odd = from_counts(values, name, clock)
            remarks += odd
        elif meta.readstat_variable_types[name] == "float":
            values = values.astype("float32")
        labels = meta.variable_value_labels.get(name, {})
        columns.append(RawColumn(name, held(values), labels, remarks))
    return RawTable(columns, notes, typed=True)
