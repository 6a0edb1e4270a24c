"""A kind of trial: how to draw one, how it is analysed, and its true risks."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import optimize, stats
from scipy.special import expit

from simulations import allocation

ALLOCATIONS = {
    "simple": allocation.simple,
    "observational": allocation.simple,
    "blocks": allocation.blocks,
    "full blocks": allocation.full_blocks,
    "minimised": allocation.minimization,
    "clusters": allocation.clusters,
    "crossover": allocation.crossover,
    "groups in one arm": allocation.groups_in_one_arm,
}


@dataclass(frozen=True)
class Scenario:
    """`risks` and `ratio` are by arm, with the reference first.

    `strength`, `stratum_sd` and `cluster_sd` are the standard deviations that the covariates, the
    strata and the clusters add to the log odds.
    """

    n: int
    risks: tuple[float, ...]
    ratio: tuple[int, ...] = (1, 1)
    covariates: int = 2
    strength: float = 1.0
    wrong_model: bool = False
    design: str = "simple"
    strata: int = 1
    stratum_sd: float = 1.0
    strata_in_model: bool = False
    clusters: int = 0
    cluster_sd: float = 0.5
    size_cv: float = 0.5
    dropout: float = 0.0
    extra: dict = field(default_factory=dict)  # options of the analysis; "shifted" is a target

    @property
    def name(self):
        risks = " v ".join(f"{100 * risk:g}" for risk in reversed(self.risks))
        size = "even" if not self.size_cv else "very uneven" if self.size_cv >= 1 else "uneven"
        parts = {
            f"n={self.n}": True,
            f"{risks}%": True,
            ":".join(map(str, reversed(self.ratio))): len(set(self.ratio)) > 1,
            f"k={self.covariates}": self.covariates != 2,
            {0: "useless", 1: ""}.get(self.strength, "strong"): self.strength != 1,
            "wrong model": self.wrong_model,
            self.design: self.design not in ("simple", "clusters"),
            f"{self.strata} strata" + " in model" * self.strata_in_model: self.strata > 1,
            f"{self.clusters} {size} clusters (sd {self.cluster_sd:g})": self.clusters,
            f"{self.dropout:.0%} dropout": self.dropout,
            ", ".join(key if v is True else v for key, v in self.extra.items()): self.extra,
        }
        return ", ".join(part for part, applies in parts.items() if applies)

    @property
    def formula(self):
        terms = [f"x{i}" for i in range(self.covariates)]
        return " + ".join(["y ~ rx", *terms, *["factor(stratum)"] * self.strata_in_model])

    @property
    def options(self):
        options = dict(self.extra)
        if options.get("target") == "shifted":
            options["target"] = self._frame(self._target)
        if self.clusters:
            options["cluster"] = "cluster"
        if self.strata > 1 and not self.strata_in_model:
            options["strata"] = "stratum"
        if self.design == "minimised":
            options["randomization"] = "minimization"
        return options

    def draw(self, rng):
        stratum, cluster, rx = ALLOCATIONS[self.design](self, rng)
        x = rng.normal(size=(len(rx), self.covariates))
        if self.design == "observational":
            rx = (rng.random(len(rx)) < self._propensity(x)).astype(int)
        shift = self._shift(stratum, rng.normal(size=cluster.max() + 1)[cluster], rx)
        y = 1.0 * (rng.random(len(rx)) < self._risk(x, shift, rx, self._intercepts[rx]))
        if self.dropout:
            # It depends on the data only where the analysis allows for that.
            lean = x[:, 0] + rx - 0.5 if "missing" in self.extra else 0
            y[rng.random(len(y)) < expit(np.log(self.dropout / (1 - self.dropout)) + lean)] = np.nan
        return self._frame(x).assign(y=y, rx=rx, stratum=stratum, cluster=cluster)

    @cached_property
    def _intercepts(self):
        """Those that give `risks` in the population averaged over, taken as 65,536 Sobol points."""
        uniform = stats.qmc.Sobol(self.covariates + 2, seed=1).random(2**16)
        x, target = stats.norm.ppf(uniform[:, 2:]), self.extra.get("target")
        x = np.resize(self._target, x.shape) if target == "shifted" else x
        weights = self._propensity(x) if target == "treated" else None
        stratum, cluster = np.floor(uniform[:, 0] * self.strata), stats.norm.ppf(uniform[:, 1])

        def excess(intercept, rx):
            risk = self._risk(x, self._shift(stratum, cluster, rx), rx, intercept)
            return np.average(risk, weights=weights) - self.risks[rx]

        return np.array([optimize.brentq(excess, -30, 30, (rx,)) for rx in range(len(self.risks))])

    @property
    def _target(self):
        """64 patients, most of them above the trial's mean in the first covariate."""
        x = 0.7 * stats.norm.ppf(stats.qmc.Sobol(self.covariates, seed=2).random(64) * 0.9 + 0.05)
        return x + 0.7 * (np.arange(self.covariates) == 0)

    def _propensity(self, x):
        return expit(0.8 * x[:, 0] + np.log(self.ratio[1] / self.ratio[0]))

    def _shift(self, stratum, cluster_effect, rx):
        grouped = bool(self.clusters) * (rx if self.design == "groups in one arm" else 1)
        by_stratum = self.stratum_sd * stats.norm.ppf((stratum + 0.5) / self.strata)
        return by_stratum + self.cluster_sd * cluster_effect * grouped

    def _risk(self, x, shift, rx, intercept):
        """The wrong model leaves out a square and an interaction."""
        linear = intercept + shift + self.strength * x.sum(axis=1) / np.sqrt(self.covariates or 1)
        if self.wrong_model:
            linear = linear + 0.6 * x[:, 0] ** 2 + 0.8 * (rx > 0) * np.sign(x[:, -1])
        return expit(linear)

    def _frame(self, x):
        return pd.DataFrame(x, columns=[f"x{i}" for i in range(self.covariates)])
