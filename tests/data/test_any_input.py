"""Whatever the text, the end is a result or a refusal."""

import csv
import io
from contextlib import suppress

import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import marginalrisk as mr
from marginalrisk import MarginalRiskError, read_data
from marginalrisk.data.patients.direction import code_arms, code_outcome
from marginalrisk.data.patients.source import open_source

pytestmark = pytest.mark.filterwarnings("error", "ignore::marginalrisk.MarginalRiskWarning")
seeded = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=120,
    suppress_health_check=list(HealthCheck),
)

TOKENS = [*',;\t|"\n\r .-01\0\ufeff\xe9\xb2', "NA", "yes", "No", "true", "1,234", "1.234", "1e999"]
TOKENS += [
    "inf",
    "<5",
    "007",
    "9" * 20,
    "9" * 400,
    "2020-01-02",
    "sep=;\n",
    "Placebo",
    "rx",
    "\r\n",
]
pieces = st.sampled_from(TOKENS) | st.text(max_size=3)
cells = st.lists(pieces, max_size=2).map("".join)
encodings = st.sampled_from(["utf-8", "utf-16", "utf-16-be", "cp1252"])
TRIAL = "y,rx,x\n" + "".join(f"{n % 3 // 2},{n % 2},{n * 7 % 11}.5\n" for n in range(24))


def use_every_column(data):
    with suppress(MarginalRiskError):
        source = open_source(data)
        for name in source.names:
            with suppress(MarginalRiskError):
                source.covariate(name)
            with suppress(MarginalRiskError):
                code_outcome(source.labels(name), None)
            with suppress(MarginalRiskError):
                code_arms(source.labels(name), None)


@seeded
@given(st.lists(pieces, max_size=30).map("".join), encodings, st.binary(max_size=2))
def test_any_text_file_is_read_or_refused(file, text, encoding, tail):
    use_every_column(file(text.encode(encoding, "replace") + tail))


@seeded
@given(st.lists(st.tuples(st.integers(0, len(TRIAL)), st.integers(0, 3), pieces), max_size=3))
def test_any_edit_of_a_trial_file_ends_in_a_result_or_a_refusal(file, edits):
    text = TRIAL
    for start, length, piece in edits:
        text = text[:start] + piece + text[start + length :]
    with suppress(MarginalRiskError):
        assert abs(mr.risk_difference("y ~ rx + x", file(text), method="ye").estimate) <= 1


@seeded
@given(st.lists(cells, min_size=1, max_size=6))
def test_a_column_is_cleaned_alike_from_a_file_and_from_a_frame(file, values):
    values = [value.replace("\0", "").replace("\r", "") for value in values]
    text = io.StringIO()
    csv.writer(text, "excel-tab").writerows([("n", "v"), *enumerate(values)])
    frames = (
        read_data(file(text.getvalue()), delimiter="tab", header_row=1),
        pd.DataFrame({"v": values}),
    )
    read, direct = (open_source(frame).labels("v") for frame in frames)
    assert (read.levels, repr(read.values + 0)) == (direct.levels, repr(direct.values + 0))
    for frame in frames:
        use_every_column(frame)


@seeded
@given(st.lists(cells, min_size=1, max_size=4), st.sampled_from(["=", "!=", "<", ">="]), cells)
def test_any_filter_selects_or_is_refused(values, comparison, value):
    with suppress(MarginalRiskError):
        assert len(open_source(pd.DataFrame({"v": values})).where([f"v{comparison}{value}"]))
