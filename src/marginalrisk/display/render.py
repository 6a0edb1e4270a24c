"""Documents and tables as terminal text and as HTML."""

import textwrap
import unicodedata
from collections.abc import Iterator
from html import escape

from rich.cells import cell_len

from marginalrisk.display.document import Block, Document, Facts
from marginalrisk.errors import Note

WIDTH = 100
_NARROWEST_LABELS = 24
_BIDI_CONTROLS = frozenset(map(chr, [*range(0x202A, 0x202F), *range(0x2066, 0x206A)]))


def printable(text: str) -> str:
    """Spell out control characters, so that a label cannot move the cursor or reorder a line."""
    return "".join(
        ascii(character)[1:-1]
        if unicodedata.category(character) in ("Cc", "Cs", "Zl", "Zp")
        or character in _BIDI_CONTROLS
        else character
        for character in text
    )


def note_line(note: Note) -> str:
    return f"{'Warning' if note.serious else 'Note'}: {note.text}"


def as_text(document: Document) -> str:
    parts = [_wrap(document.title), *map(_block_as_text, document.blocks)]
    parts.append("\n".join(_wrap(note_line(note), hang=2) for note in _serious_first(document)))
    return "\n\n".join(filter(None, parts))


def as_html(document: Document) -> str:
    """A fragment with inline styles, since notebook viewers strip style sheets."""
    parts = [f"<p><strong>{_html(document.title)}</strong></p>"]
    parts += map(block_as_html, document.blocks)
    for note in _serious_first(document):
        line = _html(note_line(note))
        parts.append(f"<p><strong>{line}</strong></p>" if note.serious else f"<p>{line}</p>")
    # The two class names stop a notebook from reading `$` in a label as mathematics.
    return '<div class="tex2jax_ignore mathjax_ignore">\n' + "\n".join(parts) + "\n</div>"


def block_as_html(block: Block) -> str:
    if isinstance(block, str):
        return f"<p>{_html(block)}</p>"
    if isinstance(block, Facts):
        rows = [
            f"<tr>{_cell('th', label, left=True)}{_cell('td', text, left=True)}</tr>"
            for label, text in block.items
        ]
        return '<table class="facts">\n' + "\n".join(rows) + "\n</table>"

    def row(tag: str, texts: tuple[str, ...]) -> str:
        cells = (_cell(tag, text, left=i < block.label_columns) for i, text in enumerate(texts))
        return f"<tr>{''.join(cells)}</tr>"

    body = "\n".join(row("td", texts) for texts in block.rows)
    return f"<table>\n<thead>{row('th', block.header)}</thead>\n<tbody>\n{body}\n</tbody>\n</table>"


def _serious_first(document: Document) -> list[Note]:
    return sorted(document.notes, key=lambda note: not note.serious)


def _html(text: str) -> str:
    return escape(printable(text))


def _cell(tag: str, text: str, *, left: bool) -> str:
    return f'<{tag} style="text-align:{"left" if left else "right"}">{_html(text)}</{tag}>'


def _wrap(text: str, hang: int = 0) -> str:
    return textwrap.fill(
        printable(text),
        WIDTH,
        subsequent_indent=" " * hang,
        break_long_words=False,
        break_on_hyphens=False,
    )


def _block_as_text(block: Block) -> str:
    if isinstance(block, str):
        return _wrap(block)
    if isinstance(block, Facts):
        width = max(len(label) for label, _ in block.items) + 2
        return "\n".join(_wrap(label.ljust(width) + text, width) for label, text in block.items)
    rows = [[printable(text) for text in row] for row in (block.header, *block.rows)]
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    if (excess := sum(widths) + 2 * (len(widths) - 1) - WIDTH) > 0:
        widths[0] = max(widths[0] - excess, min(widths[0], _NARROWEST_LABELS))
    header, *body = ([*_folded(row, widths[0])] for row in rows)
    rows = [*header, ["-" * width for width in widths], *(line for row in body for line in row)]

    def padded(column: int, text: str) -> str:
        gap = " " * (widths[column] - cell_len(text))
        return text + gap if column < block.label_columns else gap + text

    return "\n".join("  ".join(padded(*cell) for cell in enumerate(row)).rstrip() for row in rows)


def _folded(row: list[str], width: int) -> Iterator[list[str]]:
    """Wrap the first cell, and put the others on its last line."""
    *first, last = textwrap.wrap(row[0], width) if cell_len(row[0]) > width else [row[0]]
    yield from ([line] for line in first)
    yield [last, *row[1:]]


class Summary(str):
    """A summary: text in a terminal, tables in a notebook."""

    _document: Document

    def __new__(cls, document: Document) -> "Summary":
        summary = super().__new__(cls, as_text(document))
        summary._document = document
        return summary

    def __reduce__(self) -> tuple[type["Summary"], tuple[Document]]:
        return Summary, (self._document,)

    def __repr__(self) -> str:
        return str.__str__(self)

    def _repr_html_(self) -> str:
        return as_html(self._document)


class Summarised:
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
