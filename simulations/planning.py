"""Whether trials of the size that `sample_size` gives have the power asked for."""

import itertools
import warnings
import zlib

import numpy as np
import pandas as pd
from scipy.special import expit

import marginalrisk as mr
from simulations.harness import SEED, save

TOLERANCE = 0.02
HYPOTHESES = {
    "40 v 25": {"risk": 0.4, "reference_risk": 0.25},
    "10 v 20": {"risk": 0.1, "reference_risk": 0.2, "power": 0.9},
    "65 v 40": {"risk": 0.65, "reference_risk": 0.4},
    "4 v 9": {"risk": 0.04, "reference_risk": 0.09},
    "80 v 80, margin -10": {"risk": 0.8, "reference_risk": 0.8, "margin": -0.1},
    "15 v 17, margin 8": {"risk": 0.15, "reference_risk": 0.17, "margin": 0.08, "power": 0.9},
    "55 v 25, margin 10": {
        "risk": 0.55,
        "reference_risk": 0.25,
        "margin": 0.1,
        "alternative": "greater",
        "sides": 1,
    },
}
ALLOCATIONS = ({"ratio": 1, "dropout": 0}, {"ratio": 2, "dropout": 0.15})
CLUSTERED = (
    ("40 v 25", {"cluster_size": 10, "icc": 0.05}),
    ("40 v 25", {"cluster_size": 12, "icc": 0.03, "cluster_cv": 0.6, "r_squared": 0.2}),
    ("65 v 40", {"cluster_size": 30, "icc": 0.06}),
    ("65 v 40", {"cluster_size": 5, "icc": 0.1, "ratio": 2, "dropout": 0.15}),
    ("80 v 80, margin -10", {"cluster_size": 20, "icc": 0.02, "cluster_cv": 0.4}),
)


def pilot(formula, n=300):
    """One skewed covariate and one binary that matter, and two that do not."""
    rng = np.random.default_rng(SEED)
    data = pd.DataFrame(rng.normal(size=(n, 2)), columns=["u", "v"])
    data = data.assign(rx=np.arange(n) % 2, x=rng.gamma(3, size=n), z=rng.integers(2, size=n))
    risk = expit(-3.2 + 0.5 * data.rx + 0.6 * data.x + data.z)
    return mr.risk_difference(formula, data.assign(y=rng.random(n) < risk), method="score")


def designs():
    """Each hypothesis, with the other options and any pilot's formula."""
    for name, r_squared, allocation in itertools.product(HYPOTHESES, (0, 0.1, 0.35), ALLOCATIONS):
        yield name, {"r_squared": r_squared, **allocation}, None
    for name in ("40 v 25", "65 v 40"):
        for formula in ("y ~ rx + x + z", "y ~ rx * x + z + u + v"):
            yield name, {}, formula
    for name, options in CLUSTERED:
        yield name, options, None


def row(name, options, formula, quick):
    plan = mr.sample_size(**HYPOTHESES[name], **options, pilot=formula and pilot(formula))
    n_trials = 10 if quick else 1500 if plan.clusters else 4000
    seed = zlib.crc32(repr((SEED, name, options, formula)).encode())
    found, asked = plan.simulate(n_trials, rng=seed, n_jobs=-1), plan.to_dict()["target_power"]
    rounding = (note for note in plan.notes if "rounded up" in note)
    return {
        "hypothesis": name,
        "options": ", ".join(f"{key}={value}" for key, value in options.items()),
        "pilot": formula,
        "n_total": plan.n_total,
        "clusters": plan.clusters_total or "",
        "n_trials": n_trials,
        "asked": asked,
        "formula_power": plan.power,
        "power": found.power,
        "power_mcse": found.monte_carlo_error[0],
        "level": found.tidy().nominal[1],
        "type_i_error": found.type_i_error,
        "type_i_error_mcse": found.monte_carlo_error[1],
        "within_2_points": abs(found.power - asked) <= TOLERANCE + 1e-12,
        "reason_given": plan.caveat or next(rounding, ""),
    }


def main(folder, quick):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mr.MarginalRiskWarning)
        table = pd.DataFrame([row(*design, quick) for design in designs()])
    save(table, folder / "planning.csv")
    unexplained = ~table.within_2_points & (table.reason_given == "")
    print(f"{unexplained.sum()} of {len(table)} designs miss by over 2 points and give no reason")
