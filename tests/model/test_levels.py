"""The fit by sums within levels, held to the fit with a column for each level."""

import pickle
import tracemalloc
from functools import partial

import numpy as np
import pandas as pd
import pytest
from model.awkward import awkward_trial
from support import made_up_trial, risks_of, statsmodels_fit, statsmodels_risks

import marginalrisk as mr
from marginalrisk.data.formula import blocks
from marginalrisk.inference.resampling import plan_for
from marginalrisk.inference.runner import Job
from marginalrisk.model.estimator import Estimator, Status

pytestmark = pytest.mark.filterwarnings("ignore::marginalrisk.MarginalRiskWarning")


def both_ways(monkeypatch, analyse):
    """By level and by column: each a result, or the text of a refusal."""
    found = []
    for least in (blocks.MANY_LEVELS, 10**6):
        monkeypatch.setattr(blocks, "MANY_LEVELS", least)
        try:
            found.append(analyse())
        except mr.MarginalRiskError as error:
            found.append(str(error))
    return found


def multicentre(n, n_sites, seed=0):
    data = made_up_trial(n, seed, intercept=-1.5)
    return data.assign(site=np.random.default_rng(seed).integers(n_sites, size=n))


def assert_alike(by_level, by_column):
    assert by_level._analysis.trial.design.factor is not None
    assert by_column._analysis.trial.design.factor is None
    pd.testing.assert_frame_equal(by_level.predictions, by_column.predictions, atol=1e-8, rtol=0)
    columns = ["estimate", "std_error"]
    pd.testing.assert_frame_equal(
        by_level.coefficients[columns], by_column.coefficients[columns], atol=1e-6
    )


@pytest.mark.parametrize("seed", range(4, 28))
def test_any_awkward_trial_gives_the_same_replicates(monkeypatch, seed):
    formula, data, options = awkward_trial(seed)
    if options["firth"]:
        # Two patients alone in a site give Firth's likelihood equal peaks, and rounding picks one.
        formula, data, options = awkward_trial(seed, least_size=16)
    analyse = partial(mr.risk_difference, formula, data, n_resamples=60, rng=seed, **options)
    by_level, by_column = both_ways(monkeypatch, analyse)
    if isinstance(by_column, str):
        assert by_level == by_column
        return
    assert_alike(by_level, by_column)
    assert by_level.replicate_counts == by_column.replicate_counts
    # Where a prediction hangs on how an infinite coefficient is approached, rounding moves it.
    open_ended = by_column._analysis.bootstrap.replicates.status >= Status.SEPARATED_TREATMENT
    gaps = np.abs(by_level.replicates - by_column.replicates).max(axis=1)
    assert np.all(gaps < np.where(open_ended, 1e-5, 1e-7))


@pytest.mark.parametrize("seed", range(40, 54))
def test_any_awkward_trial_gives_the_same_variance_and_notes(monkeypatch, seed):
    formula, data, options = awkward_trial(seed)
    options = options | {"firth": False, "strata": None, "hc": ["HC2", "HC3"][seed % 2]}
    analyse = partial(mr.risk_difference, formula, data, method="sandwich", **options)
    by_level, by_column = both_ways(monkeypatch, analyse)
    if isinstance(by_column, str):
        assert by_level == by_column
        return
    assert_alike(by_level, by_column)
    assert by_level.notes == by_column.notes
    pd.testing.assert_frame_equal(by_level.tidy(), by_column.tidy(), atol=1e-8)


@pytest.mark.parametrize(
    ("formula", "change", "refusal"),
    [
        ("y ~ rx + C(site)", lambda d: d.assign(rx=d.site % 2), "cannot be estimated"),
        ("y ~ rx + C(site)", lambda d: d.assign(y=d.y.where(d.site > 0)), "cannot be estimated"),
        ("y ~ rx + C(site) + x", lambda d: d.assign(y=(d.x > 0) * 1), "Complete separation: 'x'"),
        ("y ~ rx + C(site)", lambda d: d.assign(y=(d.site == 3) * 1), r"separation: 'C(site)'"),
        ("y ~ rx + C(site) + x", lambda d: d.assign(x=1e13 + d.x), "varies too little"),
    ],
)
def test_the_refusals_are_the_same(monkeypatch, formula, change, refusal):
    data = change(multicentre(400, 15))
    analyse = partial(mr.risk_difference, formula, data, missing="standardize", method="sandwich")
    by_level, by_column = both_ways(monkeypatch, analyse)
    assert refusal in by_level and by_level == by_column


def test_sites_with_one_outcome_or_none_stay_on_the_quick_path_at_their_limits(monkeypatch):
    monkeypatch.setattr(Estimator, "_refit_safely", None)
    data = multicentre(500, 90)
    fit = mr.risk_difference("y ~ rx + x + C(site)", data, n_resamples=200, rng=1)
    assert fit.replicate_counts["separated_covariate"] == 200

    analysis = fit._analysis
    sample, covariates = analysis.fit.sample, analysis.trial.covariates
    rows = pd.DataFrame({name: c.values[sample.profile] for name, c in covariates.items()})
    rows = rows.assign(rx=sample.arm, y=sample.outcome)
    weights = Job(analysis.fit.model, plan_for(sample), 200, 1).weights(0)[:3]
    for weight, found in zip(weights, fit.replicates.to_numpy(), strict=False):
        resample = rows.loc[rows.index.repeat(weight.astype(int))]
        assert resample.site.nunique() < data.site.nunique()
        mixed = resample.groupby("site").y.transform("nunique") == 2
        events = statsmodels_risks("y ~ rx + x + C(site)", resample[mixed]) * mixed.sum()
        assert found == pytest.approx((events + resample.y[~mixed].sum()) / 500, abs=2e-8)


def test_a_target_far_from_a_site_s_own_patients_gets_its_limit_too():
    data = multicentre(600, 15)
    target = pd.DataFrame({"site": [0], "x": [40.0]})
    fit = mr.risk_difference("y ~ rx + x + C(site)", data, target=target, n_resamples=60)
    model, sample = fit._analysis.fit.model, fit._analysis.fit.sample
    in_site = fit._analysis.trial.covariates["site"].values[sample.profile] == 0
    weights = sample.count * np.array([~in_site | (sample.outcome == 0), ~in_site])
    found = Estimator(model, 2)(weights)
    assert list(found.risks[0]) == [0, 0]
    assert list(found.status) == [Status.SEPARATED_COVARIATE, Status.UNIDENTIFIED]


def test_one_huge_site_among_small_ones_matches_statsmodels():
    data = multicentre(12_000, 400).assign(site=lambda d: np.minimum(d.site, 14))
    fit = mr.risk_difference("y ~ rx + x + C(site)", data, method="ye")
    oracle = statsmodels_fit("y ~ rx + x + C(site)", data)
    assert risks_of(fit) == pytest.approx(statsmodels_risks("y ~ rx + x + C(site)", data))
    assert sorted(fit.coefficients.std_error) == pytest.approx(sorted(oracle.bse))


def test_joining_streams_into_blocks_keeps_what_a_seed_draws():
    analysis = mr.risk_difference("y ~ rx + C(site)", multicentre(6000, 400), method="ye")._analysis
    job = Job(analysis.fit.model, plan_for(analysis.fit.sample), 130, 5)
    size = 2**22 // analysis.fit.model.signed.shape[1] ** 2
    assert size < job.block_size
    streams = np.random.SeedSequence(5).spawn(-(-130 // size))
    sizes = np.diff([*range(0, 130, size), 130])
    drawn = [
        job.plan.draw(np.random.default_rng(s), n) for s, n in zip(streams, sizes, strict=True)
    ]
    found = [job.weights(block) for block in range(job.n_blocks)]
    assert np.array_equal(np.concatenate(found), np.concatenate(drawn))


def test_the_fit_holds_no_column_for_each_level():
    data = multicentre(20_000, 2000)
    tracemalloc.start()
    try:
        mr.risk_difference("y ~ rx * x + C(site)", data, method="ye")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 20_000 * 2000 * 8 / 10


def test_too_many_levels_are_refused():
    data = made_up_trial(10_002).assign(pair=np.arange(10_002) // 2)
    with pytest.raises(mr.MarginalRiskError, match="5,001 levels, and the limit is 5,000"):
        mr.risk_difference("y ~ rx + C(pair)", data)


def test_a_pickle_resamples_as_the_original_does():
    fit = mr.risk_difference("y ~ rx + x + C(site)", multicentre(300, 30), method="sandwich")
    tables = [
        each.compare_methods(n_resamples=60, rng=1)
        for each in (fit, pickle.loads(pickle.dumps(fit)))
    ]
    pd.testing.assert_frame_equal(*tables)


@pytest.mark.parametrize("sites_in_a_cluster", [1, 2])
@pytest.mark.parametrize("more", [{}, {"weights": "w"}, {"firth": True}], ids=str)
def test_sites_within_clusters_give_the_same_intervals(monkeypatch, sites_in_a_cluster, more):
    data = multicentre(400, 24)
    data = data.assign(region=data.site // sites_in_a_cluster, w=1 + data.index % 3)
    options = {"cluster": "region", "n_resamples": 20, "rng": 1, **more}
    fits = both_ways(
        monkeypatch, partial(mr.risk_difference, "y ~ rx + x + C(site)", data, **options)
    )
    assert_alike(*fits)
    pd.testing.assert_frame_equal(*(fit.compare_methods() for fit in fits), atol=1e-7, rtol=0)
