"""A risk difference in patients: the number needed to treat, and natural frequencies."""

import math
from dataclasses import dataclass, fields
from typing import Any

from marginalrisk.checks import check_choice
from marginalrisk.estimate import Estimate
from marginalrisk.output import numbers
from marginalrisk.output.strict_json import jsonable

# A smaller difference is rounding error in a fitted model, and has no direction.
_NEGLIGIBLE = 1e-13


@dataclass(frozen=True, kw_only=True, repr=False)
class NumberNeeded:
    """How many must be treated for one event fewer or more: 1 / |risk difference|, unrounded.

    `direction` is "fewer" or "more", and `effect` is "benefit" or "harm" if `event_is` was given.
    `conf_low` and `conf_high` are in that direction ("fewer", if the difference is zero). If the
    difference's interval includes zero, `through_infinity` is true, `conf_high` is infinite, and
    the interval also holds `opposite_limit` to infinity in the other direction (Altman, 1998).
    """

    estimate: float
    conf_low: float
    conf_high: float
    through_infinity: bool
    opposite_limit: float
    direction: str | None
    effect: str | None
    event_is: str | None
    difference: Estimate

    def to_dict(self) -> dict[str, Any]:
        """The fields and the sentence, as strict JSON."""
        found = {field.name: getattr(self, field.name) for field in fields(self)}
        return jsonable(found | {"difference": self.difference.to_dict(), "text": str(self)})

    def __repr__(self) -> str:
        if math.isnan(self.estimate):
            return numbers.UNDEFINED
        sign = 1 if self.direction == "more" else -1
        if self.direction is None:
            opening, towards = "infinite, as the risks are equal", f" {self._for_one(sign)}"
        else:
            opening, towards = f"{_patients(self.estimate)} treated {self._for_one(sign)}", ""
        if math.isnan(self.conf_low):
            return f"{opening} (no interval)"
        limits = f"{_patients(self.conf_low)}{towards} to {_patients(self.conf_high)}"
        if self.through_infinity:
            limits = f"{_patients(self.conf_low)}{towards}, through infinity (no effect)"
            if math.isfinite(self.opposite_limit):
                limits += f", to {_patients(self.opposite_limit)} {self._for_one(-sign)}"
        return f"{opening}; {numbers.level(self.difference.confidence_level)} CI {limits}"

    def _for_one(self, sign: int) -> str:
        effect = _effect(sign, self.event_is)
        return f"for one {_direction(sign)} event" + (f" ({effect})" if effect else "")


def number_needed(difference: Estimate, *, event_is: str | None = None) -> NumberNeeded:
    """The reciprocals of a risk difference and its limits. `event_is` is "good" or "bad"."""
    check_event_is(event_is)
    sign = _sign(difference.estimate)
    near, far = sorted((sign or -1) * limit for limit in difference.conf_int())
    # Limits that are missing, or wholly on the other side, say nothing in this direction.
    usable = near <= far and far >= 0 and not math.isnan(difference.estimate)
    through_infinity = bool(usable and near <= 0)
    return NumberNeeded(
        estimate=_reciprocal(abs(difference.estimate)),
        conf_low=_reciprocal(far) if usable else math.nan,
        conf_high=_reciprocal(near) if usable else math.nan,
        through_infinity=through_infinity,
        opposite_limit=_reciprocal(-near) if through_infinity else math.nan,
        direction=_direction(sign) if sign else None,
        effect=_effect(sign, event_is),
        event_is=event_is,
        difference=difference,
    )


def natural_frequency(difference: Estimate) -> str:
    """``300 fewer events per 1,000 treated; 95% CI 377 fewer to 216 fewer``."""
    if math.isnan(difference.estimate):
        return numbers.UNDEFINED
    sizes = [abs(value) for value in (difference.estimate, *difference.conf_int()) if _sign(value)]
    per = 1000
    # Widen the crowd until the estimate is at least two whole patients.
    while sizes and sizes[0] * per < 2:
        per *= 10

    def events(value: float) -> str:
        size = abs(value) * per
        shown = f"{size:,.0f}" if size >= 1 else f"{size:.1g}"
        return f"{shown} {_direction(_sign(value))}" if _sign(value) else "0"

    change = events(difference.estimate) if _sign(difference.estimate) else "no more and no fewer"
    opening = f"{change} events per {per:,} treated"
    if any(map(math.isnan, difference.conf_int())):
        return f"{opening} (no interval)"
    limits = " to ".join(map(events, difference.conf_int()))
    return f"{opening}; {numbers.level(difference.confidence_level)} CI {limits}"


def check_event_is(event_is: object) -> str | None:
    return None if event_is is None else check_choice("event_is", event_is, ("good", "bad"))


def _sign(value: float) -> int:
    return 1 if value > _NEGLIGIBLE else -1 if value < -_NEGLIGIBLE else 0


def _direction(sign: int) -> str:
    return "more" if sign > 0 else "fewer"


def _effect(sign: int, event_is: str | None) -> str | None:
    if not sign or event_is is None:
        return None
    return "benefit" if (sign > 0) == (event_is == "good") else "harm"


def _reciprocal(size: float) -> float:
    return math.inf if size <= _NEGLIGIBLE else 1 / size


def _patients(number: float) -> str:
    if math.isinf(number):
        return "infinity"
    return f"{number:,.{2 if number < 10 else 1 if number < 100 else 0}f}"
