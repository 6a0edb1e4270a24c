"""Which interval to advise. The thresholds come from the study of operating characteristics."""

from collections.abc import Sequence
from typing import NamedTuple

from marginalrisk.errors import plural

LEAST_EVENTS = 20
LEAST_IN_AN_ARM = 50
LEAST_EVENTS_PER_COEFFICIENT = 5
LEAST_PER_STRATUM_FOR_YE = 25
LEAST_CLUSTERS = 100

CRUDE = "crude score"


class Advice(NamedTuple):
    """`reason` says why the usual intervals fall short, and is None if they do not."""

    method: str
    reason: str | None = None


def advise(
    events: Sequence[int],
    n: Sequence[int],
    n_coefficients: int,
    *,
    randomization: str | None = None,
    n_strata: int = 0,
    n_clusters: int = 0,
) -> Advice:
    """`events` and `n` are by arm, and `n_coefficients` leaves out the intercept."""
    if n_clusters:
        few = n_clusters < LEAST_CLUSTERS
        return (
            Advice("sandwich HC2", f"only {n_clusters} clusters") if few else Advice("percentile")
        )
    rarer, outcomes = _rarer_outcome(events, n)
    if rarer < LEAST_EVENTS or any(e in (0, size) for e, size in zip(events, n, strict=True)):
        return Advice(CRUDE, f"only {outcomes}")
    careful = "percentile" if randomization == "blocks" else "sandwich HC3"
    if min(n) < LEAST_IN_AN_ARM:
        return Advice(careful, f"only {min(n)} patients in an arm")
    if sum(n) < LEAST_PER_STRATUM_FOR_YE * n_strata:
        return Advice(careful, f"only {sum(n):,} patients in {n_strata:,} strata")
    if shortage := too_few_events(events, n, n_coefficients):
        method = careful if randomization == "minimization" else "percentile"
        return Advice(method, shortage)
    return Advice("ye" if randomization == "minimization" else "percentile")


def too_few_events(events: Sequence[int], n: Sequence[int], n_coefficients: int) -> str | None:
    """Such as "only 9 events for 4 coefficients", or None if there are enough."""
    rarer, outcomes = _rarer_outcome(events, n)
    if rarer >= LEAST_EVENTS_PER_COEFFICIENT * n_coefficients:
        return None
    return f"only {outcomes} for {plural(n_coefficients, 'coefficient')}"


def _rarer_outcome(events: Sequence[int], n: Sequence[int]) -> tuple[int, str]:
    rarer = min(sum(events), sum(n) - sum(events))
    return rarer, plural(rarer, "event" if rarer == sum(events) else "non-event")
