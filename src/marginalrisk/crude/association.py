"""Chi-square tests of no association, in one table or several."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

from marginalrisk.crude.counts import Counts, quotient
from marginalrisk.crude.normal import two_sided_p
from marginalrisk.errors import MarginalRiskError
from marginalrisk.output.strict_json import jsonable


@dataclass(frozen=True, kw_only=True)
class AssociationTest:
    """A two-sided test. `statistic` is chi-square on one degree of freedom; Fisher's has none."""

    statistic: float = math.nan
    p_value: float
    method: str

    def to_dict(self) -> dict[str, Any]:
        """The fields, as strict JSON."""
        return jsonable(asdict(self))


def chi_square(table: Counts, correction: bool) -> AssociationTest:
    """N (|ad - bc| - k)^2 / the product of the margins, with k = 0 or min(N / 2, |ad - bc|)."""
    twice = max(2 * abs(table.cross) - table.n * _check_correction(correction), 0)
    statistic = quotient(table.n * twice**2, 4 * math.prod(table.margins))
    return _on_one_df(statistic, "yates" if correction else "pearson")


def cmh(tables: Sequence[Counts], correction: bool) -> AssociationTest:
    """(|sum(a - E a)| - k)^2 / sum(Var a), hypergeometric, with k = 0 or at most 1/2."""
    excess = abs(math.fsum(t.cross / t.n for t in tables))
    variance = math.fsum(math.prod(t.margins) / (t.n**2 * (t.n - 1)) for t in tables)
    statistic = quotient(max(excess - _check_correction(correction) / 2, 0) ** 2, variance)
    return _on_one_df(statistic, "cmh-corrected" if correction else "cmh")


def score_p_value(tables: Sequence[Counts]) -> float:
    """At no effect, Miettinen and Nurminen's statistic for every measure is that of `cmh`."""
    return fits_null(cmh(tables, correction=False).p_value)


def fits_null(p_value: float) -> float:
    """If all patients have one outcome, the score interval holds no effect at every level."""
    return 1.0 if math.isnan(p_value) else p_value


def _on_one_df(statistic: float, method: str) -> AssociationTest:
    p_value = two_sided_p(math.sqrt(statistic))
    return AssociationTest(statistic=statistic, p_value=p_value, method=method)


def _check_correction(correction: object) -> bool:
    if not isinstance(correction, bool):
        raise MarginalRiskError(f"correction={correction!r} cannot be used. Give True or False.")
    return correction
