"""Doubts about what is built from several contrasts. They start from the doubts about each."""

import math
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Protocol

from marginalrisk.analyses.verdict import Verdict
from marginalrisk.analyses.verdict.intervals import _DISAGREEMENT
from marginalrisk.display import numbers
from marginalrisk.estimate import Estimate
from marginalrisk.inference.families import Widened, equality
from marginalrisk.inference.measures import Quantity
from marginalrisk.inference.wald import reference_cdf
from marginalrisk.options import Options

_LEAST_BEYOND_A_LIMIT = 4.9


class Judged(Protocol):
    @property
    def options(self) -> Options: ...

    @property
    def verdict(self) -> Verdict: ...


def member_doubts(
    analysis: Judged,
    members: Mapping[Quantity, Estimate],
    alternative: str,
    null: float,
    critical_value: float,
) -> dict[Quantity, str | None]:
    options, verdict = analysis.options, analysis.verdict
    alpha, tail = 1 - options.confidence_level, reference_cdf(-critical_value)
    by_score = cache(lambda: Widened(verdict.yardstick, list(members), alternative, alpha))

    def doubt(quantity: Quantity, found: Estimate) -> str | None:
        if found.caveat:
            return _without_its_limits(found.caveat)
        if options.n_resamples and options.n_resamples * tail < _LEAST_BEYOND_A_LIMIT:
            return (
                f"{options.n_resamples:,} resamples are too few to place limits so far out. "
                f"Use n_resamples={10 ** math.ceil(math.log10(50 / tail)) - 1}."
            )
        if options.method == "score" or not found.p_value < alpha:
            return None
        p_value = by_score().p_value(quantity, null)
        return _unsupported(p_value) if p_value > _DISAGREEMENT * alpha else None

    return {quantity: doubt(quantity, found) for quantity, found in members.items()}


def equality_doubt(analysis: Judged, pairs: Sequence[Quantity], p_value: float) -> str | None:
    verdict, alpha = analysis.verdict, 1 - analysis.options.confidence_level
    if doubt := next((text for pair in pairs for text in verdict.doubts(pair)), None):
        return _without_its_limits(doubt)
    if math.isnan(p_value):
        return "The arms' covariance is singular, so there is no test. Use fewer arms or terms."
    by_score = equality(verdict.yardstick).p_value
    return _unsupported(by_score) if p_value < alpha < by_score / _DISAGREEMENT else None


def interaction_doubt(name: str, parts: Mapping[str, Estimate], share_clusters: bool) -> str | None:
    """`parts` has each subgroup's own difference, by its label."""
    if share_clusters:
        return f"Subgroups of {name} share clusters, so their differences are not independent."
    for label, found in parts.items():
        if found.caveat:
            return f"In {name} = {label}: {_without_its_limits(found.caveat)}"
    return None


def _without_its_limits(doubt: str) -> str:
    """The score limits that a caveat quotes are for one contrast alone."""
    fault, remedy, _ = doubt.partition("Use the score interval, method='score'")
    return f"{fault}Use method='score'." if remedy else doubt


def _unsupported(p_value: float) -> str:
    return (
        "The score test, whose error rate is closer to its level, does not support this finding "
        f"({numbers.p_phrase(p_value)}). Use method='score'."
    )
