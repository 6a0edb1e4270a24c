"""Rows that would be analysed as separate patients, although an identifier repeats."""

from collections.abc import Collection
from contextlib import suppress

from marginalrisk._types import Ints
from marginalrisk.data.columns.cell_text import fold
from marginalrisk.data.columns.grouping import group_rows
from marginalrisk.data.columns.roles import suggested_by
from marginalrisk.data.columns.screening import MANY
from marginalrisk.data.patients.source import Source
from marginalrisk.errors import MarginalRiskError, Note

# With more rows than this to each value, a column called id or study_id names something larger.
_MOST_VISITS = 20


def repeated_patients(source: Source, positions: Ints, used: Collection[str]) -> list[Note]:
    """A warning for the first identifier that repeats. Columns `used` as groups are meant to."""
    # CDISC's USUBJID names one patient by definition. Other names only suggest that they do.
    certain = [name for name in source.names if fold(name) == "usubjid"]
    likely = [name for name in source.names if "patient" in suggested_by(name) and name not in used]
    for name in certain or likely:
        # The analysis does not use this column, so it must not fail on account of it.
        with suppress(MarginalRiskError, TypeError, NotImplementedError):
            if not source.repeats_a_value(name):
                continue
            known = positions[~source.values(name, flags=False).missing[positions]]
            rows, patients = len(known), _distinct(source, [name], known)
            if patients < rows and (certain or _names_patients(source, name, known, patients)):
                text = (
                    f"{rows:,} rows are analysed as separate patients, but {name} names only "
                    f"{patients:,}. Keep one row for each, such as one parameter at one visit."
                )
                return [Note(text, serious=True, topic="doubt")]
    return []


def _names_patients(source: Source, name: str, rows: Ints, distinct: int) -> bool:
    if distinct < MANY or len(rows) > _MOST_VISITS * distinct:
        return False
    # Each site may number its patients from 1.
    sites = [other for other in source.names if "site" in suggested_by(other)]
    return all(_distinct(source, [name, site], rows) < len(rows) for site in sites)


def _distinct(source: Source, names: list[str], rows: Ints) -> int:
    columns = [source.values(name, flags=False).take(rows) for name in names]
    return len(group_rows(columns, len(rows)).example)
