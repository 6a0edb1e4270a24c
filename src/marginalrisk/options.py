"""The options of an adjusted analysis, and which of them go together."""

from __future__ import annotations

import secrets
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from numbers import Integral
from typing import TYPE_CHECKING, Any, TypeAlias

from marginalrisk.checks import check_choice, check_confidence_level, check_whole_number
from marginalrisk.errors import MarginalRiskError
from marginalrisk.limits import MAX_RESAMPLES

if TYPE_CHECKING:
    from marginalrisk._types import Label

BOOTSTRAP_METHODS = ("percentile", "bca")
METHODS = (*BOOTSTRAP_METHODS, "ye", "sandwich", "ge")
HC_CHOICES = {
    "sandwich": ("HC0", "HC1", "HC2", "HC3"),
    "ge": ("model", "HC0", "HC1", "HC2", "HC3"),
}
DEFAULT_HC = {"sandwich": "HC3", "ge": "HC0"}
DEFAULT_RESAMPLES = 9999
RANDOMIZATIONS = ("blocks", "minimization")
CRUDE_MISSING_RULES = ("drop", "raise", "non-event", "event")
MISSING_RULES = (*CRUDE_MISSING_RULES, "standardize")
ALTERNATIVES = ("less", "greater", "equivalence")
EVENT_KINDS = ("good", "bad")
CONTRASTS = ("risk_difference", "risk_ratio", "odds_ratio")

Progress: TypeAlias = bool | Callable[[int, int], object] | None


@dataclass(frozen=True)
class Options:
    """Checked options with their defaults filled in. `target` is None, "treated" or "frame"."""

    treatment: str | None
    reference: Label | None
    event: Label | None
    method: str
    hc: str | None
    confidence_level: float
    n_resamples: int | None
    seed: int | None
    n_jobs: int | None
    strata: tuple[str, ...]
    randomization: str | None
    cluster: str | None
    firth: bool
    counts: str | None
    missing: str
    impute_covariates: bool
    target: str | None
    progress: Progress = field(default=None, compare=False)

    @property
    def bootstraps(self) -> bool:
        return self.method in BOOTSTRAP_METHODS

    def obstacle(self, method: str) -> str | None:
        """Why `method` cannot serve this design, if it cannot."""
        if self.randomization == "minimization" and method != "ye":
            return "cannot allow for minimisation"
        if self.strata and method in ("sandwich", "ge"):
            return "cannot allow for stratified randomisation"
        if self.cluster is not None and method in ("ye", "ge"):
            return "cannot allow for clusters"
        if self.target and method == "ye":
            return "holds only for the randomised population, not for a target"
        if self.target == "treated" and method == "ge":
            return "takes as fixed the covariates of the treated, who are a random sample"
        if self.missing == "standardize" and method == "ye":
            return "needs every patient's outcome, so it cannot standardise over missing ones"
        return None


def check_options(
    *,
    treatment: str | None = None,
    reference: Label | None = None,
    event: Label | None = None,
    method: str = "percentile",
    hc: str | None = None,
    confidence_level: float = 0.95,
    n_resamples: int | None = None,
    rng: Any = None,
    n_jobs: int | None = None,
    progress: Progress = None,
    strata: str | Sequence[str] | None = None,
    randomization: str | None = None,
    cluster: str | None = None,
    firth: bool = False,
    counts: str | None = None,
    missing: str = "drop",
    impute_covariates: bool = False,
    target: Any = None,
    **unknown: object,
) -> Options:
    if unknown:
        raise MarginalRiskError(
            f"There is no option {next(iter(unknown))!r}. "
            "Use those of risk_difference, where the seed is rng."
        )
    method = check_choice("method", method, METHODS)
    if progress is not None and not isinstance(progress, bool) and not callable(progress):
        raise MarginalRiskError("progress is True, False, or a function of (done, total).")
    seed = None
    if method in BOOTSTRAP_METHODS:
        n_resamples = DEFAULT_RESAMPLES if n_resamples is None else n_resamples
        n_resamples = check_whole_number("n_resamples", n_resamples, 2, MAX_RESAMPLES)
        seed = seed_from(rng)
    else:
        _refuse_bootstrap_options(
            method,
            n_resamples=n_resamples,
            rng=rng,
            n_jobs=None if n_jobs == 1 else n_jobs,
            progress=progress or None,
        )
    strata = column_names("strata", strata)
    options = Options(
        treatment=column_name("treatment", treatment),
        reference=reference,
        event=event,
        method=method,
        hc=_check_hc(hc, method),
        confidence_level=check_confidence_level(confidence_level),
        n_resamples=n_resamples,
        seed=seed,
        n_jobs=_check_n_jobs(n_jobs),
        progress=progress,
        strata=strata,
        randomization=_check_randomization(randomization, strata),
        cluster=column_name("cluster", cluster),
        firth=_check_switch("firth", firth),
        counts=column_name("counts", counts),
        missing=check_choice("missing", missing, MISSING_RULES),
        impute_covariates=_check_switch("impute_covariates", impute_covariates),
        target=_kind_of_target(target),
    )
    _refuse_clashes(options)
    return options


def seed_from(rng: Any) -> int:
    """An integer that repeats the run, whatever `rng` was."""
    import numpy as np

    if rng is None:
        return secrets.randbits(32)
    if isinstance(rng, np.random.Generator):
        # JSON readers keep integers exact only below 2**53.
        return int(rng.integers(2**53))
    if isinstance(rng, Integral) and not isinstance(rng, bool) and int(rng) >= 0:
        return int(rng)
    raise MarginalRiskError(
        f"rng={rng!r} cannot seed the run. Give a whole number from 0 up, or a NumPy Generator."
    )


def column_name(option: str, name: object) -> str | None:
    if name is None or isinstance(name, str):
        return name
    raise MarginalRiskError(
        f"{option} takes the name of a column of the data, not a value of type "
        f"{type(name).__name__}. Add the values to the data, and give the column's name."
    )


def column_names(option: str, names: object) -> tuple[str, ...]:
    listed = names if isinstance(names, list | tuple) else [names]
    checked = (column_name(option, name) for name in listed)
    return tuple(dict.fromkeys(name for name in checked if name is not None))


def _refuse_bootstrap_options(method: str, **given: object) -> None:
    for name, value in given.items():
        if value is not None:
            raise MarginalRiskError(
                f"method={method!r} draws no resamples, so {name}= does not apply. "
                "Leave it out, or use method='percentile'."
            )


def _check_hc(hc: str | None, method: str) -> str | None:
    if hc is None:
        return DEFAULT_HC.get(method)
    if method not in HC_CHOICES:
        raise MarginalRiskError(
            f"hc={hc!r} does not apply to method={method!r}. "
            "Leave it out, or use method='sandwich' or method='ge'."
        )
    return check_choice("hc", hc, HC_CHOICES[method])


def _check_n_jobs(n_jobs: int | None) -> int | None:
    if n_jobs is None:
        return None
    if check_whole_number("n_jobs", n_jobs, -1024, 1024) == 0:
        raise MarginalRiskError("n_jobs=0 leaves no workers. Use n_jobs=-1 for every core.")
    return int(n_jobs)


def _check_randomization(randomization: str | None, strata: tuple[str, ...]) -> str | None:
    if randomization is None:
        return "blocks" if strata else None
    check_choice("randomization", randomization, RANDOMIZATIONS)
    if not strata:
        raise MarginalRiskError(
            f"randomization={randomization!r} needs the columns that it balanced. "
            "Name them with strata=."
        )
    return randomization


def _check_switch(name: str, value: object) -> bool:
    if isinstance(value, bool) or (getattr(value, "shape", None) == () and value in (0, 1)):
        return bool(value)
    raise MarginalRiskError(f"{name} is True or False, not a {type(value).__name__}.")


def _kind_of_target(target: object) -> str | None:
    if target is None:
        return None
    return "treated" if isinstance(target, str) and target == "treated" else "frame"


def _refuse_clashes(options: Options) -> None:
    if options.strata and options.cluster is not None:
        raise MarginalRiskError(
            "strata= and cluster= cannot be combined. Give cluster= alone, and adjust for the "
            "strata in the formula."
        )
    if options.target == "frame" and options.missing == "standardize":
        raise MarginalRiskError(
            "missing='standardize' averages over the trial's patients, and target= over another "
            "population. Leave out the first: the model is fitted to the observed either way."
        )
    if obstacle := options.obstacle(options.method):
        able = [f"method={name!r}" for name in METHODS if not options.obstacle(name)]
        remedy = (
            f"Use {' or '.join(able)}."
            if able
            else "No method serves this combination: leave out strata= and randomization=, and "
            "adjust for those columns in the formula, which is conservative."
        )
        raise MarginalRiskError(f"method={options.method!r} {obstacle}. {remedy}")
