"""Known ways to misread a formula, through the public function."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import made_up_trial, risks_of, statsmodels_risks

import marginalrisk as mr

TRIAL = made_up_trial()


def fit(formula, data=TRIAL, **options):
    return mr.risk_difference(formula, data, **{"method": "ye", **options})


def assert_risks(result, formula, data=TRIAL, population=None):
    assert_allclose(risks_of(result), statsmodels_risks(formula, data, population), atol=1e-8)


def test_python_code_is_not_run(tmp_path):
    with pytest.raises(mr.MarginalRiskError, match="cannot be used in a formula"):
        fit(f"y ~ rx + I(open({str(tmp_path / 'made')!r}, 'w'))")
    assert not list(tmp_path.iterdir())


def test_a_name_is_never_one_of_the_callers_variables():
    cutoff = 60  # noqa: F841
    with pytest.raises(mr.MarginalRiskError, match="no column 'cutoff'"):
        fit("y ~ rx + I(age > cutoff)")


def test_subtracting_the_mean_of_the_treatment_points_to_center():
    with pytest.raises(mr.MarginalRiskError, match=r"center\(\)"):
        fit("y ~ I(rx - rx.mean()) + x")


@pytest.mark.parametrize("right", ["center(rx) * x", "rx + x + I(rx * x)", "I(rx == 1) * scale(x)"])
def test_the_treatment_inside_a_function_keeps_its_contrast(right):
    assert_risks(fit(f"y ~ {right}"), "y ~ rx * x")


def test_centring_a_column_with_a_gap_loses_one_row():
    data = TRIAL.assign(x=TRIAL.x.mask(TRIAL.index == 7))
    result = fit("y ~ rx * center(x)", data)
    assert (result.n, result.n_dropped) == (len(TRIAL) - 1, 1)
    assert_risks(result, "y ~ rx * x", data.dropna())


def test_awkward_column_names_are_read_as_columns():
    names = {"rx": "my trt", "x": "base.score", "age": "scale", "sex": "C", "site": "my_trt"}
    formula = "y ~ `my trt` * center(base.score) + scale(scale) + C(C) + my_trt"
    assert_risks(fit(formula, TRIAL.rename(columns=names)), "y ~ rx * x + age + sex + site")


@pytest.mark.parametrize(
    "dtype",
    ["object", "string", "string[pyarrow]", pd.CategoricalDtype(["a", "south", "north", "east"])],
    ids=str,
)
def test_any_text_dtype_unused_levels_and_a_duplicate_index_change_nothing(dtype):
    data = TRIAL.astype({"site": dtype}).set_axis(np.arange(len(TRIAL)) % 5)
    assert_risks(fit("y ~ rx * site + x", data), "y ~ rx * site + x")


def test_arrow_columns_change_nothing():
    data = TRIAL.convert_dtypes(dtype_backend="pyarrow")
    assert_risks(fit("y ~ rx * site + age", data), "y ~ rx * site + age")


def test_a_bare_power_points_to_the_identity_function():
    with pytest.raises(mr.MarginalRiskError, match=r"I\(age\^2\)"):
        fit("y ~ rx + age + age^2")


KNOTS = np.quantile(TRIAL.age, [0, 1 / 3, 2 / 3, 1]).tolist()


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ("age + I(age^2)", "age + I(age**2)"),
        ("poly(age, 2)", "age + I(age**2)"),
        ("factor(site)", "C(site)"),
        ("log(age)", "log_age"),
        ("ns(age, 3)", f"cr(age, knots={KNOTS[1:3]}, constraints='center')"),
    ],
)
def test_the_functions_of_r_work(ours, theirs):
    data = TRIAL.assign(log_age=np.log(TRIAL.age))
    assert_risks(fit(f"y ~ rx + {ours}"), f"y ~ rx + {theirs}", data)


def test_a_target_is_coded_as_the_trial_was():
    target = TRIAL.query("site != 'east' and age > 60")
    result = fit("y ~ rx * bs(age, df=4) + site", target=target, method="sandwich")
    assert_risks(result, "y ~ rx * bs(age, df=4) + site", population=target)


def test_a_target_level_that_the_model_never_saw_is_refused():
    with pytest.raises(mr.MarginalRiskError, match="site has 'west'"):
        fit("y ~ rx + site", target=TRIAL.replace({"site": {"east": "west"}}), method="sandwich")


def test_an_outcome_can_be_a_condition():
    data = TRIAL.assign(status=TRIAL.y.map({0: "alive", 1: "dead"}).mask(TRIAL.index < 3))
    assert_risks(fit("status == 'dead' ~ rx + x", data), "y ~ rx + x", TRIAL[3:])


@pytest.mark.filterwarnings("ignore::marginalrisk.MarginalRiskWarning")
def test_a_covariate_with_one_level_is_dropped_and_named():
    women = TRIAL.query("sex == 'F'")
    result = fit("y ~ rx * sex + x", women)
    assert_risks(result, "y ~ rx + x", women)
    assert any("sex" in note for note in result.notes)
