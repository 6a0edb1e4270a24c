"""A cleaned column: what every later stage sees, whatever the file or dtype it came from."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from marginalrisk._types import Bools, Floats, Ints, Label
from marginalrisk.errors import Note


@dataclass(frozen=True, eq=False)
class Column:
    """Numbers, or positions in `levels` if the column is categorical. NaN is missing."""

    name: str
    values: Floats
    levels: tuple[Label, ...] | None = None
    ordered: bool = False
    # The stored code behind each level of a Stata, SPSS or SAS column with value labels.
    codes: Mapping[Label, Label] = field(default_factory=dict)
    notes: tuple[Note, ...] = ()

    @property
    def missing(self) -> Bools:
        return np.isnan(self.values)

    def take(self, rows: Bools | Ints) -> "Column":
        return replace(self, values=self.values[rows])

    def as_categorical(self) -> "Column":
        """The same column with one level for each value that occurs, and no others."""
        present = ~self.missing
        distinct, positions = np.unique(self.values[present], return_inverse=True)
        values = np.full(len(self.values), np.nan)
        values[present] = positions
        levels: tuple[Label, ...]
        if self.levels is None:
            levels = tuple(int(v) if v.is_integer() else v for v in distinct.tolist())
        else:
            levels = tuple(self.levels[int(position)] for position in distinct)
        return replace(self, values=values, levels=levels)
