"""How alike the arms are, before and after weighting, and how uneven the weights are."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from marginalrisk._types import Floats, Label
from marginalrisk.analyses.fitted import Fitted
from marginalrisk.data.columns.column import Column


class Balance(NamedTuple):
    """A number, or one level of a category. The arrays are by arm."""

    covariate: str
    level: Label | None
    mean: Floats
    std_difference: Floats
    weighted_mean: Floats
    weighted_std_difference: Floats


class Unevenness(NamedTuple):
    """Of each arm's patients with an outcome."""

    patients: Floats
    effective_size: Floats
    largest_weight: Floats  # over the arm's mean weight


def unevenness(fitted: Fitted) -> Unevenness:
    sample = fitted.fit.sample
    weight, patients = sample.mass / sample.count * sample.observed, sample.by_arm(sample.observed)
    largest = np.array([weight[rows].max() for rows in sample.arm_rows])
    return Unevenness(patients, sample.effective_sizes, largest * patients / sample.by_arm(weight))


def balance(fitted: Fitted) -> list[Balance]:
    """Each arm less the reference, over the root of their mean variance before weighting.

    With one denominator for both, weighting cannot seem to help by widening the spread.
    """
    sample, reference = fitted.fit.sample, fitted.trial.rows.reference
    after = sample.mass if fitted.fit.dropout is None else sample.mass * sample.observed
    found = []
    for name, level, by_profile in _quantities(fitted):
        values = by_profile[sample.profile]
        known = ~np.isnan(values)
        # From one of the values, so that a constant has a variance of exactly 0.
        origin = values[known.argmax()]
        centred = np.where(known, values - origin, 0)
        with np.errstate(all="ignore"):
            mean, weighted = (
                np.bincount(sample.arm, weights * centred)
                / np.bincount(sample.arm, weights * known)
                for weights in (sample.count, after)
            )
            squares = sample.by_arm(known * (centred - mean[sample.arm]) ** 2)
            is_indicator = np.isin(values[known], (0, 1)).all()
            variance = squares / (sample.by_arm(known) - (not is_indicator))
            scale = np.sqrt((variance + variance[reference]) / 2)
            scale[reference] = np.nan
            gaps = [(each - each[reference]) / scale for each in (mean, weighted)]
        found.append(Balance(name, level, mean + origin, gaps[0], weighted + origin, gaps[1]))
    return found


def _quantities(fitted: Fitted) -> Iterator[tuple[str, Label | None, Floats]]:
    """Not those of observed_model= alone, which the treatment may have changed."""
    trial = fitted.trial
    columns: dict[str, Column] = dict(trial.covariates)
    if trial.weighting is not None:
        columns |= {n: c for n, c in trial.weighting.confounders.items() if n not in columns}
    for name, column in columns.items():
        if column.levels is None and name not in trial.categories:
            yield name, None, column.values
            continue
        column = column.as_categorical()
        for place, level in enumerate(column.levels or ()):
            yield name, level, np.where(column.missing, np.nan, column.values == place)
