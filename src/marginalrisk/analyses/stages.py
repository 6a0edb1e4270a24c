"""The steps from a prepared trial to its analysis."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from marginalrisk.analyses.adjusted import Analysis
from marginalrisk.analyses.advice import interval_notes
from marginalrisk.analyses.diagnostics import model_notes
from marginalrisk.data.trial import Trial
from marginalrisk.display.progress import reporting
from marginalrisk.errors import MarginalRiskError, Note
from marginalrisk.inference import sandwich, ye
from marginalrisk.inference.bootstrap import Bootstrap
from marginalrisk.inference.resampling import Plan, plan_for
from marginalrisk.inference.runner import Job, run
from marginalrisk.inference.wald import Wald
from marginalrisk.model.estimator import Replicates
from marginalrisk.model.gcomputation import Fit, Population, standardize
from marginalrisk.model.sample import Sample, collapse
from marginalrisk.model.threads import one_blas_thread
from marginalrisk.options import Options

# Each takes the fit, the options and, if the method resamples, the replicates.
_INFERENCE: dict[str, Callable[[Fit, Any, Any], Bootstrap | Wald]] = {
    "percentile": lambda fit, _, drawn: Bootstrap(fit.risks, drawn),
    "bca": lambda fit, _, drawn: Bootstrap(fit.risks, drawn, sandwich.resampling_influence(fit)),
    "ye": lambda fit, options, _: ye.ye(fit, options.randomization),
    "sandwich": lambda fit, options, _: sandwich.sandwich(fit, options.hc),
    "ge": lambda fit, options, _: sandwich.ge(fit, options.hc),
}


def analyse(trial: Trial, options: Options) -> Analysis:
    fit = fit_sample(collapse(patients_of(trial)), trial, options)
    replicates = resample(fit, plan_for(fit.sample), options) if options.bootstraps else None
    inference = infer(fit, options, replicates)
    # A callback need not survive pickling.
    return Analysis(trial, replace(options, progress=None), fit, inference)


def notes_on(analysis: Analysis) -> tuple[Note, ...]:
    return (*analysis.trial.notes, *model_notes(analysis), *interval_notes(analysis))


def patients_of(trial: Trial) -> Sample:
    rows = trial.rows
    return Sample(
        profile=trial.profile,
        arm=rows.arm,
        outcome=rows.outcome,
        count=rows.count,
        stratum=trial.stratum,
        cluster=trial.cluster,
        n_arms=len(rows.arms),
    )


def fit_sample(sample: Sample, trial: Trial, options: Options) -> Fit:
    with one_blas_thread():
        population = _population(trial, options)
        fit = standardize(sample, trial.design, trial.rows.arms, population, options.firth)
    if sample.cluster is not None:
        sandwich.check_clusters(fit)
    return fit


def resample(fit: Fit, plan: Plan, options: Options) -> Replicates:
    assert options.n_resamples is not None and options.seed is not None
    with reporting(options.progress, options.n_resamples, "Resampling") as advance:
        return run(Job(fit.model, plan, options.n_resamples, options.seed), options.n_jobs, advance)


def infer(fit: Fit, options: Options, replicates: Replicates | None) -> Bootstrap | Wald:
    return _INFERENCE[options.method](fit, options, replicates)


def _population(trial: Trial, options: Options) -> Population:
    if trial.target_design is not None and trial.target is not None:
        return Population(target=(trial.target_design, trial.target.count))
    if options.target != "treated":
        return Population()
    if len(trial.rows.arms) > 2:
        raise MarginalRiskError(
            "target='treated' is ambiguous with more than two arms. "
            "Pass the rows of the arm that you mean as the target."
        )
    return Population(arm=1 - trial.rows.reference)
