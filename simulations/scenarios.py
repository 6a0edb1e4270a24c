"""The trials of the coverage study, and their true risk differences."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from scipy import optimize, stats
from scipy.special import expit


@dataclass(frozen=True)
class Scenario:
    """`groups` are strata or clusters, whose log odds have the standard deviation `spread`."""

    n: int
    risk: float
    ratio: int = 1
    covariates: int = 2
    wrong_model: bool = False
    protective: bool = False
    firth: bool = False
    design: str = "simple"
    groups: int = 1
    spread: float = 0.0
    strata_in_model: bool = False

    @property
    def name(self):
        parts = [f"n={self.n}", f"risk {self.risk:.0%}"]
        parts += [f"{self.ratio}:1"] * (self.ratio > 1) + ["protective"] * self.protective
        parts += [f"{self.covariates} covariates"] * (self.covariates != 2)
        parts += ["wrong model"] * self.wrong_model + ["Firth"] * self.firth
        parts += [f"{self.groups} {GROUP_NAMES[self.design]}"] * (self.design != "simple")
        return ", ".join(parts + ["in the model"] * self.strata_in_model)

    @property
    def formula(self):
        terms = [f"x{i}" for i in range(self.covariates)] + ["factor(group)"] * self.strata_in_model
        return "y ~ rx + " + " + ".join(terms)

    @property
    def options(self):
        return {"firth": self.firth} | {
            "simple": {},
            "clusters": {"cluster": "group"},
            "minimization": {"strata": "group", "randomization": "minimization", "method": "ye"},
        }.get(self.design, {"strata": "group"})

    def log_odds(self, x, group_effect, rx, intercept, effect):
        """Covariates add a standard deviation of 1. The wrong model also bends and interacts."""
        linear = intercept + x.sum(axis=1) / np.sqrt(self.covariates) + self.spread * group_effect
        if self.wrong_model:
            return linear + 0.6 * x[:, 0] ** 2 + rx * effect * (1 + np.sign(x[:, 1]))
        return linear + rx * effect

    def stratum_effect(self, group):
        return stats.norm.ppf((group + 0.5) / self.groups)

    def draw(self, rng, null):
        intercept, effect, _ = calibrate(self)
        group, rx = ALLOCATIONS[self.design](self, rng)
        x = rng.normal(size=(len(rx), self.covariates))
        clustered = self.design == "clusters"
        shift = rng.normal(size=self.groups)[group] if clustered else self.stratum_effect(group)
        risk = expit(self.log_odds(x, shift, rx, intercept, 0 if null else effect))
        columns = {f"x{i}": column for i, column in enumerate(x.T)}
        return pd.DataFrame({"y": rng.random(len(rx)) < risk, "rx": rx, "group": group, **columns})


@cache
def calibrate(scenario):
    """The intercept for the control risk, an effect that a crude test finds about half the time,
    and the true difference. Expectations are over 131,072 Sobol points.
    """
    uniform = stats.qmc.Sobol(scenario.covariates + 1, seed=1).random(2**17)
    x, shift = stats.norm.ppf(uniform[:, 1:]), stats.norm.ppf(uniform[:, 0])
    if scenario.design != "clusters":
        shift = scenario.stratum_effect(np.floor(uniform[:, 0] * scenario.groups))

    def risk(rx, intercept, effect):
        return expit(scenario.log_odds(x, shift, rx, intercept, effect)).mean()

    intercept = optimize.brentq(lambda b: risk(0, b, 0) - scenario.risk, -12, 5)
    controls = scenario.n / (1 + scenario.ratio)
    sign = -1 if scenario.protective else 1

    def excess(treated):
        variance = scenario.risk * (1 - scenario.risk) + treated * (1 - treated) / scenario.ratio
        return sign * (treated - scenario.risk) - 2 * np.sqrt(variance / controls)

    treated = optimize.brentq(excess, scenario.risk, 0 if scenario.protective else 1)
    effect = optimize.brentq(lambda b: risk(1, intercept, b) - treated, *sorted([0, 4 * sign]))
    return intercept, effect, treated - scenario.risk


def _arms(scenario, size):
    return (np.arange(size) % (1 + scenario.ratio) > 0).astype(int)


def _simple(scenario, rng):
    return np.zeros(scenario.n, int), _arms(scenario, scenario.n)


def _full_blocks(scenario, rng):
    return np.arange(scenario.n) // (scenario.n // scenario.groups), _arms(scenario, scenario.n)


def _blocks(scenario, rng):
    """Strata fill at random, so each one's last block is usually incomplete."""
    group, rx = rng.integers(scenario.groups, size=scenario.n), np.empty(scenario.n, int)
    block = _arms(scenario, 2 * (1 + scenario.ratio))
    for stratum in range(scenario.groups):
        size = np.sum(group == stratum)
        blocks = rng.permuted(np.tile(block, (size // len(block) + 1, 1)), axis=1)
        rx[group == stratum] = blocks.ravel()[:size]
    return group, rx


def _minimization(scenario, rng):
    """Pocock and Simon's, on the margins of two factors, with a coin of 0.8."""
    group, rx = rng.integers(scenario.groups, size=scenario.n), np.empty(scenario.n, int)
    imbalance = np.zeros((2, scenario.groups))
    for patient, stratum in enumerate(group):
        levels = ([0, 1], [stratum % 2, stratum // 2])
        rx[patient] = rng.random() < 0.5 - 0.3 * np.sign(imbalance[levels].sum())
        imbalance[levels] += 2 * rx[patient] - 1
    return group, rx


def _clusters(scenario, rng):
    """Sizes vary with a coefficient of variation of about 0.5."""
    sizes = 2 + rng.poisson(rng.gamma(4, (scenario.n / scenario.groups - 2) / 4, scenario.groups))
    group = np.repeat(np.arange(scenario.groups), sizes)
    return group, _arms(scenario, scenario.groups)[group]


ALLOCATIONS = {
    "simple": _simple,
    "blocks": _blocks,
    "full blocks": _full_blocks,
    "minimization": _minimization,
    "clusters": _clusters,
}
GROUP_NAMES = {
    "simple": "",
    "blocks": "strata",
    "full blocks": "equal strata",
    "minimization": "strata, minimised",
    "clusters": "clusters",
}

SCENARIOS = (
    Scenario(40, 0.10),
    Scenario(40, 0.30),
    Scenario(40, 0.50),
    Scenario(60, 0.30, ratio=2),
    Scenario(100, 0.02),
    Scenario(100, 0.10),
    Scenario(100, 0.30),
    Scenario(100, 0.30, wrong_model=True),
    Scenario(100, 0.30, covariates=10),
    Scenario(200, 0.05),
    Scenario(200, 0.30),
    Scenario(300, 0.10, ratio=2),
    Scenario(500, 0.02),
    Scenario(500, 0.02, ratio=2),
    Scenario(500, 0.05, protective=True),
    Scenario(500, 0.10, covariates=10),
    Scenario(500, 0.30),
    Scenario(500, 0.50, ratio=2, wrong_model=True),
    Scenario(2000, 0.02),
    Scenario(2000, 0.30, wrong_model=True),
    Scenario(40, 0.30, firth=True),
    Scenario(100, 0.10, firth=True),
    Scenario(100, 0.30, covariates=10, firth=True),
    Scenario(500, 0.02, firth=True),
    Scenario(80, 0.30, design="blocks", groups=4, spread=1),
    Scenario(400, 0.30, design="blocks", groups=4, spread=1),
    Scenario(480, 0.30, design="full blocks", groups=60, spread=1),
    Scenario(480, 0.30, design="blocks", groups=60, spread=1),
    Scenario(120, 0.40, design="full blocks", groups=15, spread=1, strata_in_model=True),
    Scenario(80, 0.30, design="minimization", groups=6, spread=1),
    Scenario(400, 0.30, design="minimization", groups=6, spread=1),
    Scenario(200, 0.30, design="clusters", groups=10, spread=0.5),
    Scenario(400, 0.30, design="clusters", groups=20, spread=0.5),
    Scenario(800, 0.30, design="clusters", groups=40, spread=0.5),
    Scenario(600, 0.10, ratio=2, design="clusters", groups=30, spread=0.5),
    Scenario(1000, 0.30, design="clusters", groups=100, spread=0.5),
)
