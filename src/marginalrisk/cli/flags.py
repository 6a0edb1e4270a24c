"""Groups of flags that several commands share."""

from collections.abc import Callable
from typing import Any

import click

from marginalrisk.options import EVENT_KINDS, HC_CHOICES, METHODS, MISSING_RULES, RANDOMIZATIONS

Decorator = Callable[[Any], Any]


def together(*decorators: Decorator) -> Decorator:
    def apply(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def one_of(*choices: str) -> click.Choice[str]:
    return click.Choice(choices, case_sensitive=False)


confidence_level = click.option(
    "--confidence-level", type=float, default=0.95, metavar="P", help="Two-sided. [0.95]"
)
event_is = click.option(
    "--event-is", type=one_of(*EVENT_KINDS), help="Lets the wording say benefit or harm."
)
coding = together(
    click.option("--reference", metavar="ARM", help="The arm subtracted."),
    click.option("--event", metavar="VALUE", help="The outcome value that is the event."),
    click.option("--counts", metavar="COLUMN", help="How many patients each row stands for."),
    click.option("--strata", multiple=True, metavar="COLUMN", help="Repeat for several columns."),
    confidence_level,
)
analysis = together(
    click.option("--treatment", metavar="COLUMN", help="The arms. [the first term]"),
    coding,
    click.option("--method", type=one_of(*METHODS), default="percentile", help="[percentile]"),
    click.option("--hc", type=click.Choice(HC_CHOICES["ge"]), help="[sandwich: HC3; ge: HC0]"),
    click.option("--n-resamples", type=int, metavar="N", help="[9999]"),
    click.option("--seed", "rng", type=int, metavar="N", help="Repeats a run. [a fresh one]"),
    click.option("--n-jobs", type=int, metavar="N", help="Workers; -1 for every core. [1]"),
    click.option("--scheduler", metavar="ADDRESS", help="Resample on this Dask cluster."),
    click.option("--progress/--no-progress", default=None, help="[on long runs in a terminal]"),
    click.option("--randomization", type=one_of(*RANDOMIZATIONS), help="[blocks, with --strata]"),
    click.option("--cluster", metavar="COLUMN", help="The unit of resampling."),
    click.option("--firth", is_flag=True, help="Use Firth's penalised fit."),
    click.option("--impute-covariates", is_flag=True, help="Keep patients with baseline gaps."),
    click.option("--target", metavar="FILE|treated", help="The population to standardise to."),
)
missing = click.option("--missing", type=one_of(*MISSING_RULES), default="drop", help="[drop]")


def formats(*extra: str) -> Decorator:
    return together(
        click.option(
            "--format",
            "output_format",
            type=one_of("text", "json", "csv", *extra),
            default="text",
            help="[text]",
        ),
        click.option("--output", metavar="FILE", help="Write the result here, not to the screen."),
    )


plot = click.option("--plot", metavar="FILE", help="Save a plot as .png, .svg or .pdf.")
