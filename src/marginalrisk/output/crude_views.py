"""Crude tables as text, rows and plots."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING

from marginalrisk._types import Label
from marginalrisk._version import __version__
from marginalrisk.checks import check_choice
from marginalrisk.crude.cautions import sparse_notes
from marginalrisk.crude.methods import METHODS, method_for
from marginalrisk.crude.stratified import MantelHaenszel
from marginalrisk.crude.table import Table2x2, frechet_bounds
from marginalrisk.display import numbers
from marginalrisk.display.document import Block, Document, Facts, Table
from marginalrisk.display.strict_json import jsonable
from marginalrisk.errors import MarginalRiskError, Note
from marginalrisk.estimate import Estimate
from marginalrisk.nnt import natural_frequency, number_needed
from marginalrisk.options import CONTRASTS
from marginalrisk.output import crude_strata
from marginalrisk.output.tidy import Record, tidy_row

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from marginalrisk.output.plots.forest import Line

_IMPACT = (
    "absolute_risk_reduction",
    "absolute_risk_increase",
    "relative_risk_reduction",
    "relative_risk_increase",
    "preventable_fraction",
    "attributable_fraction_exposed",
    "attributable_fraction_population",
    "population_attributable_risk",
)
_METHOD_NAMES = {
    "wald": "Wald",
    "newcombe": "Newcombe",
    "agresti-caffo": "Agresti-Caffo",
    "koopman": "Koopman",
    "exact": "exact conditional",
}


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
    method: str | None = None

    @property
    def n(self) -> int:
        return self._first.n0 + sum(table.n1 for table in self.tables.values())

    @property
    def all_notes(self) -> tuple[Note, ...]:
        """Those on the data, then those on the counts."""
        notes, risks = list(self.notes), [risk for _, _, risk in self._risks()]
        for arm, table in self.tables.items():
            found = [each for name in CONTRASTS for each in self._contrasts(arm, name).values()]
            # The Mantel-Haenszel ratios have only a Wald interval, so there is no better to advise.
            chosen = [each for each in found if each.method != "wald" or self.method == "wald"]
            notes += sparse_notes(table._cells, [*risks, *chosen])
        return tuple(dict.fromkeys(notes))

    def tidy_rows(self) -> list[Record]:
        rows = [tidy_row("crude", "risk", arm, None, risk) for arm, _, risk in self._risks()]
        return rows + [
            tidy_row(kind.lower(), measure, arm, self.reference, found)
            for arm in self.tables
            for measure in CONTRASTS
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
                **self._particulars(arm),
                "nnt": number_needed(self._headline(arm), event_is=self.event_is).to_dict(),
                "p_values": self._tests(arm),
            }
            for arm, table in self.tables.items()
        ]
        heading = {"version": __version__, "confidence_level": self.level, "n": self.n}
        notes = self.all_notes
        found = {
            "estimates": self.tidy_rows(),
            "comparisons": comparisons,
            "notes": [note.text for note in notes],
            "warnings": [note.text for note in notes if note.serious],
        }
        return jsonable(heading | found)

    def document(self) -> Document:
        risks = tuple(
            (self._name(arm), counts, numbers.with_interval(risk), numbers.decimal(odds))
            for (arm, counts, risk), odds in zip(self._risks(), self._odds(), strict=True)
        )
        blocks: list[Block] = [
            Facts((*self.setting, ("Intervals", self._describe_methods()))),
            Table(("Arm", "Events/N", f"Risk, % ({numbers.level(self.level)} CI)", "Odds"), risks),
        ]
        for arm in self.tables:
            if arm in self.stratified and len(self.tables) == 1:
                names = self._name(arm), self._name(self.reference)
                blocks.append(
                    crude_strata.table(self.stratified[arm], names, self.level, self.method)
                )
            blocks += [self._effects(arm), self._readings(arm)]
        return Document(self._title, tuple(blocks), self.all_notes)

    def plot(self, measure: str, ax: "Axes | None") -> "Axes":
        from marginalrisk.output.plots.forest import Line, draw_forest

        if check_choice("measure", measure, ("risk", *CONTRASTS)) == "risk":
            lines = [Line(self._name(arm), risk) for arm, _, risk in self._risks()]
        else:
            lines = [line for arm in self.tables for line in self._lines(arm, measure)]
        caption = "; ".join(f"{label}: {text}" for label, text in self.setting[:2])
        ax = draw_forest(lines, measure, f"{self._title}\n{caption}".strip(), ax)
        # An odds ratio within strata is conditional on them.
        ax.set_xlabel(ax.get_xlabel().replace(", marginal", ""))
        return ax

    def _lines(self, arm: Label, measure: str) -> list["Line"]:
        from marginalrisk.output.plots.forest import Line

        direction, found = self._direction(arm, measure), self._contrasts(arm, measure)
        if arm not in self.stratified:
            return [Line(direction, found["Crude"])]
        common = self.stratified[arm]
        if len(self.tables) > 1 or len(common.tables) > crude_strata.MOST_SHOWN:
            return [Line(direction, each, kind) for kind, each in found.items()]
        within = crude_strata.contrasts(common, measure, self.level, self.method)
        return [
            Line(direction, None),
            *(Line(name, each) for name, each in within),
            *(Line(kind, each) for kind, each in found.items()),
        ]

    def _describe_methods(self) -> str:
        text = "score (Miettinen-Nurminen; Wilson for risks)"
        if self.method == "wald":
            text = "Wald (on the logarithm for ratios)"
        elif self.method in _METHOD_NAMES:
            (measure,) = (name for name, offered in METHODS.items() if self.method in offered)
            served = numbers.MEASURE_NAMES[measure].lower()
            text = f"{_METHOD_NAMES[self.method]} for the {served}, otherwise {text}"
        if self.stratified:
            first = "stratified score" if self.method == "score" else "Sato"
            text += f"; Mantel-Haenszel: {first}, Greenland-Robins and Robins-Breslow-Greenland"
        return text

    def _particulars(self, arm: Label) -> Record:
        """With strata, the collapsed table's fractions are left out: they may be confounded."""
        table = self.tables[arm]
        bounds: Record = {"frechet_bounds": frechet_bounds(table, self.n)}
        if arm in self.stratified:
            return bounds | {"strata": crude_strata.records(self.stratified[arm])}
        return bounds | {name: getattr(table, name)() for name in _IMPACT}

    @property
    def _title(self) -> str:
        return "Mantel-Haenszel and crude analysis" if self.stratified else "Crude analysis"

    @property
    def _first(self) -> Table2x2:
        return next(iter(self.tables.values()))

    def _name(self, arm: Label) -> str:
        return arm if isinstance(arm, str) else f"Arm {arm}"

    def _direction(self, arm: Label, measure: str = "risk_difference") -> str:
        sign = "-" if measure == "risk_difference" else "/"
        return f"{self._name(arm)} {sign} {self._name(self.reference)}"

    def _risks(self) -> list[tuple[Label, str, Estimate]]:
        level, first, method = self.level, self._first, method_for("risk", self.method)
        return [
            (arm, f"{table.events1:,}/{table.n1:,}", table.risk(1, method, confidence_level=level))
            for arm, table in self.tables.items()
        ] + [
            (
                self.reference,
                f"{first.events0:,}/{first.n0:,}",
                first.risk(0, method, confidence_level=level),
            )
        ]

    def _odds(self) -> list[float]:
        return [*(table.odds1 for table in self.tables.values()), self._first.odds0]

    def _contrasts(self, arm: Label, measure: str) -> dict[str, Estimate]:
        found = {}
        if arm in self.stratified:
            by_score = ["score"] if (measure, self.method) == ("risk_difference", "score") else []
            compute = getattr(self.stratified[arm], measure)
            found["Mantel-Haenszel"] = compute(*by_score, confidence_level=self.level)
        compute = getattr(self.tables[arm], measure)
        found["Crude"] = compute(method_for(measure, self.method), confidence_level=self.level)
        return found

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
        found = {measure: self._contrasts(arm, measure) for measure in CONTRASTS}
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
    if not table.absolute_risk_increase():
        return []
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
