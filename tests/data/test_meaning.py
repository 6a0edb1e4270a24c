"""A value means what the file says: labels, thresholds, codes stored as text, and flags."""

import datetime
import json

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyreadstat
import pytest
from click.testing import CliRunner
from data.writers import WRITERS
from support import made_up_trial, statsmodels_risks

import marginalrisk as mr
from marginalrisk.cli import main
from marginalrisk.data.patients.source import open_source

pytestmark = pytest.mark.filterwarnings("error::marginalrisk.MarginalRiskWarning")

TRIAL = made_up_trial(240, seed=3)
LEVEL = np.random.default_rng(1).integers(0, 4, len(TRIAL))


def fit(formula, data, **options):
    return mr.risk_difference(formula, data, **{"method": "sandwich", **options})


def right(formula, frame, population=None):
    return pytest.approx(np.diff(statsmodels_risks(formula, frame, population))[0], abs=1e-7)


def noted(result, text):
    return any(text in note for note in result.notes)


def kept(data, *conditions):
    return len(open_source(data).where(conditions))


@pytest.fixture(params=["sav", "dta"])
def labelled(request, tmp_path):
    def write(frame, **labels):
        path = str(tmp_path / f"trial.{request.param}")
        getattr(pyreadstat, f"write_{request.param}")(frame, path, variable_value_labels=labels)
        return path

    return write


@pytest.mark.parametrize("others", [{}, {0: "None", 1: "Slight", 2: "Marked"}])
@pytest.mark.parametrize("label", ["Unknown", "Not done", "Lost to follow-up", "9 = DK / refused"])
def test_a_code_for_no_answer_is_no_number_however_many_values_have_labels(labelled, label, others):
    frame = TRIAL.assign(m=np.where(LEVEL == 3, 9, LEVEL))
    path, known = labelled(frame, m={**others, 9: label}), frame[frame.m < 9]
    for outcome in ("m >= 2", "!(m * 2 < 4)", *([] if others else ["m == 2", "m %in% 2"])):
        result = fit(f"{outcome} ~ rx", path)
        assert result.estimate == right("y ~ rx", known.assign(y=1 * (known.m >= 2)))
        assert result.n == len(known) and noted(result, label)
    for term, same in [("I(m > 0)", "I(m > 0)"), ("scale(m)", "m"), ("poly(m, 2)", "C(m)")]:
        assert fit(f"y ~ rx + {term}", path).estimate == right(f"y ~ rx + {same}", known)
    assert kept(path, "m>=2") == (frame.m == 2).sum()


def test_unknown_is_one_more_category_where_no_number_is_asked_of_it(labelled):
    frame = TRIAL.assign(m=np.where(LEVEL == 3, 9, LEVEL))
    path = labelled(frame, m={0: "None", 1: "No response", 2: "Marked", 9: "Unknown"})
    assert fit("y ~ rx + m", path).estimate == right("y ~ rx + C(m)", frame)
    assert fit("y ~ rx + I(m == 9)", path).n == len(frame)
    by_label = fit("m == 'Marked' ~ rx", path)
    assert by_label.n == len(frame) and noted(by_label, "na_values='Unknown'")
    assert kept(path, "m=9") == (frame.m == 9).sum()
    assert kept(path, "m>=No response") == frame.m.isin([1, 2]).sum()


def test_no_answer_has_no_place_among_digits_and_warns_at_the_top_of_an_order():
    texts = np.array(["0", "1", "2", "Not done"])
    ordered = pd.Categorical.from_codes(LEVEL, ["I", "II", "III", "Unknown"], ordered=True)
    frame = TRIAL.assign(t=texts[LEVEL], o=ordered)
    expected = right("y ~ rx", TRIAL.assign(y=1 * (LEVEL >= 1))[LEVEL < 3])
    assert fit("t >= 1 ~ rx", frame).estimate == expected
    with pytest.warns(mr.MarginalRiskWarning, match="'Unknown' kept its place"):
        assert fit("o >= 'II' ~ rx", frame).n == len(frame)


def test_unknown_stays_a_category_beside_the_treatment_and_in_a_target():
    frame = TRIAL.assign(
        rx=np.where(TRIAL.rx, "Drug", "Placebo"),
        before=np.array(["Drug", "Placebo", "Other", "Unknown"])[LEVEL],
    )
    for term in ("I(rx == before)", "ifelse(rx == 'Drug', before, 'Other')"):
        assert fit(f"y ~ rx + {term}", frame).n == len(frame)
    formula, others = "y ~ rx + I(before == 'Drug')", frame[LEVEL > 0]
    assert fit(formula, frame, target=others).estimate == pytest.approx(
        -np.diff(statsmodels_risks(formula, frame, others))[0]
    )


def test_text_that_could_be_either_of_two_numbers_is_not_compared():
    frame = TRIAL.assign(t=np.array(["1.234", "987", "2.500", "450"])[LEVEL])
    with pytest.raises(mr.MarginalRiskError, match="needs numbers"):
        fit("t > 500 ~ rx", frame)
    with pytest.raises(mr.MarginalRiskError, match="needs numbers"):
        kept(frame, "t>500")


def test_labels_that_are_numbers_are_the_values(labelled):
    path = labelled(TRIAL.assign(g=LEVEL + 1), g={1: "0", 2: "1", 3: "2", 4: "3"})
    for outcome, events in [("g >= 2", LEVEL >= 2), ("g == 2", LEVEL == 2)]:
        result = fit(f"{outcome} ~ rx + x", path)
        assert result.estimate == right("y ~ rx + x", TRIAL.assign(y=1 * events))
    assert fit("y ~ rx + log1p(g)", path).estimate == right(
        "y ~ rx + g", TRIAL.assign(g=np.log1p(LEVEL))
    )
    assert (kept(path, "g>=2"), kept(path, "g=1")) == ((LEVEL >= 2).sum(), (LEVEL == 1).sum())
    with pytest.raises(mr.MarginalRiskError, match="no row has"):
        kept(path, "g=4")


def test_a_number_that_could_be_label_or_code_is_refused(labelled):
    path = labelled(TRIAL.assign(g=LEVEL + 1), g={code + 1: f"Grade {code}" for code in range(4)})
    for outcome in ("g >= 2", "g == 2"):
        with pytest.raises(mr.MarginalRiskError, match="label of 'g' or the code"):
            fit(f"{outcome} ~ rx", path)
    with pytest.raises(mr.MarginalRiskError, match="label of 'g' or the code"):
        kept(path, "g>=2")
    assert kept(path, "g>=Grade 2") == (LEVEL >= 2).sum()


HBA1C = np.array([6.5, 6.9, 7.3, 8.1])[LEVEL]
SINGLES = {
    "float32": lambda x: x.astype(np.float32),
    "widened": lambda x: x.astype(np.float32).astype(float),
    "printed by R": lambda x: [f"{v:.15g}" for v in x.astype(np.float32).tolist()],
    "printed by Stata": lambda x: [float(f"{v:.8g}") for v in x.astype(np.float32).tolist()],
}


@pytest.mark.parametrize("kind", SINGLES)
def test_a_single_precision_decimal_is_that_decimal(kind):
    frame, exact = TRIAL.assign(h=SINGLES[kind](HBA1C)), TRIAL.assign(h=HBA1C)
    for condition, holds in [
        ("h <= 6.9", LEVEL <= 1),
        ("h == 6.9", LEVEL == 1),
        ("h %in% c(6.9, 8.1)", LEVEL % 2 == 1),
        ("cut(h, c(0, 6.9, 9)) == '(0,6.9]'", LEVEL <= 1),
        ("h - 6.5 <= 0.4", LEVEL <= 1),
    ]:
        result = fit(f"{condition} ~ rx", frame)
        assert result.estimate == right("y ~ rx", TRIAL.assign(y=1 * holds))
    assert fit("y ~ rx + factor(h)", frame, target=exact).estimate == right("y ~ rx + C(h)", exact)
    assert kept(frame, "h<=6.9", "h=6.9") == (LEVEL == 1).sum()


@pytest.mark.parametrize(
    ("value", "condition"),
    [
        (-89.99999999999999, "<= -90"),
        (0.1 + 0.2, "== 0.3"),
        (0.1 + 0.2 - 0.3, "<= 0"),
        (float(np.float32(7.1) - np.float32(7.6) + np.float32(5e-7)), "<= -0.5"),
    ],
)
def test_a_miss_by_rounding_error_is_on_the_threshold_with_a_note(value, condition):
    frame = TRIAL.assign(v=np.where(LEVEL == 0, value, 4 / 9))
    assert not frame.eval(f"v {condition}").any()
    as_outcome, as_term = fit(f"v {condition} ~ rx", frame), fit(f"y ~ rx + (v {condition})", frame)
    assert as_outcome.estimate == right("y ~ rx", TRIAL.assign(y=1 * (LEVEL == 0)))
    assert as_term.estimate == right("y ~ rx + v", frame)
    assert noted(as_outcome, "rounding error") and noted(as_term, "rounding error")
    chosen = open_source(frame).where([f"v {condition}"])
    assert len(chosen) == (LEVEL == 0).sum()
    assert any("rounding error" in note.text for note in chosen.notes)


@pytest.mark.parametrize(
    ("value", "bound"),
    [(-89.9999999, -90), (1e15 + 1, 1e15), (1e-20, 0), (float(np.float32(10000.02)), 10000)],
)
def test_a_real_difference_is_no_rounding_error(value, bound):
    assert kept(pd.DataFrame({"v": [value, bound]}), f"v<={bound}") == 1


def test_groups_that_differ_by_rounding_error_are_one():
    frame = TRIAL.assign(d=np.array([0.3, 0.1 + 0.2, 0.7, 0.7])[LEVEL])
    assert fit("y ~ rx + factor(d)", frame).estimate == right("y ~ rx + d", frame.round({"d": 6}))
    assert open_source(frame).labels("d").as_categorical().levels == (0.3, 0.7)


@pytest.mark.parametrize("name", ["SITEGR1", "ECOG"])
@pytest.mark.parametrize("kind", ["frame", "xpt", "sas7bdat", "sav", "dta", "parquet"])
def test_codes_stored_as_text_are_categories_and_measurements_are_not(kind, name, tmp_path):
    numbers = TRIAL.assign(**{name: np.array([701, 705, 709, 900])[LEVEL]})
    data = numbers.astype({name: str, "age": int}).astype({"age": str})
    if kind != "frame":
        WRITERS[kind](data, tmp_path / "trial")
        data = mr.read_data(tmp_path / "trial")
    result = fit(f"y ~ rx + {name} + age", data)
    assert result.estimate == right(f"y ~ rx + C({name}) + age", numbers)
    assert noted(result, f"as.numeric({name})") and noted(result, "factor(age)")
    slope = fit(f"y ~ rx + as.numeric({name})", data)
    assert slope.estimate == right(f"y ~ rx + {name}", numbers)
    assert not noted(slope, "categories")
    to_numbers = fit(f"y ~ rx + {name}", data, target=numbers[:50])
    assert to_numbers.estimate == right(f"y ~ rx + C({name})", numbers, numbers[:50])
    assert not noted(fit("y ~ rx", data, strata=name, method="ye"), "text")


def test_digits_in_a_text_file_are_numbers_even_after_a_filter(file):
    frame = TRIAL.assign(s=np.array(["0", "1", "5", "<1"])[LEVEL])
    source = open_source(file(frame.to_csv(index=False))).where(["s=0,1,5"])
    assert fit("y ~ rx + s", source).estimate == right(
        "y ~ rx + s", frame[LEVEL < 3].astype({"s": int})
    )


HOURS = np.array([2, 14, 26, 26])[LEVEL]


@pytest.mark.parametrize(
    "onset",
    [
        pd.to_timedelta(HOURS, unit="h"),
        [f"{hours}:00:00" for hours in HOURS],
        [datetime.time(min(hours, 23)) for hours in HOURS],
    ],
)
def test_a_duration_is_compared_with_a_time_and_is_never_a_number_without_a_unit(onset):
    frame = TRIAL.assign(onset=onset)
    for term in ("onset", "I(onset > 12)"):
        with pytest.raises(mr.MarginalRiskError, match="durations"):
            fit(f"y ~ rx + {term}", frame)
    late = TRIAL.assign(late=HOURS > 14)
    assert fit("y ~ rx + I(onset > '14:00')", frame).estimate == right("y ~ rx + late", late)
    assert kept(frame, "onset<=14:00", "onset!=2:00") == (HOURS == 14).sum()


def test_codes_that_only_follow_the_alphabet_do_not_choose_the_sign_quietly(labelled):
    path = labelled(TRIAL, rx={0: "Apixaban", 1: "Warfarin"}, y={0: "Dead", 1: "Survived"})
    with pytest.warns(mr.MarginalRiskWarning, match="alphabet.*event='Survived'"):
        fit("y ~ rx", path, reference="Warfarin")
    with pytest.warns(mr.MarginalRiskWarning, match="alphabet.*reference='Apixaban'"):
        mr.crude_analysis(path, outcome="y", treatment="rx", event="Dead")


@pytest.mark.parametrize(
    ("arms", "outcomes"),
    [
        (("Warfarin", "Apixaban"), ("Survived", "Dead")),
        (("Control", "Drug"), ("Alive", "Dead")),
        (("Placebo", "Zinc"), ("No response", "Response")),
    ],
)
def test_deliberate_codes_choose_it_quietly_also_after_a_filter(labelled, arms, outcomes):
    frame = mr.read_data(labelled(TRIAL, rx=dict(enumerate(arms)), y=dict(enumerate(outcomes))))
    assert fit("y ~ rx", frame[frame.age > 50]).estimate == right("y ~ rx", TRIAL[TRIAL.age > 50])


def test_codes_that_outlive_a_recoding_do_not_choose_it_quietly(labelled):
    arms = {0: "Warfarin", 1: "Apixaban"}
    frame = mr.read_data(labelled(TRIAL, rx=arms, y={0: "Survived", 1: "Dead"}))
    reordered = frame.assign(rx=frame.rx.cat.reorder_categories(["Apixaban", "Warfarin"]))
    swapped = frame.assign(y=np.where(frame.y == "Dead", "Survived", "Dead"))
    for data, options in [(reordered, {}), (reordered, {"reference": 0}), (swapped, {})]:
        with pytest.warns(mr.MarginalRiskWarning, match="has changed since"):
            fit("y ~ rx", data, **options)
    assert fit("y ~ rx", reordered, reference="Warfarin").estimate == right("y ~ rx", TRIAL)

    partly = mr.read_data(labelled(TRIAL.assign(rx=2 - TRIAL.rx), rx={2: "Placebo"}))
    for data in (partly, partly.sort_values("x")):
        assert fit("y ~ rx", data).estimate == right("y ~ rx", TRIAL)
    with pytest.warns(mr.MarginalRiskWarning, match="has changed since"):
        fit("y ~ rx", partly.assign(rx=3 - partly.rx))


@pytest.mark.parametrize("name", ["record_id", "SUBJID", "PatientID", "id"])
def test_a_repeated_identifier_warns_unless_something_explains_it(name):
    frame = TRIAL.drop(columns="site").assign(**{name: np.arange(240) % 120})
    with pytest.warns(mr.MarginalRiskWarning, match=f"240 rows.*{name} names only 120"):
        fit("y ~ rx", frame)
    for explained in ({"site": np.arange(240) // 120}, {"USUBJID": np.arange(240)}):
        assert fit("y ~ rx", frame.assign(**explained)).n == 240
    assert fit("y ~ rx", frame, cluster=name).n == 240


FLAGGED = TRIAL.assign(FL=np.where(LEVEL == 0, "Y", ""))
SPELLED = FLAGGED.replace({"FL": {"": "N"}})


def test_a_blank_flag_means_no_wherever_it_is_not_the_outcome():
    result = fit("y ~ rx + FL", FLAGGED)
    assert result.estimate == right("y ~ rx + FL", SPELLED) and noted(result, "read as 'N'")
    for analyse in (
        lambda data: fit("y ~ rx + I(FL != 'Y')", data, strata="FL", method="ye"),
        lambda data: fit("FL == 'Y' | x > 1 ~ rx", data),
        lambda data: fit("y ~ rx + FL", SPELLED, target=data),
        lambda data: mr.subgroups("y ~ rx", data, by="FL", method="sandwich"),
        lambda data: mr.crude_analysis(data, outcome="y", treatment="rx", strata="FL"),
    ):
        pd.testing.assert_frame_equal(analyse(FLAGGED).tidy(), analyse(SPELLED).tidy())
    assert {kept(FLAGGED, text) for text in ("FL=N", "FL=", "FL!=Y")} == {(LEVEL > 0).sum()}
    assert fit("y ~ rx + is.na(FL)", FLAGGED).estimate == right("y ~ rx + FL", SPELLED)
    with pytest.raises(mr.MarginalRiskError, match="missing='non-event'"):
        fit("FL ~ rx", FLAGGED)


def test_a_blank_beside_y_and_n_is_missing_even_if_a_filter_removes_every_n():
    frame = TRIAL.assign(FL=np.array(["Y", "Y", "", "N"])[LEVEL])
    with pytest.warns(mr.MarginalRiskWarning, match="either 'Y' or missing"):
        assert fit("y ~ rx + FL", open_source(frame).where(["FL!=N"])).n == (LEVEL < 2).sum()


def test_reading_options_apply_to_a_target_file(file):
    frame = TRIAL.replace({"north": "NA"}).assign(age=TRIAL.age.where(LEVEL > 0, 999))
    others = frame[LEVEL > 0][:60]
    expected = right("y ~ rx + x + age + site", frame[LEVEL > 0], others)
    trial = file(frame.to_csv(index=False, sep=":", decimal=","), "trial.txt")
    options = {"delimiter": ":", "decimal": ",", "not_missing": "NA"}
    data = mr.read_data(trial, **options, na_values={"age": 999, "y": 9})
    flags = "--delimiter : --decimal , --not-missing NA --na-values age=999 --method sandwich"
    for layout in ({"sep": ":", "decimal": ","}, {}):
        target = file(others.drop(columns="y").to_csv(index=False, **layout), "target.txt")
        result = fit("y ~ rx + x + age + site", data, target=target)
        assert result.estimate == expected
        arguments = [str(trial), "y ~ rx + x + age + site", "--target", str(target)]
        done = CliRunner().invoke(main, ["fit", *arguments, *flags.split(), "--format", "json"])
        assert expected in [row["estimate"] for row in json.loads(done.stdout)["estimates"]]
    target = file(frame.to_csv(index=False), "target.txt")
    with pytest.raises(mr.MarginalRiskError, match="In the target, 'age' is missing"):
        fit("y ~ rx + age", data, target=target)


def test_a_marker_that_matches_nothing_gets_a_note(file):
    path = file(TRIAL.assign(age=[-99, *TRIAL.age[1:]]).to_csv(index=False))
    assert noted(fit("y ~ rx", mr.read_data(path, na_values=[-99, -9])), "file matches '-9',")
    assert noted(fit("y ~ rx", mr.read_data(path, na_values={"x": -99})), "No value in 'x'")
    assert not noted(fit("y ~ rx", mr.read_data(path, na_values=-99)), "No value")


@pytest.mark.skipif(not hasattr(pl, "Int128"), reason="this polars has no such type")
def test_wide_integers_are_numbers():
    expected = right("y ~ rx + age + site", TRIAL[1:])
    wide = pl.DataFrame(TRIAL.assign(age=[None, *TRIAL.age[1:]]).to_dict("list"), nan_to_null=True)
    wide = wide.with_columns(pl.col("age").fill_nan(None)).cast({"age": pl.Int128, "y": pl.Int128})
    assert fit("y ~ rx + age + site", wide).estimate == expected


@pytest.mark.skipif(not hasattr(pa, "string_view"), reason="this pyarrow has no such type")
def test_string_views_are_text():
    expected = right("y ~ rx + age + site", TRIAL[1:])
    views = pa.array([None, *TRIAL.site[1:]], pa.string_view())
    for site in (views, views.dictionary_encode()):
        frame = TRIAL.assign(site=pd.arrays.ArrowExtensionArray(site))
        assert fit("y ~ rx + age + site", frame).estimate == expected
