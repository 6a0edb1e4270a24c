"""Intervals in closed form."""

import math
from statistics import NormalDist

from marginalrisk.crude.counts import Cells, divide
from marginalrisk.crude.roots import crossing
from marginalrisk.estimate import Estimate


def critical_value(level: float) -> float:
    return -NormalDist().inv_cdf((1 - level) / 2)


def two_sided_p(z: float) -> float:
    return math.erfc(abs(z) / math.sqrt(2))


def wald_difference(estimate: float, std_error: float, level: float, method: str) -> Estimate:
    """A standard error of zero is an artefact of constant outcomes, and gives no p-value."""
    reach = critical_value(level) * std_error
    return Estimate(
        estimate=estimate,
        std_error=std_error,
        conf_low=max(estimate - reach, -1.0),
        conf_high=min(estimate + reach, 1.0),
        p_value=two_sided_p(estimate / std_error) if std_error else math.nan,
        method=method,
        confidence_level=level,
    )


def wald_ratio(estimate: float, std_error: float, level: float) -> Estimate:
    if not 0 < estimate < math.inf:
        return Estimate(estimate=estimate, method="wald", confidence_level=level)
    reach = math.exp(critical_value(level) * std_error)
    return Estimate(
        estimate=estimate,
        std_error=std_error,
        conf_low=estimate / reach,
        conf_high=estimate * reach,
        p_value=two_sided_p(math.log(estimate) / std_error) if std_error else math.nan,
        method="wald",
        confidence_level=level,
    )


def difference_error(cells: Cells) -> float:
    a, b, c, d = cells
    return math.sqrt(a * b / cells.n1**3 + c * d / cells.n0**3)


def log_risk_ratio_error(cells: Cells) -> float:
    a, b, c, d = cells
    return math.sqrt(b / (a * cells.n1) + d / (c * cells.n0)) if a and c else math.nan


def log_odds_ratio_error(cells: Cells) -> float:
    return math.sqrt(sum(1 / cell for cell in cells)) if all(cells) else math.nan


def arm_risk(events: int, n: int, level: float, method: str = "score") -> Estimate:
    """With Wilson's score interval, or else Wald's."""
    risk, z = events / n, critical_value(level)
    std_error = math.sqrt(events * (n - events) / n**3)
    wald = (max(risk - z * std_error, 0.0), min(risk + z * std_error, 1.0))
    low, high = _wilson(events, n, z) if method == "score" else wald
    return Estimate(
        estimate=risk,
        std_error=std_error,
        conf_low=low,
        conf_high=high,
        method=method,
        confidence_level=level,
    )


def newcombe(cells: Cells, level: float) -> Estimate:
    """The hybrid of the arms' Wilson intervals. Its p-value is the level at which a limit is 0."""
    estimate, risk1, risk0 = (
        cells.risk_difference,
        cells.events1 / cells.n1,
        cells.events0 / cells.n0,
    )

    def limits(z: float) -> tuple[float, float]:
        low1, high1 = _wilson(cells.events1, cells.n1, z)
        low0, high0 = _wilson(cells.events0, cells.n0, z)
        below, above = (
            math.hypot(risk1 - low1, high0 - risk0),
            math.hypot(high1 - risk1, risk0 - low0),
        )
        return max(estimate - below, -1.0), min(estimate + above, 1.0)

    low, high = limits(critical_value(level))
    z = crossing(lambda z: limits(z)[0] if estimate > 0 else -limits(z)[1], 0, 0, 40)
    return Estimate(
        estimate=estimate,
        std_error=difference_error(cells),
        conf_low=low,
        conf_high=high,
        p_value=two_sided_p(z) if estimate else 1.0,
        method="newcombe",
        confidence_level=level,
    )


def _wilson(events: int, n: int, z: float) -> tuple[float, float]:
    def lower(count: int) -> float:
        # The form without a subtraction, which is exact at zero.
        spread = z * math.sqrt(z * z + 4 * count * (n - count) / n)
        return divide(2 * count**2 / n, 2 * count + z * z + spread) if count else 0.0

    upper = 1.0 if events == n else (2 * events + z * z) / (n + z * z) - lower(events)
    return lower(events), upper
