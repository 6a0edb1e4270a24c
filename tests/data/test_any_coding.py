"""A random trial gives one answer, in every format and every common coding of its columns."""

import numpy as np
import pandas as pd
import polars as pl
import pyreadstat
import pytest
from data.writers import WRITERS
from support import statsmodels_risks

import marginalrisk as mr
from marginalrisk.data.patients.source import open_source

pytestmark = pytest.mark.filterwarnings("error::marginalrisk.MarginalRiskWarning")

FORMULA = "{outcome} ~ rx + site + diab + I(hba1c <= 6.9) + ifelse(grade >= 1, packs, 0)"
TEXT_FORMATS = {
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "csv2": lambda frame, path: frame.to_csv(path, index=False, sep=";", decimal=","),
}
UNTYPED = ("csv", "csv2", "xlsx", "xls", "ods", "zip", "csv.gz", "csv.bz2", "csv.xz")
LABELLED = ("sav", "dta")


def random_trial(rng, n=200):
    grade = rng.integers(0, 4, n).astype(float)
    return pd.DataFrame(
        {
            "y": rng.integers(0, 2, n),
            "rx": np.arange(n) % 2,
            "site": rng.integers(0, 3, n),
            "diab": rng.integers(0, 2, n),
            "hba1c": rng.choice([6.5, 6.9, 7.2], n),
            "grade": np.where(rng.random(n) < 0.05, np.nan, grade),
            "packs": np.where(grade > 0, rng.integers(1, 30, n), np.nan),
            "change": rng.choice([-100, -90, -50.0], n),
        }
    )


def codings(trial, kind):
    """For each column, the ways to store it: its values, and any value labels."""

    def named(name, *labels):
        return np.array(labels)[trial[name]], None

    single, grade = trial.hba1c.astype(np.float32), trial.grade
    digits = grade.map("{:.0f}".format)
    ways = {
        "y": [(trial.y, None), named("y", "No", "Yes"), named("y", "N", "Y")],
        "rx": [(trial.rx, None), named("rx", "Placebo", "Drug"), named("rx", "Control", "Zinc")],
        "site": [named("site", "north", "east", "west")],
        "diab": [(trial.diab, None), named("diab", "N", "Y"), named("diab", "", "Y")],
        "hba1c": [(trial.hba1c, None), (single.astype(float), None)],
        "grade": [(grade, None), (digits.replace("nan", ""), None)],
        "change": [(trial.change, None), (np.nextafter(trial.change, 0), None)],
    }
    if kind not in UNTYPED:
        ways["site"].append(named("site", "701", "705", "900"))
    if kind in ("pandas", "polars", "dta", "parquet", "feather", "arrows"):
        ways["hba1c"].append((single, None))
    if kind in LABELLED:
        ways["y"].append((trial.y, {0: "Alive", 1: "Dead"}))
        ways["rx"].append((2 - trial.rx, {1: "Drug", 2: "Placebo"}))
        ways["site"].append((trial.site + 1, {1: "west", 2: "north", 3: "east"}))
        words = dict(enumerate(["None at all", "Mild", "Moderate", "Severe"]))
        ways["grade"] += [
            (grade.fillna(9), {9: "Unknown"}),
            (grade.fillna(9), {**words, 9: "Not done"}),
            (grade + 1, {code + 1: str(code) for code in range(4)}),
        ]
    return ways


def stored(trial, kind, rng, path):
    chosen = {name: ways[rng.integers(len(ways))] for name, ways in codings(trial, kind).items()}
    frame = trial.assign(**{name: values for name, (values, _) in chosen.items()})
    frame = frame.iloc[rng.permutation(len(frame))].reset_index(drop=True)
    if kind == "pandas":
        return frame
    if kind == "polars":
        return pl.from_pandas(frame)
    if kind in LABELLED:
        labels = {name: labels for name, (_, labels) in chosen.items() if labels}
        getattr(pyreadstat, f"write_{kind}")(frame, str(path), variable_value_labels=labels)
    else:
        (WRITERS | TEXT_FORMATS)[kind](frame, path)
    return path


def check_one_answer(kind, seed, folder):
    rng = np.random.default_rng([seed, *kind.encode()])
    trial = random_trial(rng)
    data = open_source(stored(trial, kind, rng, folder / f"trial.{kind}"))
    known = trial.dropna(subset="grade").fillna({"packs": 0})
    plain = "y ~ rx + C(site) + diab + I(hba1c < 7) + packs"
    for outcome, filters, frame in [
        ("y", [], known),
        ("change <= -90", ["grade<=2"], known[known.grade < 3].eval("y = 1 * (change < -80)")),
    ]:
        result = mr.risk_difference(
            FORMULA.format(outcome=outcome), data.where(filters), method="sandwich"
        )
        assert result.estimate == pytest.approx(np.diff(statsmodels_risks(plain, frame))[0])
        assert result.n == len(frame)


@pytest.mark.parametrize(
    ("kind", "seed"),
    [(kind, 0) for kind in ("pandas", "polars", *TEXT_FORMATS, *WRITERS)]
    + [(kind, seed) for kind in ("pandas", *LABELLED) for seed in range(1, 6)],
)
def test_no_format_or_coding_changes_the_answer(kind, seed, tmp_path):
    check_one_answer(kind, seed, tmp_path)
