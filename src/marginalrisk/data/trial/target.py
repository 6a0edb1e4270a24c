"""Another population's covariates, to standardise to."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from marginalrisk._types import Floats
from marginalrisk.data.columns.cell_text import fold
from marginalrisk.data.columns.column import Column
from marginalrisk.data.patients.rows import read_counts
from marginalrisk.data.patients.source import open_source
from marginalrisk.errors import MarginalRiskError, Note, plural


@dataclass(frozen=True, eq=False)
class Target:
    covariates: Mapping[str, Column]
    count: Floats
    path: str | None
    notes: tuple[Note, ...]


def read_target(
    data: object,
    names: Sequence[str],
    labelled: Collection[str],
    counts: str | None,
) -> Target:
    """The target's columns `names`. It is weighted by the `counts` column if it has one."""
    if not names:
        raise MarginalRiskError(
            "The formula has no covariates, so every population gets the same risks. "
            "Add the covariates to standardise on, or leave out target=."
        )
    try:
        source = open_source(data)
        weighted = counts is not None and fold(counts) in map(fold, source.names)
        count = read_counts(source, counts if weighted else None)
        columns = {
            name: (source.labels if name in labelled else source.covariate)(name) for name in names
        }
    except MarginalRiskError as error:
        raise MarginalRiskError(
            f"The target, which is 'treated' or a table of covariates, cannot be used. {error} "
            "(Reading options given for the trial do not apply to the target: save it as plain "
            "CSV, or pass it as a frame.)"
        ) from error
    for name, column in columns.items():
        if (gaps := np.flatnonzero(column.missing & (count > 0))).size:
            raise MarginalRiskError(
                f"In the target, {name!r} is missing in {plural(gaps.size, 'row')}, first at "
                f"{source.locate(int(gaps[0]))}. Fill in or remove those rows."
            )
    notes = [*source.notes, *(note for column in columns.values() for note in column.notes)]
    return Target(
        covariates={name: column.take(count > 0) for name, column in columns.items()},
        count=count[count > 0],
        path=source.path,
        notes=tuple(Note(f"In the target: {note.text}", note.serious) for note in notes),
    )


def extrapolation_notes(target: Target, trial: Mapping[str, Column]) -> list[Note]:
    notes = []
    for name, column in target.covariates.items():
        if column.levels is not None or trial[name].levels is not None:
            continue
        low, high = trial[name].values.min(), trial[name].values.max()
        outside = target.count[(column.values < low) | (column.values > high)].sum()
        if outside:
            notes.append(
                Note(
                    f"{outside:,.0f} of the target's {target.count.sum():,.0f} patients lie "
                    f"outside the trial's range of {name} ({low:g} to {high:g}). Their risks are "
                    "extrapolated, and the interval does not allow for that.",
                    serious=True,
                )
            )
    return notes
