"""A column of a text file, packed a block at a time: separate cells take ten times the space."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np
import numpy.typing as npt
import pandas as pd

# In bytes. Longer cells are not numbers worth reading quickly, and would waste space as an array.
WIDEST = 32
# Rows that are worked on together, within the processor's cache.
_RUN = 30_000

Bytes = npt.NDArray[np.uint8]


@dataclass(frozen=True, eq=False)
class Packed:
    """A row of UTF-8 for each cell, of which `lengths` bytes count. Quotation marks are doubled."""

    rows: Bytes
    lengths: Bytes

    def by_place(self) -> Bytes:
        """A column for each cell, with zeros after its end."""
        places = np.ascontiguousarray(self.rows.T)
        return places * (np.arange(len(places), dtype=np.uint8)[:, None] < self.lengths)


# Text is the cells with a zero between them.
Piece = Packed | str


@dataclass(frozen=True, eq=False)
class Cells:
    pieces: list[Piece] = field(default_factory=list)

    @property
    def has_arrays(self) -> bool:
        return any(isinstance(piece, Packed) for piece in self.pieces)

    def text(self, rows: int | None = None) -> pd.Series:
        cells: list[str] = []
        for piece in self.pieces:
            if rows is not None and len(cells) >= rows:
                break
            cells += piece.split("\0") if isinstance(piece, str) else texts_of(piece.by_place())
        return pd.Series(cells[:rows], dtype=object)

    def runs(self) -> Iterator[Bytes | None]:
        """The cells as `Packed.by_place` gives them, or None on coming to a wide one."""
        waiting: list[Bytes] = []
        count = 0
        for piece in self.pieces:
            places = _by_place(piece) if isinstance(piece, str) else piece.by_place()
            if places is None:
                yield None
                return
            waiting.append(places)
            count += places.shape[1]
            if count >= _RUN:
                yield joined(waiting)
                waiting, count = [], 0
        if waiting:
            yield joined(waiting)


def joined(runs: list[Bytes]) -> Bytes:
    whole = np.zeros((max(map(len, runs)), sum(run.shape[1] for run in runs)), np.uint8)
    start = 0
    for run in runs:
        whole[: len(run), start : start + run.shape[1]] = run
        start += run.shape[1]
    return whole


def texts_of(places: Bytes) -> list[str]:
    cells = np.ascontiguousarray(places.T).view(f"S{len(places)}").ravel().tolist()
    return unquoted(cells).split("\0") if cells else []


def unquoted(cells: Iterable[bytes]) -> str:
    return b"\0".join(cells).decode().replace('""', '"')


def _by_place(piece: str) -> Bytes | None:
    cells = piece.replace('"', '""').encode().split(b"\0")
    width = max(1, *map(len, cells))
    if width > WIDEST:
        return None
    return np.array(cells, f"S{width}").view(np.uint8).reshape(-1, width).T
