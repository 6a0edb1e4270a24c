"""Score limits (Miettinen and Nurminen, 1985): the values that the score test does not reject.

Each variance is taken at the likeliest risks that have the value tested, times N / (N - 1).
Only lower limits are solved for; see `Counts.swapped`.
"""

import math
from collections import Counter
from collections.abc import Sequence

from marginalrisk.crude.counts import Counts, quotient
from marginalrisk.crude.roots import falling_root

# Far beyond any ratio that counts can give, and safe to square.
LOG_RATIO_BOUND = 200.0


def common_difference(tables: Sequence[Counts]) -> float:
    """sum(w (p1 - p0)) / sum(w), with Mantel and Haenszel's weights w = n1 n0 / N."""
    if len(tables) == 1:
        return tables[0].difference
    return math.fsum(t.cross / t.n for t in tables) / math.fsum(t.n1 * t.n0 / t.n for t in tables)


def difference_limits(tables: Sequence[Counts], z: float) -> tuple[float, float]:
    """The roots D of sum(w (p1 - p0 - D)) = +-z sqrt(sum(w^2 V(D))), over one table or several."""
    return _lowest_difference(tables, z), -_lowest_difference([t.swapped() for t in tables], z)


def risk_ratio_limits(table: Counts, z: float) -> tuple[float, float]:
    """The roots R of p1 - R p0 = +-z sqrt(V(R)), without the factor N / (N - 1)."""
    return _lowest_risk_ratio(table, z), quotient(1, _lowest_risk_ratio(table.swapped(), z))


def odds_ratio_limits(table: Counts, z: float) -> tuple[float, float]:
    """Cornfield's limits, without the factor N / (N - 1) or a continuity correction."""
    return _lowest_odds_ratio(table, z), quotient(1, _lowest_odds_ratio(table.swapped(), z))


def _standardised(excess: float, variance: float) -> float:
    return quotient(excess, math.sqrt(variance)) if excess else 0.0


def _lowest_difference(tables: Sequence[Counts], z: float) -> float:
    estimate = common_difference(tables)
    total = math.fsum(t.n1 * t.n0 / t.n for t in tables)
    # Matched sets give thousands of strata, but few distinct tables.
    terms = [
        (t.cells, times * (t.n1 * t.n0 / t.n / total) ** 2 * t.n / (t.n - 1))
        for t, times in Counter(tables).items()
    ]

    def variance(difference: float) -> float:
        return sum(weight * _difference_variance(*cells, difference) for cells, weight in terms)

    def beyond(difference: float) -> float:
        return _standardised(estimate - difference, variance(difference)) - z

    step = 1.5 * z * math.sqrt(variance(estimate)) + 1 / total
    return falling_root(beyond, estimate, step, -1.0, 1.0)


def _difference_variance(a: int, b: int, c: int, d: int, difference: float) -> float:
    """p1 q1 / n1 + p0 q0 / n0 at the likeliest risks with p1 - p0 = difference."""
    if difference < 0:
        a, b, c, d, difference = c, d, a, b, -difference
    room = 1 - difference
    if room <= 0:
        return 0.0
    # Swapping both arms and outcomes keeps the difference. Do so if it makes p0 the smaller of
    # p0 and q1, whose sum is `room`: the smaller is the one that needs all its digits.
    if (a - d) / (1 + difference) + (c - b) / room > 0:
        a, b, c, d = d, c, b, a
    p0 = _likeliest_lower_risk(a, b, c, d, difference)
    return (p0 + difference) * (room - p0) / (a + b) + p0 * (1 - p0) / (c + d)


def _likeliest_lower_risk(a: int, b: int, c: int, d: int, difference: float) -> float:
    """Newton's method on p0 times the score, which is concave, so the steps fall to the root.

    The usual closed form of this cubic loses every digit when events are rare in large arms.
    """
    room = 1 - difference
    if c == 0 and a <= difference * (b / room + d):
        return 0.0
    p0 = room / 2
    while True:
        p1, q1, q0 = p0 + difference, room - p0, 1 - p0
        u, v, w = a / (p1 * p1), b / (q1 * q1), d / (q0 * q0)
        slope = v * room + w - u * difference
        following = (c + p0 * p0 * (u + v + w)) / slope if slope > 0 else p0
        if not 1e-100 < following < p0 * (1 - 1e-13):
            return min(following, p0)
        p0 = following


def _lowest_risk_ratio(table: Counts, z: float) -> float:
    a, b, c, d = table.cells
    n1, n0 = table.n1, table.n0
    if a == 0:
        return 0.0

    def beyond(log_ratio: float) -> float:
        ratio = math.exp(log_ratio)
        # The smaller root of the likelihood's quadratic, arranged to avoid cancellation.
        u, v = ratio * (n1 + c), n0 + a
        p0 = 2 * (a + c) / (u + v + math.sqrt((u - v) ** 2 + 4 * ratio * b * d))
        p1 = ratio * p0
        variance = p1 * max(1 - p1, 0) / n1 + ratio * p1 * max(1 - p0, 0) / n0
        return _standardised(a / n1 - ratio * c / n0, variance) - z

    start = math.log(a * n0 / (max(c, 1) * n1))
    step = (z + 1) * math.sqrt(1 / a + 1 / max(c, 1))
    return math.exp(falling_root(beyond, start, step, -LOG_RATIO_BOUND, LOG_RATIO_BOUND))


def _lowest_odds_ratio(table: Counts, z: float) -> float:
    """Move t patients along the margins until t^2 sum(1 / cell) = z^2, and take that table's."""
    a, b, c, d = table.cells
    most = min(a, d)
    if most == 0:
        return 0.0

    def short(t: float) -> float:
        if not 0 < t < most:
            return z if t <= 0 else -math.inf
        return z - t * math.sqrt(1 / (a - t) + 1 / (b + t) + 1 / (c + t) + 1 / (d - t))

    t = falling_root(short, 0.0, (z + 1) * math.sqrt(min(a, b, c, d) + 1), 0.0, most)
    return quotient((a - t) * (d - t), (b + t) * (c + t))
