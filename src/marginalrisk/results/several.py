"""What a fit says about several arms at once, and by its randomisation alone."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from marginalrisk._types import Label
from marginalrisk.analyses.adjusted import Analysis
from marginalrisk.analyses.families import Family
from marginalrisk.analyses.randomization import Rerandomized
from marginalrisk.analyses.verdict import as_warnings
from marginalrisk.display.document import Document
from marginalrisk.errors import Note
from marginalrisk.inference.families import Equality
from marginalrisk.render import several as render
from marginalrisk.render.tidy import Record, as_frame
from marginalrisk.results.summarised import Noted


@dataclass(frozen=True, eq=False, repr=False)
class Supplement(Noted):
    """A result that stands alone, or as a section of its fit's summary and report."""

    _analysis: Analysis

    def tidy(self) -> pd.DataFrame:
        """One row for each comparison or test."""
        return as_frame(self._record()["estimates"])

    def to_dict(self) -> dict[str, Any]:
        """The whole result as strict JSON, with the tidy rows under "estimates"."""
        return render.record(self._analysis, self._record(), self._notes)

    @property
    def caveat(self) -> str | None:
        """None, or the first reason why this should not be relied on."""
        return next((note.text for note in self._notes if note.serious), None)

    def _document(self) -> Document:
        return render.standing_alone(self._analysis, self._section())

    @property
    def _notes(self) -> tuple[Note, ...]:
        raise NotImplementedError

    def _record(self) -> Record:
        raise NotImplementedError

    def _section(self) -> Document:
        raise NotImplementedError


@dataclass(frozen=True, eq=False, repr=False)
class Simultaneous(Supplement):
    """What `Result.simultaneous` returns. `tidy()` has the limits and the adjusted p-values."""

    _family: Family

    @property
    def critical_value(self) -> float:
        """What takes the place of 1.96. For the bootstrap, the normal deviate of each tail."""
        return self._family.critical_value

    @property
    def df(self) -> float:
        """Of the joint t distribution. Infinite unless there are clusters."""
        return self._family.df

    @property
    def _notes(self) -> tuple[Note, ...]:
        caveats = filter(None, (found.caveat for found in self._family.members.values()))
        return *as_warnings(caveats), *render.family_notes(self._analysis, self._family)

    def _record(self) -> Record:
        return render.family_record(self._analysis, self._family)

    def _section(self) -> Document:
        return render.family_section(self._analysis, self._family, self._notes)


@dataclass(frozen=True, eq=False, repr=False)
class GlobalTest(Supplement):
    """What `Result.global_test` returns."""

    _test: Equality
    _caveat: str | None

    @property
    def statistic(self) -> float:
        """A chi-square or, with clusters, Hotelling's T-squared."""
        return self._test.statistic

    @property
    def df(self) -> int:
        """One less than the number of arms."""
        return self._test.df

    @property
    def p_value(self) -> float:
        """For the hypothesis that all arms have one risk."""
        return self._test.p_value

    @property
    def _notes(self) -> tuple[Note, ...]:
        return tuple(as_warnings(filter(None, [self._caveat])))

    def _record(self) -> Record:
        row = render.equality_row(self._analysis, self._test, self._caveat)
        return row | {"estimates": [row]}

    def _section(self) -> Document:
        return render.equality_section(self._analysis, self._test, self._notes)


@dataclass(frozen=True, eq=False, repr=False)
class RandomizationTest(Supplement):
    """What `Result.randomization_test` returns. It tests that there is no effect in anyone."""

    _test: Rerandomized

    @property
    def statistic(self) -> float:
        """The adjusted difference over the standard error that its residuals give."""
        return self._test.statistic

    @property
    def p_value(self) -> float:
        """The chance of an assignment with a statistic at least as extreme."""
        return self._test.p_value

    @property
    def arm(self) -> Label:
        """The arm that was compared with the reference."""
        return self._analysis.trial.rows.arms[self._test.quantity.arm]

    @property
    def exact(self) -> bool:
        """Whether every possible assignment was listed."""
        return self._test.seed is None

    @property
    def n_resamples(self) -> int:
        """The assignments drawn or listed."""
        return self._test.n_resamples

    @property
    def seed(self) -> int | None:
        """Pass it as `rng` to repeat the run. None if the test is `exact`."""
        return self._test.seed

    @property
    def monte_carlo_error(self) -> float:
        """The standard error of `p_value` over seeds."""
        return self._test.monte_carlo_error

    @property
    def _notes(self) -> tuple[Note, ...]:
        return self._test.notes

    def _record(self) -> Record:
        return render.randomization_record(self._analysis, self._test)

    def _section(self) -> Document:
        return render.randomization_section(self._analysis, self._test)
