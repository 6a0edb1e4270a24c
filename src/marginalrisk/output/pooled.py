"""The result of pooling over imputations."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from marginalrisk.analyses.pooling import Pooling
from marginalrisk.data.rows import Rows
from marginalrisk.display import numbers
from marginalrisk.display.document import Document, Facts, Table
from marginalrisk.display.strict_json import jsonable
from marginalrisk.errors import Note
from marginalrisk.estimate import Estimate
from marginalrisk.inference.distribution import Distribution
from marginalrisk.inference.measures import Quantity
from marginalrisk.output import records, wording
from marginalrisk.output.contrasts import Contrasts
from marginalrisk.output.tidy import Record, as_frame


@dataclass(frozen=True, eq=False, repr=False)
class Pooled(Contrasts):
    """What `pool` returns."""

    _pooling: Pooling
    _notes: tuple[Note, ...]

    @property
    def m(self) -> int:
        """The number of imputations."""
        return self._pooling.m

    @property
    def df(self) -> float:
        """The Barnard-Rubin degrees of freedom of `estimate`."""
        return self._pooling.combined[self._quantity()].df

    def tidy(self) -> pd.DataFrame:
        """One row for each risk and contrast, with its df and fraction of missing information."""
        return as_frame(self._records())

    def to_dict(self) -> dict[str, Any]:
        """The whole result as strict JSON, with the tidy rows under "estimates"."""
        pooling = self._pooling
        heading = records.heading(pooling.first, self._notes)
        pooled = {"m": self.m, "df_complete": pooling.df_complete, "estimates": self._records()}
        return jsonable(heading | pooled)

    @property
    def _rows(self) -> Rows:
        return self._pooling.first.trial.rows

    def _estimate(self, quantity: Quantity) -> Estimate:
        return self._pooling.estimate(quantity)

    def _distribution(self, quantity: Quantity) -> Distribution:
        return self._pooling.distribution(quantity)

    def _records(self) -> list[Record]:
        combined = self._pooling.combined
        return [
            records.tidy_row("adjusted", self._rows, quantity, self._estimate(quantity))
            | {"df": combined[quantity].df, "fmi": combined[quantity].missing_information}
            for quantity in self._pooling.first.quantities
        ]

    def _document(self) -> Document:
        first, rows = self._pooling.first, []
        for quantity in first.quantities:
            found, combined = self._estimate(quantity), self._pooling.combined[quantity]
            rows.append(
                (
                    wording.direction(self._rows, quantity),
                    numbers.ROW_NAMES[quantity.measure],
                    numbers.with_interval(found, numbers.scale_of(quantity.measure)),
                    numbers.p_value(found.p_value),
                    numbers.decimal(combined.df, 0),
                    numbers.decimal(combined.missing_information),
                )
            )
        level = numbers.level(first.options.confidence_level)
        header = ("Arms", "Measure", f"Pooled ({level} CI)", "p", "df", "FMI")
        method = (
            f"Rubin's rules over {self.m} imputations, with Barnard-Rubin df; within each, "
            f"{wording.interval(first.options)}"
        )
        facts = Facts((*wording.setting(first), ("Intervals", method)))
        blocks = (facts, Table(header, tuple(rows), 2), "FMI: fraction of missing information.")
        return Document(f"Pooled risk difference: {first.trial.formula}", blocks, self._notes)
