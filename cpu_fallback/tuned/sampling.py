"""Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011) and the three samplers."""

import numpy as np
from numba.cpython.unsafe.numbers import leading_zeros

from ..arrays import Bytes, Csr, Flags, Floats, HalfWords, Ints, Longs, Words
from ..compiling.jit import Int, inline, kernel, or_empty
from ..compiling.memory import fetch_ahead
from ..compiling.simd import high_product
from ..reference.sampling import FIRST_FACTOR, FIRST_KEY_STEP, LOW, SECOND_FACTOR, SECOND_KEY_STEP
from ..threads import over_ranges, over_rows

HALF = np.uint64(32)
ONE = np.uint64(1)


@inline
def philox(item: Int, seed: np.uint64, stream: np.uint64) -> np.uint64:
    """The first 64 bits of the block with counter (item, stream) and key `seed`."""
    a = np.uint64(item) & LOW
    b = np.uint64(item) >> HALF
    c = stream & LOW
    d = stream >> HALF
    first_key = seed & LOW
    second_key = seed >> HALF
    for _ in range(10):
        left = (a & LOW) * np.uint64(FIRST_FACTOR)
        right = (c & LOW) * np.uint64(SECOND_FACTOR)
        a = (right >> HALF) ^ b ^ first_key
        b = right
        c = (left >> HALF) ^ d ^ second_key
        d = left
        first_key += np.uint64(FIRST_KEY_STEP)
        second_key += np.uint64(SECOND_KEY_STEP)
    return (a & LOW) | b << HALF


@kernel
def _fill(start: int, stop: int, first: np.uint64, seed: np.uint64, stream: np.uint64, out: Words) -> None:
    for i in range(np.uint64(start), np.uint64(stop)):
        out[i] = philox(first + np.uint64(i), seed, stream)


def random_words(first: int, count: int, seed: int, stream: int) -> Words:
    out = np.empty(count, np.uint64)
    over_ranges(_fill, count, 4 * count, np.uint64(first), np.uint64(seed), np.uint64(stream), out)
    return out


@kernel
def _toss(
    start: int, stop: int, probability: Floats, seed: np.uint64, stream: np.uint64, kept: Flags
) -> None:
    for i in range(np.uint64(start), np.uint64(stop)):
        kept[i] = philox(i, seed, stream) >> ONE < np.uint64(probability[i] * 2.0**63)


def sample_edges(probability: Floats, seed: int, stream: int) -> Longs:
    kept = np.empty(len(probability), bool)
    over_ranges(_toss, len(kept), 4 * len(kept), probability, np.uint64(seed), np.uint64(stream), kept)
    return np.flatnonzero(kept)


@kernel
def _row_shares(first: int, last: int, indptr: Longs, grade: Bytes, shares: HalfWords, totals: Longs) -> None:
    for row in range(first, last):
        total = 0
        for edge in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
            total += shares[grade[edge]]
        totals[row] = total


@inline
def _reverse(array: Ints, start: int, stop: int) -> None:
    for i in range((stop - start) // 2):
        array[start + i], array[stop - 1 - i] = array[stop - 1 - i], array[start + i]


@kernel
def _pass_marks(
    first: int,
    last: int,
    indptr: Longs,
    indices: Ints,
    grade: Bytes,
    shares: HalfWords,
    place: Bytes,
    turns: HalfWords,
    running: Longs,
    kept: Ints,
) -> None:
    """Nothing is sorted: each bucket learns where its shares start, and keeps a running sum of its own."""
    cursor = np.empty(256, np.int64)
    for row in range(first, last):
        at = running[row] >> 31
        end = running[row + 1] >> 31
        if at == end:
            continue
        start = indptr[row]
        stop = indptr[row + 1]
        turn = np.int64(turns[row])
        shift = min(max(leading_zeros(stop - start) - 55, 0), 8) if place.size else 8
        cursor[0] = running[row]
        if shift < 8:
            for bucket in range(256 >> shift):
                cursor[bucket] = 0
            for edge in range(np.uint64(start), np.uint64(stop)):
                fetch_ahead(place, indices, edge)
                own = np.uint64((place[np.uint32(indices[edge])] + turn & 255) >> shift)
                cursor[own] += shares[grade[edge]]
            total = running[row]
            for bucket in range(256 >> shift):
                cursor[bucket], total = total, total + cursor[bucket]
        middle = start + ((turn >> 8) * (stop - start) >> 24)
        begin = at
        wrapped = at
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
    csr: Csr, grade: Bytes, shares: HalfWords, place: Bytes | None, turns: HalfWords, offset: int
) -> tuple[Longs, Ints]:
    indptr, indices, _ = csr
    running = np.empty(len(indptr), np.int64)
    running[0] = offset
    over_rows(_row_shares, indptr, grade, shares, running[1:], cost=1)
    kept = np.empty(np.cumsum(running, out=running)[-1] >> 31, np.int32)
    over_rows(_pass_marks, indptr, indices, grade, shares, or_empty(place, np.uint8), turns, running, kept)
    return running >> 31, kept


@kernel
def _draw(
    first: int,
    last: int,
    indptr: Longs,
    neighbor: Ints,
    weight: Floats,
    scale: Floats,
    offsets: Longs,
    seed: np.uint64,
    stream: np.uint64,
    out: Ints,
) -> None:
    running = np.empty(
        np.diff(indptr[first : last + 1]).max() if weight.size and first < last else 0, np.uint64
    )
    for row in range(first, last):
        start = indptr[row]
        degree = indptr[row + 1] - indptr[row]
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


def sample_neighbors(csr: Csr, scale: Floats, offsets: Longs, seed: int, stream: int) -> Ints:
    indptr, neighbor, weight = csr
    out = np.empty(offsets[-1], neighbor.dtype)
    over_rows(
        _draw, indptr, neighbor, or_empty(weight), scale, offsets, np.uint64(seed), np.uint64(stream), out
    )
    return out
