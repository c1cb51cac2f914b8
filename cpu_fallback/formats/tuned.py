"""The primitives of `gpusparse.formats.primitives`, in Numba."""

import numpy as np
from llvmlite.ir import Value
from numba import types
from numba.cpython.unsafe.numbers import trailing_zeros

from ..arrays import Bytes, Flags, Floats, Integers, Ints
from ..compiling.jit import inline, kernel
from ..compiling.simd import I64, Emitter, intrinsic
from .symmetric import upper_triangle as upper_triangle

SOURCE, TARGET, WEIGHT, OTHER = range(4)
POWERS = np.array([float(10**k) for k in range(16)])
TAB, NEWLINE, RETURN, SPACE, MINUS, POINT, ZERO = b"\t\n\r -.0"
IN_NUMBER = np.isin(np.arange(256), list(b"0123456789+-.eE"))


@intrinsic(types.int64)
def _eight_bytes(emit: Emitter, text: Value, at: Value) -> Value:
    return emit.load(I64, text, at)


@inline
def _digits(text: Bytes, at: int) -> tuple[int, int]:
    """Return the value and the length of a run of digits. Seven are converted at once, within one word."""
    word = _eight_bytes(text, at) ^ 0x3030303030303030
    others = (word | word + 0x7676767676767676) & 0x0080808080808080
    length = trailing_zeros(others | 0x0100000000000000) >> 3
    word = word << 8 << 56 - 8 * length
    word = (word * 10 + (word >> 8)) & 0x00FF00FF00FF00FF
    word = (word * 100 + (word >> 16)) & 0x0000FFFF0000FFFF
    value = (word * 10000 + (word >> 32)) & 0xFFFFFFFF
    while not others and 0 <= text[np.uint64(at + length)] - np.int64(ZERO) <= 9:
        value = value * 10 + (text[np.uint64(at + length)] - np.int64(ZERO))
        length = length + 1
    return value, length


@inline
def _short_number(text: Bytes, at: int) -> tuple[float, int]:
    """Return a decimal and its end.

    With up to fifteen digits one division rounds correctly; else it is NaN.
    """
    negative = text[np.uint64(at)] == MINUS
    whole, length = _digits(text, at + negative)
    at = at + negative + length
    fraction = 0
    places = 0
    if text[np.uint64(at)] == POINT:
        fraction, places = _digits(text, at + 1)
        at += 1 + places
    if length == 0 or length + places > 15 or IN_NUMBER[text[np.uint64(at)]]:
        return np.nan, at
    value = (whole * POWERS[places] + fraction) / POWERS[places]
    return -value if negative else value, at


@kernel
def count_lines(text: Bytes) -> int:
    count = np.int32(0)
    for at in range(text.size):
        count = np.int32(count + (text[at] == NEWLINE))
    return int(count)


@kernel
def parse_rows(
    text: Bytes,
    mark: int,
    roles: Integers,
    src: Ints,
    dst: Ints,
    weight: Floats,
    spill: Bytes,
    ends: Integers,
) -> int:
    """Fill the columns, and return the number of weights left as NaN, whose text is in `spill`; or -1.

    `roles` has `SOURCE`, `TARGET`, `WEIGHT` or `OTHER` for each column.
    """
    at = left = 0
    for row in range(np.uint64(0), np.uint64(src.size)):
        for column in range(roles.size):
            role = roles[column]
            start = at
            if role < WEIGHT:
                number, length = _digits(text, at)
                if not 0 < length <= 9 or (length > 1 and text[np.uint64(at)] == ZERO):
                    return -1
                at += length
                if role == SOURCE:
                    src[row] = number
                else:
                    dst[row] = number
            else:
                value, at = _short_number(text, at)
                while IN_NUMBER[text[np.uint64(at)]]:
                    at += 1
                if at == start:
                    return -1
                if role == WEIGHT:
                    weight[row] = value
                    if np.isnan(value):
                        for i in range(at - start):
                            spill[np.uint64(ends[left] + i)] = text[np.uint64(start + i)]
                        ends[left + 1] = ends[left] + at - start
                        left = left + 1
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
def parse_integers(offsets: Integers, text: Bytes, out: Integers) -> int:
    """Parse plain decimal integers, and return the first row that is not one, or -1."""
    for row in range(out.size):
        start, stop = np.int64(offsets[row]), np.int64(offsets[row + 1])
        negative = start < stop and text[start] == MINUS
        start += negative
        value = np.uint64(0)
        bad = start == stop or stop - start > 19
        for at in range(np.uint64(start), np.uint64(stop)):
            digit = np.uint64(text[at]) - np.uint64(ZERO)
            bad |= digit > np.uint64(9)
            value = value * np.uint64(10) + digit
        if bad or value >> np.uint64(63) or (text[start] == ZERO and (negative or stop - start > 1)):
            return row
        out[row] = -np.int64(value) if negative else np.int64(value)
    return -1


@kernel
def present(ids: Integers, size: int) -> Flags:
    found = np.zeros(size, np.bool_)
    for at in range(ids.size):
        found[np.uint64(ids[at])] = True
    return found


@kernel
def renumber(ids: Integers, position: Integers, out: Integers) -> Integers:
    for at in range(ids.size):
        out[at] = position[np.uint64(ids[at])]
    return out
