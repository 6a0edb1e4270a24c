"""Every crude and stratified method against table_values.toml, which gives its sources."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import marginalrisk as mr

pytestmark = pytest.mark.filterwarnings("ignore:A Wald or Sato interval has no width")

CLOSED = {"rel": 1e-12, "abs": 1e-14}
ROOT_DIFFERENCE = {"rel": 0, "abs": 1e-9}
RELATIVE = {"rel": 1e-8, "abs": 0}
CASES = tomllib.loads(Path(__file__).with_name("table_values.toml").read_text())


def assert_matches(found, values):
    for name, (value, tolerance) in found.items():
        expected = np.array(values[name], dtype=float)
        if name in ("rd_wald", "rd_agresti_caffo"):
            expected = expected.clip(-1, 1)
        assert np.array(value) == pytest.approx(expected, nan_ok=True, **tolerance), name


def assert_test_matches(test, expected):
    statistic, p_value = np.array(expected, dtype=float)
    assert test.statistic == pytest.approx(statistic, nan_ok=True, **CLOSED)
    assert test.p_value == pytest.approx(p_value, nan_ok=True, **RELATIVE)


@pytest.mark.parametrize("name", CASES["table"])
def test_every_method_of_a_table_matches_its_reference(name):
    values = CASES["table"][name]
    t = mr.Table2x2(**values["counts"])
    found = {
        "risk1": (t.risk1, CLOSED),
        "risk0": (t.risk0, CLOSED),
        "rd": (t.risk_difference().estimate, CLOSED),
        "rd_se": (t.risk_difference("wald").std_error, CLOSED),
        "rd_wald": (t.risk_difference("wald").conf_int(), CLOSED),
        "rd_newcombe": (t.risk_difference("newcombe").conf_int(), CLOSED),
        "rd_agresti_caffo": (t.risk_difference("agresti-caffo").conf_int(), CLOSED),
        "rd_miettinen_nurminen": (t.risk_difference().conf_int(), ROOT_DIFFERENCE),
        "rr": (t.risk_ratio().estimate, CLOSED),
        "rr_log_wald": (t.risk_ratio("wald").conf_int(), CLOSED),
        "rr_score_koopman": (t.risk_ratio("koopman").conf_int(), RELATIVE),
        "rr_score_mn": (t.risk_ratio().conf_int(), RELATIVE),
        "or": (t.odds_ratio().estimate, CLOSED),
        "or_woolf": (t.odds_ratio("wald").conf_int(), CLOSED),
        "or_score_mn": (t.odds_ratio().conf_int(), RELATIVE),
        "or_exact": (t.odds_ratio("exact").conf_int(), RELATIVE),
        "or_conditional_mle": (t.odds_ratio("exact").estimate, RELATIVE),
        "fisher_p": (t.fisher_exact().p_value, RELATIVE),
        "af_exposed": (t.attributable_fraction_exposed(), CLOSED),
        "af_population": (t.attributable_fraction_population(), CLOSED),
        "frechet_bounds": (t.frechet_bounds(), CLOSED),
    }
    assert_matches(found, values)
    assert_test_matches(t.chi_square(correction=False), values["chi2_pearson"])
    assert_test_matches(t.chi_square(), values["chi2_yates"])


@pytest.mark.parametrize("name", CASES["stratified"])
def test_every_stratified_method_matches_its_reference(name):
    values = CASES["stratified"][name]
    strata = pd.DataFrame(values["counts"]).to_dict("records")
    common = mr.mantel_haenszel(mr.Table2x2(**counts) for counts in strata)
    found = {
        "rd_mh": (common.risk_difference().estimate, CLOSED),
        "rd_sato_se": (common.risk_difference().std_error, CLOSED),
        "rd_sato": (common.risk_difference().conf_int(), CLOSED),
        "rd_mn_mh_weights": (common.risk_difference("score").conf_int(), ROOT_DIFFERENCE),
        "rr_mh": (common.risk_ratio().estimate, CLOSED),
        "rr_mh_ci": (common.risk_ratio().conf_int(), CLOSED),
        "or_mh": (common.odds_ratio().estimate, CLOSED),
        "or_mh_ci": (common.odds_ratio().conf_int(), CLOSED),
    }
    assert_matches(found, values)
    assert_test_matches(common.cmh_test(), values["cmh"])
    assert_test_matches(common.cmh_test(correction=True), values["cmh_corrected"])


def test_the_wald_method_gives_zepids_numbers(tmp_path):
    # Arm by outcome in the sample data of zEpid 0.9.1, where 30 outcomes are missing.
    cells = {"1,1.0": 10, "1,0.0": 67, "1,": 2, "0,1.0": 77, "0,0.0": 363, "0,": 28}
    path = tmp_path / "cohort.csv"
    path.write_text("art,dead\n" + "".join(f"{row}\n" * n for row, n in cells.items()))
    found = mr.crude_analysis(path, outcome="dead", treatment="art", reference=0, method="wald")
    assert (found.n, found.n_dropped) == (517, 30)
    limits = found.tidy()[["conf_low", "conf_high"]].to_numpy()
    assert limits[0] == pytest.approx([0.05478578347464107, 0.20495447626561863], rel=1e-12)
    assert limits[2] == pytest.approx([-0.12818489856992313, 0.037925158310182866], rel=1e-12)
