"""The counter-based generator Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011)."""

import numpy as np

from ..arrays import Words
from ..compiling.jit import Int, inline, kernel
from ..threads import over_ranges
from .reference import FIRST_FACTOR, FIRST_KEY_STEP, LOW_32_BITS, SECOND_FACTOR, SECOND_KEY_STEP

HALF = np.uint64(32)
ONE = np.uint64(1)


@inline
def philox(item: Int, seed: np.uint64, stream: np.uint64) -> np.uint64:
    """Return the first 64 bits of the block with counter (item, stream) and key `seed`."""
    a = np.uint64(item) & LOW_32_BITS
    b = np.uint64(item) >> HALF
    c = stream & LOW_32_BITS
    d = stream >> HALF
    first_key = seed & LOW_32_BITS
    second_key = seed >> HALF
    for _ in range(10):
        left = (a & LOW_32_BITS) * np.uint64(FIRST_FACTOR)
        right = (c & LOW_32_BITS) * np.uint64(SECOND_FACTOR)
        a = (right >> HALF) ^ b ^ first_key
        b = right
        c = (left >> HALF) ^ d ^ second_key
        d = left
        first_key += np.uint64(FIRST_KEY_STEP)
        second_key += np.uint64(SECOND_KEY_STEP)
    return (a & LOW_32_BITS) | b << HALF


@kernel
def _fill(start: int, stop: int, first: np.uint64, seed: np.uint64, stream: np.uint64, out: Words) -> None:
    for i in range(np.uint64(start), np.uint64(stop)):
        out[i] = philox(first + np.uint64(i), seed, stream)


def random_words(first: int, count: int, seed: int, stream: int) -> Words:
    out = np.empty(count, np.uint64)
    over_ranges(_fill, count, 4 * count, np.uint64(first), np.uint64(seed), np.uint64(stream), out)
    return out
