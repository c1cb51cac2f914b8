"""Check that a matrix in compressed rows is symmetric, and copy its upper triangle."""

import numpy as np
from numpy.typing import NDArray

from ..arrays import Flags, Floats, Integers, Ints, Longs
from ..compiling.jit import inline, kernel
from ..compiling.memory import MAX_CACHED_VERTICES, PREFETCH_DISTANCE, entry_ahead
from ..compiling.simd import prefetch
from ..records import Csr
from ..threads import head_lanes, over_rows, parallel_map

Numbers = NDArray[np.number | np.bool_]


@inline
def _first_at_least(indices: Integers, low: int, high: int, column: int) -> int:
    while low < high:
        middle = (low + high) // 2
        if indices[np.uint64(middle)] < column:
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def _find_diagonal(
    first: int, last: int, indptr: Longs, indices: Integers, values: Numbers, upper: Longs
) -> tuple[bool, bool]:
    """Write where each row's upper entries start. Tell whether rows ascend, and whether those are all 1."""
    ascends = is_unit = True
    for row in range(first, last):
        start, stop = indptr[row], indptr[row + 1]
        if start < stop:
            ascends &= indices[start] >= 0 and indices[stop - 1] < upper.size
        for entry in range(np.uint64(start + 1), np.uint64(stop)):
            ascends &= indices[entry - np.uint64(1)] < indices[entry]
        upper[row] = _first_at_least(indices, start, stop, row)
        for entry in range(np.uint64(upper[row]), np.uint64(stop if is_unit else 0)):
            is_unit &= values[entry] == 1
    return ascends, is_unit


@kernel
def _start_cursors(indptr: Longs, indices: Integers, upper: Longs, column: int, cursor: Longs) -> None:
    for row in range(column, upper.size):
        cursor[row] = _first_at_least(indices, indptr[row], upper[row] if column else 0, column)


@kernel
def _copy_mirrored(
    first: int,
    last: int,
    indptr: Longs,
    indices: Integers,
    values: Numbers,
    upper: Longs,
    slack: float,
    cursor: Longs,
    starts: Longs,
    heads: Ints,
    weight: Floats,
    is_mirrored: Flags,
) -> None:
    """Copy the upper entries. Rows come in order, so a mirror is the next entry of its row."""
    is_large = cursor.size > MAX_CACHED_VERTICES // 32
    for row in range(first, last):
        at = np.uint64(starts[row])
        agrees = True
        for entry in range(np.uint64(upper[row]), np.uint64(indptr[row + 1])):
            if is_large:
                prefetch(cursor, entry_ahead(indices, entry, PREFETCH_DISTANCE))
                soon = cursor[np.uint64(entry_ahead(indices, entry, PREFETCH_DISTANCE // 2))]
                prefetch(indices, soon)
                prefetch(values, soon)
            head = np.uint64(indices[entry])
            value = np.float64(values[entry])
            heads[at] = head
            if weight.size:
                weight[at] = value
            at += np.uint64(1)
            if head != np.uint64(row):
                mirror = np.uint64(min(cursor[head], indices.size - 1))
                cursor[head] += 1
                is_close = abs(value - np.float64(values[mirror])) <= slack * abs(value)
                agrees &= is_close & (indices[mirror] == row) & (np.int64(mirror) < upper[head])
        is_mirrored[row] = agrees


def upper_triangle(indptr: Longs, indices: Integers, values: Numbers, slack: float) -> Csr | None:
    n = len(indptr) - 1
    upper = np.empty(n, np.int64)
    ascends, is_unit = np.all(over_rows(_find_diagonal, indptr, indices, values, upper, cost=1), axis=0)
    if not ascends:
        return None
    starts = np.append(0, np.cumsum(indptr[1:] - upper))
    has_upper = np.flatnonzero(np.diff(starts))
    loops = np.count_nonzero(indices[upper[has_upper]] == has_upper)
    if 2 * starts[-1] - loops != indptr[-1]:
        return None

    heads = np.empty(starts[-1], np.int32)
    weight = np.empty(0 if is_unit else starts[-1])
    is_mirrored = np.empty(n, bool)
    lanes = head_lanes(starts, n)
    cursors = np.zeros((lanes.count, n), np.int64)
    bounds = lanes.bounds
    parallel_map(
        lambda lane: _start_cursors(indptr, indices, upper, bounds[lane], cursors[lane]), range(lanes.count)
    )
    matrix = indptr, indices, values, upper, slack
    lanes.run(
        lambda lane, start, stop: _copy_mirrored(
            start, stop, *matrix, cursors[lane], starts, heads, weight, is_mirrored
        )
    )
    return Csr(starts, heads, None if is_unit else weight) if is_mirrored.all() else None
