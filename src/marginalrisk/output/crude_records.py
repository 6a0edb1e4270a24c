"""Crude and stratified results as rows and dictionaries."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from marginalrisk._version import __version__
from marginalrisk.crude.findings import StrataFindings, TableFindings
from marginalrisk.errors import Note
from marginalrisk.estimate import Estimate
from marginalrisk.nnt import natural_frequency, number_needed
from marginalrisk.output.crude_text import direction
from marginalrisk.output.strict_json import jsonable

if TYPE_CHECKING:
    import pandas as pd

    from marginalrisk.crude.table import Table2x2

Record = dict[str, Any]
_COLUMNS = ("estimate", "std_error", "conf_low", "conf_high", "p_value", "method")


def frame(rows: Sequence[Record]) -> "pd.DataFrame":
    from marginalrisk.output.records import as_frame

    return as_frame(rows)


def risk_row(arm: object, risk: Estimate) -> Record:
    return _row("crude", "risk", arm, None, risk)


def contrast_rows(found: TableFindings | StrataFindings) -> list[Record]:
    analysis = "crude" if isinstance(found, TableFindings) else "stratified"
    return [_row(analysis, name, *found.labels, each) for name, each in found.contrasts.items()]


def table_rows(found: TableFindings) -> list[Record]:
    return [*map(risk_row, found.labels, found.risks), *contrast_rows(found)]


def heading(n: int, level: float, notes: Sequence[Note]) -> Record:
    return {
        "version": __version__,
        "confidence_level": level,
        "n": n,
        "notes": [note.text for note in notes],
        "warnings": [note.text for note in notes if note.serious],
    }


def table_details(table: "Table2x2", found: TableFindings, event_is: str | None) -> Record:
    """All that is known of one comparison, apart from its tidy rows."""
    return {
        **_comparison(found, event_is),
        **found.counts._asdict(),
        "odds1": table.odds1,
        "odds0": table.odds0,
        "tests": [test.to_dict() for test in found.tests()],
        "frechet_bounds": table.frechet_bounds(),
        "absolute_risk_reduction": 0 - found.contrasts["risk_difference"].estimate,
        "relative_risk_reduction": table.preventable_fraction(),
        "relative_risk_increase": 0 - table.preventable_fraction(),
        "preventable_fraction": table.preventable_fraction(),
        "attributable_fraction_exposed": table.attributable_fraction_exposed(),
        "attributable_fraction_population": table.attributable_fraction_population(),
        "population_attributable_risk": table.population_attributable_risk(),
    }


def strata_details(found: StrataFindings, event_is: str | None) -> Record:
    return {
        **_comparison(found, event_is),
        "tables": [{"stratum": name, **table._asdict()} for name, table in found.strata.items()],
        "tests": [found.test.to_dict()],
    }


def table_record(table: "Table2x2", found: TableFindings, event_is: str | None) -> Record:
    record = heading(table.n, found.level, found.notes) | {"estimates": table_rows(found)}
    return jsonable(record | table_details(table, found, event_is))


def strata_record(found: StrataFindings, event_is: str | None) -> Record:
    n = sum(table.n for table in found.strata.values())
    record = heading(n, found.level, found.notes) | {"estimates": contrast_rows(found)}
    return jsonable(record | strata_details(found, event_is))


def _comparison(found: TableFindings | StrataFindings, event_is: str | None) -> Record:
    difference = found.contrasts["risk_difference"]
    return {
        "arm": found.labels[0],
        "reference": found.labels[1],
        "direction": direction(found.labels),
        "nnt": number_needed(difference, event_is=event_is).to_dict(),
        "natural_frequency": natural_frequency(difference),
    }


def _row(analysis: str, measure: str, arm: object, reference: object, value: Estimate) -> Record:
    named = {"analysis": analysis, "measure": measure, "arm": arm, "reference": reference}
    return named | {column: getattr(value, column) for column in _COLUMNS}
