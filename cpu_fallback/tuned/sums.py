"""Sums by key, in two limbs of fixed point, so that no order of the terms changes them."""

import numpy as np

from ..compiling.jit import Array, Int, inline, kernel, or_empty
from ..compiling.memory import CACHED, ahead, fetch_ahead
from ..compiling.simd import prefetch
from ..reference.sums import LIMB, join_limbs, root_scale
from ..threads import head_lanes, over_rows

NONE, ONE = np.empty(0, np.uint8), np.uint64(1)


@kernel
def _maxima(keys: Array, values: Array, largest: Array) -> None:
    for i in range(np.uint64(0), np.uint64(keys.size)):
        largest[np.uint32(keys[i])] = max(largest[np.uint32(keys[i])], values[i])


def max_by_key(keys: Array, values: Array, count: int) -> Array:
    largest = np.zeros(count, values.dtype)
    _maxima(keys, values.view(np.int64), largest.view(np.int64))  # Non-negative floats sort as their bits.
    return largest


@inline
def _key(row: int, head: Int, group: Array, width: int) -> Int:
    return np.uint32(group[row] * width + group[np.uint32(head)] if group.size else head)


@inline
def _limbs(value: float, root: float) -> tuple[Int, Int]:
    scaled = value * root * root
    whole = np.int64(scaled)
    return whole, np.int64((scaled - whole) * LIMB)


@kernel
def _count(
    first: int, last: int, indptr: Array, indices: Array, group: Array, width: int, loops: bool, counts: Array
) -> None:
    """Few keys have four counters each, taken in turn, so that a run of one key does not wait on itself."""
    copies, flat = np.uint64(counts.shape[1]), counts.reshape(-1)
    for row in range(first, last):
        start, stop, skipped = np.uint64(indptr[row]), np.uint64(indptr[row + 1]), -1 if loops else row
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
    first: int, last: int, indptr: Array, indices: Array, weight: Array, group: Array, width: int,
    loops: bool, largest: Array,
) -> None:  # fmt: skip
    for row in range(first, last):
        for edge in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
            if largest.size > CACHED:
                fetch_ahead(largest, indices, edge)
            key = _key(row, indices[edge], group, width)
            if abs(weight[edge]) > largest[key] and (loops or indices[edge] != row):
                largest[key] = abs(weight[edge])


@kernel
def _add(
    first: int, last: int, indptr: Array, indices: Array, weight: Array, group: Array, width: int,
    loops: bool, root: Array, limbs: Array,
) -> None:  # fmt: skip
    for row in range(first, last):
        for edge in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
            if root.size > CACHED:
                fetch_ahead(root, indices, edge)
                prefetch(limbs, 2 * ahead(indices, edge))
            if loops or indices[edge] != row:
                key = _key(row, indices[edge], group, width)
                high, low = _limbs(weight[edge], root[key])
                limbs[key, 0] += high
                limbs[key, 1] += low


def _totals(
    indptr: Array, indices: Array, weight: Array | None, group: Array, width: int, loops: bool
) -> Array:
    """By head, of which there are `width`; or, given a `group`, by pair of `width` groups."""
    size = width**2 if group.size else width
    lanes, keying = head_lanes(indptr, size), (group, width, loops)
    if weight is None:
        counts = np.zeros((lanes.count, size, 4 if group.size or size <= 256 else 1), np.int32)
        lanes.run(lambda i, a, b: _count(a, b, indptr, indices, *keying, counts[i]))
        return counts.sum(axis=0, dtype=np.int32).sum(axis=1, dtype=np.float64)
    largest, limbs = np.zeros((lanes.count, size)), np.zeros((lanes.count, size, 2), np.int64)
    lanes.run(lambda i, a, b: _measure(a, b, indptr, indices, weight, *keying, largest[i]))
    root = root_scale(largest.max(axis=0))
    lanes.run(lambda i, a, b: _add(a, b, indptr, indices, weight, *keying, root, limbs[i]))
    summed = limbs.sum(axis=0)
    return join_limbs(summed[:, 0], summed[:, 1], root)


def sum_by_key(keys: Array, values: Array | None, count: int) -> Array:
    rows = np.append(np.arange(0, len(keys), 2**16), len(keys))
    return _totals(rows, keys, values, NONE, count, True)


def pair_totals(indptr: Array, indices: Array, weight: Array | None, group: Array, count: int) -> Array:
    return _totals(indptr, indices, weight, group, count, False).reshape(count, count)


@kernel
def _measure_rows(
    first: int, last: int, indptr: Array, indices: Array, weight: Array, loops: bool, out: Array
) -> None:
    """Each row's largest weight; or, with unit weights, its count."""
    for row in range(first, last):
        start, stop, count, largest = np.uint64(indptr[row]), np.uint64(indptr[row + 1]), 0, 0.0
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
    indptr: Array,
    indices: Array,
    weight: Array,
    loops: bool,
    root: Array,
    limbs: Array,
) -> None:
    for row in range(first, last):
        high = low = 0
        for edge in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
            if loops or indices[edge] != row:
                terms = _limbs(weight[edge], root[row])
                high, low = high + terms[0], low + terms[1]
        limbs[0, row], limbs[1, row] = high, low


def vertex_totals(indptr: Array, indices: Array, weight: Array | None, loops: bool) -> tuple[Array, Array]:
    out = np.empty(len(indptr) - 1)
    over_rows(_measure_rows, indptr, indices, or_empty(weight), loops, out, cost=0.5)
    if weight is not None:
        root, limbs = root_scale(out), np.empty((2, len(out)), np.int64)
        over_rows(_add_rows, indptr, indices, weight, loops, root, limbs)
        out = join_limbs(limbs[0], limbs[1], root)
    return out, _totals(indptr, indices, weight, NONE, len(out), loops)
