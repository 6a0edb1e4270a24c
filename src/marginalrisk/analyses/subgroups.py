"""The analysis refitted within each level of a baseline variable."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from marginalrisk._types import Bools, Ints, Label
from marginalrisk.analyses.adjusted import Analysis
from marginalrisk.analyses.stages import analyse, notes_on
from marginalrisk.crude.two_by_two import TwoByTwo
from marginalrisk.data.columns.column import Column
from marginalrisk.data.patients.rows import Rows
from marginalrisk.data.patients.source import Source
from marginalrisk.data.trial import Request, Trial, build_trial
from marginalrisk.errors import MarginalRiskError, Note, plural
from marginalrisk.estimate import Estimate
from marginalrisk.inference.pooling import Heterogeneity, heterogeneity
from marginalrisk.limits import MAX_SUBGROUPS
from marginalrisk.options import Options


@dataclass(frozen=True, eq=False)
class Level:
    """One subgroup. `adjusted` and `crude` map each compared arm to its risk difference."""

    label: Label
    events: tuple[int, ...]
    n: tuple[int, ...]
    adjusted: dict[int, Estimate]
    crude: dict[int, Estimate]
    df: float = math.inf
    refusal: str | None = None
    notes: tuple[Note, ...] = ()

    @property
    def all_notes(self) -> tuple[Note, ...]:
        return (Note(f"Not fitted. {self.refusal}", serious=True),) if self.refusal else self.notes


@dataclass(frozen=True, eq=False)
class Split:
    """The subgroups of one variable, and each compared arm's test of heterogeneity."""

    name: str
    levels: tuple[Level, ...]
    tests: dict[int, Heterogeneity]
    notes: tuple[Note, ...]


def subgroup_column(name: str, source: Source, request: Request, trial: Trial) -> Column:
    """The variable for each analysis row, once it is known to give valid subgroups."""
    column = source.labels(name).take(trial.rows.positions).as_categorical()
    if column.name in (trial.rows.treatment, *request.formula.outcome_columns):
        raise MarginalRiskError(f"by={name!r} is not a baseline variable. Name one that is.")
    if not 2 <= len(column.levels or ()) <= MAX_SUBGROUPS:
        raise MarginalRiskError(
            f"by={name!r} has {plural(len(column.levels or ()), 'value')}, and subgroups need from "
            f"2 to {MAX_SUBGROUPS}. Add a column that groups them."
        )
    if trial.stratum is not None and _cuts_across(column, trial.stratum):
        raise MarginalRiskError(
            f"Subgroups of {column.name!r} cut across the strata, so the randomisation did not "
            "balance them. Leave out strata=, and adjust for those columns in the formula."
        )
    return column


def split_by(
    column: Column, source: Source, request: Request, overall: Analysis, options: Options
) -> Split:
    trial, notes = overall.trial, list(column.notes)
    levels = [
        _level(label, column.values == place, source, request, overall, options)
        for place, label in enumerate(column.levels or ())
    ]
    if column.missing.any():
        lacking = trial.rows.describe_by_arm(trial.rows.by_arm(column.missing))
        notes.append(
            Note(f"Patients with no {column.name} ({lacking}) are in none of its subgroups.")
        )
    dependent = trial.cluster is not None and _cuts_across(column, trial.cluster)
    if dependent:
        text = f"Subgroups of {column.name} share clusters, so they get no test of heterogeneity."
        notes.append(Note(text, serious=True))
    tests = {}
    for arm in overall.compared:
        sound = [level for level in levels if not math.isnan(level.adjusted[arm].p_value)]
        if len(sound) < len(levels) and not dependent:
            left_out = ", ".join(str(level.label) for level in levels if level not in sound)
            notes.append(
                Note(f"The test of heterogeneity over {column.name} leaves out {left_out}.")
            )
        found = [] if dependent else [level.adjusted[arm] for level in sound]
        tests[arm] = heterogeneity(
            np.array([each.estimate for each in found]),
            np.array([each.std_error for each in found]),
            sum(level.df for level in sound),
        )
    return Split(column.name, tuple(levels), tests, tuple(dict.fromkeys(notes)))


def notes_on_splits(overall: Sequence[Note], splits: Sequence[Split]) -> tuple[Note, ...]:
    notes = [*overall, *(note for split in splits for note in split.notes)]
    where = defaultdict(list)
    for split in splits:
        for level in split.levels:
            for note in level.all_notes:
                if note not in notes:
                    where[note].append(f"{split.name} = {level.label}")
    local = (replace(note, text=f"In {', '.join(at)}: {note.text}") for note, at in where.items())
    return (*notes, *local)


def _level(
    label: Label,
    chosen: Bools,
    source: Source,
    request: Request,
    overall: Analysis,
    options: Options,
) -> Level:
    rows = overall.trial.rows.subset(chosen)
    events, n = rows.tallies
    nothing = overall.no_estimate
    crude = {arm: _crude(rows, arm, nothing) for arm in overall.compared}
    level = Level(label, events, n, dict.fromkeys(crude, nothing), crude)
    if 0 in n:
        return replace(
            level, refusal=f"Arm {rows.arms[n.index(0)]} has no patient with an outcome."
        )
    try:
        analysis = analyse(build_trial(request, source, rows), options)
    except MarginalRiskError as error:
        return replace(level, refusal=str(error))
    return replace(
        level,
        adjusted={arm: analysis.adjusted(analysis.difference(arm)) for arm in crude},
        df=getattr(analysis.inference, "df", math.inf),
        # The variable that defines the subgroup is always aliased within it.
        notes=tuple(note for note in notes_on(analysis) if note.topic != "aliasing"),
    )


def _crude(rows: Rows, arm: int, nothing: Estimate) -> Estimate:
    (events, n), reference = rows.tallies, rows.reference
    if not (n[arm] and n[reference]):
        return replace(nothing, method="score")
    table = TwoByTwo._of(events, n, arm, reference)
    return table.risk_difference(confidence_level=nothing.confidence_level)


def _cuts_across(column: Column, group: Ints) -> bool:
    known = ~column.missing
    pairs = np.unique(np.column_stack([group[known], column.values[known]]), axis=0)
    return len(pairs) > len(np.unique(group[known]))
