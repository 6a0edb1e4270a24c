"""What a summary says, apart from how it is drawn. Every string is plain, unescaped text."""

from dataclasses import dataclass

from marginalrisk.errors import Note


@dataclass(frozen=True)
class Table:
    """A header and rows. The first `label_columns` columns align left, the others right."""

    header: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]
    label_columns: int = 1


@dataclass(frozen=True)
class Facts:
    """Labelled lines, such as ``("Event", "dead = 1")``."""

    items: tuple[tuple[str, str], ...]


Block = Table | Facts | str


@dataclass(frozen=True)
class Document:
    """A title, then tables, facts and paragraphs, then the notes."""

    title: str
    blocks: tuple[Block, ...]
    notes: tuple[Note, ...] = ()
