"""Parse rows of plain numbers, and number the ids that they hold."""

from typing import Any

import numpy as np
from numba import types
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import intrinsic

from ..compiling.jit import Array, inline, kernel
from ..compiling.simd import I64, emits

POWERS = np.array([float(10**k) for k in range(16)])
TAB, NEWLINE, RETURN, SPACE, MINUS, POINT, ZERO = b"\t\n\r -.0"
IN_NUMBER = np.isin(np.arange(256), list(b"0123456789+-.eE"))


@intrinsic
def _eight_bytes(typing: Any, text: Any, at: Any) -> Any:
    return emits(types.int64, lambda emit, *place: emit.load(I64, *place), text, at)


@inline
def _digits(text: Array, at: int) -> tuple[int, int]:
    """The value and the length of a run of digits. Seven are converted at once, within one word."""
    word = _eight_bytes(text, at) ^ 0x3030303030303030
    others = (word | word + 0x7676767676767676) & 0x0080808080808080
    length = trailing_zeros(others | 0x0100000000000000) >> 3
    word = word << 8 << 56 - 8 * length
    word = (word * 10 + (word >> 8)) & 0x00FF00FF00FF00FF
    word = (word * 100 + (word >> 16)) & 0x0000FFFF0000FFFF
    value = (word * 10000 + (word >> 32)) & 0xFFFFFFFF
    while not others and 0 <= text[np.uint64(at + length)] - np.int64(ZERO) <= 9:
        value, length = value * 10 + (text[np.uint64(at + length)] - np.int64(ZERO)), length + 1
    return value, length


@inline
def _short_number(text: Array, at: int) -> tuple[float, int]:
    """A decimal and its end. With up to fifteen digits one division rounds correctly; else it is NaN."""
    negative = text[np.uint64(at)] == MINUS
    whole, length = _digits(text, at + negative)
    at, fraction, places = at + negative + length, 0, 0
    if text[np.uint64(at)] == POINT:
        fraction, places = _digits(text, at + 1)
        at += 1 + places
    if length == 0 or length + places > 15 or IN_NUMBER[text[np.uint64(at)]]:
        return np.nan, at
    value = (whole * POWERS[places] + fraction) / POWERS[places]
    return -value if negative else value, at


@kernel
def count_lines(text: Array) -> int:
    count = np.int32(0)
    for at in range(text.size):
        count = np.int32(count + (text[at] == NEWLINE))
    return int(count)


@kernel
def parse_rows(
    text: Array, mark: int, roles: Array, src: Array, dst: Array, weight: Array, spill: Array, ends: Array
) -> int:
    """Fill the columns, and give the number of weights left as NaN, whose text is in `spill`; or -1.

    `roles` has 0 for the source, 1 for the target, 2 for the weight and 3 for other columns.
    """
    at = left = 0
    for row in range(np.uint64(0), np.uint64(src.size)):
        for column in range(roles.size):
            role, start = roles[column], at
            if role < 2:
                number, length = _digits(text, at)
                if not 0 < length <= 9 or (length > 1 and text[np.uint64(at)] == ZERO):
                    return -1
                at += length
                if role == 0:
                    src[row] = number
                else:
                    dst[row] = number
            else:
                value, at = _short_number(text, at)
                while IN_NUMBER[text[np.uint64(at)]]:
                    at += 1
                if at == start:
                    return -1
                if role == 2:
                    weight[row] = value
                    if np.isnan(value):
                        for i in range(at - start):
                            spill[np.uint64(ends[left] + i)] = text[np.uint64(start + i)]
                        ends[left + 1], left = ends[left] + at - start, left + 1
            start = at
            if mark != SPACE:
                at += column + 1 < roles.size and text[np.uint64(at)] == mark
            while mark == SPACE and (text[np.uint64(at)] == SPACE or text[np.uint64(at)] == TAB):
                at += 1
            if at == start and column + 1 < roles.size:
                return -1
        if text[np.uint64(at)] == RETURN:
            at += 1
        if text[np.uint64(at)] != NEWLINE:
            return -1
        at += 1
    return left


@kernel
def parse_integers(offsets: Array, text: Array, out: Array) -> int:
    """Parse plain decimal integers, and give the first row that is not one, or -1."""
    for row in range(out.size):
        start, stop = np.int64(offsets[row]), np.int64(offsets[row + 1])
        negative = start < stop and text[start] == 45
        start += negative
        value, bad = np.uint64(0), start == stop or stop - start > 19
        for at in range(np.uint64(start), np.uint64(stop)):
            digit = np.uint64(text[at]) - np.uint64(48)
            bad |= digit > np.uint64(9)
            value = value * np.uint64(10) + digit
        if bad or value >> np.uint64(63) or (text[start] == 48 and (negative or stop - start > 1)):
            return row
        out[row] = -np.int64(value) if negative else np.int64(value)
    return -1


@kernel
def present(ids: Array, size: int) -> Array:
    found = np.zeros(size, np.bool_)
    for at in range(ids.size):
        found[np.uint64(ids[at])] = True
    return found


@kernel
def renumber(ids: Array, position: Array, out: Array) -> Array:
    for at in range(ids.size):
        out[at] = position[np.uint64(ids[at])]
    return out
