"""R's values for the expanded data, written by r_reference.R, against ours for counted rows."""

import json
from pathlib import Path

import numpy as np
import pytest
from data.formula.building import designs, stacked
from numpy.testing import assert_allclose

R = json.loads(Path(__file__).with_name("r_reference.json").read_text())
PROFILE, ARM, Y = (np.array(R["patients"][key]) for key in ("profile", "arm", "y"))


def build(right):
    return designs(
        f"y ~ {right.replace('dose', 'rx')}",
        R["profiles"],
        target=R["target"],
        counts=np.bincount(PROFILE),
        arms=(0, 1, 3),
        arm_counts=np.bincount(ARM),
    )


@pytest.mark.parametrize("right", R["predictions"])
def test_a_model_predicts_new_patients_under_each_arm_as_lm_does(right):
    trial, target = build(right)
    matrix = trial.matrix(PROFILE, ARM)
    coefficients = np.linalg.lstsq(matrix, Y, rcond=None)[0]
    expected = R["predictions"][right]
    assert matrix.shape[1] == expected["rank"]
    assert_allclose(stacked(target) @ coefficients, expected["values"], rtol=1e-8, atol=1e-9)


@pytest.mark.parametrize("term", R["columns"])
def test_a_term_has_the_columns_of_model_matrix(term):
    _, target = build(f"rx + {term}")
    assert_allclose(target.shared[:, 1:], R["columns"][term], rtol=1e-9, atol=1e-11)
