"""Combining estimates: over imputations, and across independent subgroups."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from marginalrisk._types import Floats
from marginalrisk.inference.measures import Quantity, distinct_quantities
from marginalrisk.inference.score import Score, ScoreDistribution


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
    df = 1 / inverse_df if inverse_df > 1e-15 else math.inf
    information = share + (1 - share) * 2 / (df + 3)
    return Combined(float(np.mean(estimates)), math.sqrt(total), df, information)


def pool_scores(
    scores: Sequence[Score], df_complete: float | None
) -> tuple[Score, dict[Quantity, Combined]]:
    """The mean table, with the variance between imputations added to that of its statistic.

    A ratio has the degrees of freedom of its difference, which exist even where it is infinite.
    """
    risks = np.array([score.risks for score in scores])
    combined: dict[Quantity, Combined] = {}
    for quantity in distinct_quantities(risks.shape[1]):
        if quantity.is_ratio:
            combined[quantity] = combined[Quantity("risk_difference", *quantity.arms)]
            continue
        # An arm without events is no more certain than one with half an event.
        least = 0.5 / scores[0].sizes[quantity.arms].min() ** 2
        errors = [score.distribution(quantity).std_error or math.sqrt(least) for score in scores]
        df = df_complete or float(np.median([score.df_of(quantity) for score in scores]))
        combined[quantity] = rubins_rules(quantity.value(risks), np.array(errors), df)
    means = {
        name: np.mean([getattr(score, name) for score in scores], axis=0)
        for name in ("risks", "sizes", "covariance", "earned")
    }
    between = (1 + 1 / len(scores)) * np.cov(risks, rowvar=False)
    own_df = {quantity: found.df for quantity, found in combined.items()}
    return replace(scores[0], **means, own_df=own_df, between=between), combined


class Heterogeneity(NamedTuple):
    statistic: float
    df: int
    p_value: float
    method: str = "cochran"
    caveat: str | None = None


def cochran(estimates: Floats, std_errors: Floats, df_within: float) -> Heterogeneity:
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


def by_score(differences: Sequence[ScoreDistribution]) -> Heterogeneity:
    """The least sum of squared score statistics that any common difference gives.

    Each variance is taken at that difference, so a subgroup without events still counts.
    """
    from scipy.optimize import minimize_scalar
    from scipy.special import chdtrc

    df = len(differences) - 1
    if df < 1:
        return Heterogeneity(math.nan, 0, math.nan, "score")

    def total(common: float) -> float:
        return sum(each.deviate(common) ** 2 for each in differences)

    estimates = [each.estimate for each in differences]
    low, high = max(min(estimates), -1 + 1e-9), min(max(estimates), 1 - 1e-9)
    statistic = 0.0
    if low < high:
        settings = {"bounds": (low, high), "method": "bounded", "options": {"xatol": 1e-9}}
        statistic = float(minimize_scalar(total, **settings).fun)
    return Heterogeneity(statistic, df, float(chdtrc(df, statistic)), "score")
