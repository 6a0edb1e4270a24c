"""The four numbers that every crude method starts from."""

import math
from decimal import Decimal
from numbers import Integral, Real
from typing import NamedTuple

from marginalrisk.errors import MarginalRiskError
from marginalrisk.limits import MAX_PATIENTS


class Counts(NamedTuple):
    """Python integers, so that products neither overflow nor round."""

    events1: int
    n1: int
    events0: int
    n0: int

    @property
    def n(self) -> int:
        return self.n1 + self.n0

    @property
    def cells(self) -> tuple[int, int, int, int]:
        """a, b, c, d in every formula here: events and non-events of arm 1, then of arm 0."""
        return self.events1, self.n1 - self.events1, self.events0, self.n0 - self.events0

    @property
    def cross(self) -> int:
        """ad - bc, which has the sign of the effect."""
        return self.events1 * self.n0 - self.events0 * self.n1

    @property
    def difference(self) -> float:
        return self.cross / (self.n1 * self.n0)

    @property
    def margins(self) -> tuple[int, int, int, int]:
        events = self.events1 + self.events0
        return self.n1, self.n0, events, self.n - events

    def swapped(self) -> "Counts":
        """An upper limit is the mirror image of the lower limit with the arms swapped."""
        return Counts(self.events0, self.n0, self.events1, self.n1)


def quotient(top: float, bottom: float) -> float:
    """Division in which x/0 is infinite and 0/0 is undefined."""
    if bottom:
        return top / bottom
    return math.copysign(math.inf, top) if top else math.nan


def check_count(name: str, value: object) -> int:
    """A number of patients. 15.0 is taken, since sums of columns are often floats."""
    if isinstance(value, Real | Decimal) and not isinstance(value, bool):
        finite = isinstance(value, Integral) or math.isfinite(value)
        if finite and value == (whole := math.floor(value)) and 0 <= whole <= MAX_PATIENTS:
            return int(whole)
    raise MarginalRiskError(
        f"{name}={value!r} is not a count. Give a whole number of patients from 0 to "
        f"{MAX_PATIENTS:,}, not a percentage, a weight or a corrected cell."
    )


def check_arm(arm: int, events: object, n: object) -> tuple[int, int]:
    events, n = check_count(f"events{arm}", events), check_count(f"n{arm}", n)
    if n == 0:
        raise MarginalRiskError(
            f"Arm {arm} has no patients (n{arm}=0), so it has no risk. Give two arms with patients."
        )
    if events > n:
        raise MarginalRiskError(
            f"events{arm}={events} is more than n{arm}={n}. n{arm} is all the patients of the arm, "
            "with or without the event."
        )
    return events, n
