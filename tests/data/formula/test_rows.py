"""Which patients a formula keeps, and outcomes that use a baseline or count several patients."""

import numpy as np
import pandas as pd
import pytest
from support import made_up_trial, statsmodels_risks

import marginalrisk as mr

pytestmark = pytest.mark.filterwarnings("error::marginalrisk.MarginalRiskWarning")

_RNG = np.random.default_rng(2)
TRIAL = made_up_trial(400, seed=5).assign(smokes=_RNG.integers(0, 2, 400))
TRIAL["packs"] = _RNG.integers(1, 40, 400) * np.where(TRIAL.smokes == 1, 1, np.nan)
TRIAL.loc[:19, "packs"] = np.nan
TRIAL.loc[15:29, "smokes"] = np.nan
TRIAL["race"] = _RNG.choice(["a", "b", None], 400)
SMOKES, PACKS = TRIAL.smokes, TRIAL.packs


def fit(formula, data=TRIAL, **options):
    return mr.risk_difference(formula, data, **{"method": "sandwich", **options})


def right(formula, frame, population=None):
    return pytest.approx(np.diff(statsmodels_risks(formula, frame, population))[0], abs=1e-7)


def by_smoking(smokers):
    return smokers.where(SMOKES == 1, 0).where(SMOKES.notna())


USED = PACKS[SMOKES.notna()]
TERMS = {
    "ifelse(smokes == 1, packs, 0)": by_smoking(PACKS),
    "log1p(ifelse(smokes == 0, 0, packs))": np.log1p(by_smoking(PACKS)),
    "scale(ifelse(smokes == 1, packs, 0))": by_smoking(PACKS),
    "ifelse(smokes == 1, center(packs), 0)": by_smoking(PACKS - USED.mean()),
    "I(smokes == 1 & packs > 20)": ((SMOKES == 1) & (PACKS > 20))
    .astype(float)
    .where((SMOKES == 0) | (PACKS <= 20) | (SMOKES.notna() & PACKS.notna())),
    "is.na(packs)": PACKS.isna().astype(float),
    "ifelse(is.na(packs), median(packs, na.rm = TRUE), packs)": PACKS.fillna(PACKS.median()),
    "addNA(race)": TRIAL.race.fillna("none"),
    "addNA(cut(packs, c(0, 20, 40)))": (PACKS > 20).astype(str).where(PACKS.notna(), "none"),
    "I(packs^0 * x)": TRIAL.x.where(PACKS.notna()),
    "I(packs - mean(packs))": PACKS,
}


@pytest.mark.parametrize("term", TERMS)
def test_a_row_is_missing_when_its_term_is(term):
    known = TRIAL.assign(term=TERMS[term]).dropna(subset="term")
    result = fit(f"y ~ rx + {term}")
    assert (result.estimate, result.n) == (right("y ~ rx + term", known), len(known))
    standardised = fit(f"y ~ rx + {term}", target=known[:70])
    assert standardised.estimate == right("y ~ rx + term", known, known[:70])


def test_only_the_gaps_that_a_term_needs_are_counted_refused_or_imputed():
    formula, frame = "y ~ rx + ifelse(smokes == 1, packs, 0)", TRIAL[SMOKES.notna()]
    needed = frame.packs.isna() & (frame.smokes == 1)
    with pytest.raises(mr.MarginalRiskError, match=f"'packs' is missing in {needed.sum()} rows"):
        fit(formula, frame, missing="raise")
    filled = frame.assign(term=frame.packs.fillna(frame.packs.mean()) * frame.smokes, gap=needed)
    imputed = fit(formula, frame, impute_covariates=True)
    assert imputed.estimate == right("y ~ rx + term + gap", filled)


def test_a_value_that_some_arm_would_need_is_needed():
    assert fit("y ~ rx + ifelse(rx == 1, packs, 0)").n == PACKS.notna().sum()


def test_a_responder_outcome_is_adjusted_stratified_and_split_by_its_baseline():
    frame = TRIAL.assign(base=4 + 2 * (TRIAL.age > 60), post=4 + TRIAL.x)
    formula = "I(post / base <= 0.8) ~ rx + base"
    expected = right("y ~ rx + base", frame.assign(y=1 * (frame.post / frame.base <= 0.8)))
    assert fit(formula, frame, strata="base", method="ye").estimate == expected
    assert len(mr.subgroups(formula, frame, by="base", method="ye").tidy()) > 1


@pytest.mark.parametrize(
    "formula", ["I(y == 1 | smokes == 1) ~ rx + smokes", "I(x > rx) ~ rx", "x > age ~ rx + x + age"]
)
def test_an_outcome_that_would_predict_itself_is_refused(formula):
    with pytest.raises(mr.MarginalRiskError, match="both sides"):
        fit(formula)


TABLE = TRIAL.groupby(["rx", "site", "sex"]).y.agg(events="sum", n="size").reset_index()
COUNTED = "cbind(events, n - events) ~ rx + site + sex"


@pytest.mark.parametrize(
    "options", [{}, {"method": "ye", "strata": "site"}, {"method": "bca", "rng": 1}]
)
def test_cbind_gives_the_analysis_of_the_patients(options):
    counted, patients = fit(COUNTED, TABLE, **options), fit("y ~ rx + site + sex", **options)
    assert counted.estimate == right("y ~ rx + site + sex", TRIAL)
    pd.testing.assert_frame_equal(counted.tidy(), patients.tidy())
    assert counted.to_statsmodels().llf == pytest.approx(patients.to_statsmodels().llf)


def test_cbind_serves_subgroups_and_rows_with_no_events():
    table = pd.concat(
        [TABLE.assign(n=TABLE.events), TABLE.assign(events=0, n=TABLE.n - TABLE.events)]
    )
    counted = mr.subgroups(COUNTED, table, by="sex", method="ye")
    patients = mr.subgroups("y ~ rx + site + sex", TRIAL, by="sex", method="ye")
    pd.testing.assert_frame_equal(counted.tidy(), patients.tidy())


def test_doubtful_tallies_are_refused_or_warned_of():
    for table, options, message in [
        (TABLE.assign(n=1), {}, "'n - events' is -"),
        (TABLE.assign(events=0.5), {}, "'events' is 0.5"),
        (TABLE.assign(events=np.nan), {}, "'events' is missing"),
        (TABLE, {"event": 0}, "Leave out event="),
    ]:
        with pytest.raises(mr.MarginalRiskError, match=message):
            fit(COUNTED, table, **options)
    with pytest.warns(mr.MarginalRiskWarning, match="n - events"):
        fit("cbind(events, n) ~ rx", TABLE)


def test_a_dose_may_change_a_slope_linearly_but_each_arm_keeps_its_intercept():
    frame = made_up_trial(arms=3).assign(rx=lambda d: d.rx**2)
    risks = statsmodels_risks("y ~ C(rx) + x + I(rx * x)", frame)
    result = fit("y ~ rx + x + I(rx):x", frame)
    assert result.contrast(4).estimate == pytest.approx(risks[2] - risks[0], abs=1e-7)
    with pytest.raises(mr.MarginalRiskError, match="intercept of its own"):
        fit("y ~ I(rx) + x", frame)
