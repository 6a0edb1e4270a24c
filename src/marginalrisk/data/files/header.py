"""Finding the column names below any title, in a text file or a sheet."""

import math
from collections import Counter
from collections.abc import Sequence
from statistics import median_low, mode

from marginalrisk.data.columns import cell_text
from marginalrisk.data.columns.numerals import read_number
from marginalrisk.data.files.raw import places
from marginalrisk.errors import MarginalRiskError, Note, plural

# Rows examined to find the layout.
SAMPLE = 100

Row = Sequence[object]


def is_blank(row: Row) -> bool:
    return not any(map(cell_text.as_text, row))


def find_header(rows: Sequence[Row]) -> int:
    """The position, among non-blank rows, of the one that most looks like names.

    Names are words that do not recur in their column. A title has fewer than the header.
    """
    texts = [tuple(map(cell_text.as_text, row)) for row in rows]
    width = mode(map(len, reversed(texts)))
    usual = median_low(sum(map(bool, row)) for row in texts[len(texts) // 2 :])
    uses = Counter(cell for row in set(texts) for cell in enumerate(row))
    scores = []
    for row in texts:
        cells = [(column, text) for column, text in enumerate(row) if text]
        names = sum(uses[cell] == 1 and _could_be_name(cell[1]) for cell in cells)
        # "# comment" and "Study: ABC" are how titles begin.
        remark = bool(cells) and (cells[0][1].startswith("# ") or cells[0][1].endswith(":"))
        scores.append(min(names, width) - 0.75 * (len(row) != width) - 0.5 * remark)
        if (
            len(cells) >= usual
            and len(row) == width
            and not remark
            and _mostly_values(cells, names)
        ):
            break
    return scores.index(max(scores))


def column_names(header: Row, place: str, *, stated: bool) -> list[str]:
    """The names, with "" for a column that has none."""
    names = [cell.strip() if isinstance(cell, str) else cell_text.as_text(cell) for cell in header]
    if not stated and not any(map(_could_be_name, names)):
        raise MarginalRiskError(
            f"The file seems to have no column names: {place} holds only values. Add a row of "
            "names, or say where they are with read_data's header_row=."
        )
    return [cell_text.trim(name) if not name.isprintable() else name for name in names]


def layout_notes(
    unit: str, header: int, titles: Sequence[int], blanks: Sequence[int]
) -> list[Note]:
    notes = []
    if titles:
        notes.append(
            Note(
                f"The column names were taken from {unit} {header}, and the text above, on "
                f"{places(unit, titles)}, was skipped. To choose, use read_data's header_row=."
            )
        )
    if blanks:
        notes.append(Note(f"Skipped {plural(len(blanks), 'empty row')}: {places(unit, blanks)}."))
    return notes


def no_header_at(row: int, unit: str) -> MarginalRiskError:
    return MarginalRiskError(
        f"header_row={row} cannot be used: no row of names begins on {unit} {row}. "
        f"Count {unit}s from 1, including empty ones."
    )


def repeated_header(place: str) -> MarginalRiskError:
    # Read as data, it would add an arm, and an outcome column called y would gain an event.
    return MarginalRiskError(
        f"The column names appear again on {place}, as when files are joined. Remove that row."
    )


def _mostly_values(cells: Sequence[tuple[int, str]], names: int) -> bool:
    return names <= len(cells) / 2


def _could_be_name(text: str) -> bool:
    return (
        any(map(str.isalpha, text))
        and text.casefold() not in cell_text.USUALLY_MISSING
        and math.isnan(read_number(text))
        and not cell_text.is_date(text)
    )
