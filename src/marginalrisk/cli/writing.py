"""Results go to standard output or a file, and notices to standard error."""

import json
import os
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import click

from marginalrisk.cli.spelling import with_flags
from marginalrisk.errors import MarginalRiskError, Note
from marginalrisk.output.document import Document, Facts
from marginalrisk.output.files import check_destination, write_whole


@dataclass(frozen=True)
class Destinations:
    output_format: str
    output: str | None
    plot: str | None
    report: str | None
    inputs: tuple[str, ...]

    @classmethod
    def taken_from(cls, given: dict[str, Any], inputs: Iterable[str | None] = ()) -> "Destinations":
        """Take the output flags out of `given`, and check them before any long computation."""
        files = [given.pop(name, None) for name in ("output", "plot", "report")]
        paths = tuple("/dev/stdin" if path == "-" else path for path in inputs if path)
        places = [check_destination(file, paths) for file in files if file is not None]
        if len(set(places)) < len(places):
            raise MarginalRiskError("Two outputs name the same file. Give each its own.")
        if files[1] is not None and _suffix(files[1]) not in ("png", "svg", "pdf"):
            raise MarginalRiskError(f"Cannot draw {files[1]!r}. End it in .png, .svg or .pdf.")
        return cls(given.pop("output_format"), files[0], files[1], files[2], paths)

    def save_plot(self, draw: Callable[[], Any]) -> None:
        if self.plot is not None:
            from marginalrisk.output.plots.canvas import off_screen, picture

            with off_screen():
                write_whole(self.plot, picture(draw(), _suffix(self.plot)), self.inputs)

    def emit(self, document: Document, record: dict[str, Any]) -> None:
        """`record` is the JSON result, whose "estimates" are also the CSV rows."""
        from marginalrisk.output.csv_text import as_csv
        from marginalrisk.output.render import as_text

        document = replace(document, notes=tuple(map(_respelled, document.notes)))
        if self.output_format == "json":
            text = json.dumps(record, indent=2, allow_nan=False) + "\n"
        elif self.output_format == "csv":
            text = as_csv(record["estimates"])
        elif self.output_format == "text":
            text = as_text(document) + "\n"
        else:
            from marginalrisk.output.paper import as_latex, as_markdown

            text = (as_latex if self.output_format == "latex" else as_markdown)(document)
        if self.output is None:
            _write(text)
        else:
            write_whole(self.output, text.encode(), self.inputs)
        self._give_notice(document)

    def _give_notice(self, document: Document) -> None:
        from marginalrisk.output.render import as_text

        notice = Document("", (), tuple(note for note in document.notes if note.serious))
        if self.output_format == "csv":
            # A CSV has no place for what was analysed, or for the notes.
            facts = [block for block in document.blocks if isinstance(block, Facts)]
            notice = replace(document, blocks=tuple(facts[:1]))
        already_on_screen = self.output_format == "text" and not self.output and sys.stdout.isatty()
        if not already_on_screen and (text := as_text(notice)):
            click.echo(text, err=True)


def _suffix(path: str) -> str:
    return os.path.splitext(path)[1][1:].lower()


def _respelled(note: Note) -> Note:
    return replace(note, text=with_flags(note.text, click.get_current_context().command))


def _write(text: str) -> None:
    # A label that the terminal's encoding lacks must not cost the whole result.
    encoding = sys.stdout.encoding or "utf-8"
    click.echo(text.encode(encoding, "backslashreplace").decode(encoding), nl=False)
