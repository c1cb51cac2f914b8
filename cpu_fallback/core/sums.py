"""Sums by key, in two limbs of fixed point, so that no order of the terms changes them."""

from typing import cast

import numpy as np
from numpy.typing import NDArray

from ..arrays import Bytes, Element, Floats, Integers, Ints, Longs
from ..compiling.jit import Int, inline, kernel, or_empty
from ..compiling.memory import MAX_CACHED_VERTICES, entry_ahead, fetch_ahead
from ..compiling.simd import prefetch
from ..records import Csr
from ..threads import head_lanes, over_ranges, over_rows
from .reference import LIMB, ROOT_EXPONENT_BASE

NO_GROUPS = np.empty(0, np.uint8)
ONE = np.uint64(1)
HIGH, LOW = range(2)  # These are the limbs.


@kernel
def _maxima(keys: Integers, values: Longs, largest: Longs) -> None:
    for i in range(np.uint64(0), np.uint64(keys.size)):
        largest[np.uint32(keys[i])] = max(largest[np.uint32(keys[i])], values[i])


def max_by_key(keys: Integers, values: NDArray[Element], count: int) -> NDArray[Element]:
    largest = np.zeros(count, values.dtype)
    _maxima(keys, values.view(np.int64), largest.view(np.int64))  # Non-negative floats sort as their bits.
    return largest


@inline
def _key(row: int, head: Int, group: Bytes, width: int) -> Int:
    return np.uint32(group[row] * width + group[np.uint32(head)] if group.size else head)


@inline
def _limbs(value: float, root: float) -> tuple[Int, Int]:
    scaled = value * root * root
    whole = np.int64(scaled)
    return whole, np.int64((scaled - whole) * LIMB)


@kernel
def _count(
    first: int,
    last: int,
    indptr: Longs,
    indices: Integers,
    group: Bytes,
    width: int,
    loops: bool,
    counts: Ints,
) -> None:
    """Count the keys.

    Few keys have four counters each, taken in turn, so that a run of one key does not wait on itself.
    """
    copies = np.uint64(counts.shape[1])
    flat = counts.reshape(-1)
    for row in range(first, last):
        start = np.uint64(indptr[row])
        stop = np.uint64(indptr[row + 1])
        skipped = -1 if loops else row
        if group.size:
            base = np.uint64(group[row] * width)
            for edge in range(start, stop):
                key = base + np.uint64(group[np.uint32(indices[edge])])
                flat[key * copies + (edge & copies - ONE)] += indices[edge] != skipped
        elif copies > 1:
            for edge in range(start, stop):
                flat[np.uint64(indices[edge]) * copies + (edge & copies - ONE)] += indices[edge] != skipped
        else:
            for edge in range(start, stop):
                flat[np.uint32(indices[edge])] += indices[edge] != skipped


@kernel
def _measure(
    first: int,
    last: int,
    indptr: Longs,
    indices: Integers,
    weight: Floats,
    group: Bytes,
    width: int,
    loops: bool,
    largest: Floats,
) -> None:
    for row in range(first, last):
        for edge in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
            if largest.size > MAX_CACHED_VERTICES:
                fetch_ahead(largest, indices, edge)
            key = _key(row, indices[edge], group, width)
            if abs(weight[edge]) > largest[key] and (loops or indices[edge] != row):
                largest[key] = abs(weight[edge])


@kernel
def _add(
    first: int,
    last: int,
    indptr: Longs,
    indices: Integers,
    weight: Floats,
    group: Bytes,
    width: int,
    loops: bool,
    root: Floats,
    limbs: Longs,
) -> None:
    for row in range(first, last):
        for edge in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
            if root.size > MAX_CACHED_VERTICES:
                fetch_ahead(root, indices, edge)
                prefetch(limbs, 2 * entry_ahead(indices, edge))
            if loops or indices[edge] != row:
                key = _key(row, indices[edge], group, width)
                high, low = _limbs(weight[edge], root[key])
                limbs[key, HIGH] += high
                limbs[key, LOW] += low


@kernel
def _roots(first: int, last: int, largest: Longs, root: Longs) -> None:
    """Do `root_scale` on the largest of each column, with floats as their bits."""
    for key in range(np.uint64(first), np.uint64(last)):
        bits = 0
        for lane in range(len(largest)):
            bits = max(bits, largest[lane, key])
        root[key] = (ROOT_EXPONENT_BASE - (bits >> 52)) >> 1 << 52


@kernel
def _join(first: int, last: int, limbs: Longs, root: Floats, totals: Floats) -> None:
    """Do `join_limbs` on the sums of all lanes."""
    for key in range(np.uint64(first), np.uint64(last)):
        high = low = 0
        for lane in range(len(limbs)):
            high += limbs[lane, key, HIGH]
            low += limbs[lane, key, LOW]
        totals[key] = (high + low / LIMB) / root[key] / root[key]


def _root_scale(largest: Floats) -> Floats:
    root = np.empty(largest.shape[1])
    over_ranges(_roots, len(root), 2 * largest.size, largest.view(np.int64), root.view(np.int64))
    return root


def _joined(limbs: Longs, root: Floats) -> Floats:
    totals = np.empty(len(root))
    over_ranges(_join, len(root), 2 * limbs.size, limbs, root, totals)
    return totals


def totals_by_head(
    indptr: Longs, indices: Integers, weight: Floats | None, group: Bytes, width: int, loops: bool
) -> Floats:
    """Sum by head, of which there are `width`; or, given a `group`, by pair of `width` groups."""
    size = width**2 if group.size else width
    lanes = head_lanes(indptr, size)
    keying = (group, width, loops)
    if weight is None:
        counts = np.zeros((lanes.count, size, 4 if group.size or size <= 256 else 1), np.int32)
        lanes.run(lambda lane, start, stop: _count(start, stop, indptr, indices, *keying, counts[lane]))
        return cast(Floats, counts.sum(axis=0, dtype=np.int32).sum(axis=1, dtype=np.float64))
    largest = np.zeros((lanes.count, size))
    limbs = np.zeros((lanes.count, size, 2), np.int64)
    lanes.run(
        lambda lane, start, stop: _measure(start, stop, indptr, indices, weight, *keying, largest[lane])
    )
    root = _root_scale(largest)
    lanes.run(
        lambda lane, start, stop: _add(start, stop, indptr, indices, weight, *keying, root, limbs[lane])
    )
    return _joined(limbs, root)


def sum_by_key(keys: Integers, values: Floats | None, count: int) -> Floats:
    rows = np.append(np.arange(0, len(keys), 2**16), len(keys))
    return totals_by_head(rows, keys, values, NO_GROUPS, count, True)


@kernel
def _measure_rows(
    first: int, last: int, indptr: Longs, indices: Integers, weight: Floats, loops: bool, out: Floats
) -> None:
    """Write each row's largest weight, or its count if the weights are all 1."""
    for row in range(first, last):
        start = np.uint64(indptr[row])
        stop = np.uint64(indptr[row + 1])
        count = 0
        largest = 0.0
        if weight.size:
            for edge in range(start, stop):
                if abs(weight[edge]) > largest and (loops or indices[edge] != row):
                    largest = abs(weight[edge])
        else:
            count = indptr[row + 1] - indptr[row]
            for edge in range(start, start if loops else stop):
                count -= indices[edge] == np.int32(row)
        out[row] = largest + count


@kernel
def _add_rows(
    first: int,
    last: int,
    indptr: Longs,
    indices: Integers,
    weight: Floats,
    loops: bool,
    root: Floats,
    totals: Floats,
) -> None:
    for row in range(first, last):
        high = low = 0
        for edge in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
            if loops or indices[edge] != row:
                high_term, low_term = _limbs(weight[edge], root[row])
                high += high_term
                low += low_term
        totals[row] = (high + low / LIMB) / root[row] / root[row]


def vertex_totals(csr: Csr, loops: bool) -> tuple[Floats, Floats]:
    indptr, indices, weight = csr
    out = np.empty(len(indptr) - 1)
    over_rows(_measure_rows, indptr, indices, or_empty(weight), loops, out, cost=0.5)
    if weight is not None:
        over_rows(_add_rows, indptr, indices, weight, loops, _root_scale(out[None]), out)
    return out, totals_by_head(indptr, indices, weight, NO_GROUPS, len(out), loops)
