"""The fields of a block of plain rows, found by NumPy. Any other block is left to the csv module.

Plain rows are one line each, equally wide, and neither empty nor a repeat of the header. Their
quotation marks enclose whole fields.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from marginalrisk._types import Bools, Ints
from marginalrisk.data.files.cells import WIDEST, Bytes, Packed, Piece, unquoted
from marginalrisk.limits import MAX_LINE_LENGTH

_LINE_FEED, _SPACE, _QUOTE, _TILDE = b'\n "~'


@dataclass(frozen=True, eq=False)
class Fields:
    block: bytes
    # For each row and column, the place of the delimiter or line feed that follows the field.
    ends: Ints
    quoted: bool

    def __len__(self) -> int:
        return len(self.ends)

    def piece(self, place: int) -> Piece:
        starts, ends = self._bounds(place)
        lengths = ends - starts
        width = max(int(lengths.max()), 1)
        if width > WIDEST:
            spans = map(slice, starts.tolist(), ends.tolist())
            return unquoted(map(self.block.__getitem__, spans))
        last = len(self.block) - width
        windows = np.ndarray(last + 1, f"V{width}", self.block, strides=1)
        rows = windows[np.minimum(starts, last)].view(np.uint8).reshape(-1, width)
        # The last cells may be too near the end for a window to begin with them.
        for row in range(int(starts.searchsorted(last, "right")), len(starts)):
            rows[row] = np.roll(rows[row], last - starts[row])
        return Packed(rows, lengths.astype(np.uint8))

    def may_hold(self, cells: Sequence[str]) -> bool:
        """Whether some row might be these cells once it is trimmed, to go by their first bytes."""
        possible = np.ones(len(self), dtype=bool)
        for place, cell in enumerate(cells):
            if not cell[:1].isascii():
                continue
            starts, ends = self._bounds(place)
            first = self._bytes[starts]
            unsure = (first <= _SPACE) | (first > _TILDE)
            if cell:
                possible &= (starts < ends) & (unsure | (first == ord(cell[0])))
            else:
                possible &= (starts == ends) | unsure
            if not possible.any():
                return False
        return True

    @property
    def _bytes(self) -> Bytes:
        return np.frombuffer(self.block, np.uint8)

    def _bounds(self, place: int) -> tuple[Ints, Ints]:
        """Without spaces before a field, or quotation marks around it."""
        text, ends = self._bytes, self.ends[:, place].copy()
        starts = self.ends[:, place - 1] + 1 if place else np.append(0, self.ends[:-1, -1] + 1)
        first = text[starts]
        padded = np.flatnonzero(first == _SPACE)
        while len(padded):
            starts[padded] += 1
            padded = padded[text[starts[padded]] == _SPACE]
        if not self.quoted:
            return starts, ends
        enclosed = first == _QUOTE
        return starts + enclosed, ends - enclosed


def split_plain(block: bytes, delimiter: str, width: int, names: Sequence[str]) -> Fields | None:
    """`block` is UTF-8, and ends with a line feed."""
    if delimiter == " " or not delimiter.isascii() or len(block) > MAX_LINE_LENGTH:
        return None
    if b"\r" in block and b"\r" in (block := block.replace(b"\r\n", b"\n")):
        return None
    text = np.frombuffer(block, np.uint8)
    is_end = text == _LINE_FEED
    n_rows = np.count_nonzero(is_end)
    is_end |= text == ord(delimiter)
    if quoted := b'"' in block:
        is_quote = text == _QUOTE
        if not _encloses_fields(text, is_quote, is_end):
            return None
        is_end &= ~np.logical_xor.accumulate(is_quote)
    ends = np.flatnonzero(is_end)
    if len(ends) != n_rows * width or (text[ends[width - 1 :: width]] != _LINE_FEED).any():
        return None
    fields = Fields(block, ends.reshape(n_rows, width), quoted)
    if fields.may_hold([""] * width) or (len(names) == width and fields.may_hold(names)):
        return None
    return fields


def _encloses_fields(text: Bytes, is_quote: Bools, is_end: Bools) -> bool:
    """A doubled mark counts as one that closes and one that opens."""
    quotes = np.flatnonzero(is_quote)
    before, after = quotes[::2] - 1, quotes[1::2] + 1
    return bool(
        len(before) == len(after)
        and (is_end[before] | is_quote[before]).all()
        and (is_end[after] | is_quote[after]).all()
        and (text[quotes + 1] != _SPACE).all()
    )
