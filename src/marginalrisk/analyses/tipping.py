"""The analysis under a grid of assumptions about the outcomes that are missing."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from numbers import Integral, Real

import numpy as np

from marginalrisk._types import Bools, Floats, Ints
from marginalrisk.analyses.adjusted import Analysis
from marginalrisk.analyses.advice import replicate_notes
from marginalrisk.analyses.stages import analyse, fit_sample, infer, notes_on, patients_of, resample
from marginalrisk.data.trial import with_outcomes
from marginalrisk.errors import MarginalRiskError, Note, shared_notes
from marginalrisk.estimate import Estimate
from marginalrisk.inference.bootstrap import Bootstrap
from marginalrisk.inference.measures import Quantity
from marginalrisk.inference.resampling import Plan, plan_for
from marginalrisk.inference.sandwich import Linearisation
from marginalrisk.inference.wald import Wald
from marginalrisk.limits import MAX_GRID_POINTS, MAX_TIPPING_PATIENTS
from marginalrisk.model.gcomputation import expit
from marginalrisk.model.likelihood import Weights
from marginalrisk.model.sample import collapse

# A prediction of exactly 0 or 1 could not be shifted.
_MOST_LOG_ODDS = 8.0


@dataclass(frozen=True)
class Scenario:
    """The risks assumed among the missing of the arm and of the reference, and what follows."""

    arm_risk: float
    reference_risk: float
    difference: Estimate
    notes: tuple[Note, ...] = ()


@dataclass(frozen=True, eq=False)
class Grid:
    at_random: Analysis
    quantity: Quantity
    margin: float
    scenarios: tuple[Scenario, ...]

    @property
    def difference_at_random(self) -> Estimate:
        return self.at_random.adjusted(self.quantity)

    def conclusion(self, difference: Estimate) -> str:
        if math.isnan(difference.p_value):
            return "undefined"
        if difference.conf_high < self.margin:
            return "below"
        return "above" if difference.conf_low > self.margin else "inconclusive"


def check_grid(grid: object) -> tuple[float, ...]:
    grid = grid.tolist() if isinstance(grid, np.ndarray) else grid
    if isinstance(grid, Integral) and 2 <= int(grid) <= MAX_GRID_POINTS:
        return tuple(step / (int(grid) - 1) for step in range(int(grid)))
    if isinstance(grid, list | tuple) and 2 <= len(grid) <= MAX_GRID_POINTS:
        risks = {float(risk) if isinstance(risk, Real) else math.nan for risk in grid}
        if len(risks) > 1 and all(0 <= risk <= 1 for risk in risks):
            return tuple(sorted(risks))
    raise MarginalRiskError(
        f"grid={grid!r} cannot be used. Give a number of points from 2 to {MAX_GRID_POINTS}, "
        "or the risks to assume, each from 0 to 1."
    )


def n_missing(at_random: Analysis) -> tuple[int, ...]:
    rows = at_random.trial.rows
    return rows.by_arm(np.isnan(rows.outcome))


def check_missing(at_random: Analysis, quantity: Quantity) -> None:
    missing = n_missing(at_random)
    if not any(missing[arm] for arm in quantity.arms):
        raise MarginalRiskError(
            "No outcome is missing in these arms, so there is nothing to vary. Fit them as usual."
        )
    if sum(missing) > MAX_TIPPING_PATIENTS:
        raise MarginalRiskError(
            f"{sum(missing):,} outcomes are missing, past the limit of {MAX_TIPPING_PATIENTS:,}. "
            "Compare missing='event' with missing='non-event' instead."
        )


def risk_at_random(at_random: Analysis, arm: int) -> float:
    """The mean predicted risk of the arm's patients who have no outcome."""
    sample = at_random.fit.sample
    weights = sample.count * (~sample.observed & (sample.arm == arm))
    return float(weights @ at_random.fit.fitted / weights.sum()) if weights.any() else math.nan


def scenarios(
    at_random: Analysis, quantity: Quantity, pairs: Sequence[tuple[float, float]]
) -> Iterator[Scenario]:
    missing = n_missing(at_random)

    @cache
    def outcome_of(*assumed: tuple[int, float]) -> tuple[Estimate, tuple[Note, ...]]:
        try:
            analysis = _analyse(at_random, dict(assumed))
        except MarginalRiskError as error:
            return at_random.no_estimate, (Note(str(error), serious=True),)
        notes: list[Note] = []
        if isinstance(analysis.inference, Bootstrap):
            level = analysis.options.confidence_level
            notes += replicate_notes(analysis.inference.replicates, level)
        if analysis.is_separated(quantity):
            notes.append(Note("Separation leaves no interval to trust, and no conclusion.", True))
        return analysis.adjusted(quantity), tuple(notes)

    for pair in pairs:
        assumed = [
            (arm, risk) for arm, risk in zip(quantity.arms, pair, strict=True) if missing[arm]
        ]
        yield Scenario(*pair, *outcome_of(*assumed))


def notes_on_grid(at_random: Analysis, found: Sequence[Scenario]) -> tuple[Note, ...]:
    general = [note for note in notes_on(at_random) if note.topic not in ("assumption", "crude")]
    return (*general, *shared_notes([scenario.notes for scenario in found], "scenarios"))


def _analyse(at_random: Analysis, assumed: dict[int, float]) -> Analysis:
    """`assumed` maps arms to the mean risk of their missing. Other arms are missing at random."""
    trial, options = at_random.trial, at_random.options
    outcome = trial.rows.outcome.copy()
    for arm, risk in assumed.items():
        if risk in (0, 1):
            outcome[np.isnan(outcome) & (trial.rows.arm == arm)] = risk
    trial = with_outcomes(trial, outcome)
    if not np.isnan(outcome).any():
        return analyse(trial, options)

    merged = collapse(patients_of(trial))
    copies = np.where(merged.observed, 1, merged.count).astype(np.intp)
    parent = np.repeat(np.arange(len(copies)), copies)
    patients = merged.take(parent, (merged.count / copies)[parent])
    unknown = ~patients.observed
    risks = _assumed_risks(at_random, patients.profile[unknown], patients.arm[unknown], assumed)

    # Each such patient becomes a fraction of an event, followed by the rest of a non-event.
    parent = np.repeat(np.arange(len(unknown)), 1 + unknown)
    as_event = np.searchsorted(parent, np.flatnonzero(unknown))
    split = patients.take(parent, patients.count[parent])
    split.outcome[as_event], split.outcome[as_event + 1] = 1, 0
    split.count[as_event], split.count[as_event + 1] = risks, 1 - risks
    fit = fit_sample(split, trial, options)
    if options.bootstraps:
        plan = _DrawingOutcomes(plan_for(patients), parent, as_event, risks)
        return Analysis(trial, options, fit, infer(fit, options, resample(fit, plan, options)))
    within = infer(fit, options, None)
    assert isinstance(within, Wald)
    pull = Linearisation(fit).sensitivity[as_event]
    between = (pull.T * (risks * (1 - risks))) @ pull
    # A cluster's total hides the variance of its drawn outcomes, which single rows show.
    covariance = within.covariance + between * (1 if split.cluster is None else 2)
    return Analysis(trial, options, fit, replace(within, covariance=covariance))


def _assumed_risks(
    at_random: Analysis, profile: Ints, arm: Ints, assumed: dict[int, float]
) -> Floats:
    """Shift the predicted log odds of each arm's missing until their mean risk is that assumed."""
    from scipy.optimize import brentq

    log_odds = np.clip(at_random.fit.log_odds[profile, arm], -_MOST_LOG_ODDS, _MOST_LOG_ODDS)

    def excess(shift: float, chosen: Bools, risk: float) -> float:
        return float(expit(log_odds[chosen] + shift).mean()) - risk

    for which, risk in assumed.items():
        if (chosen := arm == which).any():
            log_odds[chosen] += brentq(excess, -800, 800, args=(chosen, risk))
    return np.clip(expit(log_odds), 1e-9, 1 - 1e-9)


@dataclass(frozen=True, eq=False)
class _DrawingOutcomes:
    """Each replicate draws the missing outcomes once, then resamples the patients.

    Its variance is the within plus the between of multiple imputation.
    """

    patients: Plan
    parent: Ints
    as_event: Ints
    risks: Floats

    def draw(self, rng: np.random.Generator, n_replicates: int) -> Weights:
        weights = self.patients.draw(rng, n_replicates).take(self.parent, axis=1)
        event = rng.random((n_replicates, len(self.risks))) < self.risks
        weights[:, self.as_event] *= event
        weights[:, self.as_event + 1] *= ~event
        return weights
