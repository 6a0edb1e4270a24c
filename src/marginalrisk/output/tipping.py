"""The result of a tipping-point analysis."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from marginalrisk.analyses.adjusted import Analysis
from marginalrisk.analyses.tipping import Scenario, n_missing, risk_at_random
from marginalrisk.display import numbers
from marginalrisk.display.document import Document, Facts, Table
from marginalrisk.display.render import Noted
from marginalrisk.display.strict_json import jsonable
from marginalrisk.errors import Note
from marginalrisk.estimate import Estimate
from marginalrisk.inference.measures import Quantity
from marginalrisk.output import records, wording
from marginalrisk.output.tidy import Record, as_frame, numbers_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MARKS = {"below": "<", "above": ">", "inconclusive": " ", "undefined": "?"}


@dataclass(frozen=True, eq=False, repr=False)
class TippingPoint(Noted):
    """What `tipping_point` returns."""

    _at_random: Analysis
    _quantity: Quantity
    _margin: float
    _scenarios: tuple[Scenario, ...]
    _notes: tuple[Note, ...]

    @property
    def at_random(self) -> Estimate:
        """The risk difference if outcomes are missing at random, as ``missing="standardize"``."""
        return self._at_random.adjusted(self._quantity)

    @property
    def seed(self) -> int | None:
        """Pass it as `rng` to repeat the run."""
        return self._at_random.options.seed

    def tidy(self) -> pd.DataFrame:
        """One row for each scenario. ``tipped`` marks a conclusion unlike that of `at_random`."""
        return as_frame(self._records())

    def to_dict(self) -> dict[str, Any]:
        """The whole result as strict JSON, with the tidy rows under "estimates"."""
        found = {
            "missing": None,
            "margin": self._margin,
            "at_random": self.at_random.to_dict(),
            "estimates": self._records(),
        }
        return jsonable(records.heading(self._at_random, self._notes) | found)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the map of conclusions, and return the Axes unshown."""
        from marginalrisk.output.plots.tipping import draw_map

        return draw_map(self._records(), self._at_random, self._quantity, self._margin, ax)

    def _conclusion(self, difference: Estimate) -> str:
        if math.isnan(difference.p_value):
            return "undefined"
        if difference.conf_high < self._margin:
            return "below"
        return "above" if difference.conf_low > self._margin else "inconclusive"

    def _records(self) -> list[Record]:
        usual = self._conclusion(self.at_random)
        return [
            {
                "arm_risk": scenario.arm_risk,
                "reference_risk": scenario.reference_risk,
                **records.arms_of(self._at_random.trial.rows, self._quantity),
                **numbers_of(scenario.difference),
                "method": scenario.difference.method,
                "conclusion": (conclusion := self._conclusion(scenario.difference)),
                "tipped": conclusion != usual,
            }
            for scenario in self._scenarios
        ]

    def _document(self) -> Document:
        analysis, quantity, rows = self._at_random, self._quantity, self._at_random.trial.rows
        arm, reference = (rows.arms[place] for place in quantity.arms)
        predicted = ", ".join(
            f"{numbers.percent(risk_at_random(analysis, place))} in arm {rows.arms[place]}"
            for place in quantity.arms
            if n_missing(analysis)[place]
        )
        facts = (
            *wording.setting(analysis),
            ("Intervals", f"{wording.interval(analysis.options)}; missing outcomes vary too"),
            ("No outcome", rows.describe_by_arm(n_missing(analysis))),
            (
                "At random",
                f"{numbers.with_interval(self.at_random)} points, with a predicted risk among the "
                f"missing of {predicted}",
            ),
        )
        found = self._records()
        risks = list(dict.fromkeys(row["arm_risk"] for row in found))
        cells = [_cell(row) for row in found]
        labels = [f"{100 * risk:.3g}%" for risk in risks]
        table = Table(
            ("", *(f"{label} " for label in labels)),
            tuple(
                (label, *cells[place * len(risks) : (place + 1) * len(risks)])
                for place, label in enumerate(labels)
            ),
        )
        caption = (
            f"{wording.direction(rows, quantity)}, in points, by the risk assumed for the missing "
            f"in arm {arm} (down) and in arm {reference} (across). The "
            f"{numbers.level(analysis.options.confidence_level)} interval is wholly below "
            f"{100 * self._margin:g} where marked <, and wholly above where marked >."
        )
        tipped = sum(row["tipped"] for row in found)
        verdict = (
            f"The conclusion differs from that at random in {tipped} of {len(found)} scenarios."
        )
        blocks = (Facts(facts), caption, table, verdict)
        return Document(f"Tipping point: {analysis.trial.formula}", blocks, self._notes)


def _cell(row: Record) -> str:
    shown = "" if math.isnan(row["estimate"]) else f"{100 * row['estimate']:.1f}"
    return shown + MARKS[row["conclusion"]]
