"""The flags of `fit` for several arms at once, and for the randomisation test."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import click

from marginalrisk.cli.flags import one_of, together
from marginalrisk.errors import MarginalRiskError
from marginalrisk.options import IMBALANCES, PAIRS

if TYPE_CHECKING:
    from marginalrisk.results.result import Result
    from marginalrisk.results.several import Supplement

_OF_THE_SCHEME = ("order", "block_size", "block", "probability", "imbalance")

flags = together(
    click.option(
        "--simultaneous",
        type=one_of(*PAIRS),
        is_flag=False,
        flag_value="reference",
        help="Add intervals that hold together, for these pairs. [reference]",
    ),
    click.option("--global-test", is_flag=True, help="Test that all arms have one risk."),
    click.option("--randomization-test", is_flag=True, help="Assign the arms again, and refit."),
    click.option("--order", metavar="COLUMN", help="The order of entry, for that test."),
    click.option("--block-size", type=int, metavar="N", help="Of the permuted blocks."),
    click.option("--block", metavar="COLUMN", help="Names the permuted blocks."),
    click.option("--probability", type=float, metavar="P", help="Of minimisation's best arm."),
    click.option("--imbalance", type=one_of(*IMBALANCES), help="What minimisation minimised."),
)


@dataclass(frozen=True)
class Wanted:
    simultaneous: str | None
    global_test: bool
    randomization_test: bool
    scheme: dict[str, Any]

    @classmethod
    def taken_from(cls, given: dict[str, Any]) -> "Wanted":
        scheme = {name: value for name in _OF_THE_SCHEME if (value := given.pop(name)) is not None}
        if scheme and not given["randomization_test"]:
            raise MarginalRiskError(
                f"{next(iter(scheme))}= serves the randomisation test. Add randomization_test=True."
            )
        names = ("simultaneous", "global_test", "randomization_test")
        return cls(**{name: given.pop(name) for name in names}, scheme=scheme)

    def check(self, margin: tuple[float, ...], alternative: str | None) -> None:
        if self.simultaneous and (len(margin) > 1 or alternative == "equivalence"):
            raise MarginalRiskError(
                "simultaneous= takes one margin, with alternative='less' or alternative='greater'. "
                "For equivalence, leave those out and see that each interval is within the margins."
            )
        has_sides = self.simultaneous or (self.randomization_test and alternative != "equivalence")
        if (margin and not alternative) or (alternative and not margin and not has_sides):
            raise MarginalRiskError("A test needs both margin= and alternative=.")

    def of(
        self,
        result: "Result",
        source: object,
        measure: str | None,
        margin: tuple[float, ...],
        alternative: str | None,
        drawing: dict[str, Any],
    ) -> list["Supplement"]:
        from marginalrisk.checks import seed_from

        found: list[Supplement] = []
        sides = alternative or "two-sided"
        if self.simultaneous:
            measure = measure or "risk_difference"
            found.append(result.simultaneous(self.simultaneous, measure, sides, *margin))
        if self.global_test:
            found.append(result.global_test())
        if self.randomization_test:
            settings = {name: value for name, value in drawing.items() if value is not None}
            # One seed serves the fit and every arm's test.
            settings["rng"] = seed_from(drawing["rng"]) if result.seed is None else result.seed
            # A margin's side says nothing of a test of no effect.
            settings["alternative"] = "two-sided" if margin else sides
            settings["data"] = source if {"order", "block"} & set(self.scheme) else None
            arms = [arm for arm in result.arms if arm != result.reference]
            found += [result.randomization_test(arm=a, **settings, **self.scheme) for a in arms]
        return found


def with_supplements(
    record: dict[str, Any], supplements: list["Supplement"], flat: bool
) -> dict[str, Any]:
    """Add them under their own keys or, if `flat`, to the tidy rows."""
    from marginalrisk import GlobalTest, Simultaneous
    from marginalrisk.strict_json import jsonable

    record = dict(record)
    for each in supplements:
        found = jsonable(each._record() | {"notes": each.notes})
        if flat:
            record["estimates"] = record["estimates"] + found["estimates"]
        elif isinstance(each, Simultaneous):
            record["simultaneous"] = found
        elif isinstance(each, GlobalTest):
            record["global_test"] = found
        else:
            record.setdefault("randomization_tests", []).append(found)
        warnings = [note.text for note in each._notes if note.serious]
        record["warnings"] = list(dict.fromkeys(record["warnings"] + warnings))
    return record
