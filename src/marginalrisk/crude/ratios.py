"""The risk ratio and the odds ratio of one table, by each method."""

import math
from dataclasses import replace

from marginalrisk.crude import score
from marginalrisk.crude.association import chi_square, fits_null, score_p_value
from marginalrisk.crude.counts import Counts, quotient
from marginalrisk.crude.normal import critical_value, wald_ratio
from marginalrisk.estimate import Estimate

RISK_RATIO_METHODS = ("score", "koopman", "wald")
ODDS_RATIO_METHODS = ("score", "wald", "exact")


def risk_ratio(table: Counts, method: str, level: float) -> Estimate:
    a, b, c, d = table.cells
    error = math.sqrt(quotient(b, a * table.n1) + quotient(d, c * table.n0))
    wald = wald_ratio(quotient(a * table.n0, c * table.n1), error, level)
    if method == "wald":
        return wald
    if method == "koopman":
        limits = score.risk_ratio_limits(table, critical_value(level))
        p_value = fits_null(chi_square(table, correction=False).p_value)
    else:
        limits = score.risk_ratio_limits(table, _widened(table, level))
        p_value = score_p_value([table])
    return _by_method(wald, method, limits, p_value)


def odds_ratio(table: Counts, method: str, level: float) -> Estimate:
    a, b, c, d = table.cells
    error = math.sqrt(math.fsum(quotient(1, cell) for cell in table.cells))
    wald = wald_ratio(quotient(a * d, b * c), error, level)
    if method == "wald":
        return wald
    if method == "score":
        limits = score.odds_ratio_limits(table, _widened(table, level))
        return _by_method(wald, method, limits, score_p_value([table]))
    from marginalrisk.crude import exact  # Needs NumPy, which the other methods do not.

    estimate, limits = exact.conditional_odds_ratio(table, level)
    return _by_method(replace(wald, estimate=estimate), method, limits, exact.central_p(table))


def _widened(table: Counts, level: float) -> float:
    """The critical value that has the effect of N / (N - 1) on the variance."""
    return critical_value(level) * math.sqrt(table.n / (table.n - 1))


def _by_method(wald: Estimate, method: str, limits: tuple[float, float], p: float) -> Estimate:
    p = math.nan if math.isnan(wald.estimate) else p
    return replace(wald, conf_low=limits[0], conf_high=limits[1], p_value=p, method=method)
