"""Influence values, and the sandwich and delta-method variances built from them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from marginalrisk._types import Floats, Ints
from marginalrisk.errors import MarginalRiskError
from marginalrisk.inference.resampling import LEAST_IN_A_CELL, cluster_groups
from marginalrisk.inference.strata import pool_sparse_strata
from marginalrisk.inference.wald import Wald
from marginalrisk.model.gcomputation import Fit
from marginalrisk.model.likelihood import Likelihood
from marginalrisk.model.sample import members, totals_by

_LEVERAGE_POWER = {"HC2": 0.5, "HC3": 1.0}
# A row or cluster with a coefficient to itself has leverage 1 and no residual to correct.
_FULL_LEVERAGE = 1 - 1e-7


@dataclass(frozen=True, eq=False)
class Influence:
    """How far each resampled unit moves the risks (units x arms), and how many share each row."""

    values: Floats
    count: Floats

    def acceleration(self, gradient: Floats) -> float:
        with np.errstate(all="ignore"):
            along = self.values @ gradient
            return float(self.count @ along**3 / (6 * (self.count @ along**2) ** 1.5))


class Linearisation:
    """The fit to first order, in coordinates where its information is the identity."""

    def __init__(self, fit: Fit) -> None:
        self.fit, sample = fit, fit.sample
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

    def corrected_residuals(self, hc: str) -> Floats:
        if hc not in _LEVERAGE_POWER:
            return self.residual * self._degrees_of_freedom_factor(hc)
        leverage = self.variance * np.einsum("ij,ij->i", self.rows, self.rows)
        return self.residual * _inflation(leverage, hc)

    def cluster_scores(self, cluster: Ints, hc: str) -> Floats:
        """HC2 is Kauermann and Carroll's correction, and HC3 is Mancl and DeRouen's."""
        count = self.fit.sample.count
        scores = totals_by(cluster, self.rows * (count * self.residual)[:, None])
        if hc not in _LEVERAGE_POWER:
            return scores * self._degrees_of_freedom_factor(hc)
        for score, (leverage, axes) in zip(scores, self.cluster_leverages(cluster), strict=True):
            score += (axes @ score * (_inflation(leverage, hc) - 1)) @ axes
        return scores

    def cluster_leverages(self, cluster: Ints) -> Iterator[tuple[Floats, Floats]]:
        """Each cluster's share of the information, along its principal axes."""
        root = np.sqrt(self.fit.sample.count * self.variance)
        for rows in members(cluster):
            _, singular, axes = np.linalg.svd(self.rows[rows] * root[rows, None], False)
            yield singular**2, axes

    def cluster_df(self, cluster: Ints) -> int:
        """Clusters, less the coefficients that only comparisons between clusters can estimate."""
        sample = self.fit.sample
        used = self.fit.logistic.in_fit * sample.count
        sizes = np.maximum(np.bincount(cluster, used), 1e-300)
        means = totals_by(cluster, self.rows * used[:, None]) / sizes[:, None]
        within = (self.rows - means[cluster]) * np.sqrt(used * self.variance)[:, None]
        between = int(np.sum(np.linalg.eigvalsh(within.T @ within) < 1e-9))
        if len(cluster_groups(sample)) == 1:
            # Arms are compared within clusters, so fixed effects for the clusters cost nothing.
            between = 1
        return len(sizes) - between

    def _degrees_of_freedom_factor(self, hc: str) -> float:
        n = float(self.fit.sample.count @ self.fit.sample.observed)
        return math.sqrt(n / max(n - self.fit.logistic.n_coefficients, 1)) if hc == "HC1" else 1.0


def _inflation(leverage: Floats, hc: str) -> Floats:
    return (1 - np.where(leverage < _FULL_LEVERAGE, leverage, 0)) ** -_LEVERAGE_POWER[hc]


def check_clusters(fit: Fit) -> None:
    """Refuse a model that leaves no variation between clusters from which to judge its error."""
    linear, cluster = Linearisation(fit), fit.sample.cluster
    assert cluster is not None
    if linear.cluster_df(cluster) < 1:
        raise MarginalRiskError(
            "The model has a coefficient for every cluster, so nothing is left to measure how "
            "clusters vary. Use fewer of the covariates that are constant within clusters."
        )
    # Without a target, averaging over the clusters themselves restores that variation.
    if not fit.shares.any() and any(
        leverage.max(initial=0) > _FULL_LEVERAGE
        for leverage, _ in linear.cluster_leverages(cluster)
    ):
        raise MarginalRiskError(
            "A cluster has a coefficient to itself, whose error cannot be carried to a target. "
            "Remove the term that singles it out, or leave out target=."
        )


def ge(fit: Fit, hc: str) -> Wald:
    """The delta method with the covariates held fixed: G C G'."""
    linear = Linearisation(fit)
    if hc == "model":
        return Wald(fit.risks, linear.gradient @ linear.gradient.T, "ge")
    values = linear.sensitivity * linear.corrected_residuals(hc)[:, None]
    return Wald(fit.risks, (values.T * fit.sample.count) @ values, "ge")


def sandwich(fit: Fit, hc: str) -> Wald:
    """The variance of the whole estimator, by patient or by cluster."""
    linear, sample = Linearisation(fit), fit.sample
    if sample.cluster is None:
        values = linear.sensitivity * linear.corrected_residuals(hc)[:, None]
        values += linear.covariate_influence
        n = sample.count.sum()
        return Wald(fit.risks, (values.T * sample.count) @ values * n / (n - 1), "sandwich")
    values = linear.cluster_scores(sample.cluster, hc) @ linear.gradient.T
    values += totals_by(sample.cluster, linear.covariate_influence * sample.count[:, None])
    df = linear.cluster_df(sample.cluster)
    covariance = values.T @ values * len(values) / (len(values) - 1)
    return Wald(fit.risks, covariance, "sandwich", math.inf if hc == "HC0" else df)


def coefficient_errors(fit: Fit) -> tuple[Floats, float]:
    """R such that R R' is the coefficients' covariance, and its degrees of freedom.

    The covariance is the model's own or, with clusters, the robust one.
    """
    cluster = fit.sample.cluster
    if cluster is None:
        return fit.logistic.transform, math.inf
    linear = Linearisation(fit)
    values = linear.cluster_scores(cluster, "HC3") @ linear.to_coefficients.T
    return values.T, linear.cluster_df(cluster)


def resampling_influence(fit: Fit) -> Influence:
    """Influence values, centred within the groups whose sizes the bootstrap holds fixed."""
    linear, sample = Linearisation(fit), fit.sample
    values: Floats = linear.sensitivity * linear.residual[:, None] + linear.covariate_influence
    if sample.cluster is not None:
        values = totals_by(sample.cluster, values * sample.count[:, None])
        for group in cluster_groups(sample):
            values[group] -= values[group].mean(axis=0)
        return Influence(values, np.ones(len(values)))

    def means(group: Ints) -> Floats:
        totals = totals_by(group, values * sample.count[:, None])
        return totals[group] / np.bincount(group, sample.count)[group, None]

    if sample.stratum is None:
        return Influence(values - means(sample.arm), sample.count)
    stratum = pool_sparse_strata(sample, LEAST_IN_A_CELL).of_row
    cell = stratum * sample.n_arms + sample.arm
    return Influence(values - means(cell) + means(stratum), sample.count)
