"""Newton's method with step halving: the fit that copes with anything."""

from typing import NamedTuple

import numpy as np

from marginalrisk._types import Bools, Floats
from marginalrisk.model.likelihood import Likelihood, Weights

MAX_EVALUATIONS = 500
# On the gain in log-likelihood still to come. Firth's steps converge only linearly.
_TOLERANCE = 1e-9
_FIRTH_TOLERANCE = 1e-16
_RIDGE = 1e-13
_ROUNDING = 5e-16
_SINGULAR = 1e-12


class Solution(NamedTuple):
    """Under separation the coefficients run off along `last_step`, but the risks converge."""

    coefficients: Floats
    converged: Bools
    last_step: Floats


def absent_directions(likelihood: Likelihood, weights: Weights) -> Floats:
    """For each replicate, the projector on the coefficients that its rows say nothing about."""
    gram = likelihood.gram(weights)
    projectors = np.zeros_like(gram)
    floor = _SINGULAR * np.maximum(np.einsum("bii->b", gram), 1)
    ridged = gram + floor[:, None, None] * np.eye(likelihood.width)
    doubtful = np.einsum("bii->b", np.linalg.inv(ridged)) * floor > 0.1
    if doubtful.any():
        values, vectors = np.linalg.eigh(gram[doubtful])
        vectors *= (values < floor[doubtful, None])[:, None, :]
        projectors[doubtful] = vectors @ vectors.transpose(0, 2, 1)
    return projectors


def maximise(
    likelihood: Likelihood,
    weights: Weights,
    *,
    start: Floats | None = None,
    absent: Floats | None = None,
    firth: bool = False,
    within: Floats | None = None,
) -> Solution:
    """Fit each row of `weights`, moving only along the columns of `within` if it is given.

    Coefficients in `absent` directions keep their starting values.
    """
    n_replicates, width = len(weights), likelihood.width
    best = np.zeros((n_replicates, width)) if start is None else start.copy()
    step = np.zeros_like(best)
    height = np.full(n_replicates, -np.inf)
    noise = 1e-12 + 1e-14 * weights.sum(axis=1)
    converged = np.zeros(n_replicates, dtype=bool)
    active = np.arange(n_replicates)
    for _ in range(MAX_EVALUATIONS):
        trial, weight = best[active] + step[active], weights[active]
        score, information, value = likelihood.evaluate(
            trial, weight, information=True, log_likelihood=True
        )
        if absent is not None:
            information += absent[active]
        ridge = _RIDGE + _ROUNDING * np.einsum("bii->b", information)
        information += ridge[:, None, None] * np.eye(width)
        if firth:
            value += np.linalg.slogdet(information)[1] / 2
            extra = likelihood.firth_terms(trial, weight, np.linalg.inv(information))
            score, information = score + extra[0], information + extra[1]
        improved = value >= height[active] - noise[active] - 1e-12 * np.abs(value)
        step[active[~improved]] /= 2

        moved, score = active[improved], score[improved]
        best[moved], height[moved] = trial[improved], value[improved]
        proposal = _newton_step(information[improved], score, within)
        gain = np.abs(np.einsum("bi,bi->b", proposal, score))
        # Where the likelihood is flat a step can be astronomical, and halving it would take long.
        reach = 100 * (1 + np.linalg.norm(best[moved], axis=1))
        length = np.maximum(np.linalg.norm(proposal, axis=1), reach)
        step[moved] = proposal * (reach / length)[:, None]
        converged[moved] = gain < (_FIRTH_TOLERANCE if firth else _TOLERANCE)
        active = active[~converged[active]]
        if not active.size:
            break
    best[converged] += step[converged]
    return Solution(best, converged, step)


def _newton_step(information: Floats, score: Floats, within: Floats | None) -> Floats:
    if within is None:
        return np.linalg.solve(information, score[:, :, None])[:, :, 0]
    return _newton_step(within.T @ information @ within, score @ within, None) @ within.T
