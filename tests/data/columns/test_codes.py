"""Codes, labels and names that could be read in two ways."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import marginalrisk as mr
from marginalrisk.data.patients.source import open_source

pytestmark = pytest.mark.filterwarnings("error::marginalrisk.MarginalRiskWarning")

RANDOM = np.random.default_rng(5)
TRIAL = pd.DataFrame(
    {
        "rx": ["Placebo"] * 100 + ["Drug"] * 100,
        "y": [1] * 40 + [0] * 60 + [1] * 25 + [0] * 75,
        "x": RANDOM.normal(size=200),
    }
)
PROCEDURE = [0] * 40 + [1] * 30 + [2] * 30 + [0] * 70 + [1] * 10 + [2] * 20
FATE = [1] * 80 + [2] * 5 + [3] * 5 + [4] * 10 + [1] * 60 + [2] * 25 + [3] * 10 + [4] * 5
SCORE = [1] * 50 + [4] * 50 + [1] * 50 + [4] * 30 + [9] * 20


def fit(formula, data):
    return mr.risk_difference(formula, data, method="sandwich")


def points(formula, data):
    result = fit(formula, data)
    return round(100 * result.estimate, 4), result.n


def warns(text):
    return pytest.warns(mr.MarginalRiskWarning, match=text)


@pytest.fixture
def sav(tmp_path):
    def write(values, labels):
        path = str(tmp_path / "trial.sav")
        pyreadstat.write_sav(TRIAL.assign(v=values), path, variable_value_labels={"v": labels})
        return path

    return write


def test_equality_keeps_every_patient_by_code_as_by_label(sav):
    path = sav(PROCEDURE, {0: "Not done", 1: "PCI", 2: "CABG"})
    for outcome in ("v == 2", "v %in% c(2)", "v == 'CABG'"):
        assert points(f"{outcome} ~ rx", path) == (-10, 200)
    assert "na_values='Not done'" in str(fit("v == 2 ~ rx", path).notes)
    labels = {1: "Completed", 2: "Withdrawn", 3: "Lost to follow-up"}
    for outcome in ("v != 1", "v != 'Completed'"):
        assert points(f"{outcome} ~ rx", sav(FATE, {**labels, 4: "Died"})) == (20, 200)
        with warns("has value labels"):
            assert points(f"{outcome} ~ rx", sav(FATE, labels)) == (20, 200)


def test_an_ordering_that_drops_an_ordinary_code_warns_and_can_be_told_not_to(sav):
    path = sav(PROCEDURE, {0: "Not done", 1: "PCI", 2: "CABG"})
    with warns("not_missing='Not done'"):
        assert points("v >= 2 ~ rx", path) == (16.6667, 90)
    assert any(note.serious for note in open_source(path).where(["v<2"]).notes)
    kept = mr.read_data(path, not_missing="Not done")
    assert points("v >= 2 ~ rx", kept) == (-10, 200)
    assert len(open_source(kept).where(["v<2"])) == 150


def test_one_of_two_labels_and_a_stated_order_are_answers(sav):
    done = np.sign(PROCEDURE)
    path = sav(done, {0: "Not performed", 1: "Performed"})
    assert points("v == 1 ~ rx", path) == points("v > 0 ~ rx", path) == (-30, 200)
    assert points("y ~ rx + I(v * x)", path) == points("y ~ rx + z", TRIAL.assign(z=done * TRIAL.x))
    ranked = pd.Categorical.from_codes(PROCEDURE, ["Not evaluable", "SD", "PR"], ordered=True)
    assert points("r >= 'PR' ~ rx", TRIAL.assign(r=ranked)) == (-10, 200)


@pytest.mark.parametrize("others", [{}, {1: "Good"}, {1: "Good", 4: "Poor"}])
@pytest.mark.parametrize(("code", "label"), [(9, "Unknown (9)"), (99, "ND"), (-9, "Missed visit")])
def test_a_code_that_stands_apart_warns_whatever_its_words(sav, others, code, label):
    path = sav([code if v == 9 else v for v in SCORE], {**others, code: label})
    with warns(f"na_values='{label[:2]}"):
        fit("v >= 3 ~ rx", path)
    for condition, taken in [("v>=3", code > 0), ("v<3", code < 0)]:
        assert any(note.serious for note in open_source(path).where([condition]).notes) == taken
    if len(others) == 2:
        assert fit("v >= 3 ~ rx", mr.read_data(path, not_missing=label)).n == 200


def test_a_scale_that_runs_to_nine_is_quiet(sav):
    path = sav(np.arange(200) % 10, dict(enumerate("abcdefghij")))
    assert points("v >= 3 ~ rx", path) == (0, 200)


@pytest.mark.parametrize(
    "labels",
    [
        {1: "Grade 0", 2: "Grade 1", 3: "Grade 2"},
        {1: "Grade 0", 4: "Grade 3"},
        {1: "0", 2: "1", 3: "2"},
        {1: "Grade 0", 2: "Grade I", 3: "Grade II", 4: "Grade III"},
    ],
)
def test_shifted_grades_are_refused_if_partly_labelled_or_roman(sav, labels):
    for outcome in ("v >= 2", "v == 2"):
        with pytest.raises(mr.MarginalRiskError, match="label of 'v' or the code"):
            fit(f"{outcome} ~ rx", sav(FATE, labels))


def test_roman_numerals_on_their_own_codes_are_quiet(sav):
    path = sav(FATE, {1: "NYHA I", 2: "NYHA II", 3: "NYHA III", 4: "NYHA IV"})
    assert points("v >= 2 ~ rx", path) == (20, 200)


@pytest.mark.parametrize("printed", [False, True])
@pytest.mark.parametrize(("low", "high"), [(6, 12), (60, 140), (2500, 4000)])
def test_a_change_computed_in_single_precision_meets_its_threshold(low, high, printed):
    base = np.random.default_rng(1).uniform(low, high, 200).round(1)
    change = np.array([0.4, 0, -0.3])[PROCEDURE]
    stored = (base + change).round(1).astype("f4") - base.astype("f4")
    frame = TRIAL.assign(c=[float(str(value)) for value in stored] if printed else stored)
    for outcome in ("c <= -0.3", "c == -0.3", "cut(c, c(-1, -0.3, 1), labels = FALSE) == 1"):
        assert points(f"{outcome} ~ rx", frame) == (-10, 200)


def test_near_misses_off_any_grid_warn_unless_chance_explains_them():
    frame = TRIAL.assign(c=np.array([4 / 9, -4 / 9, -0.2999954])[PROCEDURE])
    with warns("very narrowly"):
        assert points("c <= -0.3 ~ rx", frame) == (-20, 200)
    assert (
        not open_source(pd.DataFrame({"c": RANDOM.normal(size=10**5)})).where(["c<=0.3"]).notes[1:]
    )


ROW = np.arange(200)


@pytest.mark.parametrize(
    "columns",
    [
        {"patient_id": ROW, "study_id": ROW % 50},
        {"study_id": ROW % 20},
        {"id": ROW % 100},
        {"id": ROW // 2, "study": ROW % 2},
        {"patient": ROW // 5, "inst": ROW % 5},
        {"id": ROW % 100 // 2, "centre": ROW % 2},
    ],
)
def test_patients_numbered_within_something_are_not_repeats(columns, file):
    assert not fit("y ~ rx", file(TRIAL.assign(**columns).to_csv(index=False))).notes


@pytest.mark.parametrize(
    "columns", [{"id": ROW % 100, "period": ROW // 100}, {"record_id": ROW // 2, "id": ROW}]
)
def test_a_crossover_or_a_row_number_does_not_explain_repeats(columns):
    with warns("names only 100"):
        fit("y ~ rx", TRIAL.assign(**columns))


def test_a_few_clock_labels_are_categories():
    slots = np.array(["08:00", "14:00", "20:00"])[ROW % 3]
    expected = points("y ~ rx + factor(s)", TRIAL.assign(s=ROW % 3))
    for column in (slots, pd.Categorical(slots)):
        assert points("y ~ rx + s", TRIAL.assign(s=column)) == expected


def test_names_tell_text_codes_from_measurements_and_doubt_warns():
    def read(name, values):
        return open_source(pd.DataFrame({name: values.astype(str)})).covariate(name)

    for name in ("INVSITE", "POOLSITE", "SITEPOOL", "STRATA1", "REGION1", "INVNUM", "inst"):
        assert len(read(name, 701 + ROW % 18).levels) == 18
    for name in ("age_yrs", "AGEY", "weight_kg", "site_count"):
        assert read(name, 6 + ROW % 11).levels is None
    assert read("parasites", 3 + ROW % 18).levels is None
    assert [note.serious for note in read("POOL", 701 + ROW % 18).notes] == [True]


@pytest.mark.parametrize(
    ("term", "same"),
    [
        ("as.numeric(as.character(f))", "dose"),
        ("factor(gap, exclude = NULL)", "addNA(gap)"),
        ("rcs(x, nk = 4)", "rcs(x, 4)"),
        ("pmax(gap, 2, na.rm = TRUE)", "capped"),
    ],
)
def test_other_spellings_from_r(term, same):
    dose = np.array([1, 5, 20])[RANDOM.integers(0, 3, 200)]
    frame = TRIAL.assign(dose=dose, f=pd.Categorical(dose), gap=np.where(ROW % 7, dose, np.nan))
    frame["capped"] = frame.gap.fillna(2).clip(lower=2)
    assert points(f"y ~ rx + {term}", frame) == points(f"y ~ rx + {same}", frame)
