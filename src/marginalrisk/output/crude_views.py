"""Crude tables as text, rows and plots."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING

from marginalrisk._types import Label
from marginalrisk._version import __version__
from marginalrisk.checks import check_choice
from marginalrisk.crude.stratified import MantelHaenszel
from marginalrisk.crude.table import Table2x2, frechet_bounds
from marginalrisk.errors import MarginalRiskError, Note
from marginalrisk.estimate import Estimate
from marginalrisk.nnt import natural_frequency, number_needed
from marginalrisk.output import numbers
from marginalrisk.output.document import Document, Facts, Table
from marginalrisk.output.strict_json import jsonable
from marginalrisk.output.tidy import Record, tidy_row

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CONTRASTS = ("risk_difference", "risk_ratio", "odds_ratio")
_IMPACT = (
    "absolute_risk_reduction absolute_risk_increase relative_risk_reduction "
    "relative_risk_increase preventable_fraction attributable_fraction_exposed "
    "attributable_fraction_population population_attributable_risk"
).split()


@dataclass(frozen=True)
class TablesView:
    """Each compared arm's table against one reference. `setting` says where the counts are from."""

    tables: Mapping[Label, Table2x2]
    reference: Label
    level: float
    event_is: str | None = None
    stratified: Mapping[Label, MantelHaenszel] = field(default_factory=dict)
    setting: tuple[tuple[str, str], ...] = ()
    notes: tuple[Note, ...] = ()

    @property
    def n(self) -> int:
        return self._first.n0 + sum(table.n1 for table in self.tables.values())

    def tidy_rows(self) -> list[Record]:
        rows = [tidy_row("crude", "risk", arm, None, risk) for arm, _, risk in self._risks()]
        return rows + [
            tidy_row(kind.lower(), measure, arm, self.reference, found)
            for arm in self.tables
            for measure in _CONTRASTS
            for kind, found in self._contrasts(arm, measure).items()
        ]

    def record(self) -> Record:
        comparisons = [
            {
                "arm": arm,
                "reference": self.reference,
                **asdict(table),
                "odds1": table.odds1,
                "odds0": table.odds0,
                **{name: getattr(table, name)() for name in _IMPACT},
                "frechet_bounds": frechet_bounds(table, self.n),
                "nnt": number_needed(self._headline(arm), event_is=self.event_is).to_dict(),
                "p_values": self._tests(arm),
            }
            for arm, table in self.tables.items()
        ]
        heading = {"version": __version__, "confidence_level": self.level, "n": self.n}
        notes = [note.text for note in self.notes]
        found = {"estimates": self.tidy_rows(), "comparisons": comparisons, "notes": notes}
        return jsonable(heading | found)

    def document(self) -> Document:
        method = "score (Miettinen-Nurminen; Wilson for risks)"
        if self.stratified:
            method += "; Mantel-Haenszel: Sato, Greenland-Robins and Robins-Breslow-Greenland"
        risks = tuple(
            (self._name(arm), counts, numbers.with_interval(risk), numbers.decimal(odds))
            for (arm, counts, risk), odds in zip(self._risks(), self._odds(), strict=True)
        )
        blocks: list[Table | Facts | str] = [
            Facts((*self.setting, ("Intervals", method))),
            Table(("Arm", "Events/N", f"Risk, % ({numbers.level(self.level)} CI)", "Odds"), risks),
        ]
        for arm in self.tables:
            blocks += [self._effects(arm), self._readings(arm)]
        return Document("Crude analysis", tuple(blocks), self.notes)

    def plot(self, measure: str, ax: "Axes | None") -> "Axes":
        from marginalrisk.output.plots.forest import Line, draw_forest

        if check_choice("measure", measure, ("risk", *_CONTRASTS)) == "risk":
            lines = [Line(self._name(arm), risk) for arm, _, risk in self._risks()]
        else:
            lines = [
                Line(self._direction(arm, measure), found, kind if self.stratified else None)
                for arm in self.tables
                for kind, found in self._contrasts(arm, measure).items()
            ]
        caption = "; ".join(f"{label}: {text}" for label, text in self.setting[:2])
        return draw_forest(lines, measure, f"Crude analysis\n{caption}".strip(), ax)

    @property
    def _first(self) -> Table2x2:
        return next(iter(self.tables.values()))

    def _name(self, arm: Label) -> str:
        return str(arm) if self.setting else f"Arm {arm}"

    def _direction(self, arm: Label, measure: str = "risk_difference") -> str:
        sign = "-" if measure == "risk_difference" else "/"
        return f"{self._name(arm)} {sign} {self._name(self.reference)}"

    def _risks(self) -> list[tuple[Label, str, Estimate]]:
        level, first = self.level, self._first
        return [
            (arm, f"{table.events1:,}/{table.n1:,}", table.risk(1, confidence_level=level))
            for arm, table in self.tables.items()
        ] + [
            (
                self.reference,
                f"{first.events0:,}/{first.n0:,}",
                first.risk(0, confidence_level=level),
            )
        ]

    def _odds(self) -> list[float]:
        return [*(table.odds1 for table in self.tables.values()), self._first.odds0]

    def _contrasts(self, arm: Label, measure: str) -> dict[str, Estimate]:
        sources = {"Mantel-Haenszel": self.stratified.get(arm), "Crude": self.tables[arm]}
        return {
            kind: getattr(source, measure)(confidence_level=self.level)
            for kind, source in sources.items()
            if source is not None
        }

    def _headline(self, arm: Label) -> Estimate:
        """The stratified difference if there is one, since the crude may be confounded."""
        return next(iter(self._contrasts(arm, "risk_difference").values()))

    def _tests(self, arm: Label) -> dict[str, float]:
        table = self.tables[arm]
        if arm in self.stratified:
            return {"cmh": self.stratified[arm].cmh_test().p_value}
        try:
            fisher = table.fisher_exact().p_value
        except MarginalRiskError:
            fisher = math.nan
        pearson, yates = (table.chi_square(correction).p_value for correction in (False, True))
        return {"chi_square": pearson, "yates": yates, "fisher": fisher}

    def _effects(self, arm: Label) -> Table:
        found = {measure: self._contrasts(arm, measure) for measure in _CONTRASTS}
        level = numbers.level(self.level)
        header = [cell for kind in found["risk_ratio"] for cell in (f"{kind} ({level} CI)", "p")]
        rows = tuple(
            (
                numbers.ROW_NAMES[measure].removesuffix(", marginal"),
                *(cell for each in kinds.values() for cell in numbers.cells(each, measure)),
            )
            for measure, kinds in found.items()
        )
        return Table((self._direction(arm), *header), rows)

    def _readings(self, arm: Label) -> Facts:
        table, difference = self.tables[arm], self._headline(arm)
        needed = number_needed(difference, event_is=self.event_is)
        names = {"cmh": "CMH", "chi_square": "chi-square", "yates": "Yates", "fisher": "Fisher"}
        tests = ", ".join(f"{names[k]} {numbers.p_value(p)}" for k, p in self._tests(arm).items())
        items = [
            ("In words", natural_frequency(difference.estimate)),
            (needed.label, needed._words()),
        ]
        if arm not in self.stratified:
            low, high = map(numbers.points, frechet_bounds(table, self.n))
            items += [*_impact(table), ("Frechet bounds", f"{low} to {high} points")]
        return Facts((*items, ("p-values", tests)))


def _impact(table: Table2x2) -> list[tuple[str, str]]:
    absolute = numbers.points(abs(table.absolute_risk_increase()))
    relative = numbers.percent(abs(table.relative_risk_increase()))
    change = f"{absolute} points absolute, {relative} relative"
    if table.risk1 < table.risk0:
        fraction = numbers.percent(table.preventable_fraction())
        return [
            ("Risk reduction", change),
            ("Preventable", f"{fraction} of the reference's events"),
        ]
    attributable = (
        f"{numbers.percent(table.attributable_fraction_exposed())} of events in the exposed; "
        f"{numbers.percent(table.attributable_fraction_population())} in both arms, which is "
        f"{numbers.points(table.population_attributable_risk())} points of risk"
    )
    return [("Risk increase", change), ("Attributable", attributable)]
