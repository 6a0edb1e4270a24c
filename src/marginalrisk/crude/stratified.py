"""Several 2x2 tables of the same two arms, one for each stratum."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from marginalrisk.checks import check_choice, check_confidence_level
from marginalrisk.crude import association, common
from marginalrisk.crude.association import AssociationTest
from marginalrisk.crude.cautions import warn_if_no_width
from marginalrisk.crude.counts import Counts
from marginalrisk.crude.findings import StrataFindings, examine_strata
from marginalrisk.crude.table import Table2x2
from marginalrisk.errors import MarginalRiskError, warn_of
from marginalrisk.estimate import Estimate
from marginalrisk.nnt import NumberNeeded, number_needed
from marginalrisk.output import crude_plot, crude_records, crude_text
from marginalrisk.output.document import Document
from marginalrisk.output.render import Summarised, Summary

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False)
class MantelHaenszel(Summarised):
    """What `mantel_haenszel` returns: `tables`, named by `strata`, and their common effect."""

    tables: tuple[Table2x2, ...]
    strata: tuple[str, ...]

    @property
    def n(self) -> int:
        """All the patients."""
        return sum(table.n for table in self.tables)

    def risk_difference(self, method: str = "sato", *, confidence_level: float = 0.95) -> Estimate:
        """sum(w (p1 - p0)) / sum(w), with w = n1 n0 / N and Sato's standard error.

        `method` is "sato" (Wald) or "score" (stratified Miettinen-Nurminen, with these weights).
        """
        method = check_choice("method", method, common.METHODS)
        level = check_confidence_level(confidence_level)
        return warn_if_no_width(common.risk_difference(self._counts, method, level))

    def risk_ratio(self, *, confidence_level: float = 0.95) -> Estimate:
        """sum(w p1) / sum(w p0), with the Wald interval of Greenland and Robins."""
        level = check_confidence_level(confidence_level)
        return warn_if_no_width(common.risk_ratio(self._counts, level))

    def odds_ratio(self, *, confidence_level: float = 0.95) -> Estimate:
        """sum(ad / N) / sum(bc / N), with the Wald interval of Robins, Breslow and Greenland."""
        return common.odds_ratio(self._counts, check_confidence_level(confidence_level))

    def cmh_test(self, correction: bool = False) -> AssociationTest:
        """The Cochran-Mantel-Haenszel test. SAS leaves out the continuity correction; R has it."""
        return association.cmh(self._counts, correction)

    def nnt(
        self, method: str = "sato", *, confidence_level: float = 0.95, event_is: str | None = None
    ) -> NumberNeeded:
        """1 / |risk difference|. With `event_is` "good" or "bad" it says benefit or harm."""
        difference = self.risk_difference(method, confidence_level=confidence_level)
        return number_needed(difference, event_is=event_is)

    def summary(
        self, *, method: str = "sato", confidence_level: float = 0.95, event_is: str | None = None
    ) -> str:
        """The analysis as text. `method` is that of the risk difference."""
        found = self._findings(method, confidence_level)
        return Summary(crude_text.strata_document(found, event_is))

    def tidy(self, *, method: str = "sato", confidence_level: float = 0.95) -> "pd.DataFrame":
        """One row for each common contrast."""
        found = self._findings(method, confidence_level)
        return crude_records.frame(crude_records.contrast_rows(found))

    def to_dict(
        self, *, method: str = "sato", confidence_level: float = 0.95, event_is: str | None = None
    ) -> dict[str, Any]:
        """The whole analysis as strict JSON, with the tidy rows under "estimates"."""
        return crude_records.strata_record(self._findings(method, confidence_level), event_is)

    def plot(
        self,
        measure: str = "risk_difference",
        ax: "Axes | None" = None,
        *,
        method: str = "sato",
        confidence_level: float = 0.95,
    ) -> "Axes":
        """Draw each stratum's contrast above the common one, and return the Axes unshown."""
        return crude_plot.draw_strata(self._findings(method, confidence_level), measure, ax)

    @property
    def _counts(self) -> list[Counts]:
        return [table._counts for table in self.tables]

    def _findings(self, method: str, confidence_level: float) -> StrataFindings:
        strata = dict(zip(self.strata, self._counts, strict=True))
        found = examine_strata(strata, self.tables[0].labels, method, confidence_level)
        warn_of(found.notes)
        return found

    def _document(self) -> Document:
        return crude_text.strata_document(self._findings("sato", 0.95), None)


def mantel_haenszel(tables: Iterable[Table2x2] | Mapping[Any, Table2x2]) -> MantelHaenszel:
    """Combine strata, given as a list of tables or as a mapping from each one's name to it."""
    given = list(tables.values() if isinstance(tables, Mapping) else _iterable(tables))
    if not given or not all(isinstance(table, Table2x2) for table in given):
        raise MarginalRiskError(
            "mantel_haenszel takes a list with one Table2x2 for each stratum, as in "
            "mantel_haenszel([Table2x2(events1=8, n1=106, events0=5, n0=120), ...])."
        )
    names = [f"Stratum {place}" for place in range(1, len(given) + 1)]
    if isinstance(tables, Mapping):
        names = [str(name) for name in tables]
    if len(set(names)) < len(names):
        raise MarginalRiskError("Two strata have names that read the same. Rename one of them.")
    # Different labels may mean that the arms of one table are the wrong way round.
    for name, table in zip(names, given, strict=True):
        if table.labels != given[0].labels:
            raise MarginalRiskError(
                f"{name!r} has the arms {table.labels}, but {names[0]!r} has {given[0].labels}. "
                "Give every table the same arms in the same order, with the same labels."
            )
    return MantelHaenszel(tuple(given), tuple(names))


def _iterable(tables: object) -> Iterable[Any]:
    return tables if isinstance(tables, Iterable) else ()
