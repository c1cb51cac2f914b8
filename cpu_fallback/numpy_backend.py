"""Every primitive in plain NumPy: the reference that the tuned backends are held against.

`gpusparse.backend.Backend` says what each one computes.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

NAME = "numpy"
BATCH_BYTES = 2**20
xp = np
EDGE_BLOCK = 2048
LOW = np.uint64(0xFFFFFFFF)


class Plan(NamedTuple):
    tails: Array
    heads: Array
    weight: Array


def upload(array: Any) -> Array:
    return np.asarray(array)


def download(array: Any) -> Array:
    return np.asarray(array)


def merge_edges(src: Array, dst: Array, weight: Array | None, n: int) -> tuple[Array, Array, Array | None]:
    pairs, pair_of = np.unique(src.astype(np.int64) * n + dst.astype(np.int64), return_inverse=True)
    total = np.zeros(len(pairs), np.float64 if weight is None else weight.dtype)
    with np.errstate(over="ignore", invalid="ignore"):  # The caller refuses sums that overflow.
        np.add.at(total, pair_of, 1 if weight is None else weight)
    pairs, total = pairs[total != 0], total[total != 0]
    indptr = np.searchsorted(pairs, np.arange(n + 1) * n).astype(np.int64)
    return indptr, (pairs % max(n, 1)).astype(np.int32), None if (total == 1).all() else total


def pack_cuts(masks: Array) -> Array:
    count, n = masks.shape
    padded = np.zeros((-(-count // 512), 512, n), bool)
    padded.reshape(len(padded) * 512, n)[:count] = masks
    packed = np.packbits(padded.transpose(0, 2, 1), axis=2, bitorder="little")
    return np.ascontiguousarray(packed).view(np.uint64)


def _bits(lines: Array) -> Array:
    """Lines of eight words as rows of 512 booleans."""
    return np.unpackbits(np.ascontiguousarray(lines).view(np.uint8), axis=-1, bitorder="little").view(bool)


def plan_edges(indptr: Array, indices: Array, weight: Array | None) -> Plan:
    tails = np.repeat(np.arange(len(indptr) - 1, dtype=np.int32), np.diff(indptr))
    return Plan(tails, indices, np.ones(len(indices)) if weight is None else weight)


def _crossing(tail: Array, head: Array, direction: str) -> Array:
    return tail & ~head if direction == "out" else head & ~tail if direction == "in" else tail ^ head


def _weigh(weight: Array, tiles: int, lines: Callable[[int, slice], Array]) -> Array:
    totals = np.zeros((tiles, 512))
    for tile in range(tiles):
        for start in range(0, len(weight), EDGE_BLOCK):
            block = slice(start, start + EDGE_BLOCK)
            totals[tile] += np.einsum("e,ec->c", weight[block], _bits(lines(tile, block)))
    return totals.reshape(-1)


def sum_cuts(plan: Plan, words: Array, direction: str) -> Array:
    def lines(tile: int, block: slice) -> Array:
        return _crossing(words[tile, plan.tails[block]], words[tile, plan.heads[block]], direction)

    return _weigh(plan.weight, len(words), lines)


def sum_one_cut(plan: Plan, mask: Array, direction: str) -> Array:
    return plan.weight[_crossing(mask[plan.tails], mask[plan.heads], direction)].sum(keepdims=True)


def sum_partitions(plan: Plan, planes: list[Array]) -> Array:
    def lines(tile: int, block: slice) -> Array:
        differ = [words[tile, plan.tails[block]] ^ words[tile, plan.heads[block]] for words in planes]
        return np.bitwise_or.reduce(differ)

    return _weigh(plan.weight, len(planes[0]), lines)


def sum_vertices(values: Array, words: Array, inside: bool) -> Array:
    return _weigh(
        values, len(words), lambda tile, block: words[tile, block] if inside else ~words[tile, block]
    )


def random_words(first: int, count: int, seed: int, stream: int) -> Array:
    items = np.uint64(first) + np.arange(count, dtype=np.uint64)
    a: Array = items & LOW
    b: Array = items >> 32
    c, d = (np.full(count, half, np.uint64) for half in (stream & 0xFFFFFFFF, stream >> 32))
    for step in range(10):
        key = ((seed + step * 0x9E3779B9) & 0xFFFFFFFF, ((seed >> 32) + step * 0xBB67AE85) & 0xFFFFFFFF)
        left, right = a * 0xD2511F53, c * 0xCD9E8D57
        a, b, c, d = (right >> 32) ^ b ^ key[0], right & LOW, (left >> 32) ^ d ^ key[1], left & LOW
    return a | b << 32


def sample_edges(probability: Array, seed: int, stream: int) -> Array:
    thresholds = (probability * 2.0**63).astype(np.uint64)
    return np.flatnonzero(random_words(0, len(probability), seed, stream) >> 1 < thresholds)


def sample_systematic(shares: Array, offset: int) -> Array:
    marks = (np.cumsum(shares, dtype=np.int64) + offset) >> 31
    return np.flatnonzero(np.diff(marks, prepend=0))


def sample_neighbors(
    indptr: Array, indices: Array, thresholds: Array | None, offsets: Array, seed: int, stream: int
) -> Array:
    rows = np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))
    words = random_words(0, len(rows), seed, stream)
    low, high = indptr[rows], indptr[rows + 1] - 1
    if thresholds is None:
        degree = (high - low + 1).astype(np.uint64)
        return indices[
            low + (((words >> 32) * degree + ((words & LOW) * degree >> 32)) >> 32).astype(np.int64)
        ]
    while (low < high).any():
        middle = (low + high) // 2
        beyond = thresholds[middle] <= words >> 1
        low, high = np.where(beyond, middle + 1, low), np.where(beyond, high, middle)
    return indices[low]


def estimate_cuts(
    parts: Array, members: Array, row_vertex: Array, row_count: Array, row_weight: Array, samples: Array,
    words: Array, directed: bool, complement: bool,
) -> tuple[Array, Array]:  # fmt: skip
    values, variance, floor = np.zeros((3, len(words), 512))
    for tile, lines in enumerate(words):
        inside = _bits(~lines if complement else lines)
        for first_member, last_member, first_row, first_in_row, last_row, at in parts.tolist():
            size, held = last_member - first_member, inside[members[first_member:last_member]].sum(axis=0)
            smaller, several = 2 * held <= size, np.minimum(held, size - held) > 1
            for row in range(first_row, last_row):
                own, count = inside[row_vertex[row]], int(row_count[row])
                active = (own == smaller) & ((own == (row < first_in_row)) | (not directed))
                crossed = (inside[samples[at : at + count]] != own).sum(axis=0) * active
                at += count
                share = row_weight[row] / count
                values[tile] += share * crossed
                variance[tile] += share * share / (count - 1) * crossed * (count - crossed)
                floor[tile] = np.maximum(floor[tile], share * share * (active & several))
    return values.reshape(-1), (variance + 2 * floor).reshape(-1)


def match_degrees(
    tails: Array, heads: Array, weight: Array, flex: Array, targets: Array, passes: int
) -> Array:
    n = targets.shape[1]
    sides = [[tails], [heads]] if len(targets) == 2 else [[tails, heads]]
    for _ in range(passes):
        for target, ends in zip(targets, sides, strict=True):
            held = sum(np.bincount(end, weight, n) for end in ends)
            loose = sum(np.bincount(end, weight * flex, n) for end in ends)
            step = np.divide(target - held, loose, out=np.zeros(n), where=loose > 0)
            weight = weight * (1 + np.clip(flex * sum(step[end] for end in ends) / len(ends), -0.5, 1))
    return weight
