"""What each constant argument of a function may be."""

import math
from collections.abc import Callable
from typing import TypeAlias

from marginalrisk._types import Label
from marginalrisk.errors import MarginalRiskError
from marginalrisk.limits import MAX_POLYNOMIAL_DEGREE, MAX_SPLINE_DF

_Values: TypeAlias = tuple[Label, ...]
_Rule: TypeAlias = tuple[str, Callable[[_Values], bool]]


def _numbers(values: _Values, finite: bool = True) -> bool:
    return all(isinstance(v, float) and (math.isfinite(v) or not finite) for v in values)


def _whole(least: int, most: int) -> _Rule:
    return (
        f"a whole number from {least} to {most}",
        lambda v: _numbers(v) and v[0] in range(least, most + 1),
    )


def _distinct(values: _Values) -> bool:
    return 0 < len(values) == len(set(values))


_FLAG: _Rule = ("TRUE or FALSE", lambda v: isinstance(v[0], bool))
_NUMBER: _Rule = ("a number", _numbers)
_LEVEL: _Rule = ("one level", lambda v: True)
_SINGLE: dict[str, _Rule] = {
    "base": ("a positive number other than 1", lambda v: _numbers(v) and 0 < float(v[0]) != 1),
    "center": ("TRUE, FALSE or a number", lambda v: isinstance(v[0], bool) or _numbers(v)),
    "contrast": _LEVEL,
    "ddof": _whole(0, 1),
    "degree": _whole(1, MAX_POLYNOMIAL_DEGREE),
    "df": _whole(1, MAX_SPLINE_DF),
    "include.lowest": _FLAG,
    "intercept": _FLAG,
    "lower_bound": _NUMBER,
    "ordered": _FLAG,
    "raw": _FLAG,
    "ref": _LEVEL,
    "rescale": _FLAG,
    "right": _FLAG,
    "scale": (
        "TRUE, FALSE or a positive number",
        lambda v: isinstance(v[0], bool) or (_numbers(v) and float(v[0]) > 0),
    ),
    "upper_bound": _NUMBER,
}
_LISTS: dict[str, _Rule] = {
    "Boundary.knots": ("two different numbers", lambda v: _numbers(v) and len({*v}) == len(v) == 2),
    "breaks": (
        "the cut points themselves, all different",
        lambda v: _numbers(v, finite=False) and _distinct(v) and len(v) > 1,
    ),
    "knots": (
        f"at most {MAX_SPLINE_DF} numbers",
        lambda v: _numbers(v) and len(v) <= MAX_SPLINE_DF,
    ),
    "labels": ("a list of different labels", _distinct),
    "levels": ("a list of different levels", _distinct),
}


def checked_option(name: str, values: _Values, call: str, example: str) -> Label | _Values:
    single = name in _SINGLE
    wanted, accepts = (_SINGLE if single else _LISTS)[name]
    if (single and len(values) != 1) or not accepts(values):
        raise MarginalRiskError(f"In {call}, {name} must be {wanted}. Write it like {example}.")
    return values[0] if single else values
