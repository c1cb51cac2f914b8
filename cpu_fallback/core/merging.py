"""Sort an edge list into CSR form and sum its parallel edges.

One stable pass distributes the edges into buckets of consecutive tails. Each bucket is then radix-sorted in
cache, so parallel edges stay in the order in which they were given.
"""

import numpy as np
from numpy.typing import NDArray

from ..arrays import Element, Flags, Floats, HalfWords, Ints, Longs
from ..compiling.jit import inline, kernel, or_empty
from ..records import SUM_TREE_BRANCHES, Csr
from ..threads import counts_to_cursors, over_rows, parallel_map, piece_count

MAX_BUCKET_BITS = 11  # At most 2^11 buckets are written at once.
BUCKET_SIZE_BITS = 14  # A bucket should hold about 2^14 edges, to be sorted in the cache.
MAX_RADIX_BITS = 11


@kernel
def _distribute(
    start: int,
    stop: int,
    src: Ints,
    dst: Ints,
    weight: Floats,
    bits: int,
    shift: int,
    cursor: Longs,
    keys: Longs,
    moved: Floats,
) -> None:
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
    keys: Longs,
    weight: Floats,
    shift: int,
    width: int,
    cursor: HalfWords,
    new_keys: Longs,
    new_weight: Floats,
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
        cursor[np.uint64(key >> shift & low)] = at + 1
        new_keys[at] = key
        if weight.size:
            new_weight[at] = weight[i]


@kernel
def _sort_buckets(
    first: int,
    last: int,
    bounds: Longs,
    keys: Longs,
    weight: Floats,
    bits: int,
    distinct: Longs,
    all_unit: Flags,
) -> None:
    """Sort each bucket, and note its distinct edges and whether all weigh 1.

    Weighted edges are summed here, to the front of their bucket. Unweighted ones are only counted.
    """
    passes = (bits + MAX_RADIX_BITS - 1) // MAX_RADIX_BITS
    width = (bits + passes - 1) // passes
    room = 0
    for bucket in range(first, last):
        room = max(room, bounds[bucket + 1] - bounds[bucket])
    cursor = np.empty(2**MAX_RADIX_BITS + 1, np.uint32)
    spare_keys = np.empty(room, np.int64)
    spare_weight = np.empty(room if weight.size else 0)
    for bucket in range(first, last):
        own_keys = keys[bounds[bucket] : bounds[bucket + 1]]
        own_weight = weight[bounds[bucket] : bounds[bucket + 1]]
        size = own_keys.size
        ordered = True
        for i in range(size - 1):
            ordered &= own_keys[i] <= own_keys[i + 1]
        now_keys = own_keys
        now_weight = own_weight
        other_keys = spare_keys[:size]
        other_weight = spare_weight[:size]
        for shift in range(0, 0 if ordered else bits, width):
            _radix_pass(now_keys, now_weight, shift, width, cursor, other_keys, other_weight)
            now_keys, other_keys = other_keys, now_keys
            now_weight, other_weight = other_weight, now_weight
        if weight.size:
            distinct[bucket], all_unit[bucket] = _sum_runs(now_keys, now_weight, own_keys, own_weight)
            continue
        repeats = 0
        for i in range(size - 1):
            repeats += now_keys[i] == now_keys[i + 1]
        for i in range(0 if ordered else size):
            own_keys[i] = now_keys[i]
        distinct[bucket] = size - repeats
        all_unit[bucket] = repeats == 0


@kernel
def _sum_by_tree(terms: Floats) -> float:
    """Return the sum of a long run, by the tree of `Backend.merge_edges`. The terms are overwritten."""
    count = terms.size
    while count > 1:
        for node in range(-(-count // SUM_TREE_BRANCHES)):
            total = 0.0
            for term in terms[node * SUM_TREE_BRANCHES : min((node + 1) * SUM_TREE_BRANCHES, count)]:
                total += term
            terms[node] = total
        count = -(-count // SUM_TREE_BRANCHES)
    return float(terms[0])


@inline
def _sum_runs(keys: Longs, weight: Floats, new_keys: Longs, totals: Floats) -> tuple[int, bool]:
    count = 0
    unit = True
    total = 0.0
    first = 0
    for i in range(keys.size):
        total += weight[i]
        if i + 1 == keys.size or keys[np.uint64(i + 1)] != keys[i]:
            if i - first >= SUM_TREE_BRANCHES:
                total = _sum_by_tree(weight[first : i + 1])
            first = i + 1
            if total != 0:
                new_keys[np.uint64(count)] = keys[i]
                totals[np.uint64(count)] = total
                unit &= total == 1
                count += 1
            total = 0.0
    return count, unit


@kernel
def _write_buckets(
    first: int,
    last: int,
    bounds: Longs,
    starts: Longs,
    keys: Longs,
    weight: Floats,
    bits: int,
    ends: Longs,
    indices: Ints,
    totals: Floats,
) -> None:
    """Write the distinct edges, and where each row that has any ends."""
    for bucket in range(first, last):
        at = starts[bucket] - 1
        previous = -1
        run = 0
        stop = bounds[bucket] + starts[bucket + 1] - starts[bucket] if weight.size else bounds[bucket + 1]
        for i in range(np.uint64(bounds[bucket]), np.uint64(stop)):
            key = keys[i]
            at = at + (key != previous)
            run = 1 + run * (key == previous)
            previous = key
            indices[np.uint64(at)] = key & (1 << bits) - 1
            ends[np.uint64(key >> bits)] = at + 1
            if totals.size:
                totals[np.uint64(at)] = weight[i] if weight.size else run


def _read_only(array: NDArray[Element]) -> NDArray[Element]:
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False  # One compilation then serves writable and read-only input.
    return view


def merge_edges(src: Ints, dst: Ints, weight: Floats | None, n: int) -> Csr:
    m = len(src)
    bits = max(1, (n - 1).bit_length())
    shift = max(0, bits - min(MAX_BUCKET_BITS, (m >> BUCKET_SIZE_BITS).bit_length()))
    pieces = piece_count(8 * m)
    # Each row gets a spare cache line, so that threads share none.
    cursors = np.zeros((pieces, (1 << bits - shift) + 8), np.int64)
    given = _read_only(src), _read_only(dst), _read_only(or_empty(weight))

    def deal(keys: Longs, moved: Floats) -> None:
        def piece(i: int) -> None:
            _distribute(m * i // pieces, m * (i + 1) // pieces, *given, bits, shift, cursors[i], keys, moved)

        parallel_map(piece, range(pieces))

    deal(np.empty(0, np.int64), np.empty(0))
    bounds = counts_to_cursors(cursors)
    keys = np.empty(m, np.int64)
    moved = np.empty(0 if weight is None else m)
    deal(keys, moved)

    distinct = np.zeros(len(bounds) - 1, np.int64)
    all_unit = np.zeros(len(bounds) - 1, bool)
    over_rows(_sort_buckets, bounds, keys, moved, bits + shift, distinct, all_unit, cost=20)

    starts = np.append(0, np.cumsum(distinct))
    unit = all_unit.all()
    indptr = np.zeros(n + 1, np.int64)
    indices = np.empty(starts[-1], np.int32)
    totals = np.empty(0 if unit else starts[-1])
    over_rows(_write_buckets, bounds, starts, keys, moved, bits, indptr[1:], indices, totals)
    return Csr(np.maximum.accumulate(indptr, out=indptr), indices, None if unit else totals)
