"""R's files. Those beside this one were written by R itself, with r_files.R."""

import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rdata
from data.writers import for_r

from marginalrisk import MarginalRiskError, read_data
from marginalrisk.data.patients.direction import code_arms
from marginalrisk.data.patients.source import open_source

HERE = Path(__file__).parent
SMALL = for_r(pd.DataFrame({"y": [0.0, 1.0]}))


def cells(values):
    return [None if pd.isna(value) else value for value in values]


@pytest.mark.parametrize(
    "name", ["trial.rds", "trial_version2.rds", "trial_ascii.rds", "workspace.rda"]
)
def test_each_kind_of_column_has_the_values_that_r_was_given(name):
    frame = read_data(HERE / name)
    expected = {
        "up": [1, 2, 3, 4, 5, 6],
        "down": [6, 5, 4, 3, 2, 1],
        "x": [1.5, None, None, 4, 0, -2],
        "sorted": [1, 2, 3, 4, 5, 6],
        "word": ["é", None, None, "a b?", "b", "ö"],
        "flag": [True, False, None, True, True, False],
        "arm": ["z", "a", None, "m", "z", "a"],
        "kept": ["a", "(NA)", "b", "a", "a", "b"],
        "day": [*pd.date_range("2020-01-01", periods=5), None],
        "moment": list(pd.date_range("2020-01-01 10:00", periods=6, freq="s")),
        "span": [hours and pd.Timedelta(hours=hours) for hours in (1, 26, 3, None, 5, 6)],
        "status": ["Alive", "Dead", "Alive", "Dead", None, "Alive"],
        "age": [50, 60, None, 70, None, 80],
    }
    assert {name: cells(frame[name]) for name in expected} == expected
    np.testing.assert_array_equal(frame.code.astype(float), [1, np.nan, 3, 100_000, 5, 6])
    assert list(frame.arm.cat.categories) == ["z", "m", "a"]
    source = open_source(frame)
    assert source.labels("grade").levels == ("low", "mid", "high")
    assert source.labels("status").codes == {"Alive": 1, "Dead": 2}
    assert "9, 999" in source.labels("age").notes[0].text
    assert "'visits'" in source.notes[0].text


def test_a_factor_keeps_its_order_of_levels_but_gains_no_rank(tmp_path):
    read_data(HERE / "trial.rds").to_parquet(tmp_path / "a.parquet")
    for path in HERE / "trial.rds", tmp_path / "a.parquet":
        column = open_source(path).labels("arm")
        assert (column.levels, column.ordered) == (("z", "m", "a"), False)
        arms = code_arms(column)
        assert arms.labels[arms.reference] == "z"
        assert "first in its order" in arms.notes[0].text


def test_a_long_identifier_keeps_every_digit():
    assert cells(read_data(HERE / "trial.rds").id[:3]) == [9007199254740993, None, 1]


def test_one_of_several_data_frames_is_chosen_by_name(tmp_path):
    path = tmp_path / "a.rda"
    rdata.write_rda(path, {"itt": SMALL, "pp": SMALL + 2, "n": 2})
    assert read_data(path, sheet="pp").y.tolist() == [2, 3]
    for sheet in None, "safety":
        with pytest.raises(MarginalRiskError, match=r"'itt' and 'pp'.*sheet='itt'"):
            read_data(path, sheet=sheet)


def test_a_data_frame_in_a_list_is_named_in_a_note(tmp_path):
    rdata.write_rds(tmp_path / "a.rds", {"n": 2, "patients": SMALL})
    assert "'patients'" in open_source(tmp_path / "a.rds").notes[0].text


def test_a_file_without_a_data_frame_is_not_called_damaged(tmp_path):
    rdata.write_rds(tmp_path / "a.rds", np.eye(2))
    with pytest.raises(MarginalRiskError, match="no data frame"):
        read_data(tmp_path / "a.rds")


def test_a_sequence_of_billions_is_refused_before_it_is_expanded():
    with pytest.raises(MarginalRiskError, match="unpacks to more than"):
        read_data(HERE / "compact.rds")


def test_a_file_cut_anywhere_is_refused(file):
    content = gzip.decompress((HERE / "trial.rds").read_bytes())
    for kept in range(6, len(content), 7):
        with pytest.raises(MarginalRiskError, match="cut short"):
            read_data(file(content[:kept], "a.rds"))
