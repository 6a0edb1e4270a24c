"""The studies on which the weights' caveats were tuned. `weights.py` reports on others."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import expit, softmax

import marginalrisk as mr
from simulations.harness import interval_row, repeat, save
from simulations.weights import summarise

TRIALS = 500


@dataclass(frozen=True)
class Scenario:
    """The outcome's model leaves out `a`, so the weights do the work."""

    n: int
    confounding: float = 0  # the log odds of treatment for each standard deviation of `a`
    sampling: float = 0  # the standard deviation of the log weights
    dropout: float = 0  # the log odds of leaving for each standard deviation of `a`
    n_arms: int = 2
    baseline: float = -0.6
    treated: bool = False

    def risk(self, rx, a, b):
        return expit(self.baseline + 0.4 * rx + 0.7 * a - 0.3 * rx * a + 0.6 * b)

    def chances(self, a, b):
        slope = self.confounding
        log_odds = [0 * a, slope * a + 0.4 * b - 0.5, -0.5 * slope * a - 0.3 * b]
        return softmax(log_odds[: self.n_arms], axis=0)

    def draw(self, rng):
        # Sampling in proportion to exp(-s * a) moves the mean of a normal `a` by -s.
        a, u = rng.normal(size=(2, self.n)) - self.sampling * np.array([[0.6], [0.8]])
        b = rng.integers(2, size=self.n)
        rx = (rng.random(self.n) > self.chances(a, b).cumsum(axis=0)).sum(axis=0)
        y = (rng.random(self.n) < self.risk(rx, a, b)) * 1.0
        if self.dropout:
            y[rng.random(self.n) < expit(self.dropout * a + 0.5 * rx - 1)] = np.nan
        w = np.exp(self.sampling * (0.6 * a + 0.8 * u))
        return pd.DataFrame({"rx": rx, "a": a, "b": b, "y": y, "w": w})

    @property
    def options(self):
        wanted = (
            (self.confounding, {"propensity": "rx ~ a + b"}),
            (self.sampling, {"weights": "w"}),
            (self.dropout, {"missing": "standardize", "observed_model": "~ rx + a"}),
            (self.treated, {"target": "treated"}),
        )
        return {name: value for used, given in wanted if used for name, value in given.items()}

    @cached_property
    def truth(self):
        a = np.repeat(stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000), 2)
        b = np.arange(len(a)) % 2
        weights = self.chances(a, b)[1] if self.treated else None
        return np.average(self.risk(1, a, b) - self.risk(0, a, b), weights=weights)


SIZES = 200, 1500
SCENARIOS = [
    *(Scenario(n, confounding=c) for n, c in product(SIZES, (0.6, 1, 1.4, 1.8, 2.5))),
    *(Scenario(2 * n, confounding=c, n_arms=3) for n, c in product((200, 600), (0.5, 0.9, 1.6))),
    *(Scenario(500, confounding=c, treated=True) for c in (0.7, 1.2, 2)),
    *(Scenario(n, sampling=s) for n, s in product(SIZES, (0.6, 1, 1.5, 2.2))),
    *(Scenario(n, dropout=d) for n, d in product(SIZES, (0.7, 1.3, 2, 3))),
    *(Scenario(500, sampling=s, dropout=0.7) for s in (0.7, 1.5)),
    *(Scenario(500, confounding=k, sampling=k, dropout=k) for k in (0.5, 0.9)),
    *(Scenario(500, sampling=s, baseline=-3) for s in (0.6, 1.5)),
    *(Scenario(500, confounding=c, baseline=-3) for c in (0.7, 1.8)),
]


def one_trial(rng, scenario):
    try:
        fit = mr.risk_difference(
            "y ~ rx + b", scenario.draw(rng), method="score", **scenario.options
        )
    except mr.MarginalRiskError:
        return []
    found = fit.contrast(1)
    return [interval_row("score", found) | {"caveat": found.caveat is not None}]


def main(folder, quick):
    table, n_trials = [], 2 if quick else TRIALS
    for scenario in SCENARIOS:
        rows = repeat(repr(scenario), n_trials, one_trial, scenario)
        table.append({"scenario": repr(scenario)} | summarise(rows, scenario.truth, n_trials))
    save(pd.DataFrame(table), folder / "weights_tuning.csv")
