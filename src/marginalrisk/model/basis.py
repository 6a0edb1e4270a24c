"""Well-scaled coordinates for a design matrix, and the columns that add nothing to it."""

from dataclasses import dataclass

import numpy as np

from marginalrisk._types import Bools, Floats, Ints

_ALIASED = 1e-11
_OFF_SPAN = 1e-9
_CHUNK_ROWS = 4096


@dataclass(frozen=True, eq=False)
class Basis:
    """``matrix @ transform`` has orthonormal columns, and ``matrix @ null`` is zero.

    `null` has one column for each of the `dropped` columns, which those before them explain.
    """

    transform: Floats
    null: Floats
    dropped: Ints
    scale: Floats

    @property
    def kept(self) -> Bools:
        kept = np.ones(len(self.scale), dtype=bool)
        kept[self.dropped] = False
        return kept

    def excess(self, rows: Floats) -> Floats:
        """``rows @ null``, with rounding noise set to zero. A row of zeros is within the span."""
        if not self.dropped.size:
            return np.zeros((len(rows), 0))
        excess = rows @ self.null
        sizes = np.linalg.norm(rows / self.scale, axis=1)
        excess[np.abs(excess) <= _OFF_SPAN * sizes[:, None]] = 0
        return excess

    def involved(self, directions: Bools) -> Bools:
        """The columns that take part in the chosen dependencies."""
        return np.any(np.abs(self.null[:, directions] * self.scale[:, None]) > 1e-7, axis=1)


def find_basis(matrix: Floats) -> Basis:
    """Keep columns from left to right, by QR: a Gram matrix would square the condition number."""
    width = matrix.shape[1]
    triangle = np.zeros((width, width))
    step = max(_CHUNK_ROWS, 4 * width)
    for start in range(0, len(matrix), step):
        triangle[:] = np.linalg.qr(np.vstack([triangle, matrix[start : start + step]]), mode="r")
    scale = np.hypot.reduce(triangle, axis=0)
    scale[scale == 0] = 1
    triangle /= scale

    transform = np.zeros((width, width))
    orthonormal = np.zeros((width, width))
    kept = 0
    null, dropped = [], []
    for column in range(width):
        residual, recipe = triangle[:, column].copy(), np.zeros(width)
        recipe[column] = 1
        for _ in range(2):  # The second sweep removes what rounding left of the first.
            overlap = residual @ orthonormal[:, :kept]
            residual -= orthonormal[:, :kept] @ overlap
            recipe -= transform[:, :kept] @ overlap
        length, effort = np.linalg.norm(residual), np.linalg.norm(recipe)
        if length <= _ALIASED * effort:
            null.append(recipe / effort)
            dropped.append(column)
        else:
            orthonormal[:, kept], transform[:, kept] = residual / length, recipe / length
            kept += 1
    return Basis(
        transform=transform[:, :kept] / scale[:, None],
        null=np.reshape(null, (len(null), width)).T / scale[:, None],
        dropped=np.array(dropped, dtype=np.intp),
        scale=scale,
    )
