"""Pooling the analyses of multiply imputed data sets."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np

from marginalrisk.analyses.adjusted import Analysis
from marginalrisk.errors import MarginalRiskError, Note
from marginalrisk.estimate import Estimate
from marginalrisk.inference.distribution import to_estimate
from marginalrisk.inference.measures import Quantity
from marginalrisk.inference.pooling import Combined, rubins_rules
from marginalrisk.inference.sandwich import coefficient_errors
from marginalrisk.inference.wald import WaldDistribution

_MAY_DIFFER = ("n_resamples", "seed", "counts")


@dataclass(frozen=True, eq=False)
class Pooling:
    """`first` describes the model; `combined` is on the log scale for ratios."""

    first: Analysis
    m: int
    df_complete: float
    combined: dict[Quantity, Combined]

    def distribution(self, quantity: Quantity) -> WaldDistribution:
        found = self.combined[quantity]
        estimate = math.exp(found.estimate) if quantity.is_ratio else found.estimate
        return WaldDistribution(quantity.measure, estimate, found.std_error, "rubin", found.df)

    def estimate(self, quantity: Quantity) -> Estimate:
        level = self.first.options.confidence_level
        return to_estimate(self.distribution(quantity), quantity.null, level)


def pool_analyses(analyses: Sequence[Analysis], df_complete: float | None) -> Pooling:
    if len(analyses) < 2:
        raise MarginalRiskError("Pooling needs at least two fits, one for each imputed data set.")
    _refuse_differences(analyses)
    first = analyses[0]
    if df_complete is None:
        df_complete = coefficient_errors(first.fit)[1]
        if math.isinf(df_complete):
            df_complete = max(sum(first.tallies[1]) - first.fit.logistic.n_coefficients, 1)
    elif not (isinstance(df_complete, Real) and df_complete > 0):
        raise MarginalRiskError(
            f"df_complete={df_complete!r} cannot be used: give a positive number."
        )
    combined = {q: _combine(analyses, q, df_complete) for q in first.every_quantity}
    return Pooling(first, len(analyses), df_complete, combined)


def doubts(analyses: Sequence[Analysis], checksums: Sequence[str]) -> list[Note]:
    texts = []
    if len(set(checksums)) == 1:
        texts.append(
            "Every fit is of the same values, so nothing was imputed. Check the data sets."
        )
    targets = {
        b"".join(part.tobytes() for part in (t.count, *(c.values for c in t.covariates.values())))
        for analysis in analyses
        if (t := analysis.trial.target) is not None
    }
    if len(targets) > 1:
        texts.append(
            "The fits have different targets. That is right only if those were imputed too."
        )
    return [Note(text, serious=True) for text in texts]


def _combine(analyses: Sequence[Analysis], quantity: Quantity, df_complete: float) -> Combined:
    found = [analysis.adjusted(quantity) for analysis in analyses]
    for number, (analysis, each) in enumerate(zip(analyses, found, strict=True), 1):
        if analysis.is_separated(quantity) or not (quantity.is_ratio or each.std_error > 0):
            raise MarginalRiskError(
                f"Fit {number} has no trustworthy standard error (see its notes), so the fits "
                "cannot be pooled. The data are too sparse for Rubin's rules."
            )
    estimates = np.array([each.estimate for each in found])
    errors = np.array([each.std_error for each in found])
    return rubins_rules(np.log(estimates) if quantity.is_ratio else estimates, errors, df_complete)


def _refuse_differences(analyses: Sequence[Analysis]) -> None:
    def description(analysis: Analysis) -> dict[str, object]:
        rows = analysis.trial.rows
        return {
            "formula": "".join(analysis.trial.formula.split()),
            "treatment": rows.treatment,
            "arms": rows.arms,
            "reference": rows.arms[rows.reference],
            "event": rows.event,
            "number of patients by arm": rows.account.analysed,
        } | {name: v for name, v in analysis.options.recorded.items() if name not in _MAY_DIFFER}

    expected = description(analyses[0])
    for number, analysis in enumerate(analyses[1:], 2):
        for name, value in description(analysis).items():
            if value != expected[name]:
                raise MarginalRiskError(
                    f"Fits 1 and {number} differ in their {name}: {expected[name]!r} and "
                    f"{value!r}. Pool the same analysis of the same patients."
                )
