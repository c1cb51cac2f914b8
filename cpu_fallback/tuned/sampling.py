"""Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011) and the three samplers."""

import numpy as np
from numba.cpython.unsafe.numbers import leading_zeros

from ..compiling.jit import Array, Int, inline, kernel, or_empty
from ..compiling.memory import fetch_ahead
from ..compiling.simd import high_product
from ..threads import over_ranges, over_rows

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
def _row_shares(first: int, last: int, indptr: Array, grade: Array, shares: Array, totals: Array) -> None:
    for row in range(first, last):
        total = 0
        for edge in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
            total += shares[grade[edge]]
        totals[row] = total


@inline
def _reverse(array: Array, start: int, stop: int) -> None:
    for i in range((stop - start) // 2):
        array[start + i], array[stop - 1 - i] = array[stop - 1 - i], array[start + i]


@kernel
def _pass_marks(
    first: int, last: int, indptr: Array, indices: Array, grade: Array, shares: Array, place: Array,
    turns: Array, running: Array, kept: Array,
) -> None:  # fmt: skip
    """Nothing is sorted: each bucket learns where its shares start, and keeps a running sum of its own."""
    cursor = np.empty(256, np.int64)
    for row in range(first, last):
        at, end = running[row] >> 31, running[row + 1] >> 31
        if at == end:
            continue
        start, stop, turn = indptr[row], indptr[row + 1], np.int64(turns[row])
        shift = min(max(leading_zeros(stop - start) - 55, 0), 8) if place.size else 8
        cursor[0] = running[row]
        if shift < 8:
            for bucket in range(256 >> shift):
                cursor[bucket] = 0
            for edge in range(np.uint64(start), np.uint64(stop)):
                fetch_ahead(place, indices, edge)
                cursor[np.uint64((place[np.uint32(indices[edge])] + turn & 255) >> shift)] += shares[
                    grade[edge]
                ]
            total = running[row]
            for bucket in range(256 >> shift):
                cursor[bucket], total = total, total + cursor[bucket]
        middle, begin, wrapped = start + ((turn >> 8) * (stop - start) >> 24), at, at
        for low, high in ((middle, stop), (start, middle)):
            wrapped = at
            for edge in range(np.uint64(low), np.uint64(high)):
                own = np.uint64((place[np.uint32(indices[edge])] + turn & 255) >> shift if shift < 8 else 0)
                before = cursor[own]
                cursor[own] = after = before + shares[grade[edge]]
                if at < end:
                    kept[np.uint64(at)] = edge
                at += (after >> 31) - (before >> 31)
        for low, high in ((begin, wrapped), (wrapped, end), (begin, end)):  # Undo the rotation.
            _reverse(kept, low, high)


def sample_rows(
    indptr: Array, indices: Array, grade: Array, shares: Array, place: Array | None, turns: Array, offset: int
) -> tuple[Array, Array]:
    running = np.empty(len(indptr), np.int64)
    running[0] = offset
    over_rows(_row_shares, indptr, grade, shares, running[1:], cost=1)
    kept = np.empty(np.cumsum(running, out=running)[-1] >> 31, np.int32)
    over_rows(_pass_marks, indptr, indices, grade, shares, or_empty(place, np.uint8), turns, running, kept)
    return running >> 31, kept


@kernel
def _draw(
    first: int, last: int, indptr: Array, neighbor: Array, weight: Array, scale: Array, offsets: Array,
    seed: np.uint64, stream: np.uint64, out: Array,
) -> None:  # fmt: skip
    running = np.empty(
        np.diff(indptr[first : last + 1]).max() if weight.size and first < last else 0, np.uint64
    )
    for row in range(first, last):
        start, degree = indptr[row], indptr[row + 1] - indptr[row]
        total = np.uint64(0 if weight.size else degree)
        for i in range(degree if weight.size and offsets[row] < offsets[row + 1] else 0):
            total += np.uint64(np.int64(weight[np.uint64(start + i)] * scale[row]))
            running[i] = total
        for sample in range(offsets[row], offsets[row + 1]):
            draw = high_product(philox(sample, seed, stream), total)
            at, span = (0, degree) if weight.size else (np.int64(draw), 1)
            while span > 1:
                half = span >> 1
                at += half * (running[np.uint64(at + half - 1)] <= draw)
                span -= half
            out[sample] = neighbor[start + at]


def sample_neighbors(
    indptr: Array, neighbor: Array, weight: Array | None, scale: Array, offsets: Array, seed: int, stream: int
) -> Array:
    out = np.empty(offsets[-1], neighbor.dtype)
    over_rows(
        _draw, indptr, neighbor, or_empty(weight), scale, offsets, np.uint64(seed), np.uint64(stream), out
    )
    return out
