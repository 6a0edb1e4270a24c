"""What the user is told: the one error, the one warning, and the notes on a result."""

import sys
import warnings
from collections.abc import Iterable
from dataclasses import dataclass


class MarginalRiskError(ValueError):
    """A refusal. The message gives the cause and the remedy."""


class MarginalRiskWarning(UserWarning):
    """A result was produced, but should not be reported without reading this."""


@dataclass(frozen=True)
class Note:
    """Something a reader must know about a result. A serious note is also raised as a warning."""

    text: str
    serious: bool = False


def warn_of(notes: Iterable[Note]) -> None:
    """Raise the serious notes as warnings, attributed to the caller's own line."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("marginalrisk."):
        frame, level = frame.f_back, level + 1
    for note in notes:
        if note.serious:
            warnings.warn(note.text, MarginalRiskWarning, stacklevel=level)


def listing(values: Iterable[object], most: int = 8) -> str:
    """Values for a message: ``'a', 'b' and 3``, cut short after `most`."""
    shown = [repr(value) for value in values]
    if len(shown) > most:
        return f"{', '.join(shown[:most])} and {len(shown) - most:,} more"
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def plural(count: float, noun: str) -> str:
    """``1 patient``, ``1,200 patients``."""
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"
