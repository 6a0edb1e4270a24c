"""A binary workbook, surveyed. Each part is a run of records: a type, a length and a body."""

import struct
from collections.abc import Collection, Iterator

from marginalrisk.data.files.unpacking import Archive
from marginalrisk.data.files.workbooks.number_formats import shows_percentage
from marginalrisk.data.files.workbooks.package import repacked
from marginalrisk.data.files.workbooks.survey import Survey
from marginalrisk.data.files.workbooks.xlsx import related

_ROW, _FORMAT, _STYLE, _SHEET, _CELL_STYLES = 0, 44, 47, 156, 617
_FILLED_CELLS = range(2, 12)
_END_OF_CELLS = b"\x92\x01\x00"


def prepare_xlsb(archive: Archive) -> tuple[bytes, dict[str, Survey]]:
    """The workbook for calamine, with any sheet that is too large cut down, and the surveys."""
    parts = {name: archive.read(name) for name in archive.names if name.endswith((".bin", ".rels"))}
    percent_styles = _percent_styles(parts.get("xl/styles.bin", b""))
    sheets = {
        k: part for k, kind, part in related(archive, "xl/workbook.bin") if kind == "worksheet"
    }
    surveys = {}
    for kind, _, body in _records(parts["xl/workbook.bin"]):
        if kind == _SHEET and (part := sheets.get(key := _string(body[8:]))):
            name = _string(body[12 + 2 * len(key) :])
            parts[part], surveys[name] = _surveyed(parts[part], percent_styles)
    return repacked(parts), surveys


def _surveyed(sheet: bytes, percent_styles: Collection[int]) -> tuple[bytes, Survey]:
    survey, row, cut = Survey(), 0, 0
    for kind, start, body in _records(sheet):
        if kind in _FILLED_CELLS:
            column, style = struct.unpack_from("<II", body)
            survey.add(row, column)
            if style & 0xFFFFFF in percent_styles:
                survey.percentages[column].append(range(row, row + 1))
        elif kind == _ROW:
            (row,) = struct.unpack_from("<I", body)
            if not cut and survey.is_past_preview(row):
                cut = start
    return sheet[:cut] + _END_OF_CELLS if survey.far_cells else sheet, survey


def _percent_styles(styles: bytes) -> set[int]:
    custom: dict[int, str] = {}
    formats: list[int] = []
    for kind, _, body in _records(styles):
        if kind == _FORMAT:
            custom[int.from_bytes(body[:2], "little")] = _string(body[2:])
        elif kind == _CELL_STYLES:  # Those before were named styles.
            formats.clear()
        elif kind == _STYLE:
            formats.append(int.from_bytes(body[2:4], "little"))
    return {place for place, number in enumerate(formats) if shows_percentage(number, custom)}


def _records(part: bytes) -> Iterator[tuple[int, int, bytes]]:
    """Each record's type, where it starts, and its body."""
    start = 0
    while start < len(part):
        kind, place = _number(part, start)
        length, place = _number(part, place)
        yield kind, start, part[place : place + length]
        start = place + length


def _number(part: bytes, place: int) -> tuple[int, int]:
    """Seven bits to a byte, whose eighth says that another follows."""
    number = 0
    for shift in 0, 7, 14, 21:
        byte, place = part[place], place + 1
        number |= (byte & 0x7F) << shift
        if byte < 0x80:
            break
    return number, place


def _string(body: bytes) -> str:
    return body[4 : 4 + 2 * int.from_bytes(body[:4], "little")].decode("utf-16-le", "replace")
