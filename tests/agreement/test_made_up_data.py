"""Designs that the public data lack, made up and analysed by r_values.R, which says how."""

import pandas as pd
import pytest
from agreement.checks import HERE, assert_agrees, read_checks, read_values

import marginalrisk as mr


def patients(name):
    if name == "three_arms":
        return patients("four_arms").query("rx != 'dose3'")
    return pd.read_csv(HERE / f"{name}.csv")


@pytest.mark.parametrize("check", read_checks("r_values.csv"), ids=str)
def test_made_up_data_match_r(check):
    assert_agrees(check, patients(check.data))


def test_coefficients_with_clusters_match_clubsandwich():
    fit = mr.risk_difference(
        "y ~ rx + sex + age + urban", patients("care_homes"), method="sandwich", cluster="home"
    )
    in_r = {"(Intercept)": "Intercept", "rxprogramme": "rx[programme]", "sexM": "sex[M]"}
    expected = read_values("r_coefficients.csv").set_index("term").rename(in_r)
    for column in ("estimate", "std_error"):
        found = fit.coefficients[column].to_dict()
        assert found == pytest.approx(expected[column].to_dict(), rel=1e-7)
