"""The percentages of an xls workbook. Its sheets are too small to need any other survey."""

import io
import warnings

from marginalrisk.data.files.raw import not_read
from marginalrisk.data.files.workbooks.number_formats import shows_percentage
from marginalrisk.data.files.workbooks.survey import Survey

# The names of streams in the container, which other Office programs use too.
_WORKBOOKS = ("Workbook", "WORKBOOK", "Book", "BOOK", "EncryptedPackage")


def survey_xls(content: bytes) -> dict[str, Survey]:
    import xlrd

    if not any(_has_stream(content, name) for name in _WORKBOOKS):
        for name, kind in ("WordDocument", "Word"), ("PowerPoint Document", "PowerPoint"):
            if _has_stream(content, name):
                raise not_read(f"a {kind} document")
    surveys: dict[str, Survey] = {}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            book = xlrd.open_workbook(
                file_contents=content,
                logfile=io.StringIO(),
                formatting_info=True,
                on_demand=True,
                ragged_rows=True,
            )
        custom = {key: each.format_str or "" for key, each in book.format_map.items()}
        of_cells = (xf for xf in book.xf_list if not xf.is_style)
        styles = {xf.xf_index for xf in of_cells if shows_percentage(xf.format_key, custom)}
        for sheet in book if styles else ():
            survey = surveys[sheet.name] = Survey()
            for row in range(sheet.nrows):
                for column, cell in enumerate(sheet.row(row)):
                    if cell.xf_index in styles:
                        survey.percentages[column].append(range(row, row + 1))
    except Exception:  # Whether the workbook can be read is for calamine to say.
        return {}
    return surveys


def _has_stream(content: bytes, name: str) -> bool:
    return f"{name}\0".encode("utf-16-le") in content
