"""Syntax trees to checked expressions: names to columns, arguments to parameters."""

import math
from collections.abc import Sequence
from typing import Any

from marginalrisk._types import Label
from marginalrisk.data.columns.names import resolve_name
from marginalrisk.data.formula.arguments import checked_option
from marginalrisk.data.formula.evaluate import Evaluator
from marginalrisk.data.formula.expression import Expression, column_called, constant
from marginalrisk.data.formula.syntax import COMPARISONS, Node
from marginalrisk.data.formula.vocabulary import BASES, CONTRASTS, KEYWORD_SYNONYMS, SIGNATURES
from marginalrisk.errors import MarginalRiskError, listing
from marginalrisk.limits import MAX_DESIGN_COLUMNS

_CONSTANTS: dict[str, Label] = {
    **dict.fromkeys(("TRUE", "True", "T"), True),
    **dict.fromkeys(("FALSE", "False", "F"), False),
    **dict.fromkeys(("Inf", "np.inf"), math.inf),
    **dict.fromkeys(("pi", "np.pi"), math.pi),
}
_LEARNERS = ("center", "scale", "standardize", *BASES)


class Resolver:
    def __init__(self, names: Sequence[str]) -> None:
        self.names = names
        self.found: dict[str, Expression] = {}

    def variable(self, node: Node, basis_allowed: bool = True) -> Expression:
        """The outcome, or one factor of a term. A bare name here is always a column."""
        if node.kind == "name":
            return self.column(node.value)
        expression = self.expression(node, basis_allowed)
        if not expression.columns:
            raise MarginalRiskError(
                f"{node.text} uses no column. Remove it or, if it is a column's name, put it in "
                "backticks, not quotation marks."
            )
        return expression

    def column(self, name: str) -> Expression:
        if name == "." and name not in self.names:
            raise MarginalRiskError(
                "A dot would adjust for every other column, including identifiers and anything "
                'measured after randomisation. Name the covariates: "y ~ rx + age + sex".'
            )
        if name not in self.found:
            self.found[name] = column_called(resolve_name(name, self.names))
        return self.found[name]

    def expression(self, node: Node, basis_allowed: bool = False) -> Expression:
        node = node.ungrouped()
        match node.kind:
            case "number":
                return _finite(float(node.value.rstrip("L")), node.text)
            case "text":
                return constant(node.value, node.text)
            case "quoted":
                return self.column(node.value)
            case "name":
                return self.name(node.value)
            case "prefix":
                operand = self.expression(node.children[0])
                if node.value == "+":
                    return operand
                return _folded(Expression(node.value, node.text, (operand,)))
            case "chain":
                return _folded(self.chain(node))
        if node.value in BASES and not basis_allowed:
            raise MarginalRiskError(
                f"{node.text} gives several columns, so it cannot be the outcome or be inside "
                "another function. Make it a term of its own."
            )
        return _folded(self.call(node))

    def name(self, name: str) -> Expression:
        if name in self.names:
            return self.column(name)
        if name in ("NA", "NaN", "None", "np.nan"):
            raise MarginalRiskError(
                f"A formula cannot use {name}. Set missing values in the data, or, if it is a "
                f'label, quote it: "{name}".'
            )
        if name not in _CONSTANTS:
            return self.column(name)
        for column in self.names:
            if column.strip().casefold() == name.casefold():
                raise MarginalRiskError(
                    f"{name} could be a constant or the column {column!r}. "
                    f"Write `{column}` for the column, or a number for the constant."
                )
        return constant(_CONSTANTS[name], name)

    def chain(self, node: Node) -> Expression:
        operators = node.operators
        if ":" in operators:
            raise MarginalRiskError(
                f"{node.text} cannot be inside a function. To multiply there, use *."
            )
        if len(operators) > 1 and ("%in%" in operators or operators[0] in COMPARISONS):
            raise MarginalRiskError(
                f"{node.text} makes several comparisons at once. Separate them with & or "
                "parentheses, as in (age > 50) & (age < 65)."
            )
        if operators == ("%in%",):
            among = self.constants(node.children[1], node)
            operand = self.expression(node.children[0])
            return Expression("%in%", node.text, (operand,), (("among", among),))
        args = tuple(self.expression(child) for child in node.children)
        return Expression("chain", node.text, args, (("operators", operators),))

    def call(self, node: Node) -> Expression:
        function = node.value
        if function == "Q":
            if [child.kind for child in node.children] != ["text"]:
                raise MarginalRiskError('Q() takes one column name in quotes: Q("body weight").')
            return self.column(node.children[0].value)
        if function not in SIGNATURES:
            raise MarginalRiskError(
                f"{node.text} can only be an argument, as in C(site, Treatment(1)) or "
                "I(site %in% c(1, 2)). For a categorical covariate, use factor()."
            )
        if function in ("pmin", "pmax") and len(node.children) > 2 and not any(node.keywords):
            return Expression(function, node.text, tuple(map(self.expression, node.children)))
        signature, given = SIGNATURES[function], _arguments(node)
        args = tuple(self.expression(given[name]) for name in signature.data)
        if function in _LEARNERS and not args[0].columns:
            raise MarginalRiskError(f"{node.text} needs a column, as in {signature.example}.")
        options: list[tuple[str, Any]] = []
        for name in signature.options:
            value = given.get(name)
            if name == "contrast" and value is not None:
                value = _contrast_base(value)
            if value is not None:
                values = self.constants(value, node)
                options.append((name, checked_option(name, values, node.text, signature.example)))
        return Expression(function, node.text, args, tuple(options))

    def constants(self, node: Node, within: Node) -> tuple[Label, ...]:
        """A constant, a list of them, or a range such as 1:4."""
        node = node.ungrouped()
        if node.kind == "call" and node.value == "c":
            values: list[Label] = []
            for child in node.children:
                values += self.constants(child, within)
                if len(values) > MAX_DESIGN_COLUMNS:
                    raise _too_long(node)
            return tuple(values)
        if node.operators == (":",):
            return self.sequence(node)
        if node.kind == "name" and node.value in _CONSTANTS:
            return (_CONSTANTS[node.value],)
        if node.kind == "name" or (expression := self.expression(node)).columns:
            raise MarginalRiskError(
                f"In {within.text}, {node.text} stands where a fixed value is needed. Write out "
                'the number, the label in quotes, or a list such as c(50, 65) or c("A", "B").'
            )
        return (expression.option("value"),)

    def sequence(self, node: Node) -> tuple[Label, ...]:
        ends = [self.constants(child, node) for child in node.children]
        match ends:
            case [(float(first),), (float(last),)] if abs(last - first) < MAX_DESIGN_COLUMNS:
                step = 1 if last >= first else -1
                return tuple(first + step * i for i in range(int(abs(last - first)) + 1))
        raise _too_long(node)


def _too_long(node: Node) -> MarginalRiskError:
    return MarginalRiskError(
        f"{node.text} is not a list of at most {MAX_DESIGN_COLUMNS:,} values. "
        "Write one like c(1, 2, 5) or 1:4."
    )


def _arguments(call: Node) -> dict[str, Node]:
    """Arguments by parameter. As in R, keywords are matched first and the rest fill the gaps."""
    signature = SIGNATURES[call.value]
    parameters = (*signature.data, *signature.options)

    def refusal(cause: str) -> MarginalRiskError:
        return MarginalRiskError(f"{call.text} {cause}. Write it like {signature.example}.")

    given: dict[str, Node] = {}
    unnamed = []
    for keyword, child in zip(call.keywords, call.children, strict=True):
        if keyword is None:
            unnamed.append(child)
            continue
        name = KEYWORD_SYNONYMS.get(keyword, keyword)
        if name in given:
            raise refusal(f"gives {keyword} twice")
        if name not in parameters:
            if call.value == "I":
                raise refusal("has = where a comparison needs ==")
            raise refusal(f"has no argument {keyword!r}; it takes {listing(parameters)}")
        given[name] = child
    free = [name for name in parameters if name not in given]
    if len(unnamed) > len(free):
        raise refusal("has too many arguments")
    given.update(zip(free, unnamed, strict=False))
    if any(name not in given for name in (*signature.data, *signature.required)):
        raise refusal("has too few arguments")
    return given


def _contrast_base(node: Node) -> Node | None:
    """The base level in ``Treatment("A")``, or None for a coding that names none."""
    if node.kind in ("name", "call") and node.value in CONTRASTS:
        if not node.children:
            return None
        if node.value.lower().endswith("treatment") and node.keywords in [
            (None,),
            ("reference",),
            ("base",),
        ]:
            return node.children[0]
    raise MarginalRiskError(
        f"The coding {node.text} is not offered. Leave it out, or choose a base level with "
        'C(site, Treatment("A")).'
    )


def _folded(expression: Expression) -> Expression:
    """Arithmetic on constants is done now, in floating point, so 9^9^9 costs nothing."""
    if expression.columns:
        return expression
    if expression.function == "-" and expression.args[0].option("value") == math.inf:
        return constant(-math.inf, expression.text)
    result = Evaluator({}).evaluate(expression)
    value = float(result.values)
    if result.levels is not None and math.isfinite(value):
        label = result.levels[int(value)]
        return constant(label if isinstance(label, str | bool) else float(label), expression.text)
    return _finite(value, expression.text)


def _finite(value: float, text: str) -> Expression:
    if not math.isfinite(value):
        raise MarginalRiskError(f"{text} is too large or is undefined. Use a finite number.")
    return constant(value, text)
