"""Dates, durations and short numbers arrive as what they are, from every format that has them."""

import datetime

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pyreadstat
import pytest
import xlwt

from marginalrisk import MarginalRiskError, read_data
from marginalrisk.data.patients.source import open_source

HOURS = [2.0, 26.0, np.nan, 24.0, 0.5]


def hours(path):
    return (read_data(path).v / pd.Timedelta(hours=1)).to_numpy()


def formatted(tmp_path, kind, values, display):
    path = tmp_path / f"a.{kind}"
    frame = pd.DataFrame({"v": values, "n": np.arange(len(values), dtype=float)})
    write = getattr(pyreadstat, f"write_{kind.replace('xpt', 'xport')}")
    write(frame, str(path), variable_format={"v": display})
    return path


@pytest.mark.parametrize(
    ("kind", "display", "per_hour"),
    [
        ("xpt", "TIME8.", 3600),
        ("xpt", "HHMM5.", 3600),
        ("xpt", "E8601TM.", 3600),
        ("sav", "TIME8", 3600),
        ("sav", "DTIME11", 3600),
        ("dta", "%tcHH:MM", 3_600_000),
    ],
)
def test_a_duration_does_not_wrap_at_24_hours(kind, display, per_hour, tmp_path):
    path = formatted(tmp_path, kind, np.array(HOURS) * per_hour, display)
    np.testing.assert_array_equal(hours(path), HOURS)


@pytest.mark.parametrize("display", ["h:mm", "[h]:mm:ss"])
@pytest.mark.parametrize("kind", ["xlsx", "xls"])
def test_a_duration_in_a_sheet_does_not_wrap_at_24_hours(kind, display, tmp_path):
    rows = [["v", "n"], *([None if np.isnan(h) else h / 24, 1] for h in HOURS)]
    if kind == "xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        for cell in book.active["A"]:
            cell.number_format = display
    else:
        book = xlwt.Workbook()
        sheet, style = book.add_sheet("Data"), xlwt.easyxf(num_format_str=display)
        for i, (span, other) in enumerate(rows):
            sheet.write(i, 0, span, style)
            sheet.write(i, 1, other)
    book.save(tmp_path / f"a.{kind}")
    np.testing.assert_array_equal(hours(tmp_path / f"a.{kind}"), HOURS)


def test_arrow_times_are_durations(tmp_path):
    table = pa.table({"v": [datetime.time(2), None, datetime.time(0, 30)]})
    pyarrow.parquet.write_table(table, tmp_path / "a.parquet")
    np.testing.assert_array_equal(hours(tmp_path / "a.parquet"), [2, np.nan, 0.5])


@pytest.mark.parametrize(
    ("kind", "display", "count", "moment"),
    [
        ("xpt", "DATE9.", 21_915, "2020-01-01"),
        ("xpt", "DTDATE9.", 21_915 * 86_400 + 60, "2020-01-01 00:01"),
        ("xpt", "E8601DT19.", -1, "1959-12-31 23:59:59"),
        ("sav", "ADATE10", 141_428 * 86_400, "1970-01-01"),
        ("dta", "%tdDD/NN/CCYY", 366, "1961-01-01"),
        ("dta", "%tc", 1500, "1960-01-01 00:00:01.5"),
    ],
)
def test_a_date_is_counted_from_its_own_origin(kind, display, count, moment, tmp_path):
    path = formatted(tmp_path, kind, [float(count), np.nan], display)
    assert read_data(path).v.tolist() == [pd.Timestamp(moment), pd.NaT]
    with pytest.raises(MarginalRiskError, match="dates"):
        open_source(path).covariate("v")


@pytest.mark.parametrize(
    ("kind", "display"), [("xpt", "DATE9."), ("sav", "DATE11"), ("dta", "%td")]
)
def test_an_impossible_date_matters_only_if_its_column_is_used(kind, display, tmp_path):
    source = open_source(formatted(tmp_path, kind, [1.0, 1e15], display))
    assert (source.notes, source.labels("n").notes) == ((), ())
    assert source.labels("v").notes[0].serious
