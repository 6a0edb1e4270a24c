"""Simultaneous intervals, the global test and the randomisation test, as rows and text."""

import math
from collections.abc import Sequence
from dataclasses import asdict

from marginalrisk.analyses.adjusted import Analysis
from marginalrisk.analyses.families import Family
from marginalrisk.analyses.randomization import Rerandomized
from marginalrisk.display import numbers
from marginalrisk.display.document import Document, Facts, Table, star_footnote
from marginalrisk.errors import Note, plural
from marginalrisk.estimate import Estimate
from marginalrisk.inference.families import Equality
from marginalrisk.render import captions, export
from marginalrisk.render.tidy import Record
from marginalrisk.strict_json import jsonable


def standing_alone(analysis: Analysis, section: Document) -> Document:
    """A section of the fit's summary, with what was analysed."""
    blocks = (Facts(captions.setting(analysis)), *section.blocks)
    return Document(f"{section.title}: {analysis.trial.formula}", blocks, section.notes)


def with_sections(document: Document, sections: Sequence[Document]) -> Document:
    blocks = [block for each in sections for block in (f"{each.title}:", *each.blocks)]
    said = {note.text for note in document.notes}
    notes = {n.text: n for each in sections for n in each.notes if n.text not in said}
    return Document(document.title, (*document.blocks, *blocks), (*document.notes, *notes.values()))


def record(analysis: Analysis, found: Record, notes: Sequence[Note]) -> Record:
    return jsonable(export.heading(analysis, notes) | found)


def family_rows(analysis: Analysis, family: Family) -> list[Record]:
    rows = analysis.trial.rows
    return [export.tidy_row("simultaneous", rows, q, found) for q, found in family.members.items()]


def family_record(analysis: Analysis, family: Family) -> Record:
    settings = {name: value for name, value in vars(family).items() if name != "members"}
    return settings | {"estimates": family_rows(analysis, family)}


def family_notes(analysis: Analysis, family: Family) -> list[Note]:
    if family.alternative == "two-sided":
        return []
    level = analysis.options.confidence_level
    text = (
        f"The simultaneous limits are one-sided at {numbers.level(level)}, for an error of "
        f"{numbers.level(1 - level)} in that direction."
    )
    if level < 0.975:
        text += " For the 2.5% that a confirmatory trial allows, use confidence_level=0.975."
    return [Note(text, serious=level < 0.975 and family.margin is not None)]


def family_section(analysis: Analysis, family: Family, notes: tuple[Note, ...]) -> Document:
    show, level = numbers.scale_of(family.measure), analysis.options.confidence_level
    rows = tuple(
        (
            captions.direction(analysis.trial.rows, quantity),
            _with_limits(found, family),
            numbers.p_value(found.p_value),
        )
        for quantity, found in family.members.items()
    )
    name = numbers.ROW_NAMES[family.measure]
    table = Table((name, f"Adjusted (simultaneous {numbers.level(level)} CI)", "Family p"), rows)
    null = next(iter(family.members)).null if family.margin is None else family.margin
    side = {"less": "is below", "greater": "is above"}.get(family.alternative, "differs from")
    unit = " points" if family.measure == "risk_difference" else ""
    whose = "all pairs" if family.pairs == "all" else "each arm with the reference"
    critical = f"critical value {family.critical_value:.3f}"
    if analysis.options.bootstraps:
        critical = f"the resamples' joint ranks, equal to a normal {critical}"
    elif math.isfinite(family.df):
        critical += f" from t with {round(family.df, 1):g} df"
    facts = (
        ("Family", f"{plural(len(rows), 'comparison')}: {whose}"),
        ("Tested", f"that each {side} {show(null)}{unit}"),
        ("Method", f"{captions.interval(analysis.options)}; single step, by {critical}"),
    )
    return Document("Simultaneous intervals", (Facts(facts), table, *star_footnote([table])), notes)


def _with_limits(found: Estimate, family: Family) -> str:
    show = numbers.scale_of(family.measure)
    if family.alternative == "two-sided" or math.isnan(found.conf_low):
        return numbers.with_interval(found, show)
    less = family.alternative == "less"
    limit = f"at most {show(found.conf_high)}" if less else f"at least {show(found.conf_low)}"
    return f"{show(found.estimate)} ({limit}){'*' * bool(found.caveat)}"


def equality_row(analysis: Analysis, test: Equality, caveat: str | None) -> Record:
    method = analysis.options.method
    return {"analysis": "global", **test._asdict(), "method": method, "caveat": caveat}


def equality_section(analysis: Analysis, test: Equality, notes: tuple[Note, ...]) -> Document:
    df = str(test.df)
    if math.isfinite(test.df_error):
        df += f" and {round(test.df_error, 1):g}"
    p_value = numbers.p_value(test.p_value) + "*" * bool(notes)
    row = (f"All {test.df + 1} arms have one risk", numbers.decimal(test.statistic), df, p_value)
    name = "Hotelling's T-squared" if math.isfinite(test.df_error) else "Chi-square"
    table = Table(("Hypothesis", name, "df", "p"), (row,))
    method = Facts((("Method", captions.interval(analysis.options)),))
    return Document("Global test", (method, table, *star_footnote([table])), notes)


def randomization_row(analysis: Analysis, test: Rerandomized) -> Record:
    return {
        "analysis": "randomization",
        "measure": test.quantity.measure,
        **export.arms_of(analysis.trial.rows, test.quantity),
        "alternative": test.alternative,
        "statistic": test.statistic,
        "p_value": test.p_value,
        "exact": test.seed is None,
        "n_resamples": test.n_resamples,
        "seed": test.seed,
        "caveat": test.caveat,
    }


def randomization_record(analysis: Analysis, test: Rerandomized) -> Record:
    more = {"monte_carlo_error": test.monte_carlo_error, "scheme": test.scheme}
    row = randomization_row(analysis, test)
    return row | more | asdict(test.particulars) | {"estimates": [row]}


def randomization_section(analysis: Analysis, test: Rerandomized) -> Document:
    rows = analysis.trial.rows
    arm, reference = (rows.arms[place] for place in test.quantity.arms)
    which = "every arm" if test.all_arms else f"arm {arm} as in arm {reference}"
    drawn = f"all {test.n_resamples:,}, so the p-value is exact"
    if test.seed is not None:
        error = numbers.decimal(test.monte_carlo_error, 3)
        drawn = (
            f"{test.n_resamples:,} drawn, seed {test.seed}; Monte Carlo error of p about {error}"
        )
    facts = (
        ("Hypothesis", f"no effect in anyone: each patient has the same outcome in {which}"),
        ("Reassigned", test.scheme),
        ("Assignments", drawn),
    )
    side = {"less": "p, for a lower risk", "greater": "p, for a higher risk"}
    row = (
        captions.direction(rows, test.quantity),
        numbers.decimal(test.statistic),
        numbers.p_value(test.p_value) + "*" * bool(test.caveat),
    )
    header = ("Difference", "Studentised", side.get(test.alternative, "p, two-sided"))
    table = Table(header, (row,))
    return Document(
        "Randomisation test", (Facts(facts), table, *star_footnote([table])), test.notes
    )
