"""Cells such as -12.50, read by NumPy to the very floats that Python makes of them."""

from dataclasses import dataclass

import numpy as np

from marginalrisk._types import Bools, Floats
from marginalrisk.data.files.cells import Bytes

_ZERO, _MINUS = b"0-"
# The powers of ten that a float holds exactly, and the digits that 64 bits do.
_POWERS = np.array([float(10**power) for power in range(23)])
_MOST_DIGITS = 19
# Decimals of up to this many digits are different floats.
_SHORT = 15
_HAS_LONG_DOUBLE = np.finfo(np.longdouble).nmant in (63, 112)


@dataclass(frozen=True, eq=False)
class Decimals:
    # NaN for a cell of any other form, and for the few that only Python can round.
    values: Floats
    # The digits after the mark.
    places: Bytes
    ends_in_zero: Bools
    short: bool


def read_decimals(cells: Bytes, mark: str) -> Decimals:
    """`cells` has a column of bytes for each. None with a zero in front, as in 007, is read."""
    cells = np.concatenate([cells, np.zeros((4 - len(cells) % 4, cells.shape[1]), np.uint8)])
    digits = cells - np.uint8(_ZERO)
    is_digit, is_mark, is_over = digits < 10, cells == ord(mark), cells == 0
    negative = cells[0] == _MINUS
    n_digits, n_marks, length = _count(is_digit), _count(is_mark), _count(~is_over)
    before_mark = _count(is_mark * np.arange(len(cells), dtype=np.uint8)[:, None])
    places = (length - before_mark - np.uint8(1)) * n_marks
    is_zero = digits == 0
    starts_with_zero = is_zero[0] | (negative & is_zero[1])
    whole_digits = n_digits - places
    read = (n_digits + n_marks + negative == length) & (n_marks <= 1) & (places >= n_marks)
    read &= (whole_digits == 1) | ((whole_digits > 1) & ~starts_with_zero)

    integers = _integers(digits, is_digit)
    powers = _POWERS.take(places, mode="clip")
    values = integers / powers
    short = bool(n_digits.max() <= _SHORT)
    if not short:
        zeros = _count(np.logical_and.accumulate(is_zero | ~is_digit) & is_digit)
        read &= (n_digits - zeros <= _MOST_DIGITS) & (places < len(_POWERS))
        long = np.flatnonzero(integers > 2**53)
        values[long] = _long_quotients(integers[long], powers[long])
    values *= 1 - 2 * negative.view(np.int8)
    values[~read] = np.nan
    return Decimals(values, places, (is_zero[:-1] & is_over[1:]).any(axis=0), short)


def _count(among: Bools | Bytes) -> Bytes:
    return np.asarray(among.view(np.uint8).sum(axis=0, dtype=np.uint8))


def _integers(digits: Bytes, is_digit: Bools) -> np.ndarray:
    """Horner's rule over the digits alone. Neighbours are first joined in narrow, quick types."""
    ones = is_digit.view(np.uint8)
    values: np.ndarray = digits * ones
    scales: np.ndarray = ones * np.uint8(9) + np.uint8(1)
    for kind in (np.uint8, np.uint16):
        values, scales = values.astype(kind, copy=False), scales.astype(kind, copy=False)
        values, scales = values[::2] * scales[1::2] + values[1::2], scales[::2] * scales[1::2]
    total = values[0].astype(np.uint64)
    for value, scale in zip(values[1:], scales[1:], strict=True):
        total *= scale
        total += value
    return np.asarray(total)


def _long_quotients(integers: np.ndarray, powers: Floats) -> Floats:
    """Rounding twice is sound, unless the first lands halfway between two floats."""
    if not _HAS_LONG_DOUBLE:
        return np.full(len(integers), np.nan)
    exact = integers.astype(np.longdouble) / powers
    nearest = exact.astype(float)
    twice_the_error = 2 * (exact - nearest).astype(float)
    halfway = (twice_the_error != 0) & (nearest + twice_the_error - nearest == twice_the_error)
    return np.where(halfway, np.nan, nearest)
