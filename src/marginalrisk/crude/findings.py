"""The standard set of estimates for a table or for strata, computed once for any output."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from marginalrisk.checks import check_choice, check_confidence_level
from marginalrisk.crude import association, cautions, common, differences, ratios, risks
from marginalrisk.crude.association import AssociationTest
from marginalrisk.crude.counts import Counts
from marginalrisk.errors import Note
from marginalrisk.estimate import Estimate

if TYPE_CHECKING:
    from marginalrisk._types import Label

_CONTRASTS = {
    "risk_difference": (differences.risk_difference, differences.METHODS),
    "risk_ratio": (ratios.risk_ratio, ratios.RISK_RATIO_METHODS),
    "odds_ratio": (ratios.odds_ratio, ratios.ODDS_RATIO_METHODS),
}
CONTRASTS = tuple(_CONTRASTS)
METHODS = tuple(dict.fromkeys(name for _, names in _CONTRASTS.values() for name in names))


@dataclass(frozen=True)
class TableFindings:
    counts: Counts
    labels: "tuple[Label, Label]"
    level: float
    risks: tuple[Estimate, Estimate]
    contrasts: Mapping[str, Estimate]
    notes: tuple[Note, ...]

    def tests(self) -> list[AssociationTest]:
        from marginalrisk.crude import exact

        tests = [association.chi_square(self.counts, correction) for correction in (False, True)]
        if exact.is_feasible(self.counts):
            tests.append(AssociationTest(p_value=exact.fisher_p(self.counts), method="fisher"))
        return tests


@dataclass(frozen=True)
class StrataFindings:
    strata: Mapping[str, Counts]
    labels: "tuple[Label, Label]"
    level: float
    contrasts: Mapping[str, Estimate]
    test: AssociationTest
    notes: tuple[Note, ...]

    def within(self, stratum: str, measure: str) -> Estimate:
        """One stratum's own score interval."""
        return _CONTRASTS[measure][0](self.strata[stratum], "score", self.level)


def examine_table(
    table: Counts, labels: "tuple[Label, Label]", method: str, level: float
) -> TableFindings:
    """`method` serves each measure that has it, and "score" the others."""
    method, level = check_choice("method", method, METHODS), check_confidence_level(level)

    def among(methods: Sequence[str]) -> str:
        return method if method in methods else "score"

    by_arm = (
        risks.arm_risk(table.events1, table.n1, level, among(risks.METHODS)),
        risks.arm_risk(table.events0, table.n0, level, among(risks.METHODS)),
    )
    contrasts = {
        measure: compute(table, among(methods), level)
        for measure, (compute, methods) in _CONTRASTS.items()
    }
    notes = *cautions.width_notes(by_arm), *cautions.table_notes(table, contrasts)
    return TableFindings(table, labels, level, by_arm, contrasts, notes)


def examine_strata(
    strata: Mapping[str, Counts], labels: "tuple[Label, Label]", method: str, level: float
) -> StrataFindings:
    method, level = check_choice("method", method, common.METHODS), check_confidence_level(level)
    tables = list(strata.values())
    contrasts = {
        "risk_difference": common.risk_difference(tables, method, level),
        "risk_ratio": common.risk_ratio(tables, level),
        "odds_ratio": common.odds_ratio(tables, level),
    }
    notes = tuple(cautions.strata_notes(tables, contrasts))
    return StrataFindings(strata, labels, level, contrasts, association.cmh(tables, False), notes)
