"""The options of an adjusted analysis, and which of them go together.

Each is declared once, in `Options`. Its check, its flag, its place in the JSON and in the report's
call, and the agreement that pooling demands all follow from that.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field, fields, replace
from typing import Any, TypeAlias

from marginalrisk.checks import (
    check_choice,
    check_confidence_level,
    check_switch,
    check_whole_number,
    column_name,
    column_names,
    seed_from,
)
from marginalrisk.errors import MarginalRiskError
from marginalrisk.interval_methods import METHODS
from marginalrisk.limits import MAX_RESAMPLES

DEFAULT_RESAMPLES = 9999
RANDOMIZATIONS = ("blocks", "minimization")
CRUDE_MISSING_RULES = ("drop", "raise", "non-event", "event")
MISSING_RULES = (*CRUDE_MISSING_RULES, "standardize")
ALTERNATIVES = ("less", "greater", "equivalence")
SIDES = ("two-sided", "less", "greater")
PAIRS = ("reference", "all")
IMBALANCES = ("range", "variance")
EVENT_KINDS = ("good", "bad")
CONTRASTS = ("risk_difference", "risk_ratio", "odds_ratio")

Progress: TypeAlias = bool | Callable[[int, int], object] | None


@dataclass(frozen=True, kw_only=True)
class Rule:
    """How an option is checked, and how its flag reads."""

    help: str
    check: Callable[[str, Any], Any] = lambda name, value: value
    takes: type | Collection[str] = str  # a type, or the choices; `tuple` repeats the flag
    metavar: str | None = None
    argument: str | None = None  # its name in Python, if that is not the field's
    recorded: bool = True  # whether a result reports it as given


def _option(default: Any, **rule: Any) -> Any:
    return field(default=default, metadata={"rule": Rule(**rule)})


def _column(help: str, **rule: Any) -> Any:
    return _option(None, help=help, check=column_name, metavar="COLUMN", **rule)


def _choice(default: str | None, choices: Collection[str], help: str) -> Any:
    def check(name: str, value: object) -> str | None:
        return None if value is None and default is None else check_choice(name, value, choices)

    return _option(default, help=help, check=check, takes=choices)


def _switch(help: str) -> Any:
    return _option(False, help=help, check=check_switch, takes=bool)


def _check_n_jobs(n_jobs: int | None) -> int | None:
    if n_jobs is None:
        return None
    if check_whole_number("n_jobs", n_jobs, -1024, 1024) == 0:
        raise MarginalRiskError("n_jobs=0 leaves no workers. Use n_jobs=-1 for every core.")
    return int(n_jobs)


def _check_progress(name: str, progress: Progress) -> Progress:
    if progress is not None and not isinstance(progress, bool) and not callable(progress):
        raise MarginalRiskError("progress is True, False, or a function of (done, total).")
    return progress


def _kind_of_target(name: str, target: object) -> str | None:
    if target is None:
        return None
    return "treated" if isinstance(target, str) and target == "treated" else "frame"


@dataclass(frozen=True, kw_only=True)
class Options:
    """Checked options with their defaults filled in. `target` is None, "treated" or "frame"."""

    # A result reports these three as the data resolved them.
    treatment: str | None = _column("The arms. [the first term]", recorded=False)
    reference: Any = _option(None, help="The arm subtracted.", metavar="ARM", recorded=False)
    event: Any = _option(
        None, help="The outcome value that is the event.", metavar="VALUE", recorded=False
    )
    method: str = _choice("percentile", METHODS, "[percentile]")
    hc: str | None = _option(None, help="[sandwich: HC3; ge: HC0]", takes=METHODS["ge"].hc_choices)
    confidence_level: float = _option(
        0.95,
        help="Two-sided. [0.95]",
        check=lambda name, level: check_confidence_level(level),
        takes=float,
        metavar="P",
    )
    n_resamples: int | None = _option(None, help="[9999]", takes=int, metavar="N")
    seed: int | None = _option(
        None, help="Repeats a run. [a fresh one]", takes=int, metavar="N", argument="rng"
    )
    n_jobs: int | None = _option(
        None,
        help="Workers; -1 for every core. [1]",
        takes=int,
        metavar="N",
        recorded=False,
    )
    progress: Progress = _option(
        None, help="[on long runs in a terminal]", check=_check_progress, takes=bool, recorded=False
    )
    strata: tuple[str, ...] = _option(
        (), help="Repeat for several columns.", check=column_names, takes=tuple, metavar="COLUMN"
    )
    randomization: str | None = _choice(None, RANDOMIZATIONS, "[blocks, with --strata]")
    cluster: str | None = _column("The unit of resampling.")
    firth: bool = _switch("Use Firth's penalised fit.")
    counts: str | None = _column("How many patients each row stands for.")
    missing: str = _choice("drop", MISSING_RULES, "[drop]")
    impute_covariates: bool = _switch("Keep patients with baseline gaps.")
    target: str | None = _option(
        None,
        help="The population to standardise to.",
        check=_kind_of_target,
        metavar="FILE|treated",
    )

    @property
    def bootstraps(self) -> bool:
        return METHODS[self.method].resamples

    @property
    def recorded(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name, rule in RULES.items() if rule.recorded}

    @property
    def features(self) -> set[str]:
        """What an interval method must be able to allow for."""
        present = {
            "minimization": self.randomization == "minimization",
            "strata": self.strata,
            "cluster": self.cluster is not None,
            "target": self.target,
            "treated": self.target == "treated",
            "standardize": self.missing == "standardize",
        }
        present["strata and cluster"] = present["strata"] and present["cluster"]
        present["minimization and more"] = present["minimization"] and any(
            present[feature] for feature in ("cluster", "target", "standardize")
        )
        return {feature for feature, applies in present.items() if applies}

    def obstacle(self, method: str) -> str | None:
        """Why `method` cannot serve this design, if it cannot."""
        reasons = METHODS[method].cannot
        return next((reasons[feature] for feature in reasons if feature in self.features), None)


RULES: dict[str, Rule] = {option.name: option.metadata["rule"] for option in fields(Options)}


def check_options(**given: Any) -> Options:
    """`given` has the keyword arguments of `risk_difference`."""
    names = {rule.argument or name: name for name, rule in RULES.items()}
    if unknown := [argument for argument in given if argument not in names]:
        raise MarginalRiskError(
            f"There is no option {unknown[0]!r}. "
            "Use those of risk_difference, where the seed is rng."
        )
    checked = {names[key]: RULES[names[key]].check(key, value) for key, value in given.items()}
    options = _with_resampling(Options(**checked))
    options = replace(options, hc=_hc(options), randomization=_randomization(options))
    _refuse_clashes(options)
    return options


def _with_resampling(options: Options) -> Options:
    if options.bootstraps:
        n_resamples = DEFAULT_RESAMPLES if options.n_resamples is None else options.n_resamples
        n_resamples = check_whole_number("n_resamples", n_resamples, 2, MAX_RESAMPLES)
        seed, n_jobs = seed_from(options.seed), _check_n_jobs(options.n_jobs)
        return replace(options, n_resamples=n_resamples, seed=seed, n_jobs=n_jobs)
    for name, value in (
        ("n_resamples", options.n_resamples),
        ("rng", options.seed),
        ("n_jobs", None if options.n_jobs == 1 else options.n_jobs),
        ("progress", options.progress or None),
    ):
        if value is not None:
            raise MarginalRiskError(
                f"method={options.method!r} draws no resamples, so {name}= does not apply. "
                "Leave it out, or use method='percentile'."
            )
    return options


def _hc(options: Options) -> str | None:
    method = METHODS[options.method]
    if options.hc is None:
        return method.default_hc
    if not method.hc_choices:
        able = [f"method={name!r}" for name, other in METHODS.items() if other.hc_choices]
        raise MarginalRiskError(
            f"hc={options.hc!r} does not apply to method={options.method!r}. "
            f"Leave it out, or use {' or '.join(able)}."
        )
    return check_choice("hc", options.hc, method.hc_choices)


def _randomization(options: Options) -> str | None:
    if options.randomization and not options.strata:
        raise MarginalRiskError(
            f"randomization={options.randomization!r} needs the columns that it balanced. "
            "Name them with strata=."
        )
    return options.randomization or ("blocks" if options.strata else None)


def _refuse_clashes(options: Options) -> None:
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
