"""A target population's columns, put in the trial's coding."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from marginalrisk.data.column import Column
from marginalrisk.data.formula.categories import unseen_levels
from marginalrisk.data.formula.values import by_level, find_level
from marginalrisk.errors import MarginalRiskError


def align_target(target: Mapping[str, Column], trial: Mapping[str, Column]) -> dict[str, Column]:
    if absent := [name for name in trial if name not in target]:
        raise MarginalRiskError(
            f"The target has no column {absent[0]!r}. Give it every covariate in the formula."
        )
    return {name: _aligned(target[name], column) for name, column in trial.items()}


def _aligned(target: Column, trial: Column) -> Column:
    if (target.levels is None) != (trial.levels is None):
        kinds = ["numeric" if c.levels is None else "categorical" for c in (trial, target)]
        raise MarginalRiskError(
            f"{trial.name!r} is {kinds[0]} in the trial but {kinds[1]} in the target. "
            "Code it the same way in both."
        )
    if target.levels is None:
        return replace(trial, values=target.values)
    values = by_level(target, [find_level(trial, level) for level in target.levels])
    unseen = ~np.isin(values, trial.values) & ~target.missing
    if unseen.any():
        places = np.unique(target.values[unseen])
        raise unseen_levels(trial.name, [target.levels[int(place)] for place in places])
    return replace(trial, values=values)
