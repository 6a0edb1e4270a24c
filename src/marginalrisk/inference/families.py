"""Several contrasts of the arms at once: their joint limits, and the test that all are zero."""

import math
from collections.abc import Callable, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from marginalrisk._types import Floats
from marginalrisk.inference.bootstrap import Bootstrap
from marginalrisk.inference.hotelling import contrasts_of
from marginalrisk.inference.joint import Joint, MaxRank, MaxT, SingleStep, correlation_of
from marginalrisk.inference.measures import Quantity
from marginalrisk.inference.score import EXTRA_DISCORDANT, Score
from marginalrisk.inference.wald import Wald, reference_cdf, reference_quantile

AnyInference = Bootstrap | Wald | Score


class Widened:
    """Each contrast's own limits and p-value, moved out to hold for the whole family.

    With clusters the family has the least of its members' degrees of freedom.
    """

    def __init__(
        self, inference: AnyInference, family: Sequence[Quantity], alternative: str, alpha: float
    ) -> None:
        self._inference, self._alternative = inference, alternative
        self.df = min(_df(inference, quantity) for quantity in family)
        sides = 2 if alternative == "two-sided" else 1
        joint = _joint(inference, family, alternative, self.df, sides) if len(family) > 1 else None
        self._step = SingleStep(joint, len(family), self.df, sides)
        self.critical_value = self._step.critical_value(alpha)

    def limits(self, quantity: Quantity) -> tuple[float, float]:
        tail = reference_cdf(-self.critical_value, _df(self._inference, quantity))
        tail, limit = max(tail, 1e-15), self._inference.distribution(quantity).limit
        lowest = 0.0 if quantity.is_ratio else -math.inf
        return (
            lowest if self._alternative == "less" else limit(tail),
            math.inf if self._alternative == "greater" else limit(1 - tail),
        )

    def p_value(self, quantity: Quantity, null: float) -> float:
        below, above = self._inference.distribution(quantity).tails(null)
        tail = {"greater": below, "less": above}.get(self._alternative, min(below, above, 0.5))
        return self._step.p_value(_deviate(tail, _df(self._inference, quantity)))


class Equality(NamedTuple):
    """`statistic` is on the scale of chi-square. A finite `df_error` refers it to F."""

    statistic: float
    df: int
    df_error: float
    p_value: float


def equality(inference: AnyInference, joint_df: Callable[[], float]) -> Equality:
    """That every arm has the same risk. `joint_df` is asked only for clusters in several arms."""
    from scipy.special import chdtrc, fdtrc

    n_arms, df = len(inference.risks), len(inference.risks) - 1
    pairs = [Quantity("risk_difference", *pair) for pair in combinations(range(n_arms), 2)]
    within = min(_df(inference, pair) for pair in pairs)
    if df == 1:
        tail = min(*inference.distribution(pairs[0]).tails(0), 0.5)
        return Equality(_deviate(tail, within) ** 2, 1, within, 2 * tail)
    contrasts = contrasts_of(n_arms)
    if isinstance(inference, Score):
        covariance = _under_equality(inference, contrasts)
    elif isinstance(inference, Wald):
        covariance = contrasts @ inference.covariance @ contrasts.T
    else:
        covariance = np.cov(contrasts @ inference.replicates.risks.T)
    gaps, spread = contrasts @ inference.risks, np.linalg.eigvalsh(covariance)
    statistic = math.nan
    if spread[0] > 1e-12 * spread[-1]:
        statistic = float(gaps @ np.linalg.solve(covariance, gaps))
    elif not np.ptp(inference.risks):
        statistic = 0.0
    if math.isinf(within):
        return Equality(statistic, df, within, float(chdtrc(df, statistic)))
    # Hotelling's, since the whole covariance is estimated from the clusters.
    # HTZ averages over the arms, so it misses the long tail of one that has very few clusters.
    joint = math.nan if within < n_arms else joint_df()
    left = max((within if math.isnan(joint) else joint) - df + 1, 1)
    p_value = fdtrc(df, left, statistic * left / (df * (left + df - 1)))
    return Equality(statistic, df, left, float(p_value))


def _under_equality(score: Score, contrasts: Floats) -> Floats:
    """A table's covariance at the pooled risk, times the design effect in each direction."""
    risks, n, total = np.clip(score.risks, 0, 1), score.patients, score.patients.sum()
    pooled = np.average(risks, weights=score.sizes)
    table = (contrasts * (pooled * (1 - pooled) / score.sizes * total / (total - 1))) @ contrasts.T
    if not 0 < pooled < 1:
        return table
    plain = (
        contrasts * (risks * (1 - risks) / score.sizes * n / np.maximum(n - 1, 1))
    ) @ contrasts.T
    # Where no outcome varies, this makes the design effect 1.
    ridge = 1e-7 * table
    whitening = _power(plain + ridge, -0.5)
    robust = contrasts @ score.covariance @ contrasts.T + ridge
    effects, axes = np.linalg.eigh(whitening @ robust @ whitening)
    axes = _power(table, 0.5) @ axes
    found = (axes * np.maximum(effects, 1 - score.earned * (1 - effects))) @ axes.T
    # As for one pair of arms, few discordant sets understate the variance.
    return found + score.paired * (contrasts * (EXTRA_DISCORDANT / 2 / n**2)) @ contrasts.T


def _power(matrix: Floats, exponent: float) -> Floats:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * values**exponent) @ vectors.T


def _joint(
    inference: AnyInference, family: Sequence[Quantity], alternative: str, df: float, sides: int
) -> Joint:
    if isinstance(inference, Bootstrap):
        values = np.column_stack([inference.values(quantity) for quantity in family])
        return MaxRank(-values if alternative == "less" else values, sides)
    risks, covariance = inference.risks, inference.covariance
    if isinstance(inference, Score):
        # One more patient of each outcome, or arms without events would seem to move as one.
        seen = np.clip(risks, 0, 1)
        risks = (seen * inference.sizes + 1) / (inference.sizes + 2)
        gained = risks * (1 - risks) - seen * (1 - seen)
        covariance = covariance + np.diag(gained / inference.sizes)
    gradients = np.array([quantity.gradient(risks) for quantity in family])
    return MaxT(correlation_of(gradients, covariance), df, sides)


def _df(inference: AnyInference, quantity: Quantity) -> float:
    return math.inf if isinstance(inference, Bootstrap) else inference.df_of(quantity)


def _deviate(tail: float, df: float) -> float:
    """The statistic that has this much above it."""
    if 0 < tail < 1:
        return -reference_quantile(tail, df)
    return math.copysign(math.inf, 0.5 - tail) if tail in (0, 1) else math.nan
