"""What a reader hands on: columns as the file stores them."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

import pandas as pd

from marginalrisk._types import Label
from marginalrisk.data.columns.frames import row_number
from marginalrisk.data.columns.provenance import Provenance
from marginalrisk.errors import MarginalRiskError, Note, listing


@dataclass(frozen=True, eq=False)
class RawColumn:
    name: str
    # A function, so that the text of a large file is unpacked one column at a time.
    values: Callable[[int | None], pd.Series]
    value_labels: Mapping[Label, str] = field(default_factory=dict)
    notes: tuple[Note, ...] = ()


@dataclass(frozen=True, eq=False)
class RawTable:
    columns: list[RawColumn]
    notes: tuple[Note, ...] = ()
    locate: Callable[[int], str] = row_number
    delimiter: str | None = None
    # Whether the format gives each column a type, so that storing digits as text was a choice.
    typed: bool = False
    # What an earlier reading found, if the file is a frame of ours that was saved.
    saved: Provenance = field(default_factory=Provenance)


def held(series: pd.Series) -> Callable[[int | None], pd.Series]:
    """`RawColumn.values` for a column already in memory: its first rows, or all if None."""
    return lambda rows: series.iloc[:rows]


def damaged(kind: str, cause: object) -> MarginalRiskError:
    return MarginalRiskError(
        f"This {kind} is cut short or damaged: {str(cause).rstrip('.')}. Export or copy it again."
    )


def places(unit: str, numbers: Iterable[int]) -> str:
    """``line 3``, ``lines 3, 7 and 9``."""
    numbers = list(numbers)
    return f"{unit}{'s' * (len(numbers) > 1)} {listing(numbers, 5)}"
