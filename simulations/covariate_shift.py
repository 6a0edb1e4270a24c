"""The marginal risk difference moves with the population; the conditional odds ratio does not.

The design is from the post "Estimating a risk difference (and confidence intervals) using logistic
regression" on the blog ouR data generation.
"""

import numpy as np
import pandas as pd
from matplotlib import pyplot
from scipy import stats
from scipy.special import expit

import marginalrisk as mr
from simulations.harness import mean, repeat, save

MEANS = (0.2, 0.4, 0.6, 0.8)
EFFECTS = (np.log(2.5), 1.0)
LINES = ("-", "--", "-.", ":")


def true_difference(mu_x, effect):
    def difference(beta):
        log_odds = -2 + 1.5 * (beta - 0.5)
        return expit(log_odds + effect) - expit(log_odds)

    return stats.beta(8 * mu_x, 8 * (1 - mu_x)).expect(difference)


def one_trial(rng, mu_x, effect):
    trial = mr.simulate_trial(500, mu_x, treatment_effect=effect, rng=rng)
    fit = mr.risk_difference("y ~ rx + x", trial, method="ye")
    odds_ratio = fit.coefficients.conditional_odds_ratio["rx[1]"]
    return [{"difference": fit.estimate, "odds_ratio": odds_ratio}]


def main(folder, quick):
    n_trials, table, drawn = 40 if quick else 5000, [], {}
    for effect in EFFECTS:
        for mu_x in MEANS:
            rows = repeat(f"shift {effect:.2f} {mu_x}", n_trials, one_trial, mu_x, effect)
            drawn.setdefault(mu_x, rows)
            table.append(
                {
                    "treatment_effect": effect,
                    "mu_x": mu_x,
                    "true_difference": true_difference(mu_x, effect),
                    **mean("mean_difference", rows.difference),
                    "median_conditional_odds_ratio": rows.odds_ratio.median(),
                }
            )
    table = pd.DataFrame(table)
    save(table, folder / "covariate_shift.csv")
    plot(drawn).savefig(folder / "covariate_shift.png", dpi=110)
    errors = (table.mean_difference - table.true_difference) / table.mean_difference_mcse
    if errors.abs().max() > 3.5:
        raise SystemExit(f"A mean estimate is {errors.abs().max():.1f} errors from the truth.")


def plot(drawn):
    figure, (left, right) = pyplot.subplots(1, 2, figsize=(9, 3.4), layout="constrained")
    colours = pyplot.colormaps["cividis"](np.linspace(0, 0.75, len(MEANS)))
    for (mu_x, rows), line, colour in zip(drawn.items(), LINES, colours, strict=True):
        for ax, values, grid in (
            (left, 100 * rows.difference, np.linspace(0, 31, 300)),
            (right, rows.odds_ratio, np.linspace(0.5, 7, 300)),
        ):
            ax.plot(grid, stats.gaussian_kde(values)(grid), line, color=colour, label=mu_x)
    left.set(title="The marginal risk difference moves", xlabel="Estimate, percentage points")
    right.set(title="The conditional odds ratio does not", xlabel="Estimate (true value 2.5)")
    left.set_ylabel("Density")
    right.legend(title="mu_x", frameon=False)
    for ax in (left, right):
        ax.spines[["top", "right"]].set_visible(False)
    return figure
