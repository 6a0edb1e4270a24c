"""Risk differences and standard errors of four real trials, as three R packages give them.

Ye's come from RobinCar2 0.2.3.9000, Ge's from beeca 0.2.0 and the sandwich from stdReg2 1.0.4.
"""

import pytest
from support import real_trial

import marginalrisk as mr

TRIALS = {
    ("indo_rct", "y ~ rx + age + risk + gender", "0_placebo", "1_indomethacin"): [
        ({"method": "ye"}, -0.083124087956, 0.026967270181),
        ({"method": "sandwich", "hc": "HC0"}, -0.083124087956, 0.026990138047),
        ({"method": "ge", "hc": "model"}, -0.083124087956, 0.027048162475),
        ({"method": "ge", "hc": "HC0"}, -0.083124087956, 0.026975117571),
        ({"method": "ge", "hc": "HC1"}, -0.083124087956, 0.027087843167),
        ({"method": "ge", "hc": "HC2"}, -0.083124087956, 0.027104129858),
        ({"method": "ge", "hc": "HC3"}, -0.083124087956, 0.027234372125),
    ],
    ("indo_rct", "y ~ rx * (risk + age)", "0_placebo", "1_indomethacin"): [
        ({"method": "ye"}, -0.082674034362, 0.026964623276),
        ({"method": "sandwich", "hc": "HC0"}, -0.082674034362, 0.027018125568),
    ],
    ("indo_rct", "y ~ rx + site + risk", "0_placebo", "1_indomethacin"): [
        ({"method": "ye"}, -0.078197827107, 0.026367588652),
        ({"method": "sandwich", "hc": "HC0"}, -0.078197827107, 0.026350087713),
        (
            {"method": "ye", "strata": ["site"], "randomization": "blocks"},
            -0.078197827107,
            0.026367529332,
        ),
        (
            {"method": "ye", "strata": ["site"], "randomization": "minimization"},
            -0.078209825005,
            0.026367768138,
        ),
    ],
    ("strep_tb", "improved ~ arm + baseline_condition", "Control", "Streptomycin"): [
        ({"method": "ye"}, 0.39801855144, 0.074258192361),
    ],
    (
        "licorice_gargle",
        "sore30 ~ treat + preOp_age + preOp_gender + preOp_calcBMI + factor(preOp_smoking)",
        0,
        1,
    ): [
        ({"method": "ye"}, -0.16713050793, 0.054609653367),
        ({"method": "sandwich", "hc": "HC0"}, -0.16713050793, 0.054467859667),
    ],
    ("colon_death", "status ~ rx + age + sex + node4 + obstruct + surg", "Obs", "Lev"): [
        ({"method": "ye"}, -0.016912149803, 0.038042112006),
        ({"method": "sandwich", "hc": "HC0"}, -0.016912149803, 0.03818958474),
        (
            {"method": "ye", "strata": ["node4", "surg"], "randomization": "blocks"},
            -0.016912149803,
            0.038013467561,
        ),
        (
            {"method": "ye", "strata": ["node4", "surg"], "randomization": "minimization"},
            -0.017820984825,
            0.038022899969,
        ),
    ],
}


@pytest.mark.parametrize(
    ("trial", "check"), [(trial, check) for trial, checks in TRIALS.items() for check in checks]
)
def test_real_trials_match_r(trial, check):
    name, formula, reference, arm = trial
    options, difference, std_error = check
    found = mr.risk_difference(formula, real_trial(name), reference=reference, **options).contrast(
        arm
    )
    tolerance = 1e-6 if options["method"] == "sandwich" else 1e-7
    assert found.estimate == pytest.approx(difference, rel=1e-7)
    assert found.std_error == pytest.approx(std_error, rel=tolerance)
