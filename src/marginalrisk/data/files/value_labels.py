"""Stata and SPSS value labels."""

from collections import Counter
from collections.abc import Collection, Mapping

import pandas as pd

from marginalrisk._types import Label
from marginalrisk.data.columns import cell_text
from marginalrisk.data.columns.provenance import ColumnProvenance, checksum_of
from marginalrisk.errors import Note, listing

# Among categories this is the result of a treatment. Among numbers it is a question unanswered.
_NO_RESPONSE = "no response"


def apply_value_labels(
    values: pd.Series, name: str, given: Mapping[Label, str], na_values: Collection[str]
) -> tuple[pd.Series, ColumnProvenance]:
    """Categories if every value has a label; otherwise the values, with their labels recorded.

    Labels go into the data itself where they can: kept beside it, they would outlive a recoding.
    """
    labels = {cell_text.as_text(code): cell_text.trim(label) for code, label in given.items()}
    stored = {value: cell_text.as_text(value) for value in values.dropna().unique().tolist()}
    stored = {value: key for value, key in sorted(stored.items()) if key}
    named = {value: labels[key] for value, key in stored.items() if labels.get(key)}

    complete = len(named) == len(stored)
    # An age of 99 labelled "Unknown" is no age. Among categories, "Unknown" is one more.
    blanked = [
        value
        for value, label in named.items()
        if label.casefold() in na_values
        or (not complete and (cell_text.is_no_answer(label) or label.casefold() == _NO_RESPONSE))
    ]
    notes: tuple[Note, ...] = ()
    if blanked:
        found = listing(f"{stored[value]} = {named.pop(value)}" for value in blanked)
        notes = (Note(f"In {name!r}, these labelled values were read as missing: {found}."),)
        values = values.mask(values.isin(blanked))
    if not complete or not named:
        codes = {_code(value): label for value, label in named.items()}
        checksum = checksum_of(values) if codes else None
        return values, ColumnProvenance(notes, codes, checksum=checksum)

    # Two codes with one label are still two groups.
    uses = Counter(label.casefold() for label in named.values())
    for value, label in named.items():
        if uses[label.casefold()] > 1:
            named[value] = f"{label} ({stored[value]})"
    categories = pd.Categorical(values.map(named), categories=list(dict.fromkeys(named.values())))
    return pd.Series(categories), ColumnProvenance(notes, {v: _code(k) for k, v in named.items()})


def _code(value: Label) -> Label:
    if isinstance(value, str):
        return cell_text.trim(value)
    return int(value) if float(value).is_integer() else value
