"""The score interval of a fitted trial."""

from functools import partial

import numpy as np

from marginalrisk.data.trial import Trial
from marginalrisk.inference import design_effect
from marginalrisk.inference.linearisation import Linearisation
from marginalrisk.inference.score import Score
from marginalrisk.model.gcomputation import Fit
from marginalrisk.options import Options


def score_of(linear: Linearisation, trial: Trial, options: Options) -> Score:
    account, unlikeness = trial.rows.account, partial(_unlikeness, linear.fit, trial)
    share_lost = sum(account.excluded) / sum(account.given)
    return design_effect.score(linear, options.randomization, share_lost, unlikeness)


def _unlikeness(fit: Fit, trial: Trial, arm: int) -> float:
    """How much less an arm's patients are worth for being unlike those averaged over.

    It is the variance of a linear model's prediction over that of the arm's mean, less the excess
    that randomisation alone would leave.
    """
    sample, design = fit.sample, trial.design
    if trial.target is None or trial.target_design is None:
        typical = fit.shares @ design.matrix(sample.profile, arm)
    else:
        count = trial.target.count
        typical = count @ trial.target_design.matrix(np.arange(len(count)), arm) / count.sum()
    weights = sample.count * sample.observed
    to_basis = fit.logistic.basis.transform
    rows, typical = design.matrix(sample.profile, sample.arm) @ to_basis, typical @ to_basis
    variance = typical @ np.linalg.solve((rows.T * weights) @ rows, typical)
    n = sample.by_arm(weights > 0)[arm]
    return max(float(n * variance - (len(typical) - sample.n_arms) / n), 1.0)
