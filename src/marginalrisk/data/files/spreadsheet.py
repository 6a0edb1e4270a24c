"""Excel and OpenDocument workbooks."""

import io
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from marginalrisk.data.columns import cell_text
from marginalrisk.data.files.header import (
    SAMPLE,
    column_names,
    find_header,
    is_blank,
    layout_notes,
    no_header_at,
    repeated_header,
)
from marginalrisk.data.files.raw import RawColumn, RawTable, damaged, held
from marginalrisk.data.files.settings import ReadOptions
from marginalrisk.data.files.times import from_time_cells
from marginalrisk.errors import MarginalRiskError, Note, listing


@dataclass(frozen=True)
class _Sheet:
    name: str
    rows: list[list[Any]]
    merged: Sequence[tuple[tuple[int, int], tuple[int, int]]]

    def filled(self) -> list[int]:
        return [place for place, row in enumerate(self.rows) if not is_blank(row)]

    def header(self) -> int:
        sample = self.filled()[:SAMPLE]
        return sample[find_header([self.rows[place] for place in sample])]

    def names(self) -> set[str]:
        return set(map(cell_text.fold, self.rows[self.header()])) - {""}


def read_spreadsheet(content: bytes, options: ReadOptions) -> RawTable:
    options.allow_only("sheet", "header_row", kind="a spreadsheet")
    sheet, notes = _choose(_open_sheets(content, options.sheet))
    filled = sheet.filled()
    header = options.header_row - 1 if options.header_row else sheet.header()
    if header not in filled:
        raise no_header_at(header + 1, "row")
    names = column_names(sheet.rows[header], f"row {header + 1}", stated=bool(options.header_row))
    body = [place for place in filled if place > header]
    if not body:
        raise MarginalRiskError(
            f"Sheet {sheet.name!r} has column names but no rows. Choose another with read_data's "
            "sheet=."
        )
    for place in body:
        if sheet.rows[place] == sheet.rows[header] and len(names) > 1:
            raise repeated_header(f"row {place + 1}")
    titles = [] if options.header_row else [place + 1 for place in filled if place < header]
    blanks = sorted(set(range(header + 2, body[-1] + 1)) - {place + 1 for place in body})
    notes += layout_notes("row", header + 1, titles, blanks)

    merged = _fill_merged(sheet, header)
    columns = []
    for place, name in enumerate(names):
        cells = (sheet.rows[row][place] for row in body)
        values = pd.Series([None if cell == "" else cell for cell in cells], dtype=object)
        note = Note(f"In {name!r}, the value of a merged cell was given to every row it spans.")
        columns.append(
            RawColumn(name, held(from_time_cells(values)), notes=(note,) if place in merged else ())
        )
    return RawTable(columns, tuple(notes), lambda position: f"row {body[position] + 1}")


def _open_sheets(content: bytes, wanted: str | None) -> list[_Sheet]:
    """The sheet asked for, or else every visible one."""
    import python_calamine as calamine

    _check_archive(content)
    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = [
            sheet.name
            for sheet in book.sheets_metadata
            if sheet.typ == calamine.SheetTypeEnum.WorkSheet
            and (wanted is not None or sheet.visible == calamine.SheetVisibleEnum.Visible)
        ]
        sheets = []
        for name in names if wanted is None else [_find_sheet(wanted, names)]:
            sheet = book.get_sheet_by_name(name)
            rows = sheet.to_python(skip_empty_area=False)
            sheets.append(_Sheet(name, rows, sheet.merged_cell_ranges or ()))
    except calamine.PasswordError:
        raise MarginalRiskError("The workbook has a password. Save a copy without one.") from None
    except (MarginalRiskError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in calamine's Rust code is not an Exception.
        raise damaged("workbook", error) from None
    return sheets


def _check_archive(content: bytes) -> None:
    if not content.startswith(b"PK"):
        return
    try:
        members = zipfile.ZipFile(io.BytesIO(content)).namelist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        raise damaged("workbook", "its table of contents is missing") from None
    if not any(name == "content.xml" or name.startswith("xl") for name in members):
        raise MarginalRiskError(
            f"This file is a zip archive of {listing(members, 3)}, not a workbook. "
            "Unpack it and give the data file."
        )


def _find_sheet(wanted: str, names: list[str]) -> str:
    # By name only: tools disagree on whether sheet 1 is the first or the second.
    for name in sorted(names, key=lambda name: name != wanted):
        if cell_text.fold(name) == cell_text.fold(wanted):
            return name
    raise MarginalRiskError(
        f"The workbook has no sheet called {wanted!r}. Its sheets are {listing(names, 12)}. "
        f"Give one of these names, as with read_data's sheet={next(iter(names), '')!r}."
    )


def _choose(sheets: list[_Sheet]) -> tuple[_Sheet, list[Note]]:
    used = [sheet for sheet in sheets if not all(map(is_blank, sheet.rows))]
    if not used:
        raise MarginalRiskError(
            f"There is nothing in sheet {listing(sheet.name for sheet in sheets)}. "
            "Choose another with read_data's sheet=, or export the data again."
        )
    if len(used) == 1:
        return used[0], []
    names = {sheet.name: sheet.names() for sheet in used}
    # A cover page has one or two columns.
    chosen = max(used, key=lambda sheet: min(len(names[sheet.name]), 3))
    others = [sheet.name for sheet in used if sheet is not chosen]
    note = Note(
        f"Sheet {chosen.name!r} was read, and not {listing(others)}. To choose, use read_data's "
        f"sheet={chosen.name!r}.",
        # Another analysis set, or the rest of this one.
        serious=any(len(names[name] & names[chosen.name]) > 1 for name in others),
    )
    return chosen, [note]


def _fill_merged(sheet: _Sheet, header: int) -> set[int]:
    """A cell merged down several rows is stored in the first only. Returns the columns changed."""
    changed = set()
    for (top, left), (bottom, right) in sheet.merged:
        if header < top < min(bottom, len(sheet.rows)) and left == right < len(sheet.rows[top]):
            for row in sheet.rows[top : bottom + 1]:
                row[left] = sheet.rows[top][left]
            changed.add(left)
    return changed
