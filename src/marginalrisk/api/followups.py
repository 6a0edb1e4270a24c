"""What reviewers ask next: subgroups, tipping points and multiple imputation."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from marginalrisk._types import Label
from marginalrisk.analyses import tipping
from marginalrisk.analyses.notes import notes_on
from marginalrisk.analyses.pooling import doubts, pool_analyses
from marginalrisk.analyses.stages import analyse
from marginalrisk.analyses.subgroups import in_turn, split_by, subgroup_column
from marginalrisk.analyses.tipping_run import run_grid
from marginalrisk.analyses.verdict import as_warnings
from marginalrisk.checks import column_names
from marginalrisk.data.patients.source import open_source
from marginalrisk.data.trial import build_trial, choose_rows, prepare_trial, read_request
from marginalrisk.display.progress import WITHOUT_RESAMPLES, reporting
from marginalrisk.errors import MarginalRiskError, shared_notes, warn_of
from marginalrisk.inference.margins import check_margin
from marginalrisk.inference.measures import Quantity
from marginalrisk.options import Options, check_options
from marginalrisk.render.export import checksum
from marginalrisk.results.pooled import Pooled
from marginalrisk.results.result import Result
from marginalrisk.results.subgroups import Subgroups
from marginalrisk.results.tipping_point import TippingPoint


def subgroups(formula: str, data: Any, *, by: str | Sequence[str], **options: Any) -> Subgroups:
    """The risk difference within each level of each column of `by`, with the model refitted there.

    Heterogeneity is tested on the difference scale. The options are those of `risk_difference`.
    """
    checked, names = check_options(**options), column_names("by", by)
    check_subgroups(checked, names)
    source = open_source(data, formula, names, *options.values())
    request = read_request(formula, source, checked)
    trial = build_trial(request, source, choose_rows(request, source, checked))
    columns = [subgroup_column(name, source, request, trial) for name in names]
    total = (checked.n_resamples or 0) * (1 + sum(len(column.levels or ()) for column in columns))
    with reporting(checked.progress, total, "Resampling", WITHOUT_RESAMPLES) as advance:
        turns = in_turn(checked, advance)
        try:
            overall = analyse(trial, next(turns))
        except MarginalRiskError as error:
            raise MarginalRiskError(
                f"The analysis of all the patients is refused. {error} Each subgroup is refitted "
                "on its own, so the by= columns need not be in the formula."
            ) from error
        splits = tuple(split_by(column, source, request, overall, turns) for column in columns)
        if total and splits[-1].levels[-1].refusal:
            advance(total)
    result = Subgroups(Result(overall, notes_on(overall)), splits)
    warn_of(result._notes)
    return result


def check_subgroups(checked: Options, names: Sequence[str]) -> None:
    if not names:
        raise MarginalRiskError("Name at least one column to split by, as in by=['sex'].")
    if checked.target == "frame":
        raise MarginalRiskError(
            "A subgroup is its own population, so it cannot also be standardised to a target. "
            "Leave out target=, or analyse each subgroup with its own."
        )


def tipping_point(
    formula: str,
    data: Any,
    *,
    grid: int | Sequence[float] = 11,
    arm: Label | None = None,
    margin: float = 0.0,
    **options: Any,
) -> TippingPoint:
    """The risk difference for each pair of risks assumed among the two arms' missing outcomes.

    `grid` is a number of risks from 0 to 1, or the risks themselves. The conclusion is whether the
    interval lies below or above `margin`. With more than two arms, name the `arm` to compare.
    The other options are those of `risk_difference`, with `method` "percentile", "score" or
    "sandwich".
    """
    (checked, quiet), risks = check_tipping_point(options), tipping.check_grid(grid)
    source = open_source(data, formula, *options.values())
    trial = prepare_trial(formula, source, quiet, options.get("target"))
    quantity = Quantity("risk_difference", *trial.rows.find_pair(arm, None, "with arm={!r}"))
    margin = check_margin(margin, quantity)
    at_random, scenarios = run_grid(trial, quiet, quantity, risks, checked.progress)
    notes = tipping.notes_on_grid(at_random, scenarios)
    warn_of(notes)
    return TippingPoint(tipping.Grid(at_random, quantity, margin, tuple(scenarios)), notes)


def check_tipping_point(options: dict[str, Any]) -> tuple[Options, Options]:
    """The options as given, and as the analysis at random takes them."""
    if "missing" in options:
        raise MarginalRiskError("A tipping point varies the missing outcomes: leave out missing=.")
    for name in ("weights", "propensity", "observed_model"):
        if options.get(name) is not None:
            raise MarginalRiskError(
                f"A tipping point assumes a mean risk for patients who count equally, so it cannot "
                f"allow for {name}=. Leave it out, or compare missing='standardize', 'reference', "
                "'event' and 'non-event'."
            )
    checked = check_options(**options)
    if checked.method not in ("percentile", "score", "sandwich"):
        raise MarginalRiskError(
            f"method={checked.method!r} cannot allow for outcomes that were not observed. "
            "Use method='percentile', method='score' or method='sandwich'."
        )
    quiet = replace(checked, missing="standardize", progress=False)
    if obstacle := quiet.obstacle(quiet.method):
        raise MarginalRiskError(
            f"A tipping point builds on missing='standardize', and method={quiet.method!r} "
            f"{obstacle}. Leave out strata= and randomization=, and put those columns in the "
            "formula."
        )
    return checked, quiet


def pool(fits: Iterable[Result], *, df_complete: float | None = None) -> Pooled:
    """Combine the same analysis of multiply imputed data sets by Rubin's rules.

    Ratios are pooled on the log scale. `df_complete`, for the Barnard-Rubin degrees of freedom,
    is by default patients less coefficients or, with clusters, that of the cluster sandwich.
    """
    results = list(fits) if isinstance(fits, Iterable) else [fits]
    if not all(isinstance(fit, Result) for fit in results):
        raise MarginalRiskError("pool takes a list of results from risk_difference.")
    analyses = [fit._analysis for fit in results]
    pooling = pool_analyses(analyses, df_complete)
    general = [[note for note in fit._notes if note.topic != "caveat"] for fit in results]
    notes = shared_notes(general, "fits")
    notes += doubts(analyses, [checksum(analysis) for analysis in analyses])
    said = {note.text for note in notes}
    notes += as_warnings(text for text in pooling.reported_doubts if text not in said)
    warn_of(notes)
    return Pooled(pooling, tuple(notes))
