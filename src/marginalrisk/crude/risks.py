"""The risk in one arm."""

import math

from marginalrisk.crude.normal import critical_value
from marginalrisk.estimate import Estimate

METHODS = ("score", "wald")


def arm_risk(events: int, n: int, confidence_level: float, method: str = "score") -> Estimate:
    """events / n, with Wilson's score interval or Wald's, and the error sqrt(p (1 - p) / n)."""
    events, n = int(events), int(n)
    z = critical_value(confidence_level)
    risk, error = events / n, math.sqrt(risk_variance(events, n))
    if method == "wald":
        low, high = risk - z * error, risk + z * error
    else:
        low, high = wilson_limits(events, n, z)
    return Estimate(
        estimate=risk,
        std_error=error,
        conf_low=max(low, 0.0),
        conf_high=min(high, 1.0),
        method=method,
        confidence_level=confidence_level,
    )


def risk_variance(events: int, n: int) -> float:
    return events * (n - events) / n**3


def wilson_limits(events: int, n: int, z: float) -> tuple[float, float]:
    """The roots p of (events / n - p)^2 = z^2 p (1 - p) / n."""
    far = events + z * z / 2 + z * math.sqrt(events * (n - events) / n + z * z / 4)
    # The smaller root comes from the product of the two, which avoids a subtraction.
    low = events**2 / (n * far) if events else 0.0
    return low, far / (n + z * z) if events < n else 1.0
