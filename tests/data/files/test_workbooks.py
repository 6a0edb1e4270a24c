"""Workbooks from other writers, and what their formats and shapes mean."""

import struct
import zipfile

import openpyxl
import pytest
import xlwt

from marginalrisk import MarginalRiskError, read_data
from marginalrisk.data.patients.source import open_source

HEAD = {(0, 0): "y", (0, 1): "rx", (0, 2): "x"}
DATA = HEAD | {(1, 0): 1, (1, 1): "a", (1, 2): 30, (2, 0): 0, (2, 1): "b", (2, 2): 45}
TABLE = {"y": [1, 0], "rx": ["a", "b"], "x": [30, 45]}
LAST = (1_048_575, 16_383)


class Percent(float):
    """A number that is shown as a percentage."""


def zipped(path, parts):
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return path


def by_row(cells):
    rows = {}
    for (row, column), value in sorted(cells.items()):
        rows.setdefault(row, {})[column] = value
    return rows.items()


def xlsx(path, sheets, percent="0.0%"):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, cells in sheets.items():
        sheet = book.create_sheet(name)
        for (row, column), value in cells.items():
            cell = sheet.cell(row + 1, column + 1, value)
            if isinstance(value, Percent):
                cell.number_format = percent
    book.save(path)
    return path


def xls(path, sheets):
    book, percent = xlwt.Workbook(), xlwt.easyxf(num_format_str="0%")
    for name, cells in sheets.items():
        sheet = book.add_sheet(name)
        for place, value in cells.items():
            sheet.write(*place, value, *[percent] * isinstance(value, Percent))
    book.save(path)
    return path


def ods(path, sheets, spans=None):
    """As LibreOffice writes it, with each run of empty cells or rows stored once."""

    def gap(tag, unit, count):
        inside = "<table:table-cell/>" * (tag == "row")
        repeated = f'<table:table-{tag} table:number-{unit}-repeated="{count}">'
        return f"{repeated}{inside}</table:table-{tag}>" if count else ""

    xml = ""
    for name, cells in sheets.items():
        xml, down = f'{xml}<table:table table:name="{name}">', 0
        for row, values in by_row(cells):
            xml, across = xml + gap("row", "rows", row - down) + "<table:table-row>", 0
            for column, value in values.items():
                kind = {str: "string", Percent: "percentage"}.get(type(value), "float")
                kind = "time" if str(value).startswith("PT") else kind
                key = f"{kind}-value" if isinstance(value, str) else "value"
                xml += gap("cell", "columns", column - across) + (
                    f'<table:table-cell office:value-type="{kind}" office:{key}="{value}" '
                    f'table:number-rows-spanned="{(spans or {}).get((row, column), 1)}"/>'
                )
                across = column + 1
            xml, down = xml + "</table:table-row>", row + 1
        xml += "</table:table>"
    parts = {
        "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
        "META-INF/manifest.xml": "<manifest:manifest/>",
        "content.xml": f"<office:spreadsheet>{xml}</office:spreadsheet>",
    }
    return zipped(path, parts)


def xlsb(path, sheets):
    def record(kind, body=b""):
        head = [kind] if kind < 128 else [kind & 127 | 128, kind >> 7]
        return bytes([*head, len(body)]) + body

    def text(value):
        return struct.pack("<I", len(value)) + value.encode("utf-16-le")

    def cell(column, value):
        place = struct.pack("<II", column, isinstance(value, Percent))
        if isinstance(value, str):
            return record(6, place + text(value))
        return record(5, place + struct.pack("<d", value))

    def relations(*targets):
        base = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
        each = (f'<Relationship Id="{i}" Type="{base}/{k}" Target="{t}"/>' for i, k, t in targets)
        return f"<Relationships>{''.join(each)}</Relationships>"

    styles = record(617, struct.pack("<I", 2))
    styles += b"".join(record(47, struct.pack("<HH12x", 0, number)) for number in (0, 9))
    listed = b"".join(record(156, bytes(8) + text(name) + text(name)) for name in sheets)
    parts = {
        "_rels/.rels": relations(("1", "officeDocument", "xl/workbook.bin")),
        "xl/_rels/workbook.bin.rels": relations(
            *((name, "worksheet", f"worksheets/{name}.bin") for name in sheets)
        ),
        "xl/workbook.bin": listed + record(144) + record(132),
        "xl/styles.bin": styles + record(618),
    }
    for name, cells in sheets.items():
        rows = b"".join(
            record(0, struct.pack("<I13x", row)) + b"".join(map(cell, values, values.values()))
            for row, values in by_row(cells)
        )
        parts[f"xl/worksheets/{name}.bin"] = (
            record(148, bytes(16)) + record(145) + rows + record(146)
        )
    return zipped(path, parts)


def parts_of(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def test_a_workbook_whose_parts_are_not_where_excel_puts_them_is_read(tmp_path):
    parts = parts_of(xlsx(tmp_path / "a.xlsx", {"Data": DATA}))
    moved = {name.removeprefix("xl/"): part.replace(b"xl/", b"") for name, part in parts.items()}
    assert read_data(zipped(tmp_path / "b.xlsx", moved)).to_dict("list") == TABLE


def test_a_workbook_with_odd_time_stamps_or_backslashes_in_its_zip_is_read(tmp_path):
    parts = {}
    for name, content in parts_of(xlsx(tmp_path / "a.xlsx", {"Data": DATA})).items():
        member = zipfile.ZipInfo(name.replace("/", "\\"))
        # Its flags promise three times, and it holds two.
        member.extra = struct.pack("<HHBII", 0x5455, 9, 7, 0, 0)
        parts[member] = content
    assert read_data(zipped(tmp_path / "b.xlsx", parts)).to_dict("list") == TABLE


@pytest.mark.parametrize("write", [xlsx, xls, ods, xlsb])
def test_percentages_among_plain_numbers_warn_those_who_use_the_column(write, tmp_path):
    cells = {(r + 2, c + 1): v for (r, c), v in (DATA | {(2, 2): Percent(0.45)}).items()}
    source = open_source(write(tmp_path / "a", {"Data": cells}))
    (note,) = source.labels("x").notes
    assert note.serious
    assert "45% in row 5 was read as 0.45, but row 4 holds 30" in note.text
    assert source.notes == source.labels("y").notes == ()


def test_a_column_of_percentages_is_said_to_hold_fractions(tmp_path):
    cells = DATA | {(1, 2): Percent(0.3), (2, 2): Percent(1.45)}
    (note,) = open_source(xlsx(tmp_path / "a.xlsx", {"Data": cells})).labels("x").notes
    assert (note.serious, "30% in row 2 was read as 0.3" in note.text) == (False, True)


@pytest.mark.parametrize("display", ['0"%"', "0\\%", "0_%"])
def test_a_percent_sign_that_is_only_printed_scales_nothing(display, tmp_path):
    path = xlsx(tmp_path / "a.xlsx", {"Data": DATA | {(2, 2): Percent(45)}}, display)
    assert open_source(path).labels("x").notes == ()


def test_a_merged_cell_of_an_ods_file_fills_its_rows(tmp_path):
    cells = {(r + 1, c + 1): v for (r, c), v in DATA.items() if (r, c) != (2, 1)}
    source = open_source(ods(tmp_path / "a.ods", {"Data": cells}, spans={(2, 2): 2}))
    assert source.labels("rx").values.tolist() == [0, 0]
    assert "merged" in source.labels("rx").notes[0].text


@pytest.mark.parametrize("first", [2, 25])
def test_a_duration_in_an_ods_file_does_not_wrap_at_24_hours(first, tmp_path):
    cells = DATA | {(1, 2): f"PT{first:02}H00M00S", (2, 2): "PT26H30M00S"}
    spans = read_data(ods(tmp_path / "a.ods", {"Data": cells})).x
    assert (spans.dt.total_seconds() / 3600).tolist() == [first, 26.5]


@pytest.mark.parametrize("write", [xlsx, ods, xlsb])
@pytest.mark.parametrize(
    ("strays", "named"),
    [([LAST], "cell XFD1048576,"), ([(0, 702), (999_999, 0)], "cell AAA1 and cell A1000000,")],
)
def test_a_far_cell_is_named_and_no_other_sheet_is_read_instead(write, strays, named, tmp_path):
    path = write(tmp_path / "a", {"Data": DATA | dict.fromkeys(strays, "z"), "Other": DATA})
    with pytest.raises(MarginalRiskError, match=f"'Data' reaches as far as {named}"):
        read_data(path)
    assert read_data(path, sheet="Other").to_dict("list") == TABLE


@pytest.mark.parametrize("write", [xlsx, ods, xlsb])
def test_a_far_cell_in_a_sheet_that_is_not_used_spoils_nothing(write, tmp_path):
    sheets = {"Cover": {(0, 0): "Trial", LAST: "z"}, "Data": DATA, "Lost": {LAST: "z"}}
    assert read_data(write(tmp_path / "a", sheets)).to_dict("list") == TABLE


def test_a_column_without_a_name_is_numbered_by_its_place_in_the_sheet(tmp_path):
    cells = {(r, c + 2): v for (r, c), v in DATA.items()} | {(2, 5000): "z"}
    assert list(read_data(xlsx(tmp_path / "a.xlsx", {"Data": cells}))) == [*TABLE, "Unnamed: 5000"]


def test_a_row_repeated_without_end_is_refused(tmp_path):
    parts = parts_of(ods(tmp_path / "a.ods", {"Data": {(0, 0): 1}}))
    parts["content.xml"] = (
        parts["content.xml"]
        .replace(b"<table:table-row", b'<table:table-row table:number-rows-repeated="1000000"')
        .replace(b"<table:table-cell", b'<table:table-cell table:number-columns-repeated="1000"')
    )
    with pytest.raises(MarginalRiskError, match="ALL1000000"):
        read_data(zipped(tmp_path / "b.ods", parts))
