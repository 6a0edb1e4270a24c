"""The logistic fit to the full data."""

from dataclasses import dataclass

import numpy as np

from marginalrisk._types import Bools, Floats, Label
from marginalrisk.data.formula.matrices import Design
from marginalrisk.errors import MarginalRiskError, listing
from marginalrisk.model.basis import Basis, find_basis
from marginalrisk.model.likelihood import Likelihood
from marginalrisk.model.newton import maximise
from marginalrisk.model.sample import Sample
from marginalrisk.model.separation import Separation, find_separation


@dataclass(frozen=True, eq=False)
class Logistic:
    """A fit, in coordinates that put the solution at zero and make its information the identity.

    A design row x has the coordinates ``x @ transform``, and the log odds ``x @ solution`` unless
    `limits` says that they are infinite.
    """

    basis: Basis
    signed: Floats
    transform: Floats
    solution: Floats
    separation: Separation | None
    separated: Bools  # by sample row, as is `in_fit`
    in_fit: Bools
    penalised: bool  # Firth's fit is finite whatever `separation` says of the ordinary one

    @property
    def kept(self) -> Bools:
        return self.basis.kept

    @property
    def n_coefficients(self) -> int:
        """With the intercept, and without aliased columns."""
        return int(self.kept.sum())

    def limits(self, rows: Floats, *, exhaustive: bool = False) -> Floats:
        """See `Separation.limits`."""
        if self.separation is None or self.penalised:
            return np.zeros(len(rows))
        return self.separation.limits(self._scaled(rows), exhaustive=exhaustive)

    def diverges(self, rows: Floats) -> Bools:
        if self.separation is None:
            return np.zeros(len(rows), dtype=bool)
        return np.any(self.separation.overlap.excess(self._scaled(rows)), axis=1)

    def _scaled(self, rows: Floats) -> Floats:
        return (rows / self.basis.scale)[:, self.kept]


def fit_logistic(sample: Sample, design: Design, arms: tuple[Label, ...], firth: bool) -> Logistic:
    _refuse_too_little(sample, arms)
    signed = design.matrix(sample.profile, sample.arm)
    signed *= sample.sign[:, None]
    basis = find_basis(signed)
    _refuse_lost_precision(signed, sample, basis, design)
    transform = basis.transform
    solution, information = _solve(signed, transform, sample.count, firth=False)
    separation = _look_for_separation(signed, sample, basis, solution)
    separated = np.zeros(len(signed), dtype=bool)
    if separation is not None:
        separated[sample.observed] = separation.rows

    in_fit = sample.observed
    if firth:
        solution, information = _solve(signed, transform, sample.count, firth=True)
    elif separation is not None:
        if separation.rows.all() and not sample.constant_arms.all():
            raise MarginalRiskError(
                f"Complete separation: {_culprit(sample, design)} predicts every patient's outcome "
                "perfectly, so risks cannot be estimated. Check that no covariate comes after "
                "the outcome or is derived from it; otherwise use fewer covariates, or firth=True."
            )
        # These rows are separated in every resample too, so they leave the fit for good.
        in_fit = in_fit & ~separated
        signed[separated] = 0
        transform = np.diag(1 / basis.scale)[:, basis.kept] @ separation.overlap.transform
        solution, information = _solve(signed, transform, sample.count, firth=False)
    if information is None:
        raise MarginalRiskError(
            "The logistic fit did not converge. Check the covariates for extreme values, or use "
            "fewer of them."
        )
    values, vectors = np.linalg.eigh(information)
    transform = transform @ vectors / np.sqrt(np.maximum(values, 1e-15 * values.max(initial=0)))
    signed = signed @ np.column_stack([transform, solution])
    return Logistic(basis, signed, transform, solution, separation, separated, in_fit, firth)


def _look_for_separation(
    signed: Floats, sample: Sample, basis: Basis, guess: Floats
) -> Separation | None:
    scale = basis.scale[basis.kept]
    scaled = signed[np.ix_(sample.observed, basis.kept)]
    scaled /= scale
    return find_separation(scaled, sample.count[sample.observed], guess[basis.kept] * scale)


def _refuse_lost_precision(signed: Floats, sample: Sample, basis: Basis, design: Design) -> None:
    """A column far from zero can look aliased only because rounding has swamped its variation."""
    for column in basis.dropped:
        values = np.abs(signed[sample.observed, column])
        values = values[values > 0]
        if values.size and 1e-15 < np.ptp(values) / values.max() < 1e-4:
            raise MarginalRiskError(
                f"{design.names[column]!r} varies too little, for its size, to be told from the "
                "other terms. Subtract a typical value first, or use center()."
            )


def _solve(
    signed: Floats, transform: Floats, count: Floats, firth: bool
) -> tuple[Floats, Floats | None]:
    """The design's coefficients and, if the fit converged, its information after `transform`."""
    likelihood = Likelihood(signed @ np.column_stack([transform, np.zeros(len(transform))]))
    with np.errstate(all="ignore"):
        try:
            found, converged, _ = maximise(likelihood, count[None], firth=firth)
        except np.linalg.LinAlgError:
            return np.zeros(len(transform)), None
        information = likelihood.evaluate(found, count[None], information=True).information[0]
    return transform @ found[0], information if converged[0] else None


def _culprit(sample: Sample, design: Design) -> str:
    """The term that separates events from non-events on its own, if there is one."""
    events, others = (design.shared[sample.profile[sample.outcome == y]] for y in (1, 0))
    apart = (events.min(axis=0) > others.max(axis=0)) | (events.max(axis=0) < others.min(axis=0))
    if apart.any():
        return repr(design.terms[int(np.argmax(apart))])
    terms = dict.fromkeys(term for term in design.terms if term != "Intercept")
    return f"the combination of {listing(terms)}"


def _refuse_too_little(sample: Sample, arms: tuple[Label, ...]) -> None:
    for value, finding in ((1, "No patient"), (0, "Every patient")):
        if not np.any(sample.outcome == value):
            raise MarginalRiskError(
                f"{finding} analysed had the event, so there is no model to fit. "
                "The crude analysis still gives a score interval for the difference."
            )
    for arm, size in zip(arms, sample.by_arm(sample.observed), strict=True):
        if size < 2:
            raise MarginalRiskError(
                f"Arm {arm!r} has only one patient with complete data, too few for an interval. "
                "Check the label for a typing error, or leave out that row."
            )
