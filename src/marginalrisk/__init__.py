"""Covariate-adjusted marginal risk differences for trials with a binary outcome.

The names in ``__all__`` are the public interface. Every submodule is private.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

from marginalrisk._stored import serve_old_paths as _serve_old_paths
from marginalrisk._version import __version__

if TYPE_CHECKING:
    from marginalrisk.api.adjusted import risk_difference
    from marginalrisk.api.crude import crude_analysis
    from marginalrisk.api.followups import pool, subgroups, tipping_point
    from marginalrisk.api.from_statsmodels import from_statsmodels
    from marginalrisk.api.planning import power, sample_size
    from marginalrisk.api.read import read_data
    from marginalrisk.api.simulate import simulate_trial
    from marginalrisk.crude.association import AssociationTest
    from marginalrisk.errors import MarginalRiskError, MarginalRiskWarning
    from marginalrisk.estimate import Estimate
    from marginalrisk.margin_test import MarginTest
    from marginalrisk.nnt import NumberNeeded
    from marginalrisk.results.crude_analysis import CrudeAnalysis
    from marginalrisk.results.planning import Power, SampleSize, SimulatedPower
    from marginalrisk.results.pooled import Pooled
    from marginalrisk.results.result import Result
    from marginalrisk.results.several import GlobalTest, RandomizationTest, Simultaneous
    from marginalrisk.results.subgroups import Subgroups
    from marginalrisk.results.tables import MantelHaenszel, Table2x2, mantel_haenszel
    from marginalrisk.results.tipping_point import TippingPoint
    from marginalrisk.study.result import Study
    from marginalrisk.study.running import run_plan

# Loaded on first use, so that `--help` and bootstrap workers never wait for pandas.
_HOMES = {
    "AssociationTest": "crude.association",
    "CrudeAnalysis": "results.crude_analysis",
    "Estimate": "estimate",
    "GlobalTest": "results.several",
    "MantelHaenszel": "results.tables",
    "MarginTest": "margin_test",
    "MarginalRiskError": "errors",
    "MarginalRiskWarning": "errors",
    "NumberNeeded": "nnt",
    "Pooled": "results.pooled",
    "Power": "results.planning",
    "RandomizationTest": "results.several",
    "Result": "results.result",
    "Simultaneous": "results.several",
    "SampleSize": "results.planning",
    "SimulatedPower": "results.planning",
    "Study": "study.result",
    "Subgroups": "results.subgroups",
    "Table2x2": "results.tables",
    "TippingPoint": "results.tipping_point",
    "crude_analysis": "api.crude",
    "from_statsmodels": "api.from_statsmodels",
    "mantel_haenszel": "results.tables",
    "pool": "api.followups",
    "power": "api.planning",
    "read_data": "api.read",
    "risk_difference": "api.adjusted",
    "run_plan": "study.running",
    "sample_size": "api.planning",
    "simulate_trial": "api.simulate",
    "subgroups": "api.followups",
    "tipping_point": "api.followups",
}

__all__ = [
    "AssociationTest",
    "CrudeAnalysis",
    "Estimate",
    "GlobalTest",
    "MantelHaenszel",
    "MarginTest",
    "MarginalRiskError",
    "MarginalRiskWarning",
    "NumberNeeded",
    "Pooled",
    "Power",
    "RandomizationTest",
    "Result",
    "SampleSize",
    "SimulatedPower",
    "Simultaneous",
    "Study",
    "Subgroups",
    "Table2x2",
    "TippingPoint",
    "__version__",
    "crude_analysis",
    "from_statsmodels",
    "mantel_haenszel",
    "pool",
    "power",
    "read_data",
    "risk_difference",
    "run_plan",
    "sample_size",
    "simulate_trial",
    "subgroups",
    "tipping_point",
]

_serve_old_paths()


def __dir__() -> list[str]:
    return list(__all__)


if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'marginalrisk' has no attribute {name!r}")
        return getattr(_import_module(f"marginalrisk.{_HOMES[name]}"), name)
