"""Inference given all four margins, where arm 1's events are noncentral hypergeometric."""

import math

import numpy as np

from marginalrisk._types import Floats
from marginalrisk.crude.counts import Counts, quotient
from marginalrisk.crude.roots import falling_root
from marginalrisk.crude.score import LOG_RATIO_BOUND
from marginalrisk.errors import MarginalRiskError

# The work grows as the square root of the smallest margin, and takes about a second here.
_MAX_MARGIN = 10**9


def is_feasible(table: Counts) -> bool:
    return min(table.margins) <= _MAX_MARGIN


def fisher_p(table: Counts) -> float:
    """The probability of the tables that are no more probable than the one observed."""
    shifts, logs = _under_null(table)
    if not shifts[0] <= 0 <= shifts[-1]:
        return 0.0
    observed = logs[shifts == 0][0]
    # Equally probable tables must count, although rounding may separate them.
    rarer = logs <= observed + 1e-11 * (1 + abs(observed))
    return min(math.exp(_log_sum(logs[rarer]) - _log_sum(logs)), 1.0)


def central_p(table: Counts) -> float:
    """Twice the smaller tail: the test that the exact interval inverts."""
    shifts, logs = _under_null(table)
    tail = min(_log_sum(logs[shifts <= 0]), _log_sum(logs[shifts >= 0]))
    return min(2 * math.exp(tail - _log_sum(logs)), 1.0)


def conditional_odds_ratio(table: Counts, level: float) -> tuple[float, tuple[float, float]]:
    """The odds ratio at which E a is as observed, and those at which a tail is (1 - level) / 2."""
    a, b, c, d = table.cells
    spread = sum(1 / (cell + 1) for cell in table.cells) ** -0.5
    # Weights are taken near the sample odds ratio, so that their logarithms stay small.
    base = (a + 0.5) * (d + 0.5) / ((b + 0.5) * (c + 0.5))
    shifts, logs = _log_weights(table, 0, spread, base)
    log_tail = math.log((1 - level) / 2)
    bounds = -LOG_RATIO_BOUND, LOG_RATIO_BOUND

    def limit(side: int) -> float:
        in_tail = side * shifts <= 0

        def excess(distance: float) -> float:
            tilted = logs + side * distance * shifts
            return _log_sum(tilted[in_tail]) - _log_sum(tilted) - log_tail

        return base * math.exp(side * falling_root(excess, 1 / spread, 2 / spread, *bounds))

    def shortfall(ratio: float) -> float:
        tilted = logs + math.log(ratio) * shifts
        weights = np.exp(tilted - tilted.max())
        return -float((weights * shifts).sum() / weights.sum())

    limits = limit(-1) if a * d else 0.0, limit(1) if b * c else math.inf
    if 0 in table.cells:
        return quotient(a * d, b * c), limits
    return base * falling_root(shortfall, 1.0, 0.1 / spread, 1e-3, 1e3), limits


def _under_null(table: Counts) -> tuple[Floats, Floats]:
    spread = math.sqrt(math.prod(table.margins) / (table.n**2 * (table.n - 1)))
    return _log_weights(table, -round(table.cross / table.n), spread, 1.0)


def _log_weights(table: Counts, centre: int, spread: float, ratio: float) -> tuple[Floats, Floats]:
    """Shifts k near `centre`, and the log probability of a + k events, up to a constant."""
    if not is_feasible(table):
        raise MarginalRiskError(
            f"Every margin of this table is above {_MAX_MARGIN:,}, too large for an exact method. "
            "Use chi_square() or method='score', which give the same answer at this size."
        )
    a, b, c, d = table.cells
    # By Bernstein's inequality, what lies further out is less probable than the smallest float.
    reach = math.ceil(40 * spread + 600)
    first, last = max(centre - reach, -min(a, d)), min(centre + reach, b, c)
    shifts = np.arange(first, last + 1, dtype=float)
    k = shifts[:-1]
    # Ratios of neighbours, summed outwards: log-gamma would lose digits at large counts.
    steps = np.log(ratio * (b - k) * (c - k) / ((a + k + 1) * (d + k + 1)))
    below, above = steps[: centre - first], steps[centre - first :]
    return shifts, np.concatenate([-np.cumsum(below[::-1])[::-1], [0.0], np.cumsum(above)])


def _log_sum(logs: Floats) -> float:
    if not logs.size:
        return -math.inf
    top = logs.max()
    return float(top + np.log(np.exp(logs - top).sum()))
