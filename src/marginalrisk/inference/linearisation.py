"""The estimator to first order: how far each patient moves the risks."""

import math
from functools import cached_property

import numpy as np

from marginalrisk._types import Floats
from marginalrisk.model.gcomputation import Fit
from marginalrisk.model.likelihood import Likelihood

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
        signed = fit.model.signed
        values, vectors = np.linalg.eigh(
            Likelihood(signed).gram((sample.count * self.variance)[None])[0]
        )
        informative = values > 1e-10
        whitening = vectors[:, informative] / np.sqrt(values[informative])
        self.rows = signed[:, :-1] @ whitening
        self.rows *= sample.sign[:, None]
        self.gradient = fit.gradient @ whitening
        self.to_coefficients = fit.logistic.transform @ whitening

    @cached_property
    def sensitivity(self) -> Floats:
        """The change in each risk for a unit change in one patient's outcome: G B x."""
        return self.rows @ self.gradient.T

    @cached_property
    def covariate_influence(self) -> Floats:
        """One patient's pull on the average, (m - risk) / n."""
        fit = self.fit
        return (fit.shares / fit.sample.count)[:, None] * (fit.predictions - fit.risks)

    @cached_property
    def leverage(self) -> Floats:
        return self.variance * np.einsum("ij,ij->i", self.rows, self.rows)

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
