"""Mantel-Haenszel estimates over strata."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from marginalrisk.checks import check_choice, check_confidence_level
from marginalrisk.crude import association, normal, score
from marginalrisk.crude.association import AssociationTest
from marginalrisk.crude.cells import Cells, divide
from marginalrisk.crude.table import Table2x2
from marginalrisk.errors import MarginalRiskError
from marginalrisk.estimate import Estimate

if TYPE_CHECKING:
    import pandas as pd

    from marginalrisk.output.crude_views import TablesView


@dataclass(frozen=True)
class MantelHaenszel:
    """What `mantel_haenszel` returns. No stratum is dropped, and no count is altered."""

    tables: tuple[Table2x2, ...]

    def risk_difference(self, method: str = "sato", *, confidence_level: float = 0.95) -> Estimate:
        """With Sato's variance, or the stratified Miettinen-Nurminen "score" interval."""
        check_choice("method", method, ("sato", "score"))
        strata, level = self._strata, check_confidence_level(confidence_level)
        weight = sum(s.n1 * s.n0 / s.n for s in strata)
        estimate = sum(s.cross / s.n for s in strata) / weight
        p = sum(
            (2 * (s.n1**2 * s.events0 - s.n0**2 * s.events1) + s.n1 * s.n0 * (s.n0 - s.n1))
            / (2 * s.n**2)
            for s in strata
        )
        q = sum((s.events1 * s.non_events0 + s.events0 * s.non_events1) / (2 * s.n) for s in strata)
        variance = estimate * p + q
        std_error = math.sqrt(variance) / weight if variance > 1e-14 * q else 0.0
        if method == "score":
            return score.difference(strata, std_error, level)
        return normal.wald_difference(estimate, std_error, level, method)

    def risk_ratio(self, *, confidence_level: float = 0.95) -> Estimate:
        """With the variance of Greenland and Robins."""
        strata = self._strata
        top = sum(s.events1 * s.n0 / s.n for s in strata)
        bottom = sum(s.events0 * s.n1 / s.n for s in strata)
        spread = sum(
            (s.n1 * s.n0 * s.events - s.events1 * s.events0 * s.n) / s.n**2 for s in strata
        )
        return _ratio(top, bottom, divide(spread, top * bottom), confidence_level)

    def odds_ratio(self, *, confidence_level: float = 0.95) -> Estimate:
        """With the variance of Robins, Breslow and Greenland."""
        terms = [
            (a * d / (n := a + b + c + d), b * c / n, (a + d) / n) for a, b, c, d in self._strata
        ]
        top, bottom = sum(r for r, _, _ in terms), sum(s for _, s, _ in terms)
        variance = sum(
            (divide(r, top) + divide(s, bottom)) * (divide(p, top) + divide(1 - p, bottom)) / 2
            for r, s, p in terms
        )
        return _ratio(top, bottom, variance, confidence_level)

    def cmh_test(self, correction: bool = False) -> AssociationTest:
        """The Cochran-Mantel-Haenszel test. SAS leaves out the correction; R applies it."""
        return association.cochran_mantel_haenszel(self._strata, bool(correction))

    def summary(self, *, confidence_level: float = 0.95) -> str:
        """The estimates, as text. In a notebook it displays as tables."""
        from marginalrisk.output.render import Summary

        return Summary(self._view(confidence_level).document())

    def tidy(self, *, confidence_level: float = 0.95) -> "pd.DataFrame":
        """The collapsed table's rows, then the Mantel-Haenszel ones."""
        from marginalrisk.output.tidy import as_frame

        return as_frame(self._view(confidence_level).tidy_rows())

    def to_dict(self, *, confidence_level: float = 0.95) -> dict[str, Any]:
        """Strict JSON, with the tidy rows under "estimates"."""
        return self._view(confidence_level).record()

    @property
    def _strata(self) -> list[Cells]:
        return [table._cells for table in self.tables]

    def _view(self, confidence_level: float, event_is: str | None = None) -> "TablesView":
        from marginalrisk.output.crude_views import TablesView

        names = ("events1", "n1", "events0", "n0")
        collapsed = Table2x2(**{name: sum(getattr(t, name) for t in self.tables) for name in names})
        level = check_confidence_level(confidence_level)
        return TablesView({1: collapsed}, 0, level, event_is, stratified={1: self})


def mantel_haenszel(tables: Iterable[Table2x2]) -> MantelHaenszel:
    """Combine one `Table2x2` for each stratum."""
    strata = tuple(tables) if isinstance(tables, Iterable) else ()
    if not strata or not all(isinstance(table, Table2x2) for table in strata):
        raise MarginalRiskError("mantel_haenszel takes a list with a Table2x2 for each stratum.")
    return MantelHaenszel(strata)


def _ratio(top: float, bottom: float, variance: float, level: float) -> Estimate:
    return normal.wald_ratio(
        divide(top, bottom), math.sqrt(variance), check_confidence_level(level)
    )
