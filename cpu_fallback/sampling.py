"""Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011) and the three samplers."""

import numpy as np

from .jit import Array, Int, inline, kernel
from .threads import over_ranges, over_rows

LOW = np.uint64(0xFFFFFFFF)
HALF = np.uint64(32)
ONE = np.uint64(1)


@inline
def philox(item: Int, seed: np.uint64, stream: np.uint64) -> np.uint64:
    """The first 64 bits of the block with counter (item, stream) and key `seed`."""
    a, b, c, d = np.uint64(item) & LOW, np.uint64(item) >> HALF, stream & LOW, stream >> HALF
    first_key, second_key = seed & LOW, seed >> HALF
    for _ in range(10):
        left, right = (a & LOW) * np.uint64(0xD2511F53), (c & LOW) * np.uint64(0xCD9E8D57)
        a, b, c, d = (right >> HALF) ^ b ^ first_key, right, (left >> HALF) ^ d ^ second_key, left
        first_key += np.uint64(0x9E3779B9)
        second_key += np.uint64(0xBB67AE85)
    return (a & LOW) | b << HALF


@kernel
def _fill(start: int, stop: int, first: np.uint64, seed: np.uint64, stream: np.uint64, out: Array) -> None:
    for i in range(np.uint64(start), np.uint64(stop)):
        out[i] = philox(first + np.uint64(i), seed, stream)


def random_words(first: int, count: int, seed: int, stream: int) -> Array:
    out = np.empty(count, np.uint64)
    over_ranges(_fill, count, 4 * count, np.uint64(first), np.uint64(seed), np.uint64(stream), out)
    return out


@kernel
def _toss(start: int, stop: int, probability: Array, seed: np.uint64, stream: np.uint64, kept: Array) -> None:
    for i in range(np.uint64(start), np.uint64(stop)):
        kept[i] = philox(i, seed, stream) >> ONE < np.uint64(probability[i] * 2.0**63)


def sample_edges(probability: Array, seed: int, stream: int) -> Array:
    kept = np.empty(len(probability), bool)
    over_ranges(_toss, len(kept), 4 * len(kept), probability, np.uint64(seed), np.uint64(stream), kept)
    return np.flatnonzero(kept)


@kernel
def sample_systematic(shares: Array, offset: int) -> Array:
    total = np.int64(offset)
    for share in shares:
        total += np.int64(share)
    kept = np.empty((total >> 31) + 1, np.int64)
    total = np.int64(offset)
    for i in range(shares.size):
        kept[np.uint64(total >> 31)] = i  # The last item to write a place is the one that passes its mark.
        total += np.int64(shares[i])
    return kept[:-1]


@kernel
def _draw(
    first: int, last: int, offsets: Array, indptr: Array, indices: Array, thresholds: Array,
    seed: np.uint64, stream: np.uint64, out: Array,
) -> None:  # fmt: skip
    for row in range(first, last):
        start, degree = indptr[row], np.uint64(indptr[row + 1] - indptr[row])
        for sample in range(offsets[row], offsets[row + 1]):
            word = philox(sample, seed, stream)
            if thresholds.size:
                at, span = start, np.int64(degree)
                while span > 1:
                    half = span >> 1
                    at += half * (thresholds[at + half - 1] <= word >> ONE)
                    span -= half
            else:
                at = start + np.int64(((word >> HALF) * degree + ((word & LOW) * degree >> HALF)) >> HALF)
            out[sample] = indices[at]


def sample_neighbors(
    indptr: Array, indices: Array, thresholds: Array | None, offsets: Array, seed: int, stream: int
) -> Array:
    out = np.empty(offsets[-1], indices.dtype)
    bars = np.empty(0, np.uint64) if thresholds is None else thresholds
    over_rows(_draw, offsets, indptr, indices, bars, np.uint64(seed), np.uint64(stream), out)
    return out
