"""The results table for a manuscript, as Markdown and LaTeX."""

import re

from marginalrisk.analyses.adjusted import Analysis
from marginalrisk.display import numbers
from marginalrisk.display.document import Block, Document, Facts, Table
from marginalrisk.display.render import note_line, printable
from marginalrisk.errors import Note
from marginalrisk.inference.measures import Quantity
from marginalrisk.options import CONTRASTS
from marginalrisk.output import summary, wording

_MARKDOWN_SPECIAL = re.compile(r"[\\`*_\[\]<>|$&~^@#]|(?<=\w):(?=//)|(?<=www)\.")
_LATEX = str.maketrans(
    {
        **{character: "\\" + character for character in "&%$#_{}"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        # After a line break, these would be read as its argument.
        "[": "{[}",
        "*": "{*}",
        "`": r"\textasciigrave{}",
        "≥": r"$\geq$",
        "≤": r"$\leq$",
        "μ": r"$\mu$",
    }
)


def results_table(analysis: Analysis, notes: tuple[Note, ...]) -> Document:
    rows = analysis.trial.rows
    cells: list[tuple[str, ...]] = []
    for arm, (label, events, n) in enumerate(zip(rows.arms, *analysis.tallies, strict=True)):
        adjusted, _, crude, _ = summary.effect_cells(analysis, Quantity("risk", arm))
        cells.append((f"Risk, %: {label} ({events:,}/{n:,})", adjusted, "", crude, ""))
    for arm in analysis.compared:
        for measure in CONTRASTS:
            quantity = Quantity(measure, arm, rows.reference)
            name = f"{numbers.ROW_NAMES[measure]}: {wording.direction(rows, quantity)}"
            cells.append((name, *summary.effect_cells(analysis, quantity)))
    table = Table(("Measure", *summary.effect_header(analysis)), tuple(cells))
    blocks: tuple[Block, ...] = (
        table,
        *summary.untrusted_footnote(analysis),
        summary.facts(analysis),
    )
    return Document(f"Model: {analysis.trial.formula}", blocks, notes)


def as_markdown(document: Document) -> str:
    def row(cells: tuple[str, ...]) -> str:
        return "| " + " | ".join(map(_markdown, cells)) + " |"

    parts = []
    for table in _tables(document):
        rule = (":--" if i < table.label_columns else "--:" for i in range(len(table.header)))
        lines = [row(table.header), f"|{'|'.join(rule)}|", *map(row, table.rows)]
        parts.append("\n".join(lines))
    return "\n\n".join([*parts, *map(_markdown, _footnotes(document))]) + "\n"


def as_latex(document: Document) -> str:
    """It needs no package."""

    def row(cells: tuple[str, ...]) -> str:
        return r"\raggedright " + " & ".join(map(_latex, cells)) + r" \\"

    lines = [r"\begin{table}[htbp]", r"\footnotesize\setlength{\tabcolsep}{4pt}\raggedright"]
    for table in _tables(document):
        labels = rf"p{{{0.24 / table.label_columns:.2f}\linewidth}}" * table.label_columns
        lines += [
            rf"\begin{{tabular}}{{{labels}{'r' * (len(table.header) - table.label_columns)}}}",
            *(r"\hline", row(table.header), r"\hline", *map(row, table.rows), r"\hline"),
            r"\end{tabular}\par\smallskip",
        ]
    lines += [_latex(text) + r"\par" for text in _footnotes(document)]
    return "\n".join([*lines, r"\end{table}"]) + "\n"


def _tables(document: Document) -> list[Table]:
    return [block for block in document.blocks if isinstance(block, Table)]


def _footnotes(document: Document) -> list[str]:
    facts = [item for b in document.blocks if isinstance(b, Facts) for item in b.items]
    setting = ". ".join([document.title, *(f"{label}: {text}" for label, text in facts)]) + "."
    paragraphs = [block for block in document.blocks if isinstance(block, str)]
    return [*paragraphs, setting, *map(note_line, document.notes)]


def _markdown(text: str) -> str:
    def escaped(match: re.Match[str]) -> str:
        return {"<": "&lt;", ">": "&gt;", "&": "&amp;"}.get(match[0], "\\" + match[0])

    return _MARKDOWN_SPECIAL.sub(escaped, printable(text))


def _latex(text: str) -> str:
    escaped = re.sub(r"-(?=-)", "-{}", printable(text).translate(_LATEX))
    return re.sub(r"(?<![^ (])-(?=\d| )", "$-$", escaped)
