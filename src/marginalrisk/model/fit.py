"""The logistic fit to the full data."""

from dataclasses import dataclass

import numpy as np

from marginalrisk._types import Bools, Floats, Label
from marginalrisk.data.matrices import Design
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
    separated: Bools  # by sample row

    @property
    def kept(self) -> Bools:
        return self.basis.kept

    def limits(self, rows: Floats, *, exhaustive: bool = False) -> Floats:
        """See `Separation.limits`."""
        if self.separation is None:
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
    transform = basis.transform
    solution, information = _solve(signed, transform, sample.count, firth)

    separation = None
    separated = np.zeros(len(signed), dtype=bool)
    if not firth:
        observed, kept, scale = sample.observed, basis.kept, basis.scale[basis.kept]
        scaled = signed[np.ix_(observed, kept)]
        scaled /= scale
        separation = find_separation(scaled, sample.count[observed], solution[kept] * scale)
        del scaled
    if separation is not None:
        separated[observed] = separation.rows
        if separation.rows.all() and not sample.constant_arms.all():
            raise MarginalRiskError(
                f"Complete separation: {_culprit(sample, design)} predicts every patient's outcome "
                "perfectly, so risks cannot be estimated. Check that no covariate comes after "
                "the outcome or derived from it; otherwise use fewer covariates, or firth=True."
            )
        # These rows are separated in every resample too, so they leave the fit for good.
        signed[separated] = 0
        transform = np.zeros((len(kept), separation.overlap.transform.shape[1]))
        transform[kept] = separation.overlap.transform / scale[:, None]
        solution, information = _solve(signed, transform, sample.count, firth)
    if information is None:
        raise MarginalRiskError(
            "The logistic fit did not converge. Check the covariates for extreme values, or use "
            "fewer of them."
        )
    values, vectors = np.linalg.eigh(information)
    transform = transform @ vectors / np.sqrt(np.maximum(values, 1e-15 * values.max(initial=0)))
    signed = signed @ np.column_stack([transform, solution])
    return Logistic(basis, signed, transform, solution, separation, separated)


def _solve(
    signed: Floats, transform: Floats, count: Floats, firth: bool
) -> tuple[Floats, Floats | None]:
    """The design's coefficients and, if the fit converged, its information after `transform`."""
    likelihood = Likelihood(signed @ np.column_stack([transform, np.zeros(len(transform))]))
    with np.errstate(all="ignore"):
        found, converged, _ = maximise(likelihood, count[None], firth=firth)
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
