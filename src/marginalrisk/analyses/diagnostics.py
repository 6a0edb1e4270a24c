"""What a reader must know about the model that was fitted."""

from collections.abc import Iterator

import numpy as np

from marginalrisk.analyses.adjusted import Analysis
from marginalrisk.data.columns.grouping import describe_row
from marginalrisk.display import numbers
from marginalrisk.errors import Note, listing, plural
from marginalrisk.model.gcomputation import diverging_terms


def model_notes(analysis: Analysis) -> Iterator[Note]:
    yield from _constant_arms(analysis)
    yield from _separation(analysis)
    design, logistic = analysis.trial.design, analysis.fit.logistic
    if logistic.basis.dropped.size:
        dropped = listing(design.names[column] for column in logistic.basis.dropped)
        yield Note(
            f"Dropped from the model as aliased (constant, or a combination of other columns): "
            f"{dropped}. This changes no predicted risk.",
            topic="aliasing",
        )
    if analysis.options.randomization == "minimization":
        yield Note(
            "Allowing for minimisation adds each stratum's mean residual to its predictions, so "
            "the point estimate differs from that of the logistic model alone."
        )
    if analysis.options.cluster is not None:
        yield Note(
            "The crude intervals and p-values ignore the clusters: do not report them.",
            topic="crude",
        )
    if analysis.options.target:
        yield Note(
            "The crude result is for the patients analysed, not for the target. The adjusted one "
            "holds in the target only if the model is right there."
        )


def _constant_arms(analysis: Analysis) -> Iterator[Note]:
    rows, sample = analysis.trial.rows, analysis.fit.sample
    for arm in np.flatnonzero(sample.constant_arms).tolist():
        events = analysis.tallies[0][arm]
        other = analysis.compared[0] if arm == rows.reference else arm
        score = analysis.crude(analysis.difference(other))
        remedy = (
            f"Use the crude score interval instead: {numbers.with_interval(score)} points for arm "
            f"{rows.arms[other]} less arm {rows.arms[rows.reference]}."
            if sample.cluster is None
            else "Compare the clusters' own risks by a permutation test instead."
        )
        yield Note(
            f"Arm {rows.arms[arm]} has {'only' if events else 'no'} events, so its risk is "
            f"{int(events > 0)} with no apparent uncertainty. Adjusted intervals that involve it "
            f"are not to be trusted, and their p-values are withheld. {remedy}",
            serious=True,
        )


def _separation(analysis: Analysis) -> Iterator[Note]:
    fit, rows = analysis.fit, analysis.trial.rows
    sample, logistic = fit.sample, fit.logistic
    separated = logistic.separated & ~sample.constant_arms[sample.arm]
    if not separated.any():
        return
    terms = diverging_terms(logistic, analysis.trial.design)
    varying = np.flatnonzero(~sample.constant_arms).tolist()
    finding = (
        f"Separation in {listing(terms)}: the model predicts the outcome of "
        f"{plural(sample.count[separated].sum(), 'patient')} perfectly"
    )
    if levels := _separated_levels(analysis):
        finding += f" ({'; '.join(levels[:4])}{'; and others' if len(levels) > 4 else ''})"
    contrasts = (analysis.treatment_contrast(arm, varying[0]) for arm in varying[1:])
    if any(logistic.diverges(contrast).any() for contrast in contrasts):
        cause, remedy = (
            ("only Firth's penalty keeps it finite", "Use fewer terms")
            if logistic.penalised
            else ("the interval leaves out their uncertainty", "Use fewer terms, or firth=True")
        )
        yield Note(
            f"{finding}. The effect of {rows.treatment} on their odds is infinite or undetermined, "
            f"and {cause}, so the result is not to be trusted. {remedy}.",
            serious=True,
        )
    elif logistic.penalised:
        yield Note(f"{finding}. Firth's penalty keeps their risks away from 0 and 1.")
    elif fit.certain_share > 1.5 * sample.count @ separated / (sample.count @ sample.observed):
        yield Note(
            f"{finding}. They fix the risk of {numbers.percent(fit.certain_share)} of the "
            "population averaged over at 0 or 1, with no allowance for error, so the interval is "
            "not to be trusted. Merge the sparse levels, or leave the term out.",
            serious=True,
        )
    else:
        yield Note(
            f"{finding}. They stay in the analysis with their limiting risks of 0 or 1, "
            "which does not harm the comparison of arms."
        )


def _separated_levels(analysis: Analysis) -> list[str]:
    sample, separated = analysis.fit.sample, analysis.fit.logistic.separated
    found = []
    for column in analysis.trial.covariates.values():
        values = column.values[sample.profile]
        if column.levels is None and 2 * len(np.unique(values)) > sample.count.sum():
            continue
        whole = np.setdiff1d(values[separated], values[sample.observed & ~separated])
        for value in whole[:5]:
            patients = np.flatnonzero((values == value) & sample.observed)
            outcomes = sample.outcome[patients]
            if np.ptp(outcomes) == 0:
                level = describe_row([column], int(sample.profile[patients[0]]))
                found.append(f"{level} has {'only' if outcomes[0] else 'no'} events")
    return found
