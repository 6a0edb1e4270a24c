"""Every value in the reference collection of beeca, RobinCar2, stdReg2, brglm2 and SAS output."""

import json
from pathlib import Path

import numpy as np
import pytest
from support import real_trial, reference_file, risks_of

import marginalrisk as mr
from marginalrisk.model.gcomputation import expit


def collection():
    return json.loads(reference_file("adjusted.json").read_text())


def analyse(case, **options):
    data = real_trial(Path(case["data"]).stem)
    coding = {"treatment": case["treatment"], "reference": case["reference"]}
    return mr.risk_difference(case["formula"], data, **coding, **options)


def test_the_collection_is_covered_in_full():
    cases = collection()["cases"]
    assert (len(cases), sum(len(case["checks"]) for case in cases)) == (18, 112)


@pytest.mark.parametrize("number", range(18))
def test_every_check_holds_at_its_tolerance(number):
    case = collection()["cases"][number]
    for check in case["checks"]:
        fit = analyse(case, **check["options"])
        assert (fit.n, fit.n_dropped, list(fit.arms)) == (
            case["n"],
            case["n_dropped"],
            case["arms"],
        )
        assert any("Separation" in note for note in fit.notes) == case["separation"]
        found = {"risk": risks_of(fit), "risk_se": risks_of(fit, "std_error")}
        for key, measure in {
            "rd": "risk_difference",
            "log_rr": "risk_ratio",
            "log_or": "odds_ratio",
        }.items():
            contrasts = [fit.contrast(arm, measure=measure) for arm in case["compared"]]
            estimates = [contrast.estimate for contrast in contrasts]
            found[key] = estimates if key == "rd" else np.log(estimates)
            found[f"{key}_se"] = [contrast.std_error for contrast in contrasts]
        for key, values in found.items():
            tolerance = check["rtol"] if key.endswith("_se") else min(check["rtol"], 1e-7)
            assert values == pytest.approx(check[key], rel=tolerance), (check["options"], key)


@pytest.mark.parametrize("number", range(18))
def test_firth_matches_brglm2_before_recalibration(number):
    case = collection()["cases"][number]
    fit = analyse(case, firth=True, method="ye")._analysis.fit
    risks = [fit.shares @ expit(rows[:, -1]) for rows in fit.model.counterfactual]
    assert risks == pytest.approx(case["firth_plugin_risk"], abs=1e-8)


def test_ge_with_the_model_covariance_matches_sas_margins():
    sas = collection()["sas_trial01_main"]
    fit = mr.risk_difference("aval ~ trtp + bl_cov", real_trial("trial01"), method="ge", hc="model")
    expected = [sas[key] for key in ("rd", "rd_se", "conf_low", "conf_high", "p_value")]
    assert [fit.estimate, fit.std_error, *fit.conf_int(), fit.p_value] == pytest.approx(
        expected, rel=1e-6
    )


@pytest.mark.parametrize(
    ("missing", "n", "risks"),
    [
        ("drop", 517, [0.18308814982334, 0.10234273693162]),
        ("standardize", 547, [0.18359429860029, 0.10264868373176]),
    ],
)
def test_the_zepid_sample_matches_zepid(missing, n, risks):
    formula, data = "dead ~ art + male + age0 + cd40 + dvl0", real_trial("zepid_sample")
    fit = mr.risk_difference(formula, data, missing=missing, method="sandwich")
    assert risks_of(fit) == pytest.approx(risks, abs=1e-8)
    assert (fit.n, fit.crude) == (n, mr.Table2x2(events1=10, n1=77, events0=77, n0=440))
