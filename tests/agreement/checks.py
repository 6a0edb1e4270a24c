"""Comparing an adjusted analysis with what other software gave for it.

A file of values has a row for each arm of each check. `options` holds the keywords of
`risk_difference`, or is "firth" for the mean predictions of a Firth fit before recalibration.
The contrasts are with the reference arm, whose own row leaves them empty.
"""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from support import risks_of

import marginalrisk as mr

HERE = Path(__file__).parent
CONTRASTS = {"rd": "risk_difference", "log_rr": "risk_ratio", "log_or": "odds_ratio"}


@dataclass(frozen=True)
class Check:
    data: str
    formula: str
    n: int
    n_dropped: int
    separation: bool
    options: dict
    arms: list
    reference: object
    # risk and risk_se for every arm; the contrasts and their errors for all but the reference.
    values: dict

    def __str__(self):
        return f"{self.data}: {self.formula}, {self.options}"


def read_values(name):
    return pd.read_csv(HERE / name, comment="#")


def read_checks(name):
    checks = []
    for _, rows in read_values(name).groupby(["data", "formula", "options"], sort=False):
        first = rows.iloc[0]
        arms = [int(arm) if arm.isdigit() else arm for arm in rows.arm]
        checks.append(
            Check(
                **first[["data", "formula", "n", "n_dropped", "separation"]],
                options=_keywords(first.options),
                arms=arms,
                reference=arms[rows.rd.isna().argmax()],
                values={key: list(rows[key].dropna()) for key in rows.loc[:, "risk":]},
            )
        )
    return checks


def _keywords(text):
    if text == "firth":
        return {"firth": True}
    pairs = (pair.split("=") for pair in text.split())
    return {key: value.split("+") if key == "strata" else value for key, value in pairs}


def assert_agrees(check, data, rtol=1e-7):
    """`rtol` is for the standard errors. Estimates are always held to 1e-7 or better."""
    options = {"method": "ye"} | check.options
    fit = mr.risk_difference(check.formula, data, reference=check.reference, **options)
    _same((fit.n, fit.n_dropped, list(fit.arms)), (check.n, check.n_dropped, check.arms), check)
    if options.get("firth"):
        _same(_plug_in_risks(fit, data), pytest.approx(check.values["risk"], abs=1e-8), check)
        return
    _same(any("Separation" in note for note in fit.notes), check.separation, check)
    found = {"risk": risks_of(fit), "risk_se": risks_of(fit, "std_error")}
    for key, measure in CONTRASTS.items():
        contrasts = [fit.contrast(a, measure=measure) for a in check.arms if a != check.reference]
        estimates = [contrast.estimate for contrast in contrasts]
        found[key] = estimates if key == "rd" else np.log(estimates)
        found[f"{key}_se"] = [contrast.std_error for contrast in contrasts]
    for key, values in found.items():
        tolerance = rtol if key.endswith("_se") else min(rtol, 1e-7)
        _same(list(values), pytest.approx(check.values[key], rel=tolerance), f"{check}, {key}")


def _same(found, expected, label):
    # pytest explains a bare assertion only in a test file.
    assert found == expected, f"{label}: found {found}, expected {expected}"


def _plug_in_risks(fit, data):
    """The mean prediction of `coefficients` under each arm."""
    analysed, treatment = data.loc[fit.predictions.index], fit.predictions.columns.name
    risks = []
    for arm in fit.arms:
        rows = analysed.assign(**{treatment: arm})
        log_odds = sum(
            value * np.prod([_column(part, rows) for part in term.split(":")], axis=0)
            for term, value in fit.coefficients.estimate.items()
        )
        risks.append(expit(log_odds).mean())
    return risks


def _column(name, rows):
    """The values of `Intercept`, `sex[M]`, `factor(site)[2]`, `age`, `log(x)` or `I(x^2)`."""
    if name == "Intercept":
        return np.ones(len(rows))
    if level := re.fullmatch(r"(?:factor\()?(\w+)\)?\[(.+)\]", name):
        return rows[level[1]].astype(str) == level[2]
    return rows.eval(name.replace("I(", "(").replace("^", "**"))
