"""The allow-list: every function a formula may name, and advice on those it may not."""

from dataclasses import dataclass
from difflib import get_close_matches

import numpy as np

from marginalrisk.errors import MarginalRiskError

ELEMENTWISE = {
    "abs": np.abs,
    "ceiling": np.ceil,
    "cos": np.cos,
    "exp": np.exp,
    "expm1": np.expm1,
    "floor": np.floor,
    "log10": np.log10,
    "log1p": np.log1p,
    "log2": np.log2,
    "round": np.rint,
    "sign": np.sign,
    "sin": np.sin,
    "sqrt": np.sqrt,
    "square": np.square,
}
BASES = ("poly", "ns", "bs")
# These recode a column without merging any of its values.
RECODINGS = ("factor", "ordered", "C", "relevel")
# Every coding of a factor gives the same fitted risks, so all are fitted as indicators.
CONTRASTS = (
    *("Treatment", "Sum", "Helmert", "Poly", "Diff"),
    *("contr.treatment", "contr.sum", "contr.helmert", "contr.poly", "contr.SAS"),
)


@dataclass(frozen=True)
class Signature:
    """Parameters in positional order: those that take data, then those that take constants."""

    example: str
    data: tuple[str, ...] = ("x",)
    options: tuple[str, ...] = ()
    required: tuple[str, ...] = ()


SIGNATURES = {
    **{name: Signature(f"{name}(x)") for name in ELEMENTWISE},
    "I": Signature("I(age^2)"),
    "as.numeric": Signature("as.numeric(age > 65)"),
    "as.integer": Signature("as.integer(age > 65)"),
    "log": Signature("log(x) or log(x, base = 2)", options=("base",)),
    "power": Signature("np.power(x, 2)", ("x1", "x2")),
    "pmin": Signature("pmin(age, 80)", ("x1", "x2")),
    "pmax": Signature("pmax(age, 18)", ("x1", "x2")),
    "ifelse": Signature("ifelse(age > 65, 1, 0)", ("test", "yes", "no")),
    "center": Signature("center(age)"),
    "scale": Signature("scale(age)", options=("center", "scale")),
    "standardize": Signature("standardize(age)", options=("center", "rescale", "ddof")),
    "factor": Signature("factor(site)", options=("levels", "labels", "ordered")),
    "ordered": Signature('ordered(grade, levels = c("low", "high"))', options=("levels", "labels")),
    "C": Signature('C(site) or C(site, Treatment("A"))', options=("contrast", "levels")),
    "relevel": Signature('relevel(site, ref = "A")', options=("ref",), required=("ref",)),
    "cut": Signature(
        "cut(age, c(0, 50, 65, Inf))",
        options=("breaks", "labels", "include.lowest", "right"),
        required=("breaks",),
    ),
    "poly": Signature("poly(age, 2)", options=("degree", "raw")),
    "ns": Signature("ns(age, df = 3)", options=("df", "knots", "intercept", "Boundary.knots")),
    "bs": Signature(
        "bs(age, df = 4)",
        options=(
            *("df", "knots", "degree", "intercept", "Boundary.knots"),
            *("lower_bound", "upper_bound"),
        ),
    ),
}
KEYWORD_SYNONYMS = {"include_intercept": "intercept", "contrasts": "contrast", "contr": "contrast"}

_PACKAGES = ("np.", "numpy.", "base::", "stats::", "splines::")
_SYNONYMS = {
    "absolute": "abs",
    "as.character": "factor",
    "as.double": "as.numeric",
    "as.factor": "factor",
    "as.ordered": "ordered",
    "ceil": "ceiling",
    "if_else": "ifelse",
    "maximum": "pmax",
    "minimum": "pmin",
    "where": "ifelse",
}
_ADVICE = {
    ("mean", "average", "nanmean"): "To subtract a mean, use center(), as in center(age).",
    ("sd", "std", "var"): "To standardise, use scale(), as in scale(age), or center().",
    ("median", "quantile", "percentile", "sum"): "Write the number itself, or use center().",
    ("min", "max"): "To cap each value, use pmin() or pmax(), as in pmin(age, 80).",
    ("cbind",): "For aggregated data, give one row for each outcome value, with the number of "
    "patients in a column, and name that column in counts=.",
    ("offset",): "The model takes no offset. Enter the column as an ordinary covariate.",
    ("strata",): "Enter the column as a covariate, as in factor(site), and name it in strata= if "
    "it stratified the randomisation.",
    ("cluster",): "Remove the term and name the column in cluster=.",
    ("Surv",): "The outcome must be binary, such as death by a fixed time.",
    ("s", "te", "cr", "cc", "rcs", "pspline", "lo"): "For a smooth curve, use ns(age, df = 3).",
    ("interaction",): "Write an interaction as a:b.",
    ("is.na", "isna", "isnull", "isnan", "fillna"): "To keep patients with missing values, use "
    "impute_covariates=True for covariates and missing= for the outcome.",
    ("isin",): 'Use %in%, as in I(site %in% c("A", "B")).',
    ("astype",): "Use factor() or as.numeric().",
}


def function_called(typed: str) -> str:
    """Our name for the function typed, or a refusal."""
    name = next((typed.removeprefix(p) for p in _PACKAGES if typed.startswith(p)), typed)
    name = _SYNONYMS.get(name, name)
    if name in SIGNATURES or name in CONTRASTS or name in ("c", "Q"):
        return name
    method = name.replace("::", ".").rpartition(".")[2]
    advice = next((text for names, text in _ADVICE.items() if {name, method} & {*names}), None)
    if advice is None:
        near = get_close_matches(name.lower(), SIGNATURES, n=1)
        advice = (f"Did you mean {near[0]}()? " if near else "") + (
            "Compute it as a column of the data, or use I, factor, relevel, cut, log, exp, sqrt, "
            "abs, center, scale, poly, ns, bs, pmin, pmax or ifelse."
        )
    raise MarginalRiskError(f"{typed}() cannot be used in a formula. {advice}")
