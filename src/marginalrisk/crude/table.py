"""A 2x2 table, and everything that can be said from its counts alone."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from marginalrisk.checks import check_choice, check_confidence_level
from marginalrisk.crude import association, differences, ratios, risks
from marginalrisk.crude.association import AssociationTest
from marginalrisk.crude.cautions import warn_if_no_width
from marginalrisk.crude.counts import Counts, check_arm, check_count, quotient
from marginalrisk.crude.findings import TableFindings, examine_table
from marginalrisk.errors import MarginalRiskError, warn_of
from marginalrisk.estimate import Estimate
from marginalrisk.nnt import NumberNeeded, number_needed
from marginalrisk.output import crude_plot, crude_records, crude_text
from marginalrisk.output.document import Document
from marginalrisk.output.render import Summarised, Summary

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from marginalrisk._types import Label


@dataclass(frozen=True, kw_only=True, repr=False)
class Table2x2(Summarised):
    """`events1` of `n1` treated or exposed patients, against `events0` of `n0` in the reference.

    Every contrast is arm 1 minus, or over, arm 0. Zero cells are never altered, and what is
    undefined is NaN. `labels` names arm 1 and arm 0 in text and plots.

    In the formulas, p1 and p0 are the risks, a and b the events and non-events of arm 1, c and d
    those of arm 0, and N all the patients.
    """

    events1: int
    n1: int
    events0: int
    n0: int
    labels: "tuple[Label, Label]" = field(default=(1, 0), compare=False)

    def __post_init__(self) -> None:
        checked = *check_arm(1, self.events1, self.n1), *check_arm(0, self.events0, self.n0)
        for name, count in zip(Counts._fields, checked, strict=True):
            object.__setattr__(self, name, count)
        object.__setattr__(self, "labels", _check_labels(self.labels))

    @classmethod
    def from_cells(
        cls,
        *,
        exposed_cases: int,
        exposed_non_cases: int,
        unexposed_cases: int,
        unexposed_non_cases: int,
    ) -> "Table2x2":
        """The table with these four cells. The exposed are arm 1."""
        a = check_count("exposed_cases", exposed_cases)
        b = check_count("exposed_non_cases", exposed_non_cases)
        c = check_count("unexposed_cases", unexposed_cases)
        d = check_count("unexposed_non_cases", unexposed_non_cases)
        return cls(events1=a, n1=a + b, events0=c, n0=c + d, labels=("Exposed", "Unexposed"))

    @property
    def non_events1(self) -> int:
        """Patients of arm 1 without the event."""
        return self.n1 - self.events1

    @property
    def non_events0(self) -> int:
        """Patients of arm 0 without the event."""
        return self.n0 - self.events0

    @property
    def events(self) -> int:
        """Patients with the event, in both arms."""
        return self.events1 + self.events0

    @property
    def non_events(self) -> int:
        """Patients without the event, in both arms."""
        return self.n - self.events

    @property
    def n(self) -> int:
        """All the patients."""
        return self.n1 + self.n0

    @property
    def risk1(self) -> float:
        """events1 / n1."""
        return self.events1 / self.n1

    @property
    def risk0(self) -> float:
        """events0 / n0."""
        return self.events0 / self.n0

    @property
    def odds1(self) -> float:
        """events1 / non_events1."""
        return quotient(self.events1, self.non_events1)

    @property
    def odds0(self) -> float:
        """events0 / non_events0."""
        return quotient(self.events0, self.non_events0)

    def risks(
        self, method: str = "score", *, confidence_level: float = 0.95
    ) -> tuple[Estimate, Estimate]:
        """The risks of arm 1 and arm 0, with "score" (Wilson) or "wald" intervals."""
        method, level = _checked(method, risks.METHODS, confidence_level)
        return (
            warn_if_no_width(risks.arm_risk(self.events1, self.n1, level, method)),
            warn_if_no_width(risks.arm_risk(self.events0, self.n0, level, method)),
        )

    def risk_difference(self, method: str = "score", *, confidence_level: float = 0.95) -> Estimate:
        """p1 - p0, with the standard error sqrt(p1 (1 - p1) / n1 + p0 (1 - p0) / n0).

        `method` is "score" (Miettinen-Nurminen), "wald", "newcombe" or "agresti-caffo".
        """
        checked = _checked(method, differences.METHODS, confidence_level)
        return warn_if_no_width(differences.risk_difference(self._counts, *checked))

    def risk_ratio(self, method: str = "score", *, confidence_level: float = 0.95) -> Estimate:
        """p1 / p0, whose logarithm has the standard error sqrt(1/a - 1/n1 + 1/c - 1/n0).

        `method` is "score" (Miettinen-Nurminen), "koopman" or "wald" (the delta method).
        """
        checked = _checked(method, ratios.RISK_RATIO_METHODS, confidence_level)
        return warn_if_no_width(ratios.risk_ratio(self._counts, *checked))

    def odds_ratio(self, method: str = "score", *, confidence_level: float = 0.95) -> Estimate:
        """ad / bc, whose logarithm has the standard error sqrt(1/a + 1/b + 1/c + 1/d).

        `method` is "score" (Miettinen-Nurminen), "wald" (Woolf) or "exact". With "exact" the
        estimate is the conditional maximum likelihood one, and p is twice the smaller tail.
        """
        checked = _checked(method, ratios.ODDS_RATIO_METHODS, confidence_level)
        return ratios.odds_ratio(self._counts, *checked)

    def chi_square(self, correction: bool = True) -> AssociationTest:
        """Pearson's test, with Yates's continuity correction unless `correction` is false."""
        return association.chi_square(self._counts, correction)

    def fisher_exact(self) -> AssociationTest:
        """Fisher's test: the probability of the tables no more probable than this one."""
        from marginalrisk.crude.exact import fisher_p

        return AssociationTest(p_value=fisher_p(self._counts), method="fisher")

    def frechet_bounds(self) -> tuple[float, float]:
        """(a - c - n1) / N to (a - c + n0) / N: the causal difference, whatever the confounding."""
        return differences.frechet_bounds(self._counts, self.n)

    def absolute_risk_reduction(
        self, method: str = "score", *, confidence_level: float = 0.95
    ) -> Estimate:
        """p0 - p1. The absolute risk increase is `risk_difference`."""
        return _moved(self.risk_difference(method, confidence_level=confidence_level), 0, -1)

    def relative_risk_reduction(
        self, method: str = "score", *, confidence_level: float = 0.95
    ) -> Estimate:
        """1 - p1 / p0, with limits from those of `risk_ratio`."""
        ratio = self.risk_ratio(method, confidence_level=confidence_level)
        return replace(_moved(ratio, 1, -1), std_error=ratio.estimate * ratio.std_error)

    def relative_risk_increase(
        self, method: str = "score", *, confidence_level: float = 0.95
    ) -> Estimate:
        """p1 / p0 - 1, with limits from those of `risk_ratio`."""
        ratio = self.risk_ratio(method, confidence_level=confidence_level)
        return replace(_moved(ratio, -1, 1), std_error=ratio.estimate * ratio.std_error)

    def attributable_fraction_exposed(self) -> float:
        """(p1 - p0) / p1: the share of arm 1's events that exposure accounts for."""
        return quotient(self._counts.cross, self.events1 * self.n0)

    def attributable_fraction_population(self) -> float:
        """1 - p0 / overall risk: the share of all events that exposure accounts for."""
        return quotient(self._counts.cross, self.events * self.n0)

    def preventable_fraction(self) -> float:
        """(p0 - p1) / p0: the share of arm 0's events that exposure would have prevented."""
        return quotient(-self._counts.cross, self.events0 * self.n1)

    def population_attributable_risk(self) -> float:
        """(n1 / N) (p1 - p0), which is the overall risk minus p0."""
        return self._counts.cross / (self.n * self.n0)

    def nnt(
        self, method: str = "score", *, confidence_level: float = 0.95, event_is: str | None = None
    ) -> NumberNeeded:
        """1 / |p1 - p0|. With `event_is` "good" or "bad" it says benefit or harm."""
        difference = self.risk_difference(method, confidence_level=confidence_level)
        return number_needed(difference, event_is=event_is)

    def summary(
        self, *, method: str = "score", confidence_level: float = 0.95, event_is: str | None = None
    ) -> str:
        """The analysis as text. `method` serves each measure that has it; the rest use "score"."""
        found = self._findings(method, confidence_level)
        return Summary(crude_text.table_document(self, found, event_is))

    def tidy(self, *, method: str = "score", confidence_level: float = 0.95) -> "pd.DataFrame":
        """One row for each risk and each contrast."""
        found = self._findings(method, confidence_level)
        return crude_records.frame(crude_records.table_rows(found))

    def to_dict(
        self, *, method: str = "score", confidence_level: float = 0.95, event_is: str | None = None
    ) -> dict[str, Any]:
        """The whole analysis as strict JSON, with the tidy rows under "estimates"."""
        return crude_records.table_record(self, self._findings(method, confidence_level), event_is)

    def plot(
        self,
        measure: str = "risk_difference",
        ax: "Axes | None" = None,
        *,
        method: str = "score",
        confidence_level: float = 0.95,
    ) -> "Axes":
        """Draw the "risk_difference", "risk", "risk_ratio" or "odds_ratio"; return the Axes."""
        return crude_plot.draw_table(self._findings(method, confidence_level), measure, ax)

    @property
    def _counts(self) -> Counts:
        return Counts(self.events1, self.n1, self.events0, self.n0)

    def _findings(self, method: str, confidence_level: float) -> TableFindings:
        found = examine_table(self._counts, self.labels, method, confidence_level)
        warn_of(found.notes)
        return found

    def _document(self) -> Document:
        return crude_text.table_document(self, self._findings("score", 0.95), None)


def _checked(method: str, methods: tuple[str, ...], level: float) -> tuple[str, float]:
    return check_choice("method", method, methods), check_confidence_level(level)


def _check_labels(labels: object) -> tuple[object, ...]:
    if isinstance(labels, tuple | list) and len(labels) == 2:
        pair = tuple(label.item() if hasattr(label, "item") else label for label in labels)
        if all(isinstance(label, str | int | float) for label in pair) and pair[0] != pair[1]:
            return pair
    raise MarginalRiskError(
        f"labels={labels!r} cannot be used. Give two different names, arm 1 first, as in "
        "labels=('Drug', 'Placebo')."
    )


def _moved(estimate: Estimate, offset: float, sign: int) -> Estimate:
    """offset + sign * estimate."""
    low, high = (offset + sign * limit for limit in estimate.conf_int()[::sign])
    value = offset + sign * estimate.estimate
    return replace(estimate, estimate=value, conf_low=low, conf_high=high)
