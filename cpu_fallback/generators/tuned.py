"""The primitives of `gpusparse.generators.primitives`, in Numba."""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from ..arrays import Ints, Longs
from ..compiling.jit import inline, kernel
from ..core.random_numbers import philox
from ..threads import over_ranges, over_rows

COUNT = 0  # This is the first field of a draw.
MAX_BITMAP_WORDS_PER_HEAD = 40  # Beyond this, sorting is faster than scanning the bitmap.


@inline
def _mark(bitmap: Longs, heads: Ints, at: int, draw: Ints, seed: np.uint64, stream: np.uint64) -> None:
    """Run Floyd's sampling of `count` of `room` vertices from `first` on, stepping over a hole."""
    count, room, first, hole, hole_size = draw
    for i in range(count):
        limit = room - count + i
        uniform = np.float64(philox(at + i, seed, stream) >> np.uint64(11)) * 2.0**-53
        pick = first + np.int64(uniform * (limit + 1))
        pick += hole_size * (pick >= hole)
        if bitmap[pick >> 6] >> (pick & 63) & 1:
            pick = first + limit + hole_size * (first + limit >= hole)
        bitmap[pick >> 6] |= 1 << (pick & 63)
        heads[at + i] = pick


@kernel
def _fill_rows(
    first: int, last: int, indptr: Longs, draws: Ints, seed: np.uint64, stream: np.uint64, heads: Ints
) -> None:
    bitmap = np.zeros(indptr.size // 64 + 1, np.int64)
    for row in range(first, last):
        at = indptr[row]
        _mark(bitmap, heads, at, draws[row, 0], seed, stream)
        _mark(bitmap, heads, at + draws[row, 0, COUNT], draws[row, 1], seed, stream)
        if bitmap.size > MAX_BITMAP_WORDS_PER_HEAD * (indptr[row + 1] - at):
            heads[at : indptr[row + 1]].sort()
            for head in heads[at : indptr[row + 1]]:
                bitmap[head >> 6] = 0
            continue
        for word in range(bitmap.size):
            while bitmap[word]:
                heads[at] = 64 * word + trailing_zeros(bitmap[word])
                bitmap[word] &= bitmap[word] - 1
                at += 1


def draw_rows(indptr: Longs, draws: Ints, seed: int, stream: int) -> Ints:
    """Return each row's heads, sorted.

    It has two `draws`: (count, room, first vertex, hole, size of the hole).
    """
    heads = np.empty(indptr[-1], np.int32)
    over_rows(_fill_rows, indptr, draws, np.uint64(seed), np.uint64(stream), heads, cost=20)
    return heads


@kernel
def _descend(
    start: int,
    stop: int,
    scale: int,
    limits: Longs,
    names: Ints,
    seed: np.uint64,
    stream: np.uint64,
    src: Ints,
    dst: Ints,
) -> None:
    """Choose a quadrant for each bit of the vertex numbers, with sixteen random bits a choice."""
    for first in range(start, stop, 1024):
        tails = src[first : min(first + 1024, stop)]
        heads = dst[first : min(first + 1024, stop)]
        for block in range((scale + 3) // 4):
            for i in range(tails.size):
                word = philox(8 * (first + i) + block, seed, stream)
                tail = tails[i]
                head = heads[i]
                for part in range(4):
                    draw = np.int64(word >> np.uint64(16 * part)) & 0xFFFF
                    tail = 2 * tail + (draw >= limits[1])
                    head = 2 * head + ((draw >= limits[0]) ^ (draw >= limits[1]) ^ (draw >= limits[2]))
                tails[i] = tail
                heads[i] = head
        for i in range(tails.size):
            tails[i] = names[tails[i] & names.size - 1]
            heads[i] = names[heads[i] & names.size - 1]


def draw_quadrants(m: int, scale: int, limits: Longs, names: Ints, seed: int, stream: int) -> Ints:
    """Return the tails and heads of R-MAT. `limits` holds the quadrants' running chances, in 65,536ths."""
    ends = np.zeros((2, m), np.int32)
    over_ranges(_descend, m, 30 * m, scale, limits, names, np.uint64(seed), np.uint64(stream), *ends)
    return ends
