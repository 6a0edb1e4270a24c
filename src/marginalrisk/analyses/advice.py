"""What a reader must know about the interval."""

import math
from collections.abc import Iterator

from marginalrisk.analyses.adjusted import Analysis
from marginalrisk.errors import Note, listing
from marginalrisk.inference import resampling, ye
from marginalrisk.inference.bootstrap import BCA_FALLBACK, Bootstrap
from marginalrisk.inference.choice import CRUDE, advise, too_few_events
from marginalrisk.inference.strata import pool_sparse_strata, unequal_allocation_p
from marginalrisk.model.estimator import Replicates, Status

_UNEQUAL_ALLOCATION_P = 0.001
_REMEDIES = {
    CRUDE: "Prefer the crude score interval.",
    "percentile": "Use method='percentile'.",
    "sandwich HC2": "Use method='sandwich' with hc='HC2'.",
    "sandwich HC3": "Use method='sandwich'.",
}
_AS_GOOD = {
    "percentile": ("bca", "sandwich HC2", "sandwich HC3"),
    "sandwich HC2": ("sandwich HC3",),
    "sandwich HC3": ("ge HC3",),
}
_STATUS_WORDS = {
    Status.SEPARATED_COVARIATE: "were separated in a covariate only, and give their limiting risks",
    Status.SEPARATED_TREATMENT: "were separated in the treatment, and give their limiting risks",
    Status.UNIDENTIFIED: "lacked a kind of patient that a prediction needs, and keep the full "
    "data's coefficient for it",
    Status.NOT_CONVERGED: "did not converge, and give their last iterate",
}


def interval_notes(analysis: Analysis) -> Iterator[Note]:
    yield from _coverage(analysis)
    yield from _overfitting(analysis)
    if analysis.options.strata:
        yield from _strata(analysis)
    if isinstance(analysis.inference, Bootstrap):
        yield from replicate_notes(analysis.inference.replicates, analysis.options.confidence_level)
    yield from _fallbacks(analysis)


def replicate_notes(replicates: Replicates, confidence_level: float) -> Iterator[Note]:
    n_resamples, tail = len(replicates.status), (1 - confidence_level) / 2
    if n_resamples * tail < 4.9:
        yield Note(
            f"{n_resamples:,} resamples are too few to place the limits or the p-value. "
            f"Use n_resamples={max(9999, round(250 / tail) - 1)}.",
            serious=True,
        )
    counts = replicates.status_counts
    parts = [f"{counts[kind]:,} {words}" for kind, words in _STATUS_WORDS.items() if counts[kind]]
    if not parts:
        return
    text = f"All {n_resamples:,} resamples were kept: {'; '.join(parts)}."
    # The limits are set by the outermost resamples, where these tend to lie.
    matters = bool(counts[Status.SEPARATED_TREATMENT :].sum() > n_resamples * tail)
    if matters:
        text += " That is enough to move the limits: compare them with the crude score interval."
    yield Note(text, serious=matters)


def _coverage(analysis: Analysis) -> Iterator[Note]:
    options, sample = analysis.options, analysis.fit.sample
    events, n = analysis.tallies
    n_coefficients = analysis.fit.logistic.n_coefficients - 1
    advice = advise(
        events,
        n,
        n_coefficients,
        randomization=options.randomization,
        n_strata=len(analysis.trial.stratum_names) if options.strata else 0,
        n_clusters=sample.n_clusters,
    )
    used = f"{options.method} {options.hc}" if options.hc else options.method
    if advice.method == CRUDE and sample.constant_arms.any():
        return  # The warning on that arm says it all.
    if advice.reason and used not in (advice.method, *_AS_GOOD.get(advice.method, ())):
        remedy = _REMEDIES[advice.method]
        if advice.method == "sandwich HC3" and options.strata:
            remedy += " Leave out strata= and randomization=, and put those columns in the formula."
        if advice.method == CRUDE and (options.target or options.missing == "standardize"):
            remedy = "No interval is reliable for this estimand; method='sandwich' does best."
        yield Note(f"With {advice.reason}, this interval tends to be too narrow. {remedy}", True)


def _overfitting(analysis: Analysis) -> Iterator[Note]:
    n_coefficients = analysis.fit.logistic.n_coefficients - 1
    adjusts = n_coefficients >= analysis.fit.sample.n_arms
    if adjusts and (shortage := too_few_events(*analysis.tallies, n_coefficients)):
        yield Note(
            f"There are {shortage}, so adjustment may add more noise than it removes. "
            "Use fewer covariates.",
            serious=True,
        )


def _strata(analysis: Analysis) -> Iterator[Note]:
    sample, options = analysis.fit.sample, analysis.options
    least = resampling.LEAST_IN_A_CELL if options.bootstraps else ye.LEAST_IN_A_CELL
    strata = pool_sparse_strata(sample, least)
    if strata.pooled.size:
        names = listing((analysis.trial.stratum_names[place] for place in strata.pooled), 4)
        lack = "fewer than two patients" if options.bootstraps else "no patients"
        yield Note(
            f"Some strata have {lack} in an arm, so these were pooled into one: {names}. "
            "The interval takes no credit for their balance."
        )
    if unequal_allocation_p(sample) < _UNEQUAL_ALLOCATION_P:
        yield Note(
            "The arms' shares differ between strata by more than randomisation would leave, and "
            "strata= does not correct for that. Unless they are in the formula they confound "
            "the estimate: put them there, and leave out strata=.",
            serious=True,
        )


def _fallbacks(analysis: Analysis) -> Iterator[Note]:
    arms = analysis.trial.rows.arms
    sound = [quantity for quantity in analysis.quantities if not analysis.is_separated(quantity)]
    estimates = [analysis.adjusted(quantity) for quantity in sound]
    methods = {estimate.method for estimate in estimates}
    if ye.RESIDUAL_VARIANT in methods:
        yield Note("Ye's usual variance was not positive, so its residual variant is used.")
    if BCA_FALLBACK in methods:
        yield Note(
            "BCa is undefined where the resamples all fall to one side or do not vary. "
            f"Those intervals are percentile ones, labelled {BCA_FALLBACK!r}."
        )
    lacking = [
        q.arm for q, found in zip(sound, estimates, strict=True) if math.isnan(found.conf_low)
    ]
    if lacking:
        yield Note(
            f"The variance is not positive for arm {arms[lacking[0]]}, so some intervals are "
            "undefined. Use the crude score interval, or fewer covariates.",
            serious=True,
        )
