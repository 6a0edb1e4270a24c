"""The example trial gives one answer, however it is stored or coded."""

import gzip
import json
from functools import cache

import numpy as np
import pandas as pd
import polars as pl
import pyreadstat
import pytest
from click.testing import CliRunner
from data.writers import WRITERS
from support import EXAMPLE, statsmodels_risks

import marginalrisk as mr
from marginalrisk.cli import main

pytestmark = pytest.mark.filterwarnings("error::marginalrisk.MarginalRiskWarning")

FORMULA = "y ~ rx + x + age + site"
TRIAL = pd.read_csv(EXAMPLE)
TEXT = TRIAL.to_csv(index=False, lineterminator="\n")


@cache
def expected(skip=0):
    drug, placebo = statsmodels_risks(FORMULA, TRIAL.iloc[skip:])
    return pytest.approx(drug - placebo, abs=1e-8)


def fit(data, formula=FORMULA, **options):
    return mr.risk_difference(formula, data, method="ye", **options)


def as_csv(frame=TRIAL, **options):
    return frame.to_csv(index=False, **options)


def in_turn(values, *changes):
    return [changes[n % len(changes)](value) for n, value in enumerate(values)]


ACCENTED = TEXT.replace("North", "N\xf6rth")
HABITS = {
    "plain": TEXT,
    "gzip": gzip.compress(TEXT.encode(), mtime=0),
    **{name: ACCENTED.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")},
    "crlf": TEXT.replace("\n", "\r\n"),
    "cr": TEXT.replace("\n", "\r"),
    "tabs": as_csv(sep="\t"),
    "semicolons and decimal commas": as_csv(sep=";", decimal=","),
    "quoted decimal commas": as_csv(decimal=",", quoting=1),
    "thousands": as_csv(TRIAL.assign(age=[f"{15 * age:,}" for age in TRIAL.age])),
    "title": "Example trial, locked\nExported 2024-01-31\n\n" + TEXT,
    "empty rows and columns": TEXT.replace(",", ",,").replace("\n", "\n\n", 5),
    "padding": TEXT.replace(",", " , "),
    "capital headers": as_csv(TRIAL.rename(columns=str.upper)),
    "mixed case": as_csv(TRIAL.assign(rx=in_turn(TRIAL.rx, str, str, str.upper, str.lower))),
}


@pytest.mark.parametrize("habit", HABITS)
def test_every_text_habit_gives_the_same_answer_by_path_or_by_frame(habit, file):
    path = file(HABITS[habit])
    by_path, by_frame = fit(path), fit(mr.read_data(path))
    assert (by_path.estimate, by_path.n) == (expected(), len(TRIAL))
    assert (by_frame.estimate, by_frame.notes) == (by_path.estimate, by_path.notes)


@pytest.mark.parametrize("kind", WRITERS)
def test_every_format_gives_the_same_answer_and_no_extra_note(kind, tmp_path):
    WRITERS[kind](TRIAL, tmp_path / f"trial.{kind}")
    result = fit(tmp_path / f"trial.{kind}")
    assert (result.estimate, result.notes) == (expected(), fit(TRIAL).notes)


FRAMES = {
    "text": lambda: TRIAL.astype(str),
    "nullable": lambda: TRIAL.convert_dtypes(),
    "arrow": lambda: TRIAL.convert_dtypes(dtype_backend="pyarrow"),
    "polars": lambda: pl.read_csv(EXAMPLE),
    "true or false": lambda: TRIAL.assign(y=TRIAL.y == 1),
    "yes or no": lambda: TRIAL.assign(y=TRIAL.y.map({1: "Yes", 0: "no"})),
    "arms as 0 and 1": lambda: TRIAL.assign(rx=(TRIAL.rx == "Drug").astype(int)),
    "arms in the other order": lambda: TRIAL.replace({"Drug": "Zinc", "Placebo": "Control"}),
    "none as an arm": lambda: TRIAL.replace({"Placebo": "None"}),
    "shuffled": lambda: TRIAL.sample(frac=1, random_state=1),
    "rescaled": lambda: TRIAL.assign(x=1000 * TRIAL.x + 1e6),
    "gaps in an unused column": lambda: TRIAL.assign(sex=TRIAL.sex.where(TRIAL.y == 1)),
}


@pytest.mark.parametrize("kind", FRAMES)
def test_no_frame_or_coding_changes_the_answer(kind):
    result = fit(FRAMES[kind]())
    assert (result.estimate, result.n) == (expected(), len(TRIAL))


@pytest.mark.parametrize(("name", "marker"), [("y", ""), ("x", "."), ("x", "n/a"), ("rx", " ")])
def test_a_missing_value_is_excluded_and_counted(name, marker, file):
    frame = TRIAL.assign(y=TRIAL.y.map({1: "yes", 0: "no"})).astype(str)
    frame.loc[:2, name] = marker
    result = fit(file(as_csv(frame)))
    assert (result.estimate, result.n_dropped) == (expected(skip=3), 3)


@pytest.mark.parametrize("kind", ["sav", "dta"])
@pytest.mark.parametrize(("event", "reference"), [("Dead", "Old"), (2, 2), ("2", "old")])
def test_event_and_reference_accept_a_value_label_or_its_code(kind, event, reference, tmp_path):
    path = str(tmp_path / f"trial.{kind}")
    coded = TRIAL.assign(y=TRIAL.y + 1, rx=np.where(TRIAL.rx == "Drug", 1, 2))
    labels = {"y": {1: "Alive", 2: "Dead"}, "rx": {1: "New", 2: "Old"}}
    getattr(pyreadstat, f"write_{kind}")(coded, path, variable_value_labels=labels)
    for data in (path, mr.read_data(path)):
        assert fit(data, event=event, reference=reference).estimate == expected()


def test_a_guessed_reference_warns():
    with pytest.warns(mr.MarginalRiskWarning, match="reference='A'"):
        assert fit(TRIAL.replace({"Drug": "B", "Placebo": "A"})).estimate == expected()


@pytest.mark.parametrize(
    ("frame", "formula", "options", "message"),
    [
        (TRIAL, "y ~ x", {"treatment": "rx"}, "'rx' is not"),
        (TRIAL.assign(rx="Drug"), FORMULA, {}, "only the value 'Drug'"),
        (TRIAL.assign(y=TRIAL.y + 1), FORMULA, {}, "event=2"),
        (TRIAL, "y ~ rx + id", {}, "'id' looks like an identifier"),
        (TRIAL.assign(day="2024-01-31"), "y ~ rx + day", {}, "'day' holds dates"),
        (TRIAL.assign(x=["<5", *TRIAL.x[1:]]), FORMULA, {}, "'<5' in line 2"),
        (TRIAL.rename(columns={"sex": "x"}), FORMULA, {}, "all called 'x'"),
    ],
)
def test_what_would_give_a_meaningless_answer_is_refused(frame, formula, options, message, file):
    with pytest.raises(mr.MarginalRiskError, match=message):
        fit(file(as_csv(frame)), formula, **options)


def test_the_command_line_takes_reading_options_and_a_filter_on_standard_input():
    frame = TRIAL.assign(FASFL="Y").replace({"North": "NA"})
    frame.loc[:1, "FASFL"] = "N"
    frame.loc[2, "age"] = 999
    flags = "--where FASFL=Y --na-values age=999 --not-missing NA --delimiter : --decimal ,"
    done = CliRunner().invoke(
        main,
        ["fit", "-", FORMULA, "--method", "ye", "--format", "json", *flags.split()],
        input=as_csv(frame, sep=":", decimal=","),
    )
    rows = json.loads(done.stdout)["estimates"]
    adjusted = {row["measure"]: row["estimate"] for row in rows if row["analysis"] == "adjusted"}
    assert adjusted["risk_difference"] == expected(skip=3)
