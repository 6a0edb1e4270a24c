"""Designs from plain lists, without the stages that read files and choose rows."""

import numpy as np

from marginalrisk.data.columns.column import Column
from marginalrisk.data.formula import build_design, parse_formula

DATA = {
    "age": [41, 52, 58, 60, 63, 67, 74, 80],
    "x": [0.5, 0, 2.5, 1, 3, 1.5, 4, 2],
    "sex": list("FMMFFMFM"),
    "site": list("abcabcab"),
    "grade": [1, 2, 3, 3, 2, 1, 1, 2],
}


def column(name, values):
    if isinstance(values, Column):
        return values
    if not isinstance(values[0], str | bool):
        return Column(name, np.array(values, dtype=float))
    levels = tuple(sorted(set(values) - {None}))
    places = [np.nan if value is None else levels.index(value) for value in values]
    return Column(name, np.array(places, dtype=float), levels)


def columns(data):
    return {name: column(name, values) for name, values in data.items()}


def designs(text, data=DATA, *, target=None, counts=None, arms=(0, 1), arm_counts=None, base=0):
    formula = parse_formula(text, ["y", "rx", *data])
    covariates = columns(data)
    rows = len(next(iter(covariates.values())).values)
    return build_design(
        formula,
        covariates,
        np.ones(rows) if counts is None else np.array(counts, dtype=float),
        "rx",
        arms,
        np.ones(len(arms)) if arm_counts is None else np.array(arm_counts, dtype=float),
        base,
        None if target is None else columns(target),
    )


def design(text, data=DATA, **options):
    return designs(text, data, **options)[0]


def stacked(built):
    """Every row under the first arm, then every row under the second, and so on."""
    rows = np.arange(len(built.shared))
    return np.vstack([built.matrix(rows, arm) for arm in range(len(built.by_arm))])


def same_span(a, b):
    rank = np.linalg.matrix_rank
    return rank(a) == rank(b) == rank(np.hstack([a, b]))
