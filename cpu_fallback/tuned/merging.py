"""Sort an edge list into CSR form and sum its parallel edges.

One stable pass deals the edges into buckets of consecutive tails. Each bucket is then radix-sorted in
cache, so parallel edges are summed in the order in which they were given.
"""

from typing import Any

import numpy as np

from ..compiling.jit import Array, inline, kernel, or_empty
from ..threads import counts_to_cursors, over_rows, parallel_map, piece_count, row_spans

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


@inline
def _radix_pass(
    keys: Array, weight: Array, shift: int, width: int, cursor: Array, new_keys: Array, new_weight: Array
) -> None:
    low = (1 << width) - 1
    for digit in range(low + 2):
        cursor[digit] = 0
    for i in range(keys.size):
        cursor[np.uint64((keys[i] >> shift & low) + 1)] += 1
    for digit in range(low):
        cursor[digit + 1] += cursor[digit]
    for i in range(keys.size):
        key = keys[i]
        at = cursor[np.uint64(key >> shift & low)]
        cursor[np.uint64(key >> shift & low)], new_keys[at] = at + 1, key
        if weight.size:
            new_weight[at] = weight[i]


@kernel
def _sort_buckets(
    first: int, last: int, bounds: Array, keys: Array, weight: Array, bits: int, found: Array
) -> None:
    """Sort each bucket, and note its distinct edges and whether all weigh 1.

    Weighted edges are summed here, to the front of their bucket. Unweighted ones are only counted.
    """
    passes = (bits + DIGIT - 1) // DIGIT
    width, room = (bits + passes - 1) // passes, 0
    for bucket in range(first, last):
        room = max(room, bounds[bucket + 1] - bounds[bucket])
    cursor, spare_keys = np.empty(2**DIGIT + 1, np.uint32), np.empty(room, np.int64)
    spare_weight = np.empty(room if weight.size else 0)
    for bucket in range(first, last):
        own_keys, own_weight = (
            keys[bounds[bucket] : bounds[bucket + 1]],
            weight[bounds[bucket] : bounds[bucket + 1]],
        )
        size, ordered = own_keys.size, True
        for i in range(size - 1):
            ordered &= own_keys[i] <= own_keys[i + 1]
        now, other = (own_keys, own_weight), (spare_keys[:size], spare_weight[:size])
        for shift in range(0, 0 if ordered else bits, width):
            _radix_pass(now[0], now[1], shift, width, cursor, other[0], other[1])
            now, other = other, now
        if weight.size:
            found[bucket, 0], found[bucket, 1] = _sum_runs(now[0], now[1], own_keys, own_weight)
            continue
        repeats = 0
        for i in range(size - 1):
            repeats += now[0][i] == now[0][i + 1]
        for i in range(0 if ordered else size):
            own_keys[i] = now[0][i]
        found[bucket, 0], found[bucket, 1] = size - repeats, repeats == 0


@inline
def _sum_runs(keys: Array, weight: Array, new_keys: Array, totals: Array) -> tuple[int, bool]:
    count, unit, total = 0, True, 0.0
    for i in range(keys.size):
        total += weight[i]
        if i + 1 == keys.size or keys[np.uint64(i + 1)] != keys[i]:
            if total != 0:
                new_keys[np.uint64(count)], totals[np.uint64(count)] = keys[i], total
                unit &= total == 1
                count += 1
            total = 0.0
    return count, unit


@kernel
def _write_buckets(
    first: int, last: int, bounds: Array, starts: Array, keys: Array, weight: Array, bits: int, ends: Array,
    indices: Array, totals: Array,
) -> None:  # fmt: skip
    """Write the distinct edges, and where each row that has any ends."""
    for bucket in range(first, last):
        at, previous, run = starts[bucket] - 1, -1, 0
        stop = bounds[bucket] + starts[bucket + 1] - starts[bucket] if weight.size else bounds[bucket + 1]
        for i in range(np.uint64(bounds[bucket]), np.uint64(stop)):
            key = keys[i]
            at, run, previous = at + (key != previous), 1 + run * (key == previous), key
            indices[np.uint64(at)], ends[np.uint64(key >> bits)] = key & (1 << bits) - 1, at + 1
            if totals.size:
                totals[np.uint64(at)] = weight[i] if weight.size else run


def _frozen(array: Array) -> Array:
    view = array.view()
    view.flags.writeable = False  # One compilation then serves writable and read-only input.
    return view


def merge_edges(src: Array, dst: Array, weight: Array | None, n: int) -> tuple[Array, Array, Array | None]:
    m, bits = len(src), max(1, (n - 1).bit_length())
    shift = max(0, bits - min(11, (m >> 14).bit_length()))
    pieces = piece_count(8 * m)
    cursors = np.zeros((pieces, (1 << bits - shift) + 8), np.int64)
    given = [_frozen(np.ascontiguousarray(array)) for array in (src, dst, or_empty(weight))]

    def deal(*outputs: Array) -> None:
        def piece(i: int) -> None:
            arguments: list[Any] = [*given, bits, shift, cursors[i], *outputs]
            _deal(m * i // pieces, m * (i + 1) // pieces, *arguments)

        parallel_map(piece, range(pieces))

    deal(np.empty(0, np.int64), np.empty(0))
    bounds = counts_to_cursors(cursors)
    keys, moved = np.empty(m, np.int64), np.empty(len(given[2]))
    deal(keys, moved)
    found, indptr = np.zeros((len(bounds) - 1, 2), np.int64), np.zeros(n + 1, np.int64)
    spans = row_spans(bounds, piece_count(20 * m))
    parallel_map(
        lambda span: _sort_buckets(span[0], span[1], bounds, keys, moved, bits + shift, found), spans
    )
    starts, unit = np.append(0, np.cumsum(found[:, 0])), found[:, 1].all()
    indices, totals = np.empty(starts[-1], np.int32), np.empty(0 if unit else starts[-1])
    over_rows(_write_buckets, bounds, starts, keys, moved, bits, indptr[1:], indices, totals)
    return np.maximum.accumulate(indptr, out=indptr), indices, None if unit else totals
