"""Bisection. Importing SciPy's root finders would take longer than a whole analysis."""

import math
from collections.abc import Callable

_LARGEST_LOG = 80.0


def crossing(falling: Callable[[float], float], level: float, low: float, high: float) -> float:
    """Where a decreasing function passes `level`. The two ends are never evaluated."""
    while high - low > 1e-13 * max(abs(low), abs(high), 1e-9):
        middle = (low + high) / 2
        if falling(middle) > level:
            low = middle
        else:
            high = middle
    return (low + high) / 2


def ratio_crossing(falling: Callable[[float], float], level: float) -> float:
    """The same, for a function of a positive ratio."""
    return math.exp(
        crossing(lambda log: falling(math.exp(log)), level, -_LARGEST_LOG, _LARGEST_LOG)
    )
