"""Design matrices under every arm."""

from dataclasses import dataclass

import numpy as np

from marginalrisk._types import Floats, Ints


@dataclass(frozen=True, eq=False)
class Design:
    """The design under arm ``a`` is ``[shared, by_arm[a]]``.

    Columns that do not involve treatment are stored once. `names` and `terms` give each column's
    own name and that of its formula term, shared columns first.
    """

    shared: Floats  # rows x columns
    by_arm: Floats  # arms x rows x columns
    names: tuple[str, ...]
    terms: tuple[str, ...]

    def matrix(self, rows: Ints, arm: Ints | int) -> Floats:
        """The design of `rows`, all under one arm or each under its own."""
        return np.concatenate([self.shared[rows], self.by_arm[arm, rows]], axis=1)
