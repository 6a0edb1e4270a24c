"""The row filter."""

import numpy as np
import pandas as pd
import pytest

from marginalrisk import MarginalRiskError
from marginalrisk.data.patients.source import open_source

FRAME = pd.DataFrame(
    {
        "FASFL": ["Y", "y ", "", "N"],
        "age": [70, 40, np.nan, 65],
        "site": ["Paris, TX", "Oslo", "Rome", "Oslo"],
        "grade": pd.Categorical(["low", "high", "mid", "low"], ["low", "mid", "high"], True),
        "day": pd.to_datetime(["2020-01-01", "2020-06-30", "2021-01-01", None]),
        "dose": np.array([0.1, 0.2, 0.1, 0.3], np.float32),
        "lab": ["1", "2", "3", "<5"],
    },
    index=list("abcd"),
)


@pytest.mark.parametrize(
    ("conditions", "rows"),
    [
        (["FASFL=Y"], "ab"),
        ([" fasfl == 'y' "], "ab"),
        (["FASFL!=N"], "abc"),
        (["FASFL="], "c"),
        (["FASFL!="], "abd"),
        (["age>=65"], "ad"),
        (["age>65"], "a"),
        (["age<65"], "b"),
        (["age<=65"], "bd"),
        (["age=40,70.0"], "ab"),
        (["site=Paris, TX"], "a"),
        (['site=Rome, "Paris, TX"'], "ac"),
        (["site!=Oslo,Rome"], "a"),
        (["grade>=mid"], "bc"),
        (["day<=2020-06-30"], "ab"),
        (["dose<=0.1"], "ac"),
        (["dose=0.1"], "ac"),
        (["lab=<5"], "d"),
        (["FASFL=Y", "`age`<50"], "b"),
        ([], "abcd"),
    ],
)
def test_a_filter_keeps_the_rows_that_meet_it(conditions, rows):
    assert "".join(open_source(FRAME).where(conditions).index) == rows


def test_notes_count_the_rows_left_out_and_the_missing():
    kept, missing = open_source(FRAME).where(["age>50"]).notes
    assert "kept 2 of 4 rows and left out 2" in kept.text
    assert "left out 1 row where 'age' is missing" in missing.text


def test_rows_are_still_located_in_the_whole_data():
    assert open_source(FRAME).where(["site=Oslo"]).locate(1) == "row 4 (index 'd')"


def test_a_stray_value_in_a_row_left_out_does_not_object():
    assert open_source(FRAME).where(["FASFL=Y"]).covariate("lab").values.tolist() == [1, 2]


def test_excluding_a_value_that_no_row_has_is_a_serious_note():
    assert open_source(FRAME).where(["site!=Olso"]).notes[1].serious


@pytest.mark.parametrize(
    ("condition", "message"),
    [
        ("FASFL=X", "'N' and 'Y'"),
        ("site=Oslo,Roma", "'Roma', which no row has"),
        ("age>100", "No row meets"),
        ("age>old", "not a number"),
        ("age>40 and age<70", "one comparison"),
        ("site!=Oslo & age>3", "which no row has"),
        ("age=>65", "which no row has"),
        ("site>Oslo", "needs numbers"),
        ("lab<3", "needs numbers"),
        ("FASFL", "cannot be read"),
        ("FASF=Y", "Did you mean 'FASFL'"),
        ("len(site)>1", "no column"),
    ],
)
def test_a_filter_that_cannot_be_what_was_meant_is_refused(condition, message):
    with pytest.raises(MarginalRiskError, match=message):
        open_source(FRAME).where([condition])
