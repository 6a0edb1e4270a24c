import pickle

import numpy as np
import pytest
from data.formula.building import columns
from numpy.testing import assert_array_equal

from marginalrisk import MarginalRiskError
from marginalrisk.data.columns.column import Column
from marginalrisk.data.formula import outcome_column, parse_formula

NAMES = ["y", "rx", "age", "x", "site", "status"]
NAN = np.nan


@pytest.mark.parametrize(
    ("typed", "name"),
    [
        *((name, name) for name in ["base.score", "C", "I", "Q", "scale", "log", "T", "np.pi"]),
        *((name, name) for name in ["class", "lambda", "None", "größe", "年齢", "उम्र", "30day"]),
        ("`my trt`", "my trt"),
        ("my_trt", "my_trt"),
        ("Q('a`b ~ c')", "a`b ~ c"),
        ("`1`", "1"),
        ("AGE", "Age "),
    ],
)
def test_any_name_is_a_column_both_as_a_term_and_inside_a_function(typed, name):
    names = list(dict.fromkeys(["y", "rx", "my trt", "my_trt", name]))
    for text in (f"y ~ rx + {typed}", f"y ~ rx + scale(log({typed}))"):
        assert parse_formula(text, names).predictors == ("rx", name)


def test_a_name_that_could_be_a_constant_or_a_column_is_refused():
    with pytest.raises(MarginalRiskError, match="constant or the column 'PI'"):
        parse_formula("y ~ rx + I(pi * x)", [*NAMES, "PI"])


@pytest.mark.parametrize(
    ("right", "treatment"),
    [
        ("rx + age", "rx"),
        ("age + rx", "age"),
        ("rx * age", "rx"),
        ("0 + rx + age", "rx"),
        ("-1 + factor(rx)", "rx"),
        ("(rx + age)^2", "rx"),
        ("rx / age", "rx"),
        ("rx * age - rx", "rx"),
        ("I(rx == 'Drug') + age", "rx"),
        ("rx:age + age", None),
        ("I(rx * age) + age", None),
        ("rx + age - rx", None),
        ("1", None),
    ],
)
def test_the_default_treatment_is_the_first_term_as_typed(right, treatment):
    assert parse_formula(f"y ~ {right}", NAMES).default_treatment == treatment


def test_a_removed_column_is_not_a_predictor():
    assert parse_formula("y ~ rx + site:x + age - age", NAMES).predictors == ("rx", "site", "x")


def test_columns_read_only_as_labels_are_marked():
    text = "status == 'dead' ~ rx + factor(site) + C(x) + x + factor(age > 60)"
    assert parse_formula(text, NAMES).as_labels == {"status", "site"}


def test_a_base_level_in_the_formula_is_reported():
    formula = parse_formula("y ~ C(rx, Treatment(2)) + relevel(site, 'b') + factor(x)", NAMES)
    assert [formula.stated_reference(name) for name in ("rx", "site", "x")] == [2, "b", None]


def test_a_formula_survives_pickling():
    formula = parse_formula("I(y > 0) ~ rx *\n  ns(age, 3)", NAMES)
    assert pickle.loads(pickle.dumps(formula)) == formula


def outcome(left, **data):
    return outcome_column(parse_formula(f"{left} ~ rx", ["rx", *data]), columns(data))


@pytest.mark.parametrize(
    ("left", "expected"),
    [
        ("I(score > 0)", [0, 1, NAN, NAN]),
        ("status == 'dead'", [1, 0, 1, NAN]),
        ("status != 'Dead'", [0, 1, 0, NAN]),
        ("status %in% c('dead')", [1, 0, 1, NAN]),
        ("ifelse(score > 0, 1, 0)", [0, 1, NAN, NAN]),
        ("score > 0 | status == 'dead'", [1, 1, 1, NAN]),
        ("score > 0 & status == 'alive'", [0, 1, 0, NAN]),
        ("score > 0 & status == 'dead'", [0, 0, NAN, NAN]),
        ("1 - score / 2", [1, 0, NAN, NAN]),
        ("factor(score)", [0, 2, NAN, NAN]),
    ],
)
def test_an_outcome_is_missing_where_it_cannot_be_known(left, expected):
    result = outcome(left, score=[0, 2, NAN, NAN], status=["dead", "alive", "dead", None])
    assert_array_equal(result.values, expected)


def test_a_value_label_and_its_code_both_name_a_level():
    labelled = Column("s", np.array([0.0, 1]), ("Alive", "Dead"), codes={"Alive": 1, "Dead": 2})
    partly = Column("s", np.array([1.0, 2]), codes={2: "Dead"})
    for column in (labelled, partly):
        for left in ("s == 2", "s == 'Dead'", "s > 1"):
            assert_array_equal(outcome(left, s=column).values, [0, 1])


@pytest.mark.parametrize(
    ("left", "message"),
    [
        ("status == 'died'", "'died', which is not a value of status.*'alive' and 'dead'"),
        ("I(sqrt(score) > 1)", "undefined where score is -1"),
        ("I(scale(score) > 0)", "fixed threshold"),
        ("I(status > 0)", "needs numbers"),
        ("relevel(status, 'dead')", "event="),
        ("cbind(score, n, n)", "events and then"),
        ("score + n", "counts="),
        ("score / n", "counts="),
        ("poly(score, 2)", "several columns"),
    ],
)
def test_a_doubtful_outcome_is_refused(left, message):
    with pytest.raises(MarginalRiskError, match=message):
        outcome(left, score=[-1, 2], n=[3, 3], status=["dead", "alive"])
