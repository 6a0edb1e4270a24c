"""The estimator to first order: how far each patient moves the risks."""

import math
from functools import cached_property

import numpy as np

from marginalrisk._types import Floats
from marginalrisk.model.gcomputation import Fit
from marginalrisk.model.levels import (
    Matrix,
    chunks,
    left_product,
    principal_axes,
    product,
    row_squares,
    scale_columns,
    scale_rows,
    stack_chunks,
    without_offset,
)

LEVERAGE_POWER = {"HC2": 0.5, "HC3": 1.0}
# A row or cluster with a coefficient to itself has leverage 1 and no residual to correct.
FULL_LEVERAGE = 1 - 1e-7


class Linearisation:
    """In coordinates where the fit's information is the identity.

    A patient moves `risks` by their residual times `sensitivity`, plus `covariate_influence`.
    """

    def __init__(self, fit: Fit) -> None:
        self.fit, sample = fit, fit.sample
        self.risks = fit.risks
        fitted = fit.fitted
        self.variance = fitted * (1 - fitted)
        self.residual = np.nan_to_num(sample.outcome - fitted)
        # Firth's recalibration moves the fit, and an arm without events then has no information.
        self._signed = without_offset(fit.model.signed)
        values, axes = principal_axes(self._signed, sample.count * self.variance)
        self.whitening = scale_columns(axes, np.maximum(values, 1e-10) ** -0.5, values > 1e-10)
        self.gradient = left_product(fit.gradient, self.whitening)

    @cached_property
    def rows(self) -> Matrix:
        """The design in these coordinates. It is a copy, so what follows does without it."""
        sign = self.fit.sample.sign

        def build(rows: slice) -> Matrix:
            return scale_rows(product(self._signed[rows], self.whitening), sign[rows])

        return stack_chunks(build, len(sign), "F")

    def coordinates(self, design: Floats) -> Floats:
        """Other rows of the design, or combinations of its coefficients, in these coordinates."""
        return left_product(self.fit.logistic.coordinates(design), self.whitening)

    @cached_property
    def sensitivity(self) -> Floats:
        """The change in each risk for a unit change in one patient's outcome: G B x."""
        return self._signed @ (self.whitening @ self.gradient.T) * self.fit.sample.sign[:, None]

    @cached_property
    def covariate_influence(self) -> Floats:
        """One patient's pull on the average, (m - risk) / n."""
        fit = self.fit
        return (fit.shares / fit.sample.count)[:, None] * (fit.predictions - fit.risks)

    @cached_property
    def leverage(self) -> Floats:
        parts = (product(self._signed[rows], self.whitening) for rows in chunks(len(self._signed)))
        return self.variance * np.concatenate([row_squares(part) for part in parts])

    def spans(self, column: Floats) -> bool:
        """Whether the column is a combination of the model's, over the rows that it fits."""
        weighted = self.fit.sample.count * self.fit.sample.sign * self.variance * column
        projection = left_product(left_product(weighted[None], self._signed), self.whitening)
        return bool(np.sum(projection**2) >= (1 - 1e-8) * np.abs(weighted * column).sum())

    def corrected_residuals(self, hc: str) -> Floats:
        if hc in LEVERAGE_POWER:
            return self.residual * inflation(self.leverage, hc)
        return self.residual * self.degrees_of_freedom_factor(hc)

    def influence(self, hc: str) -> Floats:
        """Of one patient in each row, on each risk."""
        return self.sensitivity * self.corrected_residuals(hc)[:, None] + self.covariate_influence

    def degrees_of_freedom_factor(self, hc: str) -> float:
        n = float(self.fit.sample.count @ self.fit.sample.observed)
        return math.sqrt(n / max(n - self.fit.logistic.n_coefficients, 1)) if hc == "HC1" else 1.0


def inflation(leverage: Floats, hc: str) -> Floats:
    return (1 - np.where(leverage < FULL_LEVERAGE, leverage, 0)) ** -LEVERAGE_POWER[hc]
