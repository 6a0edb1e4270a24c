"""An adjusted analysis: the fit, its uncertainty, and every number that is read from them."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import permutations

import numpy as np

from marginalrisk._types import Floats
from marginalrisk.crude.normal import arm_risk
from marginalrisk.crude.two_by_two import TwoByTwo
from marginalrisk.data.trial import Trial
from marginalrisk.errors import MarginalRiskError
from marginalrisk.estimate import Estimate
from marginalrisk.inference import ye
from marginalrisk.inference.bootstrap import Bootstrap
from marginalrisk.inference.distribution import to_estimate
from marginalrisk.inference.measures import Quantity
from marginalrisk.inference.sandwich import coefficient_errors
from marginalrisk.inference.wald import Wald, WaldDistribution
from marginalrisk.model.gcomputation import Fit, expit
from marginalrisk.options import CONTRASTS, Options


@dataclass(frozen=True, eq=False)
class Analysis:
    trial: Trial
    options: Options
    fit: Fit
    inference: Bootstrap | Wald

    @property
    def compared(self) -> list[int]:
        return self.trial.rows.compared

    @property
    def quantities(self) -> list[Quantity]:
        """Each arm's risk, and its contrasts with the reference."""
        return [q for q in self.every_quantity if q.reference in (None, self.trial.rows.reference)]

    @property
    def every_quantity(self) -> list[Quantity]:
        arms = range(self.fit.sample.n_arms)
        pairs = permutations(arms, 2)
        contrasts = [Quantity(measure, *pair) for pair in pairs for measure in CONTRASTS]
        return [*(Quantity("risk", arm) for arm in arms), *contrasts]

    @property
    def bootstrap(self) -> Bootstrap:
        if not isinstance(self.inference, Bootstrap):
            raise MarginalRiskError(
                f"method={self.options.method!r} draws no resamples. "
                "Use method='percentile' or method='bca'."
            )
        return self.inference

    def difference(self, arm: int) -> Quantity:
        return Quantity("risk_difference", arm, self.trial.rows.reference)

    def adjusted(self, quantity: Quantity) -> Estimate:
        """What separation would make falsely precise is left undefined."""
        if quantity not in self._estimates:
            self._estimates[quantity] = self._estimate(quantity)
        return self._estimates[quantity]

    @cached_property
    def _estimates(self) -> dict[Quantity, Estimate]:
        """Notes, summaries and plots all ask again, and each answer sorts the replicates."""
        return {}

    def _estimate(self, quantity: Quantity) -> Estimate:
        distribution = self.inference.distribution(quantity)
        found = to_estimate(distribution, quantity.null, self.options.confidence_level)
        constant = self.fit.sample.constant_arms[quantity.arms]
        at_bound = quantity.is_ratio and not 0 < found.estimate < math.inf
        # A real standard error is never far below one patient's share; this one is rounding.
        collapsed = found.std_error < 1e-4 / self.trial.rows.account.n
        if constant.all() or at_bound or collapsed or not found.conf_low < found.conf_high:
            return found._without_interval()
        return replace(found, p_value=math.nan) if self.is_separated(quantity) else found

    @property
    def no_estimate(self) -> Estimate:
        level = self.options.confidence_level
        return Estimate(estimate=math.nan, method=self.options.method, confidence_level=level)

    def is_separated(self, quantity: Quantity) -> bool:
        """Whether an arm's outcomes are all alike, or every patient's odds ratio is infinite."""
        if self.fit.sample.constant_arms[quantity.arms].any():
            return True
        if quantity.reference is None or self.fit.logistic.separation is None:
            return False
        contrast = self.treatment_contrast(quantity.arm, quantity.reference)
        return bool(self.fit.logistic.diverges(contrast).all())

    def treatment_contrast(self, arm: int, reference: int) -> Floats:
        """The distinct differences between a patient's design rows under the two arms."""
        design = self.trial.design
        change = design.by_arm[arm] - design.by_arm[reference]
        if (change == change[0]).all():
            change = change[:1]
        return np.hstack([np.zeros((len(change), design.shared.shape[1])), change])

    @property
    def predictions(self) -> Floats:
        """The trial's rows x arms."""
        trial, fit = self.trial, self.fit
        risks = expit(fit.log_odds[trial.profile])
        if self.options.randomization == "minimization" and trial.stratum is not None:
            risks += ye.stratum_corrections(fit)[trial.stratum]
        return risks

    @cached_property
    def tallies(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        return self.trial.rows.tallies

    def table(self, arm: int, reference: int) -> TwoByTwo:
        return TwoByTwo._of(*self.tallies, arm, reference)

    def crude(self, quantity: Quantity) -> Estimate:
        level = self.options.confidence_level
        if quantity.reference is None:
            events, n = self.tallies
            return arm_risk(events[quantity.arm], n[quantity.arm], level)
        table = self.table(quantity.arm, quantity.reference)
        return getattr(table, quantity.measure)(confidence_level=level)

    def variance_ratio(self, arm: int) -> float:
        """The adjusted difference's variance over the crude one's, where they are comparable."""
        quantity, options = self.difference(arm), self.options
        adjusts = len(self.trial.design.shared) > 1 or options.strata
        if not adjusts or options.target or self.is_separated(quantity):
            return math.nan
        if isinstance(self.inference, Bootstrap) and not options.strata:
            # From the same resamples, so that most of the Monte Carlo error cancels.
            crude = float(np.var(quantity.value(self.inference.replicates.crude_risks), ddof=1))
        elif options.cluster is None:
            events, n = (np.array(tally, dtype=float)[quantity.arms] for tally in self.tallies)
            crude = float(np.sum(events / n * (1 - events / n) / (n - 1)))
        else:
            return math.nan
        return self.adjusted(quantity).std_error ** 2 / crude if crude > 0 else math.nan

    def monte_carlo_error(self, quantity: Quantity) -> tuple[float, float]:
        distribution = self.bootstrap.distribution(quantity)
        tail = (1 - self.options.confidence_level) / 2
        return distribution.monte_carlo_error(tail), distribution.monte_carlo_error(1 - tail)

    @cached_property
    def coefficients(self) -> dict[str, Estimate]:
        """Wald estimates on the log odds scale, for the columns that were not aliased."""
        names, logistic = self.trial.design.names, self.fit.logistic
        kept = np.flatnonzero(logistic.kept)
        estimates = self._combinations(np.eye(len(names))[kept])
        return {names[column]: found for column, found in zip(kept, estimates, strict=True)}

    def conditional_odds_ratio(self, arm: int) -> Estimate | None:
        """None if it depends on the covariates."""
        contrast = self.treatment_contrast(arm, self.trial.rows.reference)
        return exponentiated(self._combinations(contrast)[0]) if len(contrast) == 1 else None

    def _combinations(self, rows: Floats) -> list[Estimate]:
        logistic, level = self.fit.logistic, self.options.confidence_level
        root, df = self._coefficient_errors
        rows = logistic.in_full(rows)
        limits = logistic.limits(rows, exhaustive=True)
        errors = np.where(limits == 0, np.linalg.norm(rows @ root, axis=1), np.nan)
        with np.errstate(invalid="ignore"):
            values = np.where(limits == 0, rows @ logistic.solution, limits * np.inf)
        return [
            to_estimate(WaldDistribution("coefficient", value, error, "wald", df), 0, level)
            for value, error in zip(values.tolist(), errors.tolist(), strict=True)
        ]

    @cached_property
    def _coefficient_errors(self) -> tuple[Floats, float]:
        return coefficient_errors(self.fit)


def exponentiated(estimate: Estimate) -> Estimate:
    with np.errstate(over="ignore"):
        value, low, high = np.exp([estimate.estimate, *estimate.conf_int()]).tolist()
    return replace(estimate, estimate=value, conf_low=low, conf_high=high)
