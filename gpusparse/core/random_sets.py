"""Random sets of vertices: each vertex by a coin of its own, or a fixed number of them."""

from collections.abc import Iterator

import numpy as np

from ..arrays import Flags, PackedCuts
from ..backend import Backend, RandomStream
from ..backend.records import ShuffleSteps
from .masks import batch_size, empty_words, leading_bits, tile_count
from .sets import Sets


def independent_sets(ops: Backend, n: int, count: int, p: float, seed: int) -> PackedCuts:
    """Return sets that hold each vertex with probability p. The backend is on the host."""
    numerator = round(p * 2**32)
    words = empty_words(tile_count(count), n, ops)
    words[:] = 2**64 - 1 if numerator == 2**32 else 0
    for tile, lines in enumerate(words.reshape(len(words), 8 * n)):
        for digit in range(32):  # Each binary digit of p, lowest first, halves the gap to 0 or to 1.
            if numerator % (2 << digit):
                coins = ops.random_words(tile * 8 * n, 8 * n, seed, RandomStream.CUTS.stream(digit))
                (np.bitwise_or if numerator >> digit & 1 else np.bitwise_and)(lines, coins, out=lines)
    words[-1:] &= leading_bits(count)[-1:]
    return words


def shuffled_masks(ops: Backend, n: int, count: int, size: int, seed: int) -> Iterator[Flags]:
    """Yield batches of masks that hold `size` vertices each.

    They are shuffles of one mask that has its rarer side last, so only that side takes steps.
    """
    rare = min(size, n - size)
    mask = (np.arange(n) >= n - rare) == (rare == size)
    steps = np.arange(n - rare, n, dtype=np.int32)
    arrays = mask.view(np.uint8), np.arange(n, dtype=np.int32), steps, np.zeros(rare, np.int32)
    shuffle = ShuffleSteps(*map(ops.upload, arrays))
    batch = batch_size(n, ops)
    for start in range(0, count, batch):
        keys = ops.random_words(start, min(batch, count - start), seed, RandomStream.SIZED_SETS.stream())
        yield ops.shuffle(shuffle, keys).view(np.bool_)


def small_sets(ops: Backend, n: int, count: int, size: int, seed: int) -> Sets:
    """Return sets of far fewer than n vertices, in a time that goes by their size.

    Members are drawn with replacement, and repeats are drawn again. That favours no vertex, and so no set.
    """
    members = np.zeros((count, size), np.int32)
    rows = np.arange(count)
    is_wanted = np.ones((count, size), bool)
    draw = 0
    while len(rows) and size:
        draw += 1
        words = ops.random_words(0, count * size, seed, RandomStream.SIZED_SETS.stream(draw))
        drawn = members[rows]
        drawn[is_wanted] = words.reshape(count, size)[rows][is_wanted] % np.uint64(n)
        drawn.sort(axis=1)
        members[rows] = drawn
        repeats = np.diff(drawn, axis=1, prepend=-1) == 0
        has_repeats = repeats.any(axis=1)
        rows = rows[has_repeats]
        is_wanted = repeats[has_repeats]
    return Sets(size * np.arange(count + 1), members.reshape(-1), n)
