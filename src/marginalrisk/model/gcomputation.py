"""Each patient's risk under each arm, and their averages."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from marginalrisk._types import Bools, Floats, Label
from marginalrisk.data.formula.matrices import Design
from marginalrisk.errors import MarginalRiskError, listing
from marginalrisk.model.estimator import Model
from marginalrisk.model.fit import Logistic, fit_logistic
from marginalrisk.model.likelihood import Likelihood
from marginalrisk.model.newton import maximise
from marginalrisk.model.sample import Sample
from marginalrisk.model.warm import survey

# Stands for infinite log odds in matrix products, where a true infinity would breed NaNs.
_CERTAIN = 200.0


class Population(NamedTuple):
    """Who the risks are averaged over: one arm's patients, a fixed target, or else everyone."""

    arm: int | None = None
    target: tuple[Design, Floats] | None = None


@dataclass(frozen=True, eq=False)
class Fit:
    sample: Sample
    logistic: Logistic
    model: Model
    log_odds: Floats  # profiles x arms; infinite where separation makes them so
    risks: Floats  # by arm
    gradient: Floats  # of the risks, in the model's coordinates
    certain_share: float  # of the population averaged, whose risk separation puts at 0 or 1
    shares: Floats  # each sample row's share in the average; zero for a fixed target

    @property
    def predictions(self) -> Floats:
        """Sample rows x arms."""
        return expit(self.log_odds[self.sample.profile])

    @property
    def fitted(self) -> Floats:
        return expit(self.log_odds[self.sample.profile, self.sample.arm])


def expit(log_odds: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return 1 / (1 + np.exp(-log_odds))


def standardize(
    sample: Sample, design: Design, arms: tuple[Label, ...], population: Population, firth: bool
) -> Fit:
    logistic = fit_logistic(sample, design, arms, firth)
    matrices = _counterfactual(logistic, sample, design, arms, firth)
    intercepts = _arm_intercepts(logistic, sample, design)
    shift = np.zeros(logistic.transform.shape[1])
    if firth:
        with np.errstate(all="ignore"):
            likelihood = Likelihood(logistic.signed)
            shift = maximise(likelihood, sample.count[None], within=intercepts).coefficients[0]
    log_odds = _log_odds(matrices, shift, sample)

    shares = sample.count * (1 if population.arm is None else sample.arm == population.arm)
    shares /= shares.sum()
    averaged: slice | Floats
    if population.target is None:
        for arm in range(sample.n_arms):
            matrices[arm] = matrices[arm][sample.profile]
        everyone = slice(0, len(shares))
        averaged = everyone if population.arm is None else sample.arm_rows[population.arm]
        weights, predictions = shares, expit(log_odds[sample.profile])
    else:
        target, count = population.target
        matrices = _counterfactual(logistic, sample, target, arms, firth)
        averaged = weights = count / count.sum()
        shares, predictions = np.zeros_like(shares), expit(_log_odds(matrices, shift, sample))
    slopes = weights[:, None] * predictions * (1 - predictions)
    gradient = np.array([slopes[:, arm] @ rows[:, :-1] for arm, rows in enumerate(matrices)])
    largest_error = float(np.linalg.norm(gradient, axis=1).max())
    model = Model(
        signed=logistic.signed,
        counterfactual=tuple(matrices),
        averaged=averaged,
        outcomes=np.column_stack([sample.outcome == 1, sample.outcome == 0]).astype(float),
        arm_rows=sample.arm_rows,
        intercepts=intercepts if firth else None,
        treatment_gram=_treatment_gram(design, logistic.transform),
        terrain=survey(logistic.signed, sample.count, largest_error, sample.cluster is not None),
    )
    risks = np.where(sample.constant_arms, predictions[0], weights @ predictions)
    certain = np.isin(predictions[:, ~sample.constant_arms], (0, 1)).any(axis=1)
    return Fit(sample, logistic, model, log_odds, risks, gradient, float(weights @ certain), shares)


def _counterfactual(
    logistic: Logistic, sample: Sample, design: Design, arms: tuple[Label, ...], firth: bool
) -> list[Floats]:
    """For each arm, every row of `design` in the model's coordinates."""
    to_model = np.column_stack([logistic.transform, logistic.solution])
    matrices = []
    for arm, label in enumerate(arms):
        rows = np.hstack([design.shared, design.by_arm[arm]])
        _refuse_inestimable(logistic, rows, design, label)
        if sample.constant_arms[arm] and not firth:
            limits = np.full(len(rows), _constant_sign(sample, arm))
        else:
            limits = logistic.limits(rows)
        if np.isnan(limits).any():
            raise MarginalRiskError(
                f"Separation in {listing(diverging_terms(logistic, design))} leaves some patients' "
                f"risk under arm {label!r} undetermined: the data fit 0 as well as 1. "
                "Use fewer terms, merge sparse levels, or use firth=True."
            )
        rows = rows @ to_model
        rows[limits != 0] = 0
        rows[:, -1] += _CERTAIN * limits
        matrices.append(rows)
    return matrices


def _log_odds(matrices: list[Floats], shift: Floats, sample: Sample) -> Floats:
    log_odds = np.column_stack([rows @ np.append(shift, 1) for rows in matrices])
    log_odds[np.abs(log_odds) >= _CERTAIN] *= np.inf
    for arm in np.flatnonzero(sample.constant_arms):
        log_odds[:, arm] = np.inf * _constant_sign(sample, int(arm))
    return log_odds


def _constant_sign(sample: Sample, arm: int) -> float:
    return float(np.sign(sample.by_arm(sample.sign)[arm]))


def diverging_terms(logistic: Logistic, design: Design) -> list[str]:
    return _terms(design, logistic.diverges(np.eye(len(design.terms))))


def _terms(design: Design, columns: Bools) -> list[str]:
    named = dict.fromkeys(term for term, used in zip(design.terms, columns, strict=True) if used)
    return [term for term in named if term != "Intercept"] or list(named)


def _refuse_inestimable(logistic: Logistic, rows: Floats, design: Design, arm: Label) -> None:
    unsupported = np.any(logistic.basis.excess(rows), axis=0)
    if unsupported.any():
        terms = _terms(design, logistic.basis.involved(unsupported))
        raise MarginalRiskError(
            f"The risk under arm {arm!r} cannot be estimated for every patient, because of "
            f"{listing(terms)}. Either a covariate repeats the treatment, or some kind of patient "
            "has no observed outcome in that arm. Remove the term, or merge its sparse levels."
        )


def _arm_intercepts(logistic: Logistic, sample: Sample, design: Design) -> Floats:
    """For each arm, the direction that raises its log odds by one and leaves the others alone.

    Without them an arm's predictions need not average to its observed risk, and that is what
    makes the estimate valid in a randomised trial even if the model is wrong.
    """
    signed = logistic.signed[:, :-1]
    indicators = (sample.arm[:, None] == np.arange(sample.n_arms)) * sample.sign[:, None]
    indicators[~logistic.in_fit] = 0
    directions = np.linalg.lstsq(signed.T @ signed, signed.T @ indicators, rcond=None)[0]
    if np.abs(signed @ directions - indicators).max() > 1e-4:
        treatment_terms = list(dict.fromkeys(design.terms[design.shared.shape[1] :]))
        raise MarginalRiskError(
            f"The model must give each arm an intercept of its own, and {listing(treatment_terms)} "
            "cannot. Add the treatment to the formula as a plain term, as in 'y ~ rx + x'."
        )
    return directions


def _treatment_gram(design: Design, transform: Floats) -> Floats:
    tail = transform[design.shared.shape[1] :]
    total = np.zeros((transform.shape[1],) * 2)
    for columns in design.by_arm[1:]:
        change = np.linalg.qr(columns - design.by_arm[0], mode="r") @ tail
        total += change.T @ change
    return total / len(design.shared)
