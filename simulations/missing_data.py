"""Coverage for another population, for outcomes missing at random, and for imputed covariates."""

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import expit

import marginalrisk as mr
from simulations.harness import interval_row, repeat, save, score

N = 500
FORMULA = "y ~ rx * x + z"
TARGET = pd.DataFrame({"x": np.linspace(0, 1.6, 50), "z": np.tile([-0.5, 0.5], 25)})


def risk(rx, x, z):
    return expit(-1 + 0.5 * rx + 0.9 * x + 0.6 * rx * x + 0.5 * z)


def trial(rng, treated=None):
    x, z = rng.normal(size=(2, N))
    rx = np.arange(N) % 2 if treated is None else (rng.random(N) < treated(x)).astype(int)
    return pd.DataFrame({"rx": rx, "x": x, "z": z, "y": (rng.random(N) < risk(rx, x, z)) * 1.0})


def confounded(x):
    return expit(0.8 * x)


def lost_to_follow_up(rng):
    """A fifth of outcomes go missing, more often at high x and under treatment."""
    data = trial(rng)
    return data.assign(y=data.y.mask(rng.random(N) < expit(-2 + data.x + 0.7 * data.rx)))


def gaps_at_baseline(rng):
    """x goes missing more often when it is high, which is not at random."""
    data = trial(rng)
    return data.assign(x=data.x.mask(rng.random(N) < expit(-1.5 + data.x)))


def population_difference(weight=np.ones_like):
    x, z = stats.norm.ppf(stats.qmc.Sobol(2, seed=1).random(2**18)).T
    return np.average(risk(1, x, z) - risk(0, x, z), weights=weight(x))


def treated_by_indication(rng):
    return trial(rng, confounded)


CASES = {
    "target frame": (trial, {"target": TARGET}),
    "target treated, observational": (treated_by_indication, {"target": "treated"}),
    "missing at random, standardize": (lost_to_follow_up, {"missing": "standardize"}),
    "missing at random, complete cases": (lost_to_follow_up, {}),
    "imputed covariates": (gaps_at_baseline, {"impute_covariates": True}),
    "missing covariates, complete cases": (gaps_at_baseline, {}),
}


def truth(options):
    if options.get("target") is TARGET:
        return np.mean(risk(1, TARGET.x, TARGET.z) - risk(0, TARGET.x, TARGET.z))
    return population_difference(confounded if "target" in options else np.ones_like)


def one_trial(rng, name):
    draw, options = CASES[name]
    data, rows = draw(rng), []
    for method, extra in (("percentile", {"n_resamples": 999, "rng": rng}), ("sandwich", {})):
        try:
            fit = mr.risk_difference(FORMULA, data, method=method, **options, **extra)
        except mr.MarginalRiskError:
            continue
        rows.append(interval_row(method, fit.contrast()))
    return rows


def main(folder, quick):
    n_trials = 10 if quick else 2000
    table = [
        {"case": name, "method": method, "truth": truth(options)}
        | score(rows, truth(options), n_trials)
        for name, (_, options) in CASES.items()
        for method, rows in repeat(name, n_trials, one_trial, name).groupby("method")
    ]
    save(pd.DataFrame(table), folder / "missing_data.csv")
