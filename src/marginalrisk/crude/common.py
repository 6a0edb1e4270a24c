"""Mantel and Haenszel's estimates of an effect common to several strata."""

import math
from collections.abc import Sequence
from dataclasses import replace

from marginalrisk.crude import score
from marginalrisk.crude.association import score_p_value
from marginalrisk.crude.counts import Counts, quotient
from marginalrisk.crude.normal import critical_value, wald_difference, wald_ratio
from marginalrisk.estimate import Estimate

METHODS = ("sato", "score")


def risk_difference(tables: Sequence[Counts], method: str, level: float) -> Estimate:
    estimate = score.common_difference(tables)
    sato = wald_difference(estimate, _sato_error(tables, estimate), method, level)
    if method == "sato":
        return sato
    low, high = score.difference_limits(tables, critical_value(level))
    return replace(sato, conf_low=low, conf_high=high, p_value=score_p_value(tables))


def risk_ratio(tables: Sequence[Counts], level: float) -> Estimate:
    """R / S, where Var log = sum((n1 n0 (a + c) - a c N) / N^2) / (R S) (Greenland and Robins)."""
    r = math.fsum(t.events1 * t.n0 / t.n for t in tables)
    s = math.fsum(t.events0 * t.n1 / t.n for t in tables)
    top = math.fsum(
        (t.n1 * t.n0 * (t.events1 + t.events0) - t.events1 * t.events0 * t.n) / t.n**2
        for t in tables
    )
    return wald_ratio(quotient(r, s), math.sqrt(quotient(top, r * s)), level)


def odds_ratio(tables: Sequence[Counts], level: float) -> Estimate:
    """R / S, with the variance of Robins, Breslow and Greenland.

    With r = ad / N and s = bc / N, Var log = sum((r/R + s/S) ((a + d)/R + (b + c)/S) / 2N).
    """
    cells = [(*t.cells, t.n) for t in tables]
    r = math.fsum(a * d / n for a, _, _, d, n in cells)
    s = math.fsum(b * c / n for _, b, c, _, n in cells)
    if not (r and s):
        return wald_ratio(quotient(r, s), math.nan, level)
    variance = math.fsum(
        (a * d / r + b * c / s) * ((a + d) / r + (b + c) / s) / (2 * n * n)
        for a, b, c, d, n in cells
    )
    return wald_ratio(r / s, math.sqrt(variance), level)


def _sato_error(tables: Sequence[Counts], difference: float) -> float:
    """sqrt(D P + Q) / sum(w), which holds both for large strata and for many small ones.

    P = sum((n1^2 c - n0^2 a + n1 n0 (n0 - n1) / 2) / N^2) and Q = sum((ad + bc) / 2N).
    """
    if abs(difference) == 1:
        return 0.0  # D P and Q cancel, and rounding must not leave a tiny variance.
    p = math.fsum(
        (2 * (t.n1**2 * t.events0 - t.n0**2 * t.events1) + t.n1 * t.n0 * (t.n0 - t.n1))
        / (2 * t.n**2)
        for t in tables
    )
    q = math.fsum((a * d + b * c) / (2 * t.n) for t in tables for a, b, c, d in [t.cells])
    return math.sqrt(max(difference * p + q, 0)) / math.fsum(t.n1 * t.n0 / t.n for t in tables)
