"""Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011) and the three samplers."""

import numpy as np

from .arrays import Array
from .structure import row_of_each

LOW = np.uint64(0xFFFFFFFF)


def philox(items: Array, seed: int, stream: int) -> Array:
    a: Array = items.astype(np.uint64) & LOW
    b: Array = items.astype(np.uint64) >> 32
    c, d = (np.full(len(items), half, np.uint64) for half in (stream & 0xFFFFFFFF, stream >> 32))
    for step in range(10):
        key = ((seed + step * 0x9E3779B9) & 0xFFFFFFFF, ((seed >> 32) + step * 0xBB67AE85) & 0xFFFFFFFF)
        left, right = a * 0xD2511F53, c * 0xCD9E8D57
        a, b, c, d = (right >> 32) ^ b ^ key[0], right & LOW, (left >> 32) ^ d ^ key[1], left & LOW
    return a | b << 32


def random_words(first: int, count: int, seed: int, stream: int) -> Array:
    return philox(np.uint64(first) + np.arange(count, dtype=np.uint64), seed, stream)


def sample_edges(probability: Array, seed: int, stream: int) -> Array:
    thresholds = (probability * 2.0**63).astype(np.uint64)
    return np.flatnonzero(random_words(0, len(probability), seed, stream) >> 1 < thresholds)


def sample_rows(
    indptr: Array, indices: Array, grade: Array, shares: Array, place: Array | None, turns: Array, offset: int
) -> tuple[Array, Array]:
    rows, degree = row_of_each(indptr), np.diff(indptr)
    start = (turns.astype(np.int64) >> 8) * degree >> 24
    order = indptr[rows] + (np.arange(len(rows)) - indptr[rows] + start[rows]) % degree[rows]
    if place is not None:
        shift = np.clip(9 - np.frexp(degree)[1], 0, 8)
        bucket = (place[indices[order]] + turns[rows] & 255) >> shift[rows]
        order = order[np.argsort(rows.astype(np.int64) << 8 | bucket, kind="stable")]
    marks = (np.cumsum(shares[grade[order]], dtype=np.int64) + offset) >> 31
    return np.append(0, marks)[indptr], np.sort(order[np.diff(marks, prepend=0) > 0]).astype(np.int32)


def _high_product(a: Array, b: Array) -> Array:
    """The upper 64 bits of a·b."""
    middle = (a >> 32) * (b & LOW) + ((a & LOW) * (b & LOW) >> 32)
    return (a >> 32) * (b >> 32) + (middle >> 32) + ((middle & LOW) + (a & LOW) * (b >> 32) >> 32)


def sample_neighbors(
    indptr: Array, neighbor: Array, weight: Array | None, scale: Array, offsets: Array, seed: int, stream: int
) -> Array:
    units = np.ones(len(neighbor)) if weight is None else weight * np.repeat(scale, np.diff(indptr))
    running = np.append(np.uint64(0), np.cumsum(units.astype(np.uint64)))
    rows = row_of_each(offsets)
    low, high, base = indptr[rows], indptr[rows + 1] - 1, running[indptr[rows]]
    draw = _high_product(random_words(0, len(rows), seed, stream), running[high + 1] - base)
    while (low < high).any():
        middle = (low + high) // 2
        beyond = running[middle + 1] - base <= draw
        low, high = np.where(beyond, middle + 1, low), np.where(beyond, high, middle)
    return neighbor[low]
