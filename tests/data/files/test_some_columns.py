"""Reading only the columns used changes nothing but the time."""

import numpy as np
import pandas as pd
import pytest
from data.writers import WRITERS

import marginalrisk as mr
from marginalrisk.data.files import load
from marginalrisk.data.files.settings import ReadOptions
from marginalrisk.data.patients.mentions import likely_columns

N = 520


@pytest.fixture
def trial():
    """Only NOTE shows that DOSE has a decimal comma."""
    rng = np.random.default_rng(1)
    return pd.DataFrame(
        {
            "SPARE": rng.normal(size=N).round(2),
            "Y": rng.integers(2, size=N),
            "NOTE": rng.choice(["0,5", "12,25"], N),
            "DOSE": [f"1,{100 + row}" for row in range(N)],
            "LAST": np.arange(N),
        }
    )


def assert_same_either_way(path, wanted, **options):
    whole = load.view_file(path, ReadOptions.checked(**options))
    some = load.view_file(
        path, ReadOptions(**vars(ReadOptions.checked(**options)) | {"wanted": wanted.__contains__})
    )
    assert some.names == whole.names
    assert some.provenance.notes == whole.provenance.notes
    for name in [*wanted, *whole.names]:
        place = whole.names.index(name)
        pd.testing.assert_series_equal(some.series(place), whole.series(place), check_exact=True)
        assert some.provenance.columns.get(name) == whole.provenance.columns.get(name)
    return some


@pytest.mark.parametrize("kind", sorted(set(WRITERS) - {"ods", "csv.bz2", "csv.xz"}))
def test_every_format_gives_the_same_columns(kind, trial, tmp_path):
    WRITERS[kind](trial, path := tmp_path / f"trial.{kind}")
    some = assert_same_either_way(path, ["Y", "DOSE"])
    assert some.series(1).tolist() == trial.Y.tolist()


@pytest.mark.parametrize("kind", ["parquet", "feather", "arrows", "dta", "sav", "xpt", "sas7bdat"])
def test_an_unused_column_of_numbers_is_left_unread(kind, trial, tmp_path):
    WRITERS[kind](trial, path := tmp_path / f"trial.{kind}")
    table = load._table(str(path), False, ReadOptions(wanted="Y".__eq__))
    lengths = {column.name: len(column.values(None)) for column in table.columns}
    assert lengths["LAST"] < lengths["Y"] == N


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(N, name="row"),
        pd.Index(np.arange(N) ** 2),
        pd.Index(np.arange(N) ** 2, name="k"),
    ],
)
def test_a_saved_index_is_read_alike(index, trial, tmp_path):
    trial.set_axis(index).to_parquet(tmp_path / "trial.parquet")
    assert_same_either_way(tmp_path / "trial.parquet", ["Y", "DOSE"])


def test_value_labels_are_read_alike(trial, tmp_path):
    labels = {"Y": {0: "Alive", 1: "Dead"}, "LAST": {1: "Unknown"}}
    trial.to_stata(tmp_path / "trial.dta", write_index=False, value_labels=labels)
    assert set(assert_same_either_way(tmp_path / "trial.dta", ["Y"]).series(1)) == {"Alive", "Dead"}


@pytest.mark.parametrize(("marker", "notes"), [(N - 1, 0), (N, 1)])
def test_a_marker_is_sought_in_unused_columns_too(marker, notes, trial, tmp_path):
    trial.to_parquet(tmp_path / "trial.parquet")
    some = assert_same_either_way(tmp_path / "trial.parquet", ["Y"], na_values=marker)
    assert len(some.provenance.notes) == notes


def test_an_analysis_reads_its_file_once(trial, tmp_path, monkeypatch):
    trial.assign(rx=trial.LAST % 2, sex=trial.LAST // 300).to_csv(tmp_path / "trial.csv")
    monkeypatch.delattr(load, "load")
    result = mr.risk_difference("y ~ rx + spare", tmp_path / "trial.csv", strata="sex", method="ye")
    assert result.n == N


@pytest.mark.parametrize("formula", ["y ~ .", "y~rx+.", "y ~ rx * (. - id)"])
def test_a_dot_asks_for_every_column(formula):
    assert likely_columns([formula]) is None


def test_a_dot_in_a_name_or_number_does_not():
    is_likely = likely_columns(["y ~ rx + base.score + I(x > .5)", None, ["Sex"]])
    names = ["base.score", "sex", "USUBJID", "weight"]
    assert list(filter(is_likely, names)) == names[:3]
