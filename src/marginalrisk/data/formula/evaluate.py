"""The value of a checked expression."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any

import numpy as np

from marginalrisk._types import Bools, Floats
from marginalrisk.data.columns.column import Column
from marginalrisk.data.formula import categories, operators, weighted
from marginalrisk.data.formula.expression import Expression
from marginalrisk.data.formula.values import (
    LOGICAL,
    as_condition,
    as_numbers,
    from_constant,
    plain,
)
from marginalrisk.data.formula.vocabulary import ELEMENTWISE, RECODINGS
from marginalrisk.errors import MarginalRiskError

_REMEDIES = {
    "cut": "Widen the breaks, with -Inf or Inf if need be; the lowest break itself is left out "
    "unless include.lowest = TRUE.",
    **dict.fromkeys(RECODINGS, "Correct the data, or list every value in levels."),
}


@dataclass(frozen=True, eq=False)
class Evaluator:
    """Evaluates expressions on `columns`.

    What a function learns on first use, such as a mean, is kept in `learnt` and reused `on` other
    rows. So the first use must be on all the trial's rows.
    """

    columns: Mapping[str, Column]
    counts: Floats | None = None  # None for the outcome, whose rows are not chosen yet
    treatment: str | None = None
    arm_counts: Floats | None = None
    learnt: dict[Expression, Any] = field(default_factory=dict)
    where: str = ""

    def on(self, columns: Mapping[str, Column], where: str) -> "Evaluator":
        return replace(self, columns=columns, where=where)

    def evaluate(self, expression: Expression) -> Column:
        if expression.function == "column":
            return self.columns[expression.text]
        # Undefined results are judged at the end: ifelse(x > 0, log(x), 0) is sound.
        with np.errstate(all="ignore"):
            return self._apply(expression)

    def finite(self, expression: Expression) -> Column:
        column = self.evaluate(expression)
        self.require(np.isfinite(column.values), expression)
        return column

    def sample(self, call: Expression) -> tuple[Floats, Floats]:
        """The values that `call` learns from, and the number of patients with each."""
        counts = self.counts
        if counts is None:
            raise MarginalRiskError(
                f"{call.text} depends on which patients are analysed, so it cannot define the "
                "outcome. Use a fixed threshold, as in I(score > 10)."
            )
        if self.treatment in call.columns:
            if len(call.columns) > 1 or self.arm_counts is None:
                raise MarginalRiskError(
                    f"{call.text} mixes the treatment with covariates, so it would change when "
                    "every patient is given one arm. Transform the covariate alone and then "
                    f"cross it, as in {self.treatment} * center(age)."
                )
            counts = self.arm_counts
        return as_numbers(self.finite(call.args[0]), call.text).ravel(), counts

    def require(self, defined: Bools, expression: Expression) -> None:
        """Refuse unless `defined` holds everywhere, naming the data at the first place it fails."""
        if defined.all():
            return
        place = np.unravel_index(np.argmin(defined), defined.shape)
        found = []
        for name in expression.columns:
            column = self.columns[name]
            value = float(np.broadcast_to(column.values, defined.shape)[place])
            label = column.levels[int(value)] if column.levels and value >= 0 else plain(value)
            found.append(f"{name} is {label!r}")
        remedy = _REMEDIES.get(
            expression.function,
            "Correct the data, or use a transform that is defined for every patient.",
        )
        raise MarginalRiskError(
            f"{expression.text} is infinite or undefined{self.where} where "
            f"{' and '.join(found)}. {remedy}"
        )

    def _apply(self, call: Expression) -> Column:
        function, text = call.function, call.text
        if function == "constant":
            return from_constant(call.option("value"), text)
        # Operands come one at a time, so that a long sum holds two columns and not all of them.
        args = map(self.evaluate, call.args)
        first = next(args)
        lenient = self.counts is not None
        match function:
            case "I":
                return first
            case "chain":
                for operator, operand in zip(call.option("operators"), args, strict=True):
                    first = operators.binary(operator, first, operand, text, lenient)
                return first
            case "power":
                return operators.binary("^", first, next(args), text, lenient)
            case "%in%":
                return operators.is_among(first, call.option("among"), text, lenient)
            case "!":
                return Column(text, 1 - as_condition(first, text), LOGICAL)
            case "ifelse":
                return operators.choose(first, next(args), next(args), text)
            case _ if function in RECODINGS:
                return categories.recode(self._categorical(first, call), call)
            case "as.numeric" | "as.integer" if first.levels and not _is_logical(first):
                raise MarginalRiskError(
                    f"{text} is ambiguous, because {first.name} is categorical. Put the scores "
                    'meant in a numeric column, or compare with a label, as in I(sex == "F").'
                )
        values = as_numbers(first, text)
        match function:
            case "cut":
                return categories.cut(values, call)
            case "-":
                values = -values
            case "as.integer":
                values = np.trunc(values)
            case "log":
                values = _logarithm(values, call.option("base"))
            case "pmin" | "pmax":
                extreme = np.minimum if function == "pmin" else np.maximum
                values = reduce(extreme, (as_numbers(arg, text) for arg in args), values)
            case "center" | "scale" | "standardize":
                if call not in self.learnt:
                    self.learnt[call] = _centre_and_spread(call, *self.sample(call))
                centre, spread = self.learnt[call]
                values = (values - centre) / spread
            case _ if function != "as.numeric":
                values = ELEMENTWISE[function](values)
        return Column(text, values)

    def _categorical(self, column: Column, call: Expression) -> Column:
        if column.levels is not None:
            return column
        self.require(~np.isinf(column.values), call.args[0])
        if call not in self.learnt:
            distinct = np.unique(np.asarray(column.values)[~column.missing])
            self.learnt[call] = tuple(map(plain, distinct.tolist()))
        return categories.with_levels(column, self.learnt[call])


def _is_logical(column: Column) -> bool:
    return all(isinstance(level, bool) for level in column.levels or ())


def _logarithm(values: Floats, base: float | None) -> Floats:
    # The dedicated functions are exact at powers of the base, which matters to a threshold.
    if base in (2, 10):
        return np.log2(values) if base == 2 else np.log10(values)
    return np.log(values) if base is None else np.log(values) / np.log(base)


def _centre_and_spread(call: Expression, values: Floats, counts: Floats) -> tuple[float, float]:
    """R's scale() divides by n - 1; the standardize() of patsy divides by n."""
    mean = weighted.mean(values, counts)
    centre = call.option("center", True)
    centre = mean if centre is True else float(centre)
    spread = call.option("scale", call.option("rescale", call.function != "center"))
    if spread is True and call.function == "scale":
        spread = weighted.root_mean_square(values - centre, counts, 1)
    elif spread is True:
        spread = weighted.root_mean_square(values - mean, counts, call.option("ddof", 0))
    # A constant column stays constant, to be dropped as aliased.
    return centre, float(spread) or 1.0
