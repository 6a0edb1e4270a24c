"""Bias, coverage, width, type I error and power of every interval method."""

import numpy as np

import marginalrisk as mr
from simulations.harness import interval_row, repeat

N_TRIALS = 2000
N_RESAMPLES = 999


def one_trial(rng, scenario, null):
    data = scenario.draw(rng, null)
    n0, n1 = np.bincount(data.rx).tolist()
    events0, events1 = np.bincount(data.rx, data.y).astype(int).tolist()
    table = mr.Table2x2(events1=events1, n1=n1, events0=events0, n0=n0)
    rows = [interval_row("crude score", table.risk_difference()) | vars(table)]
    options = scenario.options
    if "strata" in options:
        rows += without_the_design(scenario, data)
    if "method" not in options:
        options |= {"n_resamples": N_RESAMPLES, "rng": rng}
    try:
        fit = mr.risk_difference(scenario.formula, data, **options)
    except mr.MarginalRiskError:
        return rows
    for row in fit.compare_methods().to_dict("records"):
        name = row["method"].split(" (")[0] if "BCa" not in row["method"] else "bca"
        name += f" {row['hc']}" if isinstance(row["hc"], str) else ""
        found = {key: row[key] for key in ("estimate", "conf_low", "conf_high", "p_value")}
        rows.append(interval_row(name, mr.Estimate(**found, method=name, confidence_level=0.95)))
    return rows


def without_the_design(scenario, data):
    """The HC3 sandwich without `strata=`, but with the strata in the formula if they are few."""
    few = scenario.groups <= 6 and not scenario.strata_in_model
    try:
        fit = mr.risk_difference(
            scenario.formula + " + factor(group)" * few, data, method="sandwich"
        )
    except mr.MarginalRiskError:
        return []
    return [interval_row("sandwich HC3", fit.contrast())]


def simulate(scenario, n_trials):
    """The trials under the effect, and those under no effect."""
    return [
        repeat(f"{scenario.name} {null}", n_trials, one_trial, scenario, null)
        for null in (False, True)
    ]
