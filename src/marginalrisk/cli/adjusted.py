"""The commands that fit a model."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import click

import marginalrisk
from marginalrisk.cli import flags, reading, several
from marginalrisk.cli.spelling import with_flags
from marginalrisk.cli.writing import Destinations, command
from marginalrisk.errors import MarginalRiskError, MarginalRiskWarning
from marginalrisk.interval_methods import METHODS
from marginalrisk.options import ALTERNATIVES, CONTRASTS
from marginalrisk.strict_json import jsonable


@command(short_help="The adjusted risk difference, with the crude one beside it.")
@click.argument("data")
@click.argument("formula")
@flags.analysis
@flags.missing
@click.option("--margin", type=float, multiple=True, help="Signed; twice for a low and a high.")
@click.option("--alternative", type=flags.one_of(*ALTERNATIVES))
@click.option(
    "--measure",
    type=flags.one_of(*CONTRASTS),
    help="Of the margin, the simultaneous intervals and the plot. [risk_difference]",
)
@click.option("--compare-methods", is_flag=True, help="Add every other interval that applies.")
@several.flags
@flags.formats("markdown", "latex")
@flags.plot
@click.option(
    "--plot-kind",
    type=flags.one_of("forest", "bootstrap", "risks", "icons", "calibration", "balance", "overlap"),
    help="[forest]",
)
@click.option(
    "--balance", is_flag=True, help="Add the covariates by arm, before and after weights."
)
@reading.flags
def fit(data: str, formula: str, plot_kind: str | None, balance: bool, **given: Any) -> None:
    """Fit FORMULA to the file DATA ("-" for standard input).

    \b
    marginalrisk fit trial.csv "y ~ rx + x" --seed 1
    """
    from marginalrisk.api.extras import DRAWING, Extras
    from marginalrisk.render import paper, summary, weighting
    from marginalrisk.render.several import with_sections

    out = Destinations.taken_from(given, [data, given["target"]])
    wanted = Extras.taken_from(given)
    bootstraps = METHODS[given["method"]].resamples
    plots_effect = bool(out.plot) and plot_kind in (None, "forest", "bootstrap")
    for clash, message in (
        (plot_kind and not out.plot, "plot_kind= needs a file to draw in. Add plot=."),
        (
            balance and out.output_format == "csv",
            "A CSV has no place for balance=. Use format='json'.",
        ),
        (
            plot_kind == "overlap" and not (given["propensity"] or given["observed_model"]),
            "That plot needs propensity= or observed_model=.",
        ),
        (plot_kind == "bootstrap" and not bootstraps, "That plot needs method='percentile'."),
        (
            wanted.measure and not (wanted.margin or plots_effect or wanted.simultaneous),
            "measure= needs a margin, or a plot of effects.",
        ),
    ):
        if clash:
            raise MarginalRiskError(message)
    drawing = {name: given[name] for name in DRAWING}
    (source,) = reading.open_sources((data,), given, formula, *wanted.scheme.values())
    with _workers(given, wanted.randomization_test):
        given |= dict.fromkeys(wanted.lent(bootstraps))
        result = marginalrisk.risk_difference(formula, source, **given)
        found = wanted.of(result, source, drawing)
    result = replace(result, _notes=(*result._notes, *found.withheld))
    analysis, notes = result._analysis, result._notes

    for_paper = out.output_format in ("markdown", "latex")
    document = (paper.results_table if for_paper else summary.summarise)(analysis, notes)
    claims = [with_flags(repr(test), click.get_current_context().command) for test in found.tests]
    blocks: tuple[Any, ...] = (*document.blocks, *claims, *found.comparison)
    if balance:
        blocks += (weighting.balance_table(analysis),)
    record: dict[str, Any] = {}
    # Its checksum takes a pass over all the data.
    if out.shows_record:
        record = found.added_to(result.to_dict(), flat=out.output_format == "csv")
        if balance:
            record["balance"] = jsonable(weighting.balance_rows(analysis))
    out.emit(with_sections(replace(document, blocks=blocks), found.sections), record)
    drawn: dict[str, Any] = {
        "measure": wanted.measure,
        "margin": found.tests[0].margins if found.tests else wanted.margin or None,
    }
    out.save_plot(lambda: result.plot(plot_kind or "forest", **(drawn if plots_effect else {})))
    if out.report:
        from marginalrisk.display.report_files import write_report
        from marginalrisk.render.report import fit_report

        report = fit_report(analysis, notes, found.tests, found.sections, found.comparison)
        write_report(report, out.report, out.inputs)


@command(short_help="The risk difference within subgroups.")
@click.argument("data")
@click.argument("formula")
@click.option("--by", multiple=True, required=True, metavar="COLUMN", help="Repeat for several.")
@flags.analysis
@flags.missing
@flags.formats()
@click.option("--overall", is_flag=True, help="Put all the patients' rows in the CSV too.")
@click.option("--interactions", is_flag=True, help="Put the interactions in the CSV too.")
@flags.plot
@reading.flags
def subgroups(data: str, formula: str, overall: bool, interactions: bool, **given: Any) -> None:
    """Refit FORMULA within each level of the --by columns, and test for heterogeneity."""
    from marginalrisk.render.subgroups import tidy_rows

    out, result = _run(marginalrisk.subgroups, data, formula, given)
    record = result.to_dict()
    if out.output_format == "csv":
        rows = tidy_rows(result.overall._analysis, result._splits, overall)
        record["estimates"] = rows + record["interactions"] * interactions
    out.emit(result._document(), record)
    out.save_plot(result.plot)
    if out.report:
        result.report(out.report)


@command("tipping-point", short_help="Where missing outcomes would change the conclusion.")
@click.argument("data")
@click.argument("formula")
@click.option("--grid", type=int, default=11, metavar="N", help="Risks from 0 to 1. [11]")
@click.option("--arm", metavar="ARM", help="The arm to compare, if there are several.")
@click.option("--margin", type=float, default=0.0, help="What the interval must exclude. [0]")
@flags.analysis
@flags.formats()
@flags.plot
@reading.flags
def tipping_point(data: str, formula: str, **given: Any) -> None:
    """Refit FORMULA over a grid of risks assumed for each arm's missing outcomes."""
    out, result = _run(marginalrisk.tipping_point, data, formula, given)
    out.emit(result._document(), result.to_dict())
    out.save_plot(result.plot)
    out.save_report(result._document(), result._plots())


def _run(analysis: Any, data: str, formula: str, given: dict[str, Any]) -> tuple[Destinations, Any]:
    out = Destinations.taken_from(given, [data, given["target"]])
    (source,) = reading.open_sources((data,), given, formula)
    with _workers(given):
        return out, analysis(formula, source, **given)


@command(short_help="Rubin's rules over multiply imputed data.")
@click.argument("data", nargs=-1, required=True)
@click.argument("formula")
@click.option("--imputation", metavar="COLUMN", help="Numbers the data sets of a stacked file.")
@click.option("--df-complete", type=float, metavar="DF", help="[patients less coefficients]")
@flags.analysis
@flags.missing
@flags.formats()
@reading.flags
def pool(
    data: tuple[str, ...],
    formula: str,
    imputation: str | None,
    df_complete: float | None,
    **given: Any,
) -> None:
    """Fit FORMULA to each imputed file of DATA, or to each part of one stacked file, and pool."""
    from marginalrisk.checks import seed_from

    out = Destinations.taken_from(given, [*data, given["target"]])
    sources = reading.open_sources(data, given, formula, imputation)
    if imputation is not None:
        sources = [part for source in sources for part in source.split(imputation)]
    if METHODS[given["method"]].resamples:
        given["rng"] = seed_from(given["rng"])
    with _workers(given), warnings.catch_warnings():
        # Pooling gathers the warnings of the single fits.
        warnings.simplefilter("ignore", MarginalRiskWarning)
        fits = [marginalrisk.risk_difference(formula, source, **given) for source in sources]
    pooled = marginalrisk.pool(fits, df_complete=df_complete)
    out.emit(pooled._document(), pooled.to_dict())
    out.save_report(pooled._document(), {})


@contextmanager
def _workers(given: dict[str, Any], randomises: bool = False) -> Iterator[None]:
    """Connect to the Dask scheduler, if one is named."""
    address = given.pop("scheduler")
    if address is None:
        yield
        return
    if not (randomises or METHODS[given["method"]].resamples):
        raise MarginalRiskError(f"method={given['method']!r} has no use for scheduler=. Drop one.")
    if given["n_jobs"] is not None:
        raise MarginalRiskError("With scheduler= the cluster sets the workers. Leave out n_jobs=.")
    try:
        from distributed import Client
    except ImportError:
        raise MarginalRiskError(
            'scheduler= needs Dask. Install it: pip install "dask[distributed]".'
        ) from None
    from joblib import parallel_config

    try:
        client = Client(address, timeout=5)
    except (OSError, ValueError) as error:
        raise MarginalRiskError(
            f"No Dask scheduler answered at {address!r}. Check the address, and that it is running."
        ) from error
    with client, parallel_config(backend="dask"):
        yield


COMMANDS = (fit, subgroups, tipping_point, pool)
