"""The risk difference of one table, by each method."""

import math
from dataclasses import replace

from marginalrisk.crude import score
from marginalrisk.crude.association import score_p_value
from marginalrisk.crude.counts import Counts
from marginalrisk.crude.normal import critical_value, two_sided_p, wald_difference
from marginalrisk.crude.risks import risk_variance, wilson_limits
from marginalrisk.crude.roots import falling_root
from marginalrisk.estimate import Estimate

METHODS = ("score", "wald", "newcombe", "agresti-caffo")
# A normal tail beyond this is smaller than any float.
_LARGEST_Z = 40.0


def risk_difference(table: Counts, method: str, level: float) -> Estimate:
    """Methods differ in their limits and p-value. The estimate and its error are always Wald's."""
    wald = wald_difference(table.difference, _error(table), method, level)
    z = critical_value(level)
    if method == "score":
        low, high = score.difference_limits([table], z)
        p_value = score_p_value([table])
    elif method == "newcombe":
        low, high = _newcombe_low(table, z), -_newcombe_low(table.swapped(), z)
        p_value = _newcombe_p_value(table)
    elif method == "agresti-caffo":
        padded = Counts(table.events1 + 1, table.n1 + 2, table.events0 + 1, table.n0 + 2)
        shrunk = wald_difference(padded.difference, _error(padded), method, level)
        low, high, p_value = shrunk.conf_low, shrunk.conf_high, shrunk.p_value
    else:
        return wald
    return replace(wald, conf_low=low, conf_high=high, p_value=p_value)


def frechet_bounds(table: Counts, total: int) -> tuple[float, float]:
    """Fill in each unseen potential outcome of `total` patients in the worst way, then the best."""
    seen = table.events1 - table.events0
    return (seen - (total - table.n0)) / total, (seen + (total - table.n1)) / total


def _error(table: Counts) -> float:
    arms = (table.events1, table.n1), (table.events0, table.n0)
    return math.sqrt(sum(risk_variance(*arm) for arm in arms))


def _newcombe_low(table: Counts, z: float) -> float:
    """p1 - p0 - sqrt((p1 - low1)^2 + (high0 - p0)^2), from each arm's Wilson limits."""
    down = table.events1 / table.n1 - wilson_limits(table.events1, table.n1, z)[0]
    up = wilson_limits(table.events0, table.n0, z)[1] - table.events0 / table.n0
    return max(table.difference - math.hypot(down, up), -1.0)


def _newcombe_p_value(table: Counts) -> float:
    """One minus the level at which a limit touches zero."""
    higher_first = table if table.cross >= 0 else table.swapped()
    z = falling_root(lambda z: _newcombe_low(higher_first, z), 0.0, 2.0, 0.0, _LARGEST_Z)
    return two_sided_p(z)
