"""Model formulas: text -> syntax tree -> checked expressions and terms -> design matrices.

Nothing here hands a formula to Python. Its tree is evaluated by a fixed table of functions.
"""

from marginalrisk.data.formula.design import build_design
from marginalrisk.data.formula.gaps import needed_gaps
from marginalrisk.data.formula.outcome import non_events_column, outcome_column
from marginalrisk.data.formula.parse import Formula, parse_formula

__all__ = [
    "Formula",
    "build_design",
    "needed_gaps",
    "non_events_column",
    "outcome_column",
    "parse_formula",
]
