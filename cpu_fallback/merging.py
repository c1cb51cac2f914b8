"""Sort an edge list into CSR form and sum its parallel edges.

One stable pass deals the edges into buckets of consecutive tails. Each bucket is then radix-sorted in
cache, so parallel edges are summed in the order in which they were given.
"""

from itertools import pairwise
from typing import Any

import numpy as np

from .jit import Array, kernel, or_empty
from .threads import over_ranges, parallel_map, piece_count

DIGIT = 11


@kernel
def _deal(
    start: int, stop: int, src: Array, dst: Array, weight: Array, bits: int, shift: int, cursor: Array,
    keys: Array, moved: Array,
) -> None:  # fmt: skip
    """Advance each bucket's cursor, and place the edges if there is an output."""
    for edge in range(np.uint64(start), np.uint64(stop)):
        tail = np.int64(src[edge])
        bucket = np.uint64(tail >> shift)
        at = np.uint64(cursor[bucket])
        cursor[bucket] += 1
        if keys.size:
            keys[at] = tail << bits | np.int64(dst[edge])
            if moved.size:
                moved[at] = weight[edge]


@kernel
def _radix_sort(keys: Array, weight: Array, bits: int) -> None:
    ordered = True
    for i in range(1, keys.size):
        ordered &= keys[i - 1] <= keys[i]
    if ordered:
        return
    passes = (bits + DIGIT - 1) // DIGIT
    width = (bits + passes - 1) // passes
    low = (1 << width) - 1
    source, target, carried, spare = keys, np.empty_like(keys), weight, np.empty_like(weight)
    for shift in range(0, bits, width):
        cursor = np.zeros(low + 2, np.uint32)
        for key in source:
            cursor[np.uint64((key >> shift & low) + 1)] += 1
        for digit in range(low):
            cursor[digit + 1] += cursor[digit]
        for i in range(source.size):
            place = np.uint64(source[i] >> shift & low)
            target[cursor[place]] = source[i]
            if carried.size:
                spare[cursor[place]] = carried[i]
            cursor[place] += 1
        source, target, carried, spare = target, source, spare, carried
    if len(range(0, bits, width)) % 2:
        for i in range(keys.size):
            keys[i] = source[i]
        for i in range(weight.size):
            weight[i] = carried[i]


@kernel
def _sum_runs(
    keys: Array, weight: Array, bits: int, degree: Array, indices: Array, totals: Array
) -> tuple[int, bool]:
    """Count the distinct edges of a sorted bucket, or write them; tell whether all weigh 1."""
    count, unit, total = 0, True, 0.0
    for i in range(keys.size):
        total += weight[i] if weight.size else 1.0
        if i + 1 == keys.size or keys[i + 1] != keys[i]:
            if total != 0:
                unit &= total == 1
                if indices.size:
                    indices[count] = keys[i] & (1 << bits) - 1
                    degree[np.uint64(keys[i] >> bits)] += 1
                    if totals.size:
                        totals[count] = total
                count += 1
            total = 0.0
    return count, unit


def _frozen(array: Array) -> Array:
    view = array.view()
    view.flags.writeable = False  # One compilation then serves writable and read-only input.
    return view


def merge_edges(src: Array, dst: Array, weight: Array | None, n: int) -> tuple[Array, Array, Array | None]:
    m, bits = len(src), max(1, (n - 1).bit_length())
    shift = max(0, bits - min(11, (m >> 15).bit_length()))
    pieces = piece_count(8 * m)
    cursors = np.zeros((pieces, (1 << bits - shift) + 8), np.int64)
    given = [_frozen(np.ascontiguousarray(array)) for array in (src, dst, or_empty(weight))]

    def deal(*outputs: Array) -> None:
        def piece(i: int) -> None:
            arguments: list[Any] = [*given, bits, shift, cursors[i], *outputs]
            _deal(m * i // pieces, m * (i + 1) // pieces, *arguments)

        parallel_map(piece, range(pieces))

    no_indices, no_weights = np.empty(0, np.int32), np.empty(0)
    deal(np.empty(0, np.int64), no_weights)
    bounds = np.concatenate([[0], np.cumsum(cursors.sum(axis=0))])
    cursors[:] = bounds[:-1] + np.cumsum(cursors, axis=0) - cursors
    keys, moved = np.empty(m, np.int64), np.empty(len(given[2]))
    deal(keys, moved)
    buckets = [(keys[a:b], moved[a:b]) for a, b in pairwise(bounds) if a < b]
    indptr = np.zeros(n + 1, np.int64)
    found = np.zeros((len(buckets) + 1, 2), np.int64)

    def sort(first: int, last: int) -> None:
        for i in range(first, last):
            _radix_sort(*buckets[i], bits + shift)
            found[i + 1] = _sum_runs(*buckets[i], bits, indptr, no_indices, no_weights)

    over_ranges(sort, len(buckets), 20 * m)
    starts, unit = np.cumsum(found[:, 0]), found[1:, 1].all()
    indices, totals = np.empty(starts[-1], np.int32), np.empty(0 if unit else starts[-1])

    def write(first: int, last: int) -> None:
        for i in range(first, last):
            span = slice(starts[i], starts[i + 1])
            _sum_runs(*buckets[i], bits, indptr[1:], indices[span], totals[span])

    over_ranges(write, len(buckets), 4 * m)
    return np.cumsum(indptr, out=indptr), indices, None if unit else totals
