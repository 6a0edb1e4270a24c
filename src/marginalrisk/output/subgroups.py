"""The result of a subgroup analysis."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from marginalrisk._types import Label
from marginalrisk.analyses.subgroups import Level, Split
from marginalrisk.display import numbers
from marginalrisk.display.document import Block, Document, Table
from marginalrisk.display.render import Noted
from marginalrisk.display.strict_json import jsonable
from marginalrisk.errors import Note
from marginalrisk.output import records, summary, wording
from marginalrisk.output.result import Result
from marginalrisk.output.tidy import Record, as_frame

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Subgroups(Noted):
    """What `subgroups` returns. `overall` is the `Result` for all the patients."""

    overall: Result
    _splits: tuple[Split, ...]

    @property
    def heterogeneity(self) -> pd.DataFrame:
        """Cochran's Q on the adjusted differences, for each variable and arm."""
        return as_frame(self._tests())

    @property
    def seed(self) -> int | None:
        """Pass it as `rng` to repeat the run."""
        return self.overall.seed

    def tidy(self) -> pd.DataFrame:
        """An adjusted and a crude row for each subgroup and arm. ``note`` says what went wrong."""
        return as_frame(self._records())

    def to_dict(self) -> dict[str, Any]:
        """The whole result as strict JSON, with the tidy rows under "estimates"."""
        analysis = self.overall._analysis
        found = {
            "estimates": self._records(),
            "heterogeneity": self._tests(),
            "overall": records.tidy_rows(analysis),
        }
        return jsonable(records.heading(analysis, self._notes) | found)

    def plot(self, ax: "Axes | None" = None, *, arm: Label | None = None) -> "Axes":
        """A forest plot of every compared arm, or of one. It returns the Axes unshown."""
        from marginalrisk.output.plots.effects import paired
        from marginalrisk.output.plots.forest import Line, draw_forest

        analysis, measure = self.overall._analysis, "risk_difference"
        rows, lines = analysis.trial.rows, []
        for place in analysis.compared if arm is None else [rows.find_pair(arm, None)[0]]:
            quantity = analysis.difference(place)
            lines.append(Line(wording.direction(rows, quantity), None))
            found = analysis.adjusted(quantity), analysis.crude(quantity)
            lines += paired("All patients", *found, measure, analysis)
            for split in self._splits:
                lines.append(Line(split.name, None, remark=_heterogeneity(split, place)))
                for level in split.levels:
                    label = f"{level.label} (n = {level.n[place] + level.n[rows.reference]:,})"
                    lines += paired(
                        label, level.adjusted[place], level.crude[place], measure, analysis
                    )
        return draw_forest(lines, measure, wording.plot_title("Subgroups", analysis), ax)

    @property
    def _notes(self) -> tuple[Note, ...]:
        notes = [*self.overall._notes, *(note for split in self._splits for note in split.notes)]
        where = defaultdict(list)
        for split in self._splits:
            for level in split.levels:
                for note in _level_notes(level):
                    if note not in notes:
                        where[note].append(f"{split.name} = {level.label}")
        local = (
            replace(note, text=f"In {', '.join(at)}: {note.text}") for note, at in where.items()
        )
        return (*notes, *local)

    def _records(self) -> list[Record]:
        analysis = self.overall._analysis
        rows = analysis.trial.rows
        return [
            {
                "subgroup": split.name,
                "level": level.label,
                **records.tidy_row(kind, rows, analysis.difference(arm), found[arm]),
                "events1": level.events[arm],
                "n1": level.n[arm],
                "events0": level.events[rows.reference],
                "n0": level.n[rows.reference],
                "p_heterogeneity": split.tests[arm].p_value if kind == "adjusted" else math.nan,
                "note": " ".join(note.text for note in _level_notes(level) if note.serious),
            }
            for split in self._splits
            for level in split.levels
            for arm in analysis.compared
            for kind, found in (("adjusted", level.adjusted), ("crude", level.crude))
        ]

    def _tests(self) -> list[Record]:
        arms, reference = self.overall.arms, self.overall.reference
        return [
            {"subgroup": split.name, "arm": arms[arm], "reference": reference, **test._asdict()}
            for split in self._splits
            for arm, test in split.tests.items()
        ]

    def _document(self) -> Document:
        analysis = self.overall._analysis
        tables = [self._table(arm) for arm in analysis.compared]
        marked = any(row[2].endswith("*") for table in tables for row in table.rows)
        footnote = ["Differences are in percentage points.", *[summary.UNTRUSTED] * marked]
        blocks: tuple[Block, ...] = (summary.facts(analysis), *tables, " ".join(footnote))
        return Document(f"Subgroups: {analysis.trial.formula}", blocks, self._notes)

    def _table(self, arm: int) -> Table:
        analysis = self.overall._analysis
        quantity, reference = analysis.difference(arm), analysis.trial.rows.reference
        found = {arm: analysis.adjusted(quantity)}, {arm: analysis.crude(quantity)}

        def row(label: str, level: Level) -> tuple[str, ...]:
            counts = " v ".join(f"{level.events[a]:,}/{level.n[a]:,}" for a in (arm, reference))
            adjusted = "not fitted" if level.refusal else summary.marked(level.adjusted[arm])
            return label, counts, adjusted, numbers.with_interval(level.crude[arm]), ""

        rows = [row("All patients", Level("", *analysis.tallies, *found))]
        for split in self._splits:
            rows.append((split.name, "", "", "", numbers.p_value(split.tests[arm].p_value)))
            rows += [row(f"  {level.label}", level) for level in split.levels]
        adjusted, _, crude, _ = summary.effect_header(analysis)
        direction = wording.direction(analysis.trial.rows, quantity)
        return Table((direction, "Events/N", adjusted, crude, "Heterogeneity p"), tuple(rows))


def _level_notes(level: Level) -> tuple[Note, ...]:
    return (Note(f"Not fitted. {level.refusal}", serious=True),) if level.refusal else level.notes


def _heterogeneity(split: Split, arm: int) -> str:
    p = split.tests[arm].p_value
    return "" if math.isnan(p) else f"heterogeneity {numbers.p_phrase(p)}"
