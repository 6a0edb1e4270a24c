"""Checks on single arguments."""

from collections.abc import Collection
from numbers import Integral, Real

from marginalrisk.errors import MarginalRiskError, Note, warn_of


def check_confidence_level(level: object) -> float:
    if isinstance(level, Real) and 0 < float(level) < 1 - 1e-12:
        if float(level) <= 0.1:
            text = f"A {float(level):.1%} interval was asked for. If {level} was meant as alpha, "
            warn_of([Note(f"{text}use confidence_level={1 - float(level):g}.", serious=True)])
        return float(level)
    meant = float(level) / 100 if isinstance(level, Real) and 50 <= float(level) < 100 else 0.95
    raise MarginalRiskError(
        f"The confidence level is a proportion between 0 and 1, not {level!r}. "
        f"For a {100 * meant:g}% interval, use confidence_level={meant:g}."
    )


def check_choice(name: str, value: object, choices: Collection[str]) -> str:
    if isinstance(value, str) and value in choices:
        return value
    raise MarginalRiskError(
        f"{name}={value!r} is not offered. Choose one of {', '.join(map(repr, choices))}."
    )


def check_whole_number(name: str, value: object, least: int, most: int) -> int:
    if isinstance(value, Integral) and not isinstance(value, bool) and least <= int(value) <= most:
        return int(value)
    raise MarginalRiskError(
        f"{name}={value!r} cannot be used. Give a whole number from {least:,} to {most:,}."
    )
