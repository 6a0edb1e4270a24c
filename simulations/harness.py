"""Repeating a trial in parallel, and scoring the intervals."""

import warnings
import zlib

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import marginalrisk as mr

SEED = 2026
TRIALS_PER_TASK = 50


def repeat(name, n_trials, one_trial, *arguments):
    """Rows from `one_trial(rng, *arguments)`. A trial's stream depends on its name and number."""
    tasks = (
        delayed(_some)(
            name, range(first, min(first + TRIALS_PER_TASK, n_trials)), one_trial, arguments
        )
        for first in range(0, n_trials, TRIALS_PER_TASK)
    )
    return pd.DataFrame([row for rows in Parallel(n_jobs=-1)(tasks) for row in rows])


def _some(name, numbers, one_trial, arguments):
    rows = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mr.MarginalRiskWarning)
        for number in numbers:
            rng = np.random.default_rng([SEED, zlib.crc32(name.encode()), number])
            rows += [{"trial": number, **row} for row in one_trial(rng, *arguments)]
    return rows


def interval_row(method, found):
    """An interval that the product disowns, by withholding its p-value, counts as a failure."""
    low, high = (np.nan, np.nan) if np.isnan(found.p_value) else found.conf_int()
    return {"method": method, "estimate": found.estimate, "low": low, "high": high}


def share(name, flags, n_trials):
    """A proportion of all trials, failed ones included, with its Monte Carlo error."""
    value = flags.sum() / n_trials
    return {name: value, f"{name}_mcse": np.sqrt(value * (1 - value) / n_trials)}


def mean(name, values):
    return {name: values.mean(), f"{name}_mcse": values.sem()}


def score(rows, truth, n_trials):
    return {
        **mean("bias", rows.estimate - truth),
        **share("coverage", (rows.low <= truth) & (truth <= rows.high), n_trials),
        **mean("width", rows.high - rows.low),
        "failed": 1 - rows.low.notna().sum() / n_trials,
    }


def save(table, path):
    table.to_csv(path, index=False, float_format="%.5f", lineterminator="\n")
