"""Covariate-adjusted marginal risk differences for trials with a binary outcome.

The names in ``__all__`` are the public interface. Every submodule is private.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

from marginalrisk._version import __version__

if TYPE_CHECKING:
    from marginalrisk.errors import MarginalRiskError, MarginalRiskWarning
    from marginalrisk.estimate import Estimate

# Loaded on first use, so that `--help` and bootstrap workers never wait for pandas.
_HOMES = {
    "CrudeAnalysis": "output.crude_result",
    "Estimate": "estimate",
    "MantelHaenszel": "crude.stratified",
    "MarginalRiskError": "errors",
    "MarginalRiskWarning": "errors",
    "Table2x2": "crude.table",
    "crude_analysis": "analyses.crude",
    "mantel_haenszel": "crude.stratified",
    "read_data": "data.read",
    "risk_difference": "api",
    "simulate_trial": "simulate",
}

__all__ = ["Estimate", "MarginalRiskError", "MarginalRiskWarning", "__version__"]


def __dir__() -> list[str]:
    return list(__all__)


if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'marginalrisk' has no attribute {name!r}")
        return getattr(_import_module(f"marginalrisk.{_HOMES[name]}"), name)
