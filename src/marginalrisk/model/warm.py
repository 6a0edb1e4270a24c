"""Quick refits of the replicates that lie near the full-data solution.

The coordinates put that solution at zero and make its information the identity, so lengths are in
standard errors. Steps start in single precision. A replicate is accepted only on the evidence of a
double-precision score; the rest are handed back for the safeguarded fit.
"""

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from marginalrisk._types import Bools, Floats, Ints
from marginalrisk.model.likelihood import Likelihood, Weights

_MOST_NEWTON_STEPS = 7
_MOST_CHORD_STEPS = 14
_MOST_PRECISE_STEPS = 3
_RIDGE = 1e-6
# A replicate with a variance this many times the full data's may be close to separation.
_MOST_VARIANCE = 50.0


@dataclass(frozen=True)
class Terrain:
    """How the likelihood behaves around the full-data solution."""

    tolerance: float  # the error in coefficients that keeps every risk accurate
    steepness: float  # the most that a unit step changes any row's log odds
    variability: float  # how much the information differs between replicates, roughly

    @property
    def is_smooth(self) -> bool:
        """Whether every coefficient rests on so many events that no replicate is separated."""
        return self.variability < 0.15

    def repays_information(self, width: int) -> bool:
        """Whether a replicate's own information, which halves the steps, costs less than those."""
        steps = math.log(self.tolerance) / math.log(0.7 * self.variability)
        return width**2 / 50 < steps / 2 * (1 + width / 20)


def survey(signed: Floats, count: Floats, standard_error: float, clustered: bool) -> Terrain:
    """Resampled clusters can lose a whole level, so their information may vary without bound."""
    design = signed[:, :-1]
    squares = np.einsum("ij,ij->i", design, design)
    variance = 0.25 / np.cosh(np.clip(signed[:, -1] / 2, -100, 100)) ** 2
    spread = Likelihood(signed).gram((count * variance * squares)[None])[0]
    return Terrain(
        tolerance=1e-8 / max(standard_error, 1e-3),
        steepness=math.sqrt(squares.max()),
        variability=math.inf
        if clustered
        else math.sqrt(np.linalg.eigvalsh(spread).max(initial=1e-12)),
    )


class WarmFitter:
    def __init__(self, precise: Likelihood, terrain: Terrain) -> None:
        self._precise = precise
        self._rough = Likelihood(precise.rows, np.float32)
        self._terrain = terrain

    def fit(self, weights: Weights) -> tuple[Floats, Bools]:
        """Coefficients, and which replicates they are right for."""
        coefficients = np.zeros((len(weights), self._precise.width))
        done = np.zeros(len(weights), dtype=bool)
        chord = [self._chord] if self._terrain.is_smooth else []
        for attempt in (*chord, self._newton):
            left = np.flatnonzero(~done)
            if left.size:
                with suppress(np.linalg.LinAlgError):
                    coefficients[left], done[left] = attempt(_rows(weights, left))
        return coefficients, done

    def _chord(self, weights: Weights) -> tuple[Floats, Bools]:
        """Step with one fixed information: the full data's, or the replicate's after one step.

        The error then shrinks by a steady factor, which is observed.
        """
        tolerance, least_rate = self._terrain.tolerance, self._terrain.variability
        coefficients = self._rough.evaluate(None, weights).score
        length = _lengths(coefficients)
        inverse = None
        if self._terrain.repays_information(self._precise.width):
            score, information, _ = self._rough.evaluate(coefficients, weights, information=True)
            inverse = np.linalg.inv(information + _RIDGE * np.eye(self._precise.width))
            step = _apply(inverse, score)
            coefficients += step
            length, least_rate = _lengths(step), least_rate**2
        done = np.zeros(len(weights), dtype=bool)
        active = np.arange(len(weights))
        likelihood = self._rough
        for _ in range(_MOST_CHORD_STEPS):
            step = likelihood.evaluate(coefficients[active], _rows(weights, active)).score
            if inverse is not None:
                step = _apply(inverse[active], step)
            coefficients[active] += step
            previous, length[active] = length[active], _lengths(step)
            rate = np.maximum(length[active] / np.maximum(previous, tolerance), least_rate)
            error = length[active] * rate
            if likelihood is self._precise:
                done[active] = (error < tolerance) & (rate < 0.5)
            elif np.mean(error * rate > tolerance) < 0.3:
                likelihood = self._precise
            active = active[~done[active] & ((rate < 0.7) | (error < 10 * tolerance))]
            if not active.size:
                break
        return coefficients, done

    def _newton(self, weights: Weights) -> tuple[Floats, Bools]:
        n_replicates, width = len(weights), self._precise.width
        steepness = self._terrain.steepness
        coefficients = np.zeros((n_replicates, width))
        information = np.empty((n_replicates, width, width))
        # A bound on the change in any log odds, and so in the information, since it was computed.
        drift = np.full(n_replicates, np.inf)
        ridge = _RIDGE * np.eye(width)
        active = np.arange(n_replicates)
        for iteration in range(_MOST_NEWTON_STEPS):
            at = coefficients[active] if iteration else None
            score, current, _ = self._rough.evaluate(at, _rows(weights, active), information=True)
            current += ridge
            try:
                step = np.linalg.solve(current, score[:, :, None])[:, :, 0]
            except np.linalg.LinAlgError:
                break
            length = _lengths(step)
            coefficients[active] += step
            information[active], drift[active] = current, steepness * length
            active = active[(drift[active] > 0.01) & (length < 10 * width + 30)]
            if not active.size:
                break

        done = np.zeros(n_replicates, dtype=bool)
        active = np.flatnonzero(drift <= 0.01)
        inverse = np.linalg.inv(information[active])
        sound = np.abs(inverse).max(axis=(1, 2), initial=0) < _MOST_VARIANCE
        active, inverse = active[sound], inverse[sound]
        for _ in range(_MOST_PRECISE_STEPS):
            if not active.size:
                break
            score = self._precise.evaluate(coefficients[active], _rows(weights, active)).score
            step = _apply(inverse, score)
            coefficients[active] += step
            length = _lengths(step)
            drift[active] += steepness * length
            good = length * (drift[active] + 1e-3) < self._terrain.tolerance
            done[active] = good
            active, inverse = active[~good], inverse[~good]
        return coefficients, done


def _rows(weights: Weights, chosen: Ints) -> Weights:
    return weights if len(chosen) == len(weights) else weights[chosen]


def _apply(matrices: Floats, vectors: Floats) -> Floats:
    return (matrices @ vectors[:, :, None])[:, :, 0]


def _lengths(steps: Floats) -> Floats:
    return np.sqrt(np.einsum("bi,bi->b", steps, steps))
