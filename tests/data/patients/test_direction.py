"""Which value is the event, and which arm is the reference."""

import numpy as np
import pandas as pd
import pytest

from marginalrisk import MarginalRiskError
from marginalrisk.data.columns.column import Column
from marginalrisk.data.columns.levels import find_level
from marginalrisk.data.patients.direction import code_arms, code_outcome
from marginalrisk.data.patients.source import open_source


def column(values):
    return open_source(pd.DataFrame({"v": values})).labels("v", flags=False)


def labelled(codes):
    return Column("v", np.arange(float(len(codes))), tuple(codes), codes=codes)


@pytest.mark.parametrize(
    ("values", "event"),
    [
        ([1, 0, None], 1),
        (["1.0", " 0", "."], 1),
        ([True, False, None], True),
        (["TRUE", "false", "NA"], True),
        (["Yes", "no", ""], "Yes"),
        (["y", "N", " "], "y"),
        (pd.Categorical(["Yes", "No", None], ["Yes", "No"], ordered=True), "Yes"),
    ],
)
def test_yes_true_and_one_are_the_event(values, event):
    outcome = code_outcome(column(values), None)
    np.testing.assert_array_equal(outcome.values, [1, 0, np.nan])
    assert outcome.event == event
    assert type(outcome.event) is type(event)


def test_several_spellings_of_yes_are_one_event_and_a_note_says_so():
    outcome = code_outcome(column(["Y", "yes", "1", "no", "0"]), None)
    assert outcome.values.tolist() == [1, 1, 1, 0, 0]
    assert "several ways" in outcome.notes[0].text


@pytest.mark.parametrize(
    ("value", "coded", "event"), [(0, 0, 1), ("No", 0, "Yes"), (False, 0, True), ("Y", 1, "Y")]
)
def test_a_recognisable_single_outcome_is_coded(value, coded, event):
    for given in (None, event):
        outcome = code_outcome(column([value] * 2), given)
        assert (outcome.values.tolist(), outcome.event) == ([coded] * 2, event)


def test_a_flag_that_is_blank_for_no_points_to_the_remedy():
    assert "missing='non-event'" in code_outcome(column(["Y", "", "Y"]), None).notes[0].text


@pytest.mark.parametrize(
    ("values", "event", "message"),
    [
        ([1, 2], None, "values 1 and 2.*event=1 or event=2"),
        (["dead", "alive"], None, "'alive' and 'dead'"),
        (["dead", "no"], None, "event="),
        ([0, 1, 9], 1, "has 3: 0, 1 and 9"),
        ([0, 1], 2, "event=2 is not among"),
        (["alive", "alive"], "daed", "'daed' is not among"),
        ([1, 2], "yes", "not among"),
        ([np.nan, np.nan], None, "missing in every row"),
    ],
)
def test_an_unclear_outcome_is_refused_with_its_values(values, event, message):
    with pytest.raises(MarginalRiskError, match=message):
        code_outcome(column(values), event)


@pytest.mark.parametrize(
    ("values", "event"),
    [([2, 1], "2"), (["Dead", "Alive"], "DEAD"), ([0, 1], 0), (["n", "y"], "no")],
)
def test_the_named_event_is_coded_one(values, event):
    assert code_outcome(column(values), event).values.tolist() == [1, 0]


@pytest.mark.parametrize(
    ("codes", "event"), [({"Alive": 0, "Dead": 1}, "Dead"), ({"No": 2, "Yes": 1}, "Yes")]
)
def test_either_a_value_label_or_its_code_can_mark_the_event(codes, event):
    assert code_outcome(labelled(codes), None).event == event


@pytest.mark.parametrize("codes", [{"No": 1, "Yes": 0}, {"No": 1, "Relapse": 0}, {"A": 1, "D": 2}])
def test_labels_and_codes_that_do_not_settle_the_event_are_refused(codes):
    with pytest.raises(MarginalRiskError, match="Say which"):
        code_outcome(labelled(codes), None)


def test_a_number_given_as_the_event_is_the_stored_code():
    assert code_outcome(labelled({"No": 1, "Yes": 2}), 1).event == "No"


@pytest.mark.parametrize(
    "labels",
    [
        [0, 1],
        [0, -1, 1],
        [False, True],
        ["No", "Aspirin"],
        ["N", "Y"],
        ["Placebo", "Drug"],
        ["0_placebo", "1_indomethacin"],
        ["2_Control", "1_Streptomycin"],
        ["B: Placebo", "A: Drug"],
        ["pbo", "act"],
        ["Usual care", "Exercise"],
        ["Standard-of-care arm", "New"],
        ["None", "Aspirin"],
        ["placebo", "drug + placebo", "placebo + drug"],
        ["Placebo + MTX", "Drug + MTX"],
        ["SOC", "Drug + SOC"],
        ["control", "anti-control", "non-control", "birth control"],
    ],
)
def test_a_plain_control_is_the_reference_without_a_warning(labels):
    arms = code_arms(column(labels), None)
    assert (arms.labels[arms.reference], arms.notes) == (labels[0], ())


@pytest.mark.parametrize(
    ("values", "guess"),
    [
        (["B", "a"], "a"),
        ([2, 1], 1),
        (["N", "E"], "E"),
        (["non-control", "drug"], "drug"),
        (["placebo + a", "b + c"], "b + c"),
        (["Usual care", "Placebo", "Drug"], "Placebo"),
        (pd.Categorical(["high", "low"], ["unused", "low", "high"], ordered=True), "low"),
    ],
)
def test_a_guessed_reference_is_a_serious_note(values, guess):
    arms = code_arms(column(values), None)
    assert arms.labels[arms.reference] == guess
    assert arms.notes[0].serious
    assert f"reference={guess!r}" in arms.notes[0].text


def test_a_placebo_stored_as_one_is_the_reference_with_a_warning():
    arms = code_arms(labelled({"Drug": 0, "Placebo": 1}), None)
    assert arms.reference == 1
    assert arms.notes[0].serious


def test_arms_are_the_levels_that_occur_and_missing_is_minus_one():
    arms = code_arms(column(["b", None, "c", "a"]).take(np.arange(3)), "C")
    assert (arms.labels, arms.index.tolist(), arms.reference) == (("b", "c"), [0, -1, 1], 1)


@pytest.mark.parametrize(("values", "message"), [([1, 1], "only the value 1"), (range(51), "50")])
def test_one_arm_or_too_many_is_refused(values, message):
    with pytest.raises(MarginalRiskError, match=message):
        code_arms(column(values), None)


@pytest.mark.parametrize(
    ("wanted", "labels"),
    [
        ("1", (0, 1)),
        ("1.0", (0, 1)),
        (np.int64(1), (0.5, 1.0)),
        ("true", (False, True)),
        (1, (False, True)),
        (" drug", ("Placebo", "Drug")),
        ("aa", ("AA", "aa")),
        ("0.1", (0, float(np.float32(0.1)))),
    ],
)
def test_a_level_is_found_as_it_would_be_typed(wanted, labels):
    assert find_level(wanted, labels, {}, "arm") == 1


def test_a_number_that_is_one_levels_label_and_anothers_code_is_refused():
    codes = {"1": 0, "2": 1}
    assert find_level("1", tuple(codes), codes, "arm") == 0
    with pytest.raises(MarginalRiskError, match="could mean"):
        find_level(1, tuple(codes), codes, "arm")
