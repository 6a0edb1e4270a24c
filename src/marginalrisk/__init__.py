"""Covariate-adjusted marginal risk differences for trials with a binary outcome.

The names in ``__all__`` are the public interface. Every submodule is private.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

from marginalrisk._version import __version__

if TYPE_CHECKING:
    from marginalrisk.api.adjusted import risk_difference
    from marginalrisk.api.crude import crude_analysis
    from marginalrisk.api.followups import pool, subgroups, tipping_point
    from marginalrisk.api.from_statsmodels import from_statsmodels
    from marginalrisk.api.simulate import simulate_trial
    from marginalrisk.crude.association import AssociationTest
    from marginalrisk.crude.stratified import MantelHaenszel, mantel_haenszel
    from marginalrisk.crude.table import Table2x2
    from marginalrisk.data.read import read_data
    from marginalrisk.errors import MarginalRiskError, MarginalRiskWarning
    from marginalrisk.estimate import Estimate
    from marginalrisk.nnt import NumberNeeded
    from marginalrisk.output.crude_result import CrudeAnalysis
    from marginalrisk.output.margin_test import MarginTest
    from marginalrisk.output.pooled import Pooled
    from marginalrisk.output.result import Result
    from marginalrisk.output.subgroups import Subgroups
    from marginalrisk.output.tipping import TippingPoint

# Loaded on first use, so that `--help` and bootstrap workers never wait for pandas.
_HOMES = {
    "AssociationTest": "crude.association",
    "CrudeAnalysis": "output.crude_result",
    "Estimate": "estimate",
    "MantelHaenszel": "crude.stratified",
    "MarginTest": "output.margin_test",
    "MarginalRiskError": "errors",
    "MarginalRiskWarning": "errors",
    "NumberNeeded": "nnt",
    "Pooled": "output.pooled",
    "Result": "output.result",
    "Subgroups": "output.subgroups",
    "Table2x2": "crude.table",
    "TippingPoint": "output.tipping",
    "crude_analysis": "api.crude",
    "from_statsmodels": "api.from_statsmodels",
    "mantel_haenszel": "crude.stratified",
    "pool": "api.followups",
    "read_data": "data.read",
    "risk_difference": "api.adjusted",
    "simulate_trial": "api.simulate",
    "subgroups": "api.followups",
    "tipping_point": "api.followups",
}

__all__ = [
    "AssociationTest",
    "CrudeAnalysis",
    "Estimate",
    "MantelHaenszel",
    "MarginTest",
    "MarginalRiskError",
    "MarginalRiskWarning",
    "NumberNeeded",
    "Pooled",
    "Result",
    "Subgroups",
    "Table2x2",
    "TippingPoint",
    "__version__",
    "crude_analysis",
    "from_statsmodels",
    "mantel_haenszel",
    "pool",
    "read_data",
    "risk_difference",
    "simulate_trial",
    "subgroups",
    "tipping_point",
]


def __dir__() -> list[str]:
    return list(__all__)


if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'marginalrisk' has no attribute {name!r}")
        return getattr(_import_module(f"marginalrisk.{_HOMES[name]}"), name)
