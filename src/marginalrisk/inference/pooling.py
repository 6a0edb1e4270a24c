"""Combining estimates: over imputations, and across independent subgroups."""

import math
from typing import NamedTuple

import numpy as np

from marginalrisk._types import Floats


class Combined(NamedTuple):
    estimate: float
    std_error: float
    df: float
    missing_information: float


def rubins_rules(estimates: Floats, std_errors: Floats, df_complete: float) -> Combined:
    """With the degrees of freedom of Barnard and Rubin (1999)."""
    m = len(estimates)
    between = (1 + 1 / m) * float(np.var(estimates, ddof=1))
    total = float(np.mean(std_errors**2)) + between
    share = between / total
    inverse_df = share**2 / (m - 1)
    if math.isfinite(df_complete):
        inverse_df += (df_complete + 3) / ((df_complete + 1) * df_complete * (1 - share))
    df = 1 / inverse_df if inverse_df else math.inf
    information = share + (1 - share) * 2 / (df + 3)
    return Combined(float(np.mean(estimates)), math.sqrt(total), df, information)


class Heterogeneity(NamedTuple):
    statistic: float
    df: int
    p_value: float


def heterogeneity(estimates: Floats, std_errors: Floats, df_within: float) -> Heterogeneity:
    """Cochran's Q, against chi-square or, if the variances have finite df, against F."""
    from scipy.special import chdtrc, fdtrc

    df = len(estimates) - 1
    if df < 1:
        return Heterogeneity(math.nan, 0, math.nan)
    weights = std_errors**-2
    statistic = float(weights @ (estimates - np.average(estimates, weights=weights)) ** 2)
    finite = math.isfinite(df_within)
    p_value = fdtrc(df, df_within, statistic / df) if finite else chdtrc(df, statistic)
    return Heterogeneity(statistic, df, float(p_value))
