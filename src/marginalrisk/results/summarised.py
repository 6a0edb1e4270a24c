"""How every result shows itself."""

from marginalrisk._stored import Stored
from marginalrisk.display.document import Document
from marginalrisk.display.html import as_html
from marginalrisk.display.terminal import as_text


class Summary(Stored, str):
    """A summary: text in a terminal, tables in a notebook."""

    _document: Document

    def __new__(cls, document: Document) -> "Summary":
        summary = super().__new__(cls, as_text(document))
        summary._document = document
        return summary

    def _stored_fields(self) -> dict[str, Document]:
        return {"document": self._document}

    def __repr__(self) -> str:
        return str.__str__(self)

    def _repr_html_(self) -> str:
        return as_html(self._document)


class Summarised(Stored):
    """Gives a result `summary()`, `repr` and a notebook view, all from its `_document()`."""

    def _document(self) -> Document:
        raise NotImplementedError

    def summary(self) -> str:
        """The result as text. In a notebook it displays as tables."""
        return Summary(self._document())

    def __repr__(self) -> str:
        return as_text(self._document())

    def _repr_html_(self) -> str:
        return as_html(self._document())


class Noted(Summarised):
    """A result with `_notes`, as a field or a property."""

    @property
    def notes(self) -> tuple[str, ...]:
        """All that a reader must know about this result, warnings included."""
        return tuple(note.text for note in self._notes)  # type: ignore[attr-defined]
