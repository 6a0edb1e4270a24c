"""Bias, coverage, width, type I error and power of every interval method."""

import numpy as np
import pandas as pd
from matplotlib import pyplot

import marginalrisk as mr
from marginalrisk.inference.choice import advise
from simulations.harness import interval_row, repeat, save, score, share
from simulations.scenarios import SCENARIOS, calibrate

N_TRIALS = 2000
N_RESAMPLES = 999
MARKERS = {
    "percentile": {"marker": "o", "color": "#12436d", "markerfacecolor": "none"},
    "ye": {"marker": "x", "color": "#666666"},
    "sandwich HC3": {"marker": "^", "color": "#b35806", "markerfacecolor": "none"},
    "crude score": {"marker": "+", "color": "#666666"},
    "advised": {"marker": "s", "color": "black", "markersize": 4},
}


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


def with_advised(scenario, rows):
    """Add, for each trial, the interval that a user who heeds the warnings would report."""
    design = scenario.options
    sizes = {
        "randomization": design.get("randomization", "blocks" if "strata" in design else None),
        "n_strata": scenario.groups * ("strata" in design),
        "n_clusters": scenario.groups * ("cluster" in design),
    }
    n_coefficients = 1 + scenario.covariates + (scenario.groups - 1) * scenario.strata_in_model
    chosen = {
        t.trial: advise((t.events0, t.events1), (t.n0, t.n1), n_coefficients, **sizes).method
        for t in rows[rows.method == "crude score"].itertuples()
    }
    advised = rows[rows.method == rows.trial.map(chosen)]
    usual = pd.Series(chosen).mode()[0]
    return pd.concat([rows, advised.assign(method="advised")]), usual


def summarise(scenario, under_effect, under_null, n_trials):
    truth = calibrate(scenario)[2]
    under_effect, usual = with_advised(scenario, under_effect)
    under_null, _ = with_advised(scenario, under_null)
    for method, rows in under_effect.groupby("method", sort=False):
        null = under_null[under_null.method == method]
        yield {
            "scenario": scenario.name,
            "method": method,
            "usual_advice": usual,
            "truth": truth,
            **score(rows, truth, n_trials),
            **share("power", (rows.low > 0) | (rows.high < 0), n_trials),
            **share("type_1_error", (null.low > 0) | (null.high < 0), n_trials),
            **share("null_coverage", (null.low <= 0) & (null.high >= 0), n_trials),
        }


def main(folder, quick):
    n_trials = 4 if quick else N_TRIALS
    rows = [row for s in SCENARIOS for row in summarise(s, *simulate(s, n_trials), n_trials)]
    write(pd.DataFrame(rows), folder)


def write(table, folder):
    save(table, folder / "operating_characteristics.csv")
    figure, axes = pyplot.subplots(1, 2, figsize=(10, 10), sharey=True, layout="constrained")
    names = list(table.scenario.unique())
    titles = {"coverage": "Under an effect", "null_coverage": "Under no effect"}
    for ax, (column, title) in zip(axes, titles.items(), strict=True):
        for method, style in MARKERS.items():
            rows = table[table.method == method]
            coverage = np.maximum(100 * rows[column], 85)
            ax.plot(coverage, rows.scenario.map(names.index), label=method, linestyle="", **style)
        ax.axvline(95, color="black", lw=0.8)
        ax.axvline(94, color="black", lw=0.8, linestyle=":")
        ax.grid(axis="y", color="#eeeeee")
        ax.set(title=title, xlabel="Coverage, % (lower values are drawn at 85)", xlim=(84.5, 100))
    axes[0].set_yticks(range(len(names)), names, fontsize="small")
    axes[0].set_ylim(len(names) - 0.4, -0.6)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=5)
    figure.savefig(folder / "coverage.png", dpi=100)
