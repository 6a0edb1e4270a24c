"""Which patients the model predicts perfectly, and what follows for other predictions.

Rows are signed: x for an event, -x for a non-event. A row is separated if some direction d has
``row @ d > 0`` while no row has ``row @ d < 0``. The verdict never rests on an optimiser's report:
a fit only suggests the answer, which is then proved or else found by linear programming.
"""

from dataclasses import dataclass

import numpy as np

from marginalrisk._types import Bools, Floats, Ints
from marginalrisk.errors import MarginalRiskError
from marginalrisk.model.basis import Basis, find_basis


@dataclass(frozen=True, eq=False)
class Separation:
    """`overlap` is the basis of the other rows; in its null space coefficients can run off."""

    rows: Bools
    overlap: Basis
    cone: Floats  # the separated rows within that null space, distinct and of length one

    def limits(self, rows: Floats, *, exhaustive: bool = False) -> Floats:
        """+1 or -1 where a row's log odds go to that infinity, 0 if finite, NaN if it depends.

        Unless `exhaustive`, the search ends at the first NaN.
        """
        excess = self.overlap.excess(rows)
        infinite = excess.any(axis=1)
        directions, which = _distinct_directions(excess[infinite])
        known = {tuple(row) for row in _rounded(self.cone)}
        signs = np.full(len(directions), np.nan)
        for place, direction in enumerate(directions):
            matches = [sign for sign in (1, -1) if tuple(_rounded(sign * direction)) in known]
            matches = matches or [sign for sign in (1, -1) if self._implies(sign * direction)]
            if matches:
                signs[place] = matches[0]
            elif not exhaustive:
                break
        limits = np.zeros(len(rows))
        limits[infinite] = signs[which]
        return limits

    def _implies(self, direction: Floats) -> bool:
        """By Farkas' lemma a row must diverge with the separated rows if it is in their cone."""
        from scipy.optimize import lsq_linear

        fit = lsq_linear(self.cone.T, direction, bounds=(0, np.inf), method="bvls")
        return bool(np.linalg.norm(fit.fun) < 1e-7)


def find_separation(signed: Floats, count: Floats, guess: Floats) -> Separation | None:
    """`signed` has independent columns of length one. Any `guess` will do; a fit saves time."""
    residual = 1 / (1 + np.exp(np.clip(signed @ guess, -500, 500)))
    suspect = count * residual < 1e-7
    others = ~suspect if suspect.any() else slice(None)
    rest = find_basis(signed[others])
    if not _overlaps(signed[others] @ rest.transform, count[others], residual[others]):
        suspect[:] = True
        rest = find_basis(signed[:0])
    if not rest.dropped.size:
        return None
    excess = rest.excess(signed[suspect])
    free = np.count_nonzero(excess, axis=1) > 0
    margins = excess[free] @ (guess[rest.dropped] / rest.null[rest.dropped].diagonal())
    if not np.all(margins > 1e-3):
        free[free] = _separable(excess[free])
    separated = suspect.copy()
    separated[suspect] = free
    if not separated.any():
        return None
    overlap = find_basis(signed[~separated])
    cone = overlap.excess(signed[separated])
    if not cone.any(axis=1).all():
        raise _unreliable()
    return Separation(separated, overlap, _distinct_directions(cone)[0])


def _overlaps(signed: Floats, count: Floats, residual: Floats) -> bool:
    """Stiemke's lemma: no row is separated if positive multiples of all the rows sum to zero.

    The residuals after one more linearised Newton step are such multiples, if they stay positive.
    """
    if not signed.size:
        return True
    information = (signed.T * (count * residual * (1 - residual))) @ signed
    values, vectors = np.linalg.eigh(information)
    if values[0] <= 1e-13 * values[-1]:
        return False
    step = vectors @ ((count * residual) @ signed @ vectors / values)
    return bool(np.max(signed @ step) < 0.5)


def _separable(rows: Floats) -> Bools:
    """Maximise the sum of t, with rows @ d >= t and 0 <= t <= 1: t is 1 for the separated rows."""
    from scipy import sparse
    from scipy.optimize import linprog

    directions, which = _distinct_directions(rows)
    n_rows, width = directions.shape
    solved = linprog(
        np.r_[np.zeros(width), -np.ones(n_rows)],
        A_ub=sparse.hstack([sparse.csr_matrix(-directions), sparse.identity(n_rows)]),
        b_ub=np.zeros(n_rows),
        bounds=[(None, None)] * width + [(0, 1)] * n_rows,
    )
    if not solved.success:
        raise _unreliable()
    return (solved.x[width:] > 0.5)[which]


def _unreliable() -> MarginalRiskError:
    return MarginalRiskError(
        "No reliable fit was found: a covariate has extreme values, or predicts the outcome almost "
        "perfectly. Check or transform its values, or use fewer covariates."
    )


def _rounded(directions: Floats) -> Floats:
    return directions.round(9) + 0.0


def _distinct_directions(rows: Floats) -> tuple[Floats, Ints]:
    unit = rows / np.linalg.norm(rows, axis=1, keepdims=True)
    _, first, which = np.unique(_rounded(unit), axis=0, return_index=True, return_inverse=True)
    return unit[first], which.ravel()
