"""Covariates that would give a meaningless model: stray text, identifiers and dates."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

import numpy as np
import pandas as pd

from marginalrisk._types import Bools
from marginalrisk.data.columns import cell_text
from marginalrisk.data.columns.column import Column
from marginalrisk.data.columns.distinct import Distinct
from marginalrisk.errors import MarginalRiskError, Note, listing, plural

# Fewer distinct values than this are never taken for identifiers or measurements.
_MANY = 12

_PERSON = "u?subj(ect)?|pat(ient)?|participant|person"
# These need "id" or "no" after them: alone, pt is prothrombin time.
_NUMBERED = f"{_PERSON}|pt|record|case|rand|study|screening|row"
_IDENTIFIER = re.compile(
    rf"(.* )?(id|identifier)|{_PERSON}|({_NUMBERED}) ?(id|no|nr|num|number)|pid|mrn|seqn|unnamed 0"
)
_GROUP = re.compile(r"(site|cent(er|re)|hospital|clinic|country|region|race|strat(um|a))(id| no)?")
_DATE = re.compile(r"(.* )?(date|dob)( .*)?|(rand|birth|visit|start|end)(date|dt)")
_WITH_UNIT = re.compile(r"([$£€¥] ?)?[-+]?[0-9][0-9.,]* ?([%$£€°]|[^\W\d][\w/²]*)?")


def refuse_times(series: pd.Series, name: str) -> None:
    if series.dtype.kind == "m":
        raise MarginalRiskError(
            f"Covariate {name!r} holds durations. Convert it to a number, such as days."
        )
    if series.dtype.kind == "M" or isinstance(series.dtype, pd.PeriodDtype):
        raise _date_error(name)


def refuse_dates(distinct: Distinct, name: str) -> None:
    if 2 * sum(map(cell_text.is_date, distinct.texts)) > len(distinct.texts):
        raise _date_error(name)


def refuse_stray_text(distinct: Distinct, name: str, locate: Callable[[int], str]) -> None:
    """Refuse text that is nearly numbers, which would otherwise become one dummy a value."""
    is_number = ~np.isnan(distinct.numbers)

    def first(among: Bools) -> str:
        row = int(np.argmax(np.append(among, False)[distinct.positions]))
        return f"{distinct.texts[distinct.positions[row]]!r} in {locate(row)}"

    if distinct.ambiguous is not None and is_number.all():
        doubtful = first(np.arange(len(is_number)) == distinct.ambiguous)
        raise MarginalRiskError(
            f"Covariate {name!r} has {doubtful}, where "
            "the mark could be a decimal or separate thousands. Store plain numbers, or read the "
            "file with read_data's decimal='.' or decimal=','."
        )
    counts = distinct.counts()
    if (
        is_number.mean() >= 0.5
        or counts[is_number].sum() >= counts.sum() / 2
        or is_number.sum() >= _MANY
    ):
        strays = [distinct.texts[i] for i in np.flatnonzero(~is_number).tolist()]
        others = f" Also not numbers: {listing(strays[1:], 5)}." if len(strays) > 1 else ""
        raise MarginalRiskError(
            f"Covariate {name!r} holds numbers, but has {first(~is_number)}.{others} Correct the "
            f"data; or, if it means missing, read the file with read_data's "
            f"na_values={strays[0]!r}; or, if the values are categories, use {_factor(name)}."
        )
    if len(distinct.texts) >= _MANY and all(map(_WITH_UNIT.fullmatch, distinct.texts)):
        units = {re.sub(r"[-+0-9., ]", "", text) for text in distinct.texts} - {""}
        if len(units) == 1:
            raise MarginalRiskError(
                f"Covariate {name!r} holds numbers with a unit, such as {first(~is_number)}. "
                f"Remove the unit or, if the values are categories, use {_factor(name)}."
            )


def screen_numbers(
    column: Column, locate: Callable[[int], str], *, zero_padded: bool = False
) -> Column:
    name, values = column.name, column.values
    infinite = np.isinf(values)
    if infinite.any():
        raise MarginalRiskError(
            f"Covariate {name!r} is infinite in {locate(int(infinite.argmax()))}. "
            "Correct the value or make it missing."
        )
    # Values alone cannot tell an identifier from a rank or a count, so the name must agree.
    hint = _suggested_by(name)
    notes = _value_label_notes(column)
    if hint or zero_padded:
        present = values[~column.missing]
        distinct = pd.unique(present)
        whole = bool((distinct == np.round(distinct)).all())
        if hint == "date" and len(distinct) and distinct.min() > 3000:
            raise _date_error(name)
        if hint == "identifier" and whole and _mostly_distinct(len(distinct), len(present)):
            raise MarginalRiskError(
                f"Covariate {name!r} looks like an identifier: it has {len(distinct):,} different "
                f"whole numbers in {plural(len(present), 'row')}. Remove it from the formula or, "
                "if it is a measurement, rename it."
            )
        if whole and len(distinct) > 2 and hint != "date":
            notes += (
                Note(
                    f"{name!r} looks like codes but was used as a number, with one slope. For one "
                    f"effect per value, use {_factor(name)}.",
                    serious=zero_padded,
                ),
            )
    return replace(column, notes=column.notes + notes) if notes else column


def screen_categories(column: Column) -> Column:
    name, levels = column.name, column.levels or ()
    rows = int((~column.missing).sum())
    if _mostly_distinct(len(levels), rows):
        raise MarginalRiskError(
            f"Covariate {name!r} looks like an identifier or free text: it has {len(levels):,} "
            f"different values in {plural(rows, 'row')}, such as {listing(levels[:3])}. Remove it "
            f"from the formula or, if the values are categories, use {_factor(name)}."
        )
    if len(column.codes) == len(levels) > 2:
        note = Note(
            f"Every value of {name!r} has a value label, so it was used as {len(levels)} "
            "categories and not as a number."
        )
        return replace(column, notes=(*column.notes, note))
    return column


def _value_label_notes(column: Column) -> tuple[Note, ...]:
    """A label on only some numbers may mark the ends of a scale, or a code that is no number."""
    if not column.codes:
        return ()
    labelled = {code: label for code, label in column.codes.items() if code in column.values}
    if not labelled:
        return ()
    ends = {np.nanmin(column.values), np.nanmax(column.values)}
    label = str(list(labelled.values())[-1])
    return (
        Note(
            f"{column.name!r} was used as a number, although it has value labels: "
            f"{listing([f'{code} = {text}' for code, text in labelled.items()], 4)}. If one means "
            f"missing, read the file with read_data's na_values={label!r}; if the values are "
            f"categories, use {_factor(column.name)}.",
            serious=set(labelled) != ends,
        ),
    )


def _mostly_distinct(distinct: int, rows: int) -> bool:
    return distinct >= _MANY and distinct > rows / 2


@lru_cache(maxsize=1024)
def _suggested_by(name: str) -> str | None:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    phrase = " ".join(re.findall(r"[^\W_]+", spaced)).casefold()
    patterns = {"identifier": _IDENTIFIER, "group": _GROUP, "date": _DATE}
    return next((hint for hint, pattern in patterns.items() if pattern.fullmatch(phrase)), None)


def _factor(name: str) -> str:
    return f"factor({name if name.isidentifier() else f'`{name}`'})"


def _date_error(name: str) -> MarginalRiskError:
    return MarginalRiskError(
        f"Covariate {name!r} holds dates. Remove it from the formula, or derive a number from it, "
        "such as age or days since the trial opened."
    )
