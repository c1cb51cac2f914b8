"""Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011) and the three samplers."""

from typing import cast

import numpy as np

from ..arrays import Bytes, Csr, Floats, HalfWords, Integers, Ints, Longs, Words
from .structure import row_of_each

LOW = np.uint64(0xFFFFFFFF)
# Fixed by the definition of Philox.
FIRST_FACTOR = 0xD2511F53
SECOND_FACTOR = 0xCD9E8D57
FIRST_KEY_STEP = 0x9E3779B9
SECOND_KEY_STEP = 0xBB67AE85


def philox(items: Integers, seed: int, stream: int) -> Words:
    a: Integers = items.astype(np.uint64) & LOW
    b: Integers = items.astype(np.uint64) >> 32
    c: Integers = np.full(len(items), stream & 0xFFFFFFFF, np.uint64)
    d: Integers = np.full(len(items), stream >> 32, np.uint64)
    for step in range(10):
        first_key = (seed + step * FIRST_KEY_STEP) & 0xFFFFFFFF
        second_key = ((seed >> 32) + step * SECOND_KEY_STEP) & 0xFFFFFFFF
        left = a * FIRST_FACTOR
        right = c * SECOND_FACTOR
        a = (right >> 32) ^ b ^ first_key
        b = right & LOW
        c = (left >> 32) ^ d ^ second_key
        d = left & LOW
    return cast(Words, a | b << 32)


def random_words(first: int, count: int, seed: int, stream: int) -> Words:
    return philox(np.uint64(first) + np.arange(count, dtype=np.uint64), seed, stream)


def sample_edges(probability: Floats, seed: int, stream: int) -> Longs:
    thresholds = (probability * 2.0**63).astype(np.uint64)
    return np.flatnonzero(random_words(0, len(probability), seed, stream) >> 1 < thresholds)


def sample_rows(
    csr: Csr, grade: Bytes, shares: HalfWords, place: Bytes | None, turns: HalfWords, offset: int
) -> tuple[Longs, Ints]:
    indptr, indices, _ = csr
    rows = row_of_each(indptr)
    degree = np.diff(indptr)
    start = (turns.astype(np.int64) >> 8) * degree >> 24
    order = indptr[rows] + (np.arange(len(rows)) - indptr[rows] + start[rows]) % degree[rows]
    if place is not None:
        shift = np.clip(9 - np.frexp(degree)[1], 0, 8)
        bucket = (place[indices[order]] + turns[rows] & 255) >> shift[rows]
        order = order[np.argsort(rows.astype(np.int64) << 8 | bucket, kind="stable")]
    marks = (np.cumsum(shares[grade[order]], dtype=np.int64) + offset) >> 31
    kept = np.sort(order[np.diff(marks, prepend=0) > 0]).astype(np.int32)
    return np.append(0, marks)[indptr], kept


def _high_product(a: Words, b: Words) -> Words:
    """The upper 64 bits of a·b."""
    middle = (a >> 32) * (b & LOW) + ((a & LOW) * (b & LOW) >> 32)
    return cast(
        Words, (a >> 32) * (b >> 32) + (middle >> 32) + ((middle & LOW) + (a & LOW) * (b >> 32) >> 32)
    )


def sample_neighbors(csr: Csr, scale: Floats, offsets: Longs, seed: int, stream: int) -> Ints:
    indptr, neighbor, weight = csr
    units = np.ones(len(neighbor)) if weight is None else weight * np.repeat(scale, np.diff(indptr))
    running = np.append(np.uint64(0), np.cumsum(units.astype(np.uint64)))
    rows = row_of_each(offsets)
    low = indptr[rows]
    high = indptr[rows + 1] - 1
    base = running[indptr[rows]]
    draw = _high_product(random_words(0, len(rows), seed, stream), running[high + 1] - base)
    while (low < high).any():
        middle = (low + high) // 2
        beyond = running[middle + 1] - base <= draw
        low = np.where(beyond, middle + 1, low)
        high = np.where(beyond, high, middle)
    return neighbor[low]
