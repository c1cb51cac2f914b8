"""A short cut for the commonest large file: rows of plain numbers and nothing else.

It takes half the time that pyarrow needs just to split such text. It decides nothing and reports nothing:
at the first thing that is out of the ordinary it gives up, and the general reader takes over.
"""

from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numba import types
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import intrinsic

from cpu_fallback.jit import Array, inline, kernel
from cpu_fallback.simd import I64, emits
from cpu_fallback.threads import extremes, parallel_map

from .source import Source
from .table import BLANKS, to_numpy

LEAST_BYTES = 2**18  # Smaller files are read before these kernels would have loaded.
PIECE = 2**20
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
def _count_lines(text: Array) -> int:
    count = np.int32(0)
    for at in range(text.size):
        count = np.int32(count + (text[at] == NEWLINE))
    return int(count)


@kernel
def _parse_rows(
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


def _pieces(source: Source, offset: int) -> list[Array]:
    """Runs of whole lines. Eight bytes past the end of each may be read."""
    data, stop = source.data, len(source.data)
    while stop > offset and data[stop - 1] in b"\r\n":
        stop -= 1
    last = max(offset, data.rfind(b"\n", offset, max(offset, stop - 8)) + 1)
    bounds = sorted({offset, last, *(source.after(at) for at in range(offset + PIECE, last, PIECE))})
    whole, rest = np.frombuffer(data, np.uint8), np.frombuffer(data[last:stop] + b"\n" + bytes(8), np.uint8)
    return [*(whole[start:end] for start, end in pairwise(bounds)), rest[:-8]]


def plain_rows(
    source: Source, offset: int, delimiter: str, width: int, columns: tuple[int, int, int | None],
    decimal: str | None,
) -> tuple[Array, Array, Array | None] | None:  # fmt: skip
    """The source, target and weight in `columns` of the rows from `offset` on, if all rows are plain."""
    weighted = columns[2] is not None
    if len(source.data) - offset < LEAST_BYTES or delimiter not in (BLANKS, "\t", ",", ";", "|"):
        return None
    if len(set(columns)) < 3 or (weighted and (decimal or ("," if delimiter == ";" else ".")) != "."):
        return None
    roles = np.array([columns.index(i) if i in columns else 3 for i in range(width)])
    pieces = _pieces(source, offset)
    starts = np.cumsum([0, *parallel_map(_count_lines, pieces)])
    src, dst = np.empty(starts[-1], np.int32), np.empty(starts[-1], np.int32)
    weight, failed = np.empty(starts[-1] * weighted), list[int]()

    def parse(i: int) -> None:
        span, text = slice(starts[i], starts[i + 1]), pieces[i]
        part = weight[span]
        spill, ends = np.empty(len(text) * weighted, np.uint8), np.empty(len(part) + 1, np.int32)
        ends[0] = 0
        left = (
            -1
            if failed
            else _parse_rows(text, ord(delimiter), roles, src[span], dst[span], part, spill, ends)
        )
        if left < 0 or (left > 0 and not _convert(part, spill, ends[: left + 1])):
            failed.append(i)

    parallel_map(parse, range(len(pieces)))
    if failed or (weighted and not max(map(abs, extremes(weight))) * len(weight) <= 2**53):
        return None  # Integers whose sums may pass 2^53 must stay integers.
    return src, dst, weight if weighted else None


def _convert(weight: Array, spill: Array, ends: Array) -> bool:
    """Let pyarrow fill in the long numbers."""
    texts = pa.Array.from_buffers(pa.string(), len(ends) - 1, [None, pa.py_buffer(ends), pa.py_buffer(spill)])
    try:
        values = to_numpy(pc.cast(texts, pa.float64()))
    except pa.ArrowInvalid:
        return False
    weight[np.isnan(weight)] = values
    return True
