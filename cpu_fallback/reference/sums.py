"""Sums by key and by row."""

from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from ..arrays import Bytes, Csr, Element, Floats, Integers, Ints, Longs
from .structure import as_matrix, row_of_each

FORM_BLOCK = 2048  # Chosen: edges whose rows of a block stay in the cache.
LIMB = 2.0**31  # Derived: an int64 sums 2^31 limbs of this size.
# Tuned on `bench accuracy`: of the steps of two ends that move at once. A half would be safe, and twice as
# slow.
SHARED_STEP = 0.7


class Side(NamedTuple):
    """One or two keys for each edge, and the total that each key should reach."""

    first: Ints
    second: Ints | None
    target: Floats


def root_scale(largest: Floats) -> Floats:
    """A power of two whose square brings `largest` just below 2^31. The square itself might overflow."""
    # A float with the biased exponent e is below 2^(e − 1022). So the root is 2^((31 + 1022 − e) // 2),
    # and adding the bias twice before halving gives its own biased exponent.
    exponent = largest.view(np.int64) >> 52
    root_exponent = (31 + 1022 + 2 * 1023 - exponent) >> 1
    return (root_exponent << 52).view(np.float64)


def join_limbs(high: Longs, low: Longs, root: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return (high + low / LIMB) / root / root


def max_by_key(keys: Integers, values: NDArray[Element], count: int) -> NDArray[Element]:
    largest = np.zeros(count, values.dtype)
    np.maximum.at(largest, keys, values)
    return largest


def sum_by_key(keys: Integers, values: Floats | None, count: int) -> Floats:
    if values is None:
        return np.bincount(keys, minlength=count).astype(np.float64)
    root = root_scale(max_by_key(keys, abs(values), count))
    scaled = values * root[keys] * root[keys]
    high, low = np.zeros((2, count), np.int64)
    whole = scaled.astype(np.int64)
    np.add.at(high, keys, whole)
    np.add.at(low, keys, ((scaled - whole) * LIMB).astype(np.int64))
    return join_limbs(high, low, root)


def vertex_totals(csr: Csr, loops: bool) -> tuple[Floats, Floats]:
    indptr, indices, weight = csr
    tails = row_of_each(indptr)
    n = len(indptr) - 1
    counted = slice(None) if loops else tails != indices
    values = None if weight is None else weight[counted]
    return sum_by_key(tails[counted], values, n), sum_by_key(indices[counted], values, n)


def pair_totals(csr: Csr, group: Bytes, count: int) -> Floats:
    indptr, indices, weight = csr
    tails = row_of_each(indptr)
    counted = tails != indices
    pairs = (group[tails].astype(np.int32) * count + group[indices])[counted]
    return sum_by_key(pairs, None if weight is None else weight[counted], count**2).reshape(count, count)


def total(values: Floats) -> np.float64:
    while len(values) > 1:
        pairs = values[::2].copy()
        pairs[: len(values) // 2] += values[1::2]
        values = pairs
    return np.float64(values.sum())


def _running_sum(values: Floats) -> Floats:
    if len(values) < 2:
        return values
    pairs = _running_sum(values[:-1:2] + values[1::2])
    out = values.copy()
    out[1::2] = pairs
    out[2::2] += pairs[: (len(values) - 1) // 2]
    return out


def running_sums(values: Floats) -> tuple[Floats, Floats]:
    return _running_sum(values), _running_sum(values[::-1])


def _fixed_point_sums(csr: Csr, terms: Floats, scale: Floats) -> Floats:
    """Each row's sum of weight times term, given a term for each entry. The terms are overwritten."""
    if csr.weight is not None:
        terms *= csr.weight
    terms *= np.repeat(scale, np.diff(csr.indptr))
    running = np.zeros(len(terms) + 1, np.int64)
    running[1:] = terms
    np.cumsum(running, out=running)  # It may wrap round; its differences do not.
    return np.diff(running[csr.indptr]) / scale


def sum_rows(csr: Csr, x: Floats, scale: Floats) -> Floats:
    return _fixed_point_sums(csr, x.take(csr.indices), scale)


def sum_to_earlier(csr: Csr, rank: Floats, scale: Floats) -> Floats:
    is_earlier = rank[csr.indices] < np.repeat(rank, np.diff(csr.indptr))
    return _fixed_point_sums(csr, is_earlier.astype(np.float64), scale)


def multiply(csr: Csr, block: Floats) -> Floats:
    return cast(Floats, as_matrix(*csr, len(block)) @ block)


def edge_forms(csr: Csr, first: Floats, second: Floats) -> Floats:
    indptr, indices, _ = csr
    tails = row_of_each(indptr)
    out = np.empty(len(indices))
    for span in (slice(start, start + FORM_BLOCK) for start in range(0, len(indices), FORM_BLOCK)):
        drops = (block.take(tails[span], 0) - block.take(indices[span], 0) for block in (first, second))
        out[span] = np.einsum("ij,ij->i", *drops)
    return out


def plan_side(first: Ints, second: Ints | None, target: Floats) -> Side:
    return Side(first, second, target)


def _key_totals(values: Floats, side: Side) -> Floats:
    keys = len(side.target)
    by_second = 0 if side.second is None else np.bincount(side.second, values, keys)
    return cast(Floats, np.bincount(side.first, values, keys) + by_second)


def match_totals(
    weight: Floats, step_size: Floats, least_weight: Floats, sides: Sequence[Side], passes: int
) -> tuple[Floats, Floats]:
    for side in list(sides) * passes:
        held = _key_totals(weight, side)
        movable = _key_totals(weight * step_size, side)
        step = np.divide(side.target - held, movable, out=np.zeros(len(held)), where=movable > 0)
        change = step[side.first]
        if side.second is not None:
            change = (change + step[side.second]) * SHARED_STEP
        weight = np.maximum(weight * (1 + np.clip(step_size * change, -0.5, 1)), least_weight)
    return weight, _key_totals(weight, sides[0])
