"""How many patients of each arm are left after each filter."""

from collections.abc import Sequence

import numpy as np

from marginalrisk._types import Ints
from marginalrisk.data.patients.rows import Rows
from marginalrisk.data.patients.source import Source
from marginalrisk.study.outcomes import Stage


def flow_of(steps: Sequence[tuple[str, Source]], analysed: Source, rows: Rows) -> tuple[Stage, ...]:
    """The first step has all the data. Without an identifier, rows are counted."""
    whole = steps[0][1]
    labels = whole.labels(rows.treatment).as_categorical()
    code = np.nan_to_num(labels.values + 1).astype(np.intp)
    n_arms = len(rows.arms)
    arm_of = np.full(code.max() + 1, n_arms)
    arm_of[code[analysed.rows[rows.positions]]] = rows.arm
    patient = whole.patients()

    def counts(kept: Ints) -> tuple[int, ...]:
        groups = [*(kept[arm_of[code[kept]] == arm] for arm in range(n_arms + 1)), kept]
        return tuple(int(np.count_nonzero(np.bincount(patient[group]))) for group in groups)

    return tuple(Stage(label, counts(source.rows)) for label, source in steps)
