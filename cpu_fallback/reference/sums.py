"""Sums by key and by row."""

from collections.abc import Sequence

import numpy as np

from .arrays import Array
from .structure import as_matrix, row_of_each

Side = tuple[Array, Array | None, Array]  # First keys, second keys and targets.

LIMB = 2.0**31
SHARED_STEP = 0.7  # Of the steps of two ends that move at once. A half would be safe, and twice as slow.


def root_scale(largest: Array) -> Array:
    """A power of two whose square brings `largest` just below 2^31. The square itself might overflow."""
    return (3099 - (largest.view(np.int64) >> 52) >> 1 << 52).view(np.float64)


def join_limbs(high: Array, low: Array, root: Array) -> Array:
    with np.errstate(over="ignore"):
        return (high + low / LIMB) / root / root


def max_by_key(keys: Array, values: Array, count: int) -> Array:
    largest = np.zeros(count, values.dtype)
    np.maximum.at(largest, keys, values)
    return largest


def sum_by_key(keys: Array, values: Array | None, count: int) -> Array:
    if values is None:
        return np.bincount(keys, minlength=count).astype(np.float64)
    root = root_scale(max_by_key(keys, abs(values), count))
    scaled = values * root[keys] * root[keys]
    high, low = np.zeros((2, count), np.int64)
    whole = scaled.astype(np.int64)
    np.add.at(high, keys, whole)
    np.add.at(low, keys, ((scaled - whole) * LIMB).astype(np.int64))
    return join_limbs(high, low, root)


def vertex_totals(indptr: Array, indices: Array, weight: Array | None, loops: bool) -> tuple[Array, Array]:
    tails, n = row_of_each(indptr), len(indptr) - 1
    counted = slice(None) if loops else tails != indices
    values = None if weight is None else weight[counted]
    return sum_by_key(tails[counted], values, n), sum_by_key(indices[counted], values, n)


def pair_totals(indptr: Array, indices: Array, weight: Array | None, group: Array, count: int) -> Array:
    tails = row_of_each(indptr)
    counted = tails != indices
    pairs = (group[tails].astype(np.int32) * count + group[indices])[counted]
    return sum_by_key(pairs, None if weight is None else weight[counted], count**2).reshape(count, count)


def total(values: Array) -> np.float64:
    while len(values) > 1:
        pairs = values[::2].copy()
        pairs[: len(values) // 2] += values[1::2]
        values = pairs
    return np.float64(values.sum())


def _running_sum(values: Array) -> Array:
    if len(values) < 2:
        return values
    pairs, out = _running_sum(values[:-1:2] + values[1::2]), values.copy()
    out[1::2] = pairs
    out[2::2] += pairs[: (len(values) - 1) // 2]
    return out


def running_sums(values: Array) -> tuple[Array, Array]:
    return _running_sum(values), _running_sum(values[::-1])


def sum_rows(
    indptr: Array, neighbor: Array, weight: Array | None, x: Array, scale: Array, earlier: bool
) -> Array:
    sizes = np.diff(indptr)
    terms = x[neighbor] < np.repeat(x, sizes) if earlier else x[neighbor]
    terms = (terms if weight is None else terms * weight.astype(np.float64)) * np.repeat(scale, sizes)
    running = np.append(0, np.cumsum(terms.astype(np.int64)))  # It may wrap round; its differences do not.
    return np.diff(running[indptr]) / scale


def multiply(indptr: Array, neighbor: Array, weight: Array | None, block: Array) -> Array:
    return as_matrix(indptr, neighbor, weight, len(block)) @ block


def edge_forms(indptr: Array, indices: Array, first: Array, second: Array) -> Array:
    tails, out = row_of_each(indptr), np.empty(len(indices))
    for span in (slice(start, start + 2048) for start in range(0, len(indices), 2048)):
        drops = (block.take(tails[span], 0) - block.take(indices[span], 0) for block in (first, second))
        out[span] = np.einsum("ij,ij->i", *drops)
    return out


def plan_side(first: Array, second: Array | None, target: Array) -> Side:
    return first, second, target


def match_totals(
    weight: Array, flex: Array, floor: Array, sides: Sequence[Side], passes: int
) -> tuple[Array, Array]:
    def totals(values: Array, first: Array, second: Array | None, target: Array) -> Array:
        return np.bincount(first, values, len(target)) + (
            0 if second is None else np.bincount(second, values, len(target))
        )

    for first, second, target in list(sides) * passes:
        held, loose = (totals(values, first, second, target) for values in (weight, weight * flex))
        step = np.divide(target - held, loose, out=np.zeros(len(target)), where=loose > 0)
        change = step[first] if second is None else (step[first] + step[second]) * SHARED_STEP
        weight = np.maximum(weight * (1 + np.clip(flex * change, -0.5, 1)), floor)
    return weight, totals(weight, *sides[0])
