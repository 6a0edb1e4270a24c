"""The left-hand side as a column."""

from collections.abc import Mapping

import numpy as np

from marginalrisk.data.columns.column import Column
from marginalrisk.data.formula.evaluate import Evaluator
from marginalrisk.data.formula.parse import Formula


def outcome_column(formula: Formula, columns: Mapping[str, Column]) -> Column:
    """The outcome. A condition has the levels False and True, and is missing where unknown."""
    outcome = formula.outcome
    if outcome.function == "column":
        return columns[outcome.text]
    evaluator = Evaluator(columns)
    result = evaluator.evaluate(outcome)
    sources = [columns[name] for name in outcome.columns]
    unknown = result.missing & np.any([source.missing for source in sources], axis=0)
    # An undefined result, such as log(-1), must not pass for a missing outcome.
    evaluator.require(np.isfinite(result.values) | unknown, outcome)
    notes = tuple(note for source in sources for note in source.notes)
    return Column(outcome.text, result.values, result.levels, notes=notes)
