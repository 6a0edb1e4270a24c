"""The result of an adjusted analysis."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from marginalrisk.analyses.adjusted import Analysis
from marginalrisk.analyses.comparison import under_every_method
from marginalrisk.analyses.notes import with_caveats
from marginalrisk.analyses.verdict import as_warnings
from marginalrisk.data.patients.rows import Rows
from marginalrisk.display.document import Document
from marginalrisk.errors import Note, warn_of
from marginalrisk.estimate import Estimate
from marginalrisk.inference.distribution import Distribution
from marginalrisk.inference.measures import Quantity
from marginalrisk.inference.score import Score
from marginalrisk.margin_test import MarginTest
from marginalrisk.render import captions, export
from marginalrisk.render.summary import summarise
from marginalrisk.render.tidy import as_frame
from marginalrisk.results.contrasts import Contrasts
from marginalrisk.results.tables import Table2x2

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Result(Contrasts):
    """What `risk_difference` returns. It cannot be changed, and it can be pickled."""

    _analysis: Analysis
    _notes: tuple[Note, ...]

    def __post_init__(self) -> None:
        # A result that an earlier version stored gets today's warnings with today's caveats.
        object.__setattr__(self, "_notes", with_caveats(self._analysis, self._notes))

    def compare_methods(
        self, *, n_resamples: int | None = None, rng: Any = None, n_jobs: int | None = None
    ) -> pd.DataFrame:
        """The risk difference under every method that suits the design, each with its estimand.

        It is a sensitivity check: choose the method to report before seeing the data.
        """
        variants = under_every_method(self._analysis, n_resamples, rng, n_jobs)
        return as_frame([row for each in variants for row in export.method_rows(each)])

    def tidy(self) -> pd.DataFrame:
        """One row for each risk and contrast, adjusted and crude."""
        return as_frame(export.tidy_rows(self._analysis))

    def to_dict(self) -> dict[str, Any]:
        """The whole result as strict JSON, with the tidy rows under "estimates"."""
        return export.whole(self._analysis, self._notes)

    def to_markdown(self) -> str:
        """The results table as Markdown."""
        from marginalrisk.display.markdown import as_markdown
        from marginalrisk.render.paper import results_table

        return as_markdown(results_table(self._analysis, self._notes))

    def to_latex(self) -> str:
        """The results table as LaTeX."""
        from marginalrisk.display.latex import as_latex
        from marginalrisk.render.paper import results_table

        return as_latex(results_table(self._analysis, self._notes))

    def plot(
        self,
        kind: str = "forest",
        ax: "Axes | None" = None,
        *,
        measure: str | None = None,
        margin: float | Sequence[float] | None = None,
    ) -> "Axes":
        """Draw "forest", "bootstrap", "risks" or "icons", and return the Axes unshown."""
        from marginalrisk.render.plots.kinds import draw

        return draw(self._analysis, kind, ax, measure=measure, margin=margin)

    def report(self, path: str | os.PathLike[str], *, tests: Sequence[MarginTest] = ()) -> None:
        """Write one self-contained HTML file, with any results of `test()`."""
        from marginalrisk.render.report import write_report

        write_report(self._analysis, self._notes, path, tests)

    def to_statsmodels(self) -> Any:
        """The logistic model as a fitted statsmodels GLM, for diagnostics."""
        from marginalrisk.analyses.to_statsmodels import to_statsmodels

        return to_statsmodels(self._analysis)

    @property
    def predictions(self) -> pd.DataFrame:
        """Each analysed row's risk under each arm, with the input's index."""
        return self._by_arm(self._analysis.predictions, self._analysis.trial.index.copy())

    @property
    def replicates(self) -> pd.DataFrame:
        """Each resample's marginal risks."""
        risks = self._analysis.bootstrap.replicates.risks
        return self._by_arm(risks, pd.RangeIndex(len(risks)))

    @property
    def replicate_counts(self) -> Mapping[str, int]:
        """How many resamples were regular, separated, unidentified or not converged."""
        return export.status_counts(self._analysis.bootstrap)

    @property
    def monte_carlo_error(self) -> tuple[float, float]:
        """The standard errors of the two limits of `conf_int()` over seeds."""
        return self._analysis.monte_carlo_error(self._quantity())

    @property
    def coefficients(self) -> pd.DataFrame:
        """The logistic model's table, on the log odds scale and as conditional odds ratios."""
        return pd.DataFrame(export.coefficient_rows(self._analysis)).set_index("term")

    @property
    def crude(self) -> Table2x2:
        """The 2x2 table of the same rows. It warns if the design makes its intervals wrong."""
        warn_of(as_warnings(filter(None, [self._analysis.crude(self._quantity()).caveat])))
        return Table2x2._of(*self._analysis.tallies, *self._quantity().arms)

    @property
    def estimand(self) -> str:
        """Whose effect the interval is for."""
        return captions.estimand(self._analysis.options)

    @property
    def seed(self) -> int | None:
        """Pass it as `rng` to repeat the run. None if the method draws no resamples."""
        return self._analysis.options.seed

    def _document(self) -> Document:
        return summarise(self._analysis, self._notes)

    def _by_arm(self, values: Any, index: Any) -> pd.DataFrame:
        columns = pd.Index(self.arms, name=self._rows.treatment)
        return pd.DataFrame(np.array(values), index=index, columns=columns)

    @property
    def _rows(self) -> Rows:
        return self._analysis.trial.rows

    @property
    def _score(self) -> Score | None:
        return self._analysis.verdict.yardstick

    def _estimate(self, quantity: Quantity) -> Estimate:
        return self._analysis.adjusted(quantity)

    def _distribution(self, quantity: Quantity) -> Distribution:
        return self._analysis.inference.distribution(quantity)
