"""The self-contained HTML report."""

import base64
import platform
from collections.abc import Callable, Sequence
from importlib import metadata, resources
from typing import Any

import jinja2
from markupsafe import Markup

from marginalrisk._version import __version__
from marginalrisk.analyses.adjusted import Analysis, exponentiated
from marginalrisk.analyses.balance import balance
from marginalrisk.display import numbers
from marginalrisk.display.document import Document, Facts, Table
from marginalrisk.display.html import block_as_html
from marginalrisk.display.printable import printable
from marginalrisk.display.saving import PathLike, check_report_path, write_whole
from marginalrisk.errors import Note
from marginalrisk.margin_test import MarginTest
from marginalrisk.render import export, manuscript, summary, weighting
from marginalrisk.render.plots.canvas import off_screen, picture
from marginalrisk.render.plots.kinds import draw
from marginalrisk.render.several import with_sections

_CAPTIONS = {
    "forest": "Adjusted and crude risk differences, with their confidence intervals.",
    "subgroups": "The risk difference in all patients and in each subgroup.",
    "icons": "The adjusted risks as natural frequencies.",
    "risks": "The spread of predicted risks. The square and bar are the marginal risk and its "
    "interval.",
    "bootstrap": "The risk difference in each resample. The square and bar are the estimate and "
    "its interval.",
    "balance": "Standardised differences between the arms, before and after weighting.",
    "overlap": "The fitted chances that the weights invert, in each group of patients.",
}


def write_report(
    analysis: Analysis,
    notes: Sequence[Note],
    path: PathLike,
    tests: Sequence[MarginTest] = (),
    sections: Sequence[Document] = (),
    more_results: Sequence[Table] = (),
    draw_subgroups: Callable[[], Any] | None = None,
) -> None:
    check_report_path(path, analysis.trial.paths)
    notes = with_sections(Document("", (), tuple(notes)), sections).notes
    environment = jinja2.Environment(
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        finalize=lambda value: value if isinstance(value, Markup) else printable(str(value)),
    )
    environment.filters["block"] = lambda block: Markup(block_as_html(block))
    template = resources.files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    margins = {m for test in tests if test.measure == "risk_difference" for m in test.margins}
    page = environment.from_string(template).render(
        formula=analysis.trial.formula,
        findings=[manuscript.finding(analysis, arm) for arm in analysis.compared],
        tests=[repr(test) for test in tests],
        warnings=[note.text for note in notes if note.serious],
        notes=[note.text for note in notes if not note.serious],
        setting=summary.facts(analysis),
        results=(*summary.summarise(analysis, ()).blocks[1:], *more_results),
        sections=sections,
        patients=_patients(analysis),
        figures=_figures(analysis, sorted(margins), draw_subgroups),
        coefficients=_coefficients(analysis),
        clustered=analysis.options.cluster is not None,
        weighted=analysis.fit.sample.weight is not None,
        balance=weighting.balance_table(analysis) if _shows_balance(analysis) else None,
        coefficients_remark=weighting.remark_on_coefficients(analysis),
        methods=manuscript.methods(analysis),
        call=manuscript.call(analysis).splitlines(),
        provenance=_provenance(analysis),
    )
    write_whole(path, page.encode(), analysis.trial.paths)


def _figures(
    analysis: Analysis, margins: list[float], draw_subgroups: Callable[[], Any] | None
) -> dict[str, dict[str, str]]:
    kinds = ["forest", "icons", "risks"]
    differences = map(analysis.difference, analysis.compared)
    if analysis.options.bootstraps and any(analysis.adjusted(q).std_error > 0 for q in differences):
        kinds.append("bootstrap")
    kinds += ["balance"] * _shows_balance(analysis) + ["overlap"] * bool(analysis.fit.weight_models)
    figures = {}
    kinds += ["subgroups"] * bool(draw_subgroups)
    with off_screen():
        for kind in kinds:
            if draw_subgroups and kind == "subgroups":
                ax = draw_subgroups()
            else:
                ax = draw(
                    analysis, kind, margin=margins if kind in ("forest", "bootstrap") else None
                )
            svg = base64.b64encode(picture(ax, "svg")).decode()
            figures[kind] = {"svg": svg, "caption": _CAPTIONS[kind]}
    return figures


def _shows_balance(analysis: Analysis) -> bool:
    return analysis.fit.sample.weight is not None and bool(balance(analysis))


def _patients(analysis: Analysis) -> Table:
    account = analysis.trial.rows.account
    unassigned = [account.without_arm] if account.without_arm else []
    none = [0] * len(unassigned)
    lines = [
        ("In the data", [*account.given, *unassigned]),
        *((f"Missing {name}", [*totals, *none]) for name, totals in account.missing.items()),
        ("Excluded", [*account.excluded, *unassigned]),
        ("Analysed", [*account.analysed, *none]),
        ("With the event", [*analysis.tallies[0], *none]),
    ]
    header = ("Patients", *map(str, analysis.trial.rows.arms), *["No arm"] * len(none), "All")
    rows = ((label, *(f"{n:,}" for n in (*counts, sum(counts)))) for label, counts in lines)
    return Table(header, tuple(rows))


def _coefficients(analysis: Analysis) -> Table:
    level = numbers.level(analysis.options.confidence_level)
    rows = tuple(
        (
            term,
            numbers.decimal(found.estimate, 3),
            numbers.decimal(found.std_error, 3),
            ""
            if term == "Intercept"
            else numbers.with_interval(exponentiated(found), numbers.decimal),
            numbers.p_value(found.p_value),
        )
        for term, found in analysis.coefficients.items()
    )
    return Table(("Term", "Log odds", "SE", f"Conditional odds ratio ({level} CI)", "p"), rows)


def _provenance(analysis: Analysis) -> Facts:
    libraries = ", ".join(
        f"{name} {metadata.version(name)}" for name in ("numpy", "scipy", "pandas")
    )
    seed = analysis.options.seed
    return Facts(
        (
            ("Seed", "none needed" if seed is None else str(seed)),
            (
                "Versions",
                f"marginalrisk {__version__}, Python {platform.python_version()}, {libraries}",
            ),
            ("Data checksum", f"{export.checksum(analysis)} (SHA-256 of the values analysed)"),
        )
    )
