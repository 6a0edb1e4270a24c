"""Intervals and p-values from the normal distribution."""

import math
from dataclasses import replace
from statistics import NormalDist

from marginalrisk.estimate import Estimate


def critical_value(level: float) -> float:
    return -NormalDist().inv_cdf((1 - level) / 2)


def two_sided_p(z: float) -> float:
    """From the tail itself, so that a tiny p-value keeps its digits."""
    return math.erfc(abs(z) / math.sqrt(2))


def wald_difference(difference: float, error: float, method: str, level: float) -> Estimate:
    """difference +- z error, kept within [-1, 1]. A zero error supports no test."""
    reach = critical_value(level) * error
    return Estimate(
        estimate=difference,
        std_error=error,
        conf_low=max(difference - reach, -1.0),
        conf_high=min(difference + reach, 1.0),
        p_value=two_sided_p(difference / error) if error else math.nan,
        method=method,
        confidence_level=level,
    )


def wald_ratio(ratio: float, log_error: float, level: float) -> Estimate:
    """exp(log ratio +- z error). A ratio of 0 or infinity has no such interval."""
    bare = Estimate(estimate=ratio, method="wald", confidence_level=level)
    if not 0 < ratio < math.inf:
        return bare
    factor = math.exp(critical_value(level) * log_error)
    return replace(
        bare,
        std_error=log_error,
        conf_low=ratio / factor,
        conf_high=ratio * factor,
        p_value=two_sided_p(math.log(ratio) / log_error) if log_error else math.nan,
    )
