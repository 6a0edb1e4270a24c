"""Keeping patients who lack a baseline covariate."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from marginalrisk._types import Floats
from marginalrisk.data.column import Column
from marginalrisk.data.matrices import Design
from marginalrisk.errors import MarginalRiskError


def fill(column: Column, counts: Floats) -> Column:
    """Gaps become the mean over all arms or, in a categorical column, a level of their own."""
    gaps = column.missing
    if not gaps.any():
        return column
    if gaps.all():
        raise MarginalRiskError(
            f"{column.name!r} is missing for every patient. Leave it out of the formula."
        )
    if column.levels is None:
        mean = np.average(column.values[~gaps], weights=counts[~gaps])
        return replace(column, values=np.where(gaps, mean, column.values))
    level = "(missing)"
    while level in column.levels:
        level = f"({level})"
    values = np.where(gaps, len(column.levels), column.values)
    return replace(column, values=values, levels=(*column.levels, level))


def with_indicators(design: Design, indicators: Mapping[str, Floats]) -> Design:
    """Add a main effect for each numeric covariate's being missing."""
    if not indicators:
        return design
    added = tuple(f"missing({name})" for name in indicators)
    width = design.shared.shape[1]
    return Design(
        shared=np.column_stack([design.shared, *indicators.values()]),
        by_arm=design.by_arm,
        names=design.names[:width] + added + design.names[width:],
        terms=design.terms[:width] + added + design.terms[width:],
    )
