"""What reading a file assumed and found, kept with the frame in ``attrs``."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from marginalrisk._stored import FORMAT, check_format
from marginalrisk._types import Label
from marginalrisk.data.columns.numerals import NumberStyle
from marginalrisk.errors import MarginalRiskError, Note

KEY = "marginalrisk"


@dataclass(frozen=True)
class ColumnProvenance:
    notes: tuple[Note, ...] = ()
    # Each value's other name: the code behind a label, or the label on a number.
    codes: Mapping[Label, Label] = field(default_factory=dict)
    # Markers, folded, that the user declared to be labels.
    not_missing: tuple[str, ...] = ()


@dataclass(frozen=True)
class Provenance:
    notes: tuple[Note, ...] = ()
    style: NumberStyle = field(default_factory=NumberStyle)
    columns: Mapping[str, ColumnProvenance] = field(default_factory=dict)

    def to_attrs(self) -> dict[str, Any]:
        """Only what JSON can hold, since ``to_parquet`` writes ``attrs`` as JSON."""
        columns = {
            name: {
                "notes": [asdict(note) for note in column.notes],
                "codes": [list(pair) for pair in column.codes.items()],
                "not_missing": list(column.not_missing),
            }
            for name, column in self.columns.items()
        }
        notes = [asdict(note) for note in self.notes]
        style = asdict(self.style)
        return {KEY: {"format": FORMAT, "notes": notes, "style": style, "columns": columns}}

    @classmethod
    def from_attrs(cls, attrs: Mapping[str, Any]) -> "Provenance":
        if KEY not in attrs:
            return cls()
        try:
            check_format(attrs[KEY].get("format", 1), "This frame")
            return cls._from_stored(attrs[KEY])
        except MarginalRiskError:
            raise
        except (AttributeError, KeyError, TypeError, ValueError):
            raise MarginalRiskError(
                f"The notes in this frame's attrs[{KEY!r}] are not as read_data left them. Read "
                "the original file again, or delete that entry."
            ) from None

    @classmethod
    def _from_stored(cls, stored: Mapping[str, Any]) -> "Provenance":
        columns = {
            name: ColumnProvenance(
                tuple(Note(**note) for note in column["notes"]),
                dict(column["codes"]),
                tuple(column["not_missing"]),
            )
            for name, column in stored["columns"].items()
        }
        notes = tuple(Note(**note) for note in stored["notes"])
        return cls(notes, NumberStyle(**stored["style"]), columns)
