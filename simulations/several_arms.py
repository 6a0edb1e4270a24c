"""False findings when no arm has any effect: in a family, and by the randomisation test.

The model is always wrong: it lacks a square, the site and a drift over time.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

import marginalrisk as mr
from simulations.harness import repeat, save, share

FORMULA = "y ~ rx + x"
ALPHA = 0.05


class Design(NamedTuple):
    arms: int
    n: int
    intercept: float = -1.2
    scheme: str = "simple"
    clusters: int = 0


FAMILIES = {
    "3 arms of 100": Design(3, 300),
    "4 arms of 100": Design(4, 400),
    "5 arms of 100": Design(5, 500),
    "4 arms of 40, 12% risk": Design(4, 160, intercept=-2.8),
    "3 arms of 8 clusters": Design(3, 480, clusters=24),
}
RANDOMISED = {
    "60 patients": Design(2, 60),
    "60 patients in blocks of 4 within sites": Design(2, 60, scheme="blocks"),
    "60 patients minimised on site and sex": Design(2, 60, scheme="minimization"),
    "12 clusters": Design(2, 180, clusters=12),
}


def trial(rng, design):
    n, entry = design.n, np.arange(design.n)
    data = pd.DataFrame({"entry": entry, "x": rng.normal(size=n)})
    data = data.assign(site=rng.integers(3, size=n), sex=rng.integers(2, size=n))
    log_odds = design.intercept + 0.7 * data.x + 0.4 * data.x**2 + 0.5 * (data.site - 1)
    log_odds += entry / n - 0.5
    if design.clusters:
        sizes = rng.dirichlet(np.full(design.clusters, 4))
        sizes = 2 + rng.multinomial(n - 2 * design.clusters, sizes)
        data["home"] = rng.permutation(np.repeat(np.arange(design.clusters), sizes))
        log_odds += rng.normal(0, 0.5, design.clusters)[data.home]
    return data.assign(y=(rng.random(n) < expit(log_odds)) * 1, rx=arms_of(rng, design, data))


def arms_of(rng, design, data):
    if design.clusters:
        return rng.permutation(np.arange(design.clusters) % design.arms)[data.home]
    rx = rng.permutation(np.arange(design.n) % design.arms)
    if design.scheme == "blocks":
        for rows in data.groupby("site").indices.values():
            rx[rows] = rng.permuted(np.tile([0, 0, 1, 1], (len(rows), 1)), axis=1).flat[: len(rows)]
    elif design.scheme == "minimization":
        excess = np.zeros(5)
        for patient, levels in enumerate(np.column_stack([data.site, 3 + data.sex])):
            rx[patient] = rng.random() < 0.5 - 0.3 * np.sign(excess[levels].sum())
            excess[levels] += 2 * rx[patient] - 1
    return rx


def finding(method, test, p_values, estimates, caveats):
    found, estimates = np.asarray(p_values) <= ALPHA, np.asarray(estimates)
    return {
        "method": method,
        "test": test,
        "error": found.any(),
        "too_low": (found & (estimates < 0)).any(),
        "too_high": (found & (estimates > 0)).any(),
        "without_caveat": (found & pd.isna(np.asarray(caveats, dtype=object))).any(),
    }


def one_family(rng, design):
    data, rows = trial(rng, design), []
    options = {"cluster": "home"} if design.clusters else {}
    for method, extra in (
        ("score", {}),
        ("sandwich", {}),
        ("percentile", {"n_resamples": 1999, "rng": rng}),
    ):
        fit = mr.risk_difference(FORMULA, data, method=method, **options, **extra)
        for pairs in ("reference", "all"):
            found = fit.simultaneous(pairs).tidy()
            rows.append(finding(method, pairs, found.p_value, found.estimate, found.caveat))
        test = fit.global_test()
        rows.append(finding(method, "global", [test.p_value], [0], [test.caveat]))
    return rows


def one_randomised(rng, design):
    data = trial(rng, design)
    options, given = {"cluster": "home"} if design.clusters else {}, {}
    if design.scheme == "blocks":
        options, given = {"strata": "site"}, {"data": data, "order": "entry", "block_size": 4}
    elif design.scheme == "minimization":
        options = {"strata": ["site", "sex"], "randomization": "minimization"}
        given = {"data": data, "order": "entry", "probability": 0.8, "imbalance": "variance"}
    fit = mr.risk_difference(FORMULA, data, method="score", **options)
    test = fit.randomization_test(n_resamples=99, rng=rng, **given)
    return [finding("randomization", "no effect", [test.p_value], [test.statistic], [test.caveat])]


def main(folder, quick):
    table = []
    for designs, one_trial, n_trials in (
        (FAMILIES, one_family, 700),
        (RANDOMISED, one_randomised, 1500),
    ):
        n_trials = 5 if quick else n_trials
        for name, design in designs.items():
            found = repeat(name, n_trials, one_trial, design)
            for (method, test), rows in found.groupby(["method", "test"], sort=False):
                row = {"design": name, "method": method, "test": test, "trials": n_trials}
                row |= share("error", rows.error, n_trials)
                sides = [] if test == "global" else ["too_low", "too_high"]
                table.append(row | rows[[*sides, "without_caveat"]].mean().to_dict())
    save(pd.DataFrame(table), folder / "several_arms.csv")
