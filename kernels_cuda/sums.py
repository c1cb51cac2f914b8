"""Launchers of sums.cu."""

from collections.abc import Sequence
from typing import Any

import cupy
import numpy as np

from .runtime import launch, launch_each, resident
from .structure import expand_rows

RUN = 16


def max_by_key(keys: Any, values: Any, count: int) -> Any:
    largest, bits = cupy.zeros(count, np.uint64), resident(values).view(np.uint64)
    launch_each("sums.maxima", len(keys), resident(keys), bits, np.int64(len(keys)), largest)
    return largest.view(values.dtype)


def sum_by_key(keys: Any, values: Any, count: int) -> Any:
    keys, size, high = resident(keys), np.int64(len(keys)), cupy.zeros(count, np.int64)
    if values is None:
        launch_each(
            "sums.count_keys", len(keys), keys.view(np.uint8), np.int32(keys.dtype.itemsize), size, high
        )
        return high.astype(np.float64)
    root = (3099 - (max_by_key(keys, values, count).view(np.int64) >> 52) >> 1 << 52).view(np.float64)
    low = cupy.zeros(count, np.int64)
    launch_each("sums.add_limbs", len(keys), keys, resident(values), size, root, high, low)
    return (high + low / 2.0**31) / root / root


def _totals(keys: Any, weight: Any, counted: Any, count: int) -> Any:
    """Edges that are not counted go to a spare key."""
    return sum_by_key(cupy.where(counted, keys, np.int32(count)), weight, count + 1)[:count]


def vertex_totals(indptr: Any, indices: Any, weight: Any, loops: bool) -> tuple[Any, Any]:
    tails, n = expand_rows(indptr), len(indptr) - 1
    counted = (tails != indices) | loops
    return _totals(tails, weight, counted, n), _totals(indices, weight, counted, n)


def pair_totals(indptr: Any, indices: Any, weight: Any, group: Any, count: int) -> Any:
    tails = expand_rows(indptr)
    pairs = group[tails].astype(np.int32) * count + group[indices]
    return _totals(pairs, weight, tails != indices, count**2).reshape(count, count)


def sum_rows(indptr: Any, neighbor: Any, weight: Any, x: Any, scale: Any, earlier: bool) -> Any:
    totals, arrays = cupy.zeros(len(x), np.int64), map(resident, (neighbor, weight, x, scale))
    threads = -(-len(neighbor) // RUN)
    launch_each(
        "sums.sum_rows", threads, resident(indptr), np.int64(len(x)), *arrays, np.int32(earlier), totals
    )
    return totals / scale


def multiply(indptr: Any, neighbor: Any, weight: Any, block: Any) -> Any:
    n, width = len(indptr) - 1, block.shape[1]
    out = cupy.empty((n, width), np.float64)
    arrays = map(resident, (neighbor, weight, block))
    launch(
        "sums.multiply",
        (-(-n // 8), -(-width // 8)),
        256,
        resident(indptr),
        np.int64(n),
        *arrays,
        np.int32(width),
        out,
    )
    return out


def sum_escapes(indptr: Any, indices: Any, weight: Any, sets: Any, asked: Any) -> Any:
    (starts, members, _), (row_starts, rows, _), out = sets, asked, cupy.empty(len(asked[1]), np.float64)
    arrays = map(resident, (indptr, indices, weight, starts, members, row_starts, rows))
    launch_each("sums.sum_escapes", 32 * len(rows), *arrays, np.int64(len(starts) - 1), out)
    return out


def edge_forms(indptr: Any, indices: Any, first: Any, second: Any) -> Any:
    (n, width), out = first.shape, cupy.empty(len(indices), np.float64)
    arrays = map(resident, (indices, first, second))
    launch_each("sums.edge_forms", len(out), resident(indptr), np.int64(n), *arrays, np.int32(width), out)
    return out


def match_totals(
    weight: Any, flex: Any, floor: Any, sides: Sequence[tuple[Any, Any, Any]], passes: int
) -> tuple[Any, Any]:
    weight, flex, floor, m, listed = resident(weight).copy(), resident(flex), resident(floor), len(weight), []
    for first, second, target in sides:
        keys = first if second is None else cupy.concatenate([first, second])
        ends = cupy.argsort(keys)
        starts = cupy.searchsorted(keys[ends], cupy.arange(len(target) + 1, dtype=np.int32))
        listed.append((starts, ends, *map(resident, (first, second, target))))

    def measure(starts: Any, ends: Any, first: Any, second: Any, target: Any) -> tuple[Any, Any]:
        held, step = (cupy.empty(len(target), np.float64) for _ in range(2))
        sizes = np.int64(len(target)), np.int64(m)
        launch_each(
            "sums.key_steps", 32 * len(target), starts, ends, *sizes, weight, flex, target, held, step
        )
        return held, step

    for side in listed * passes:
        launch_each("sums.rescale_edges", m, *side[2:4], np.int64(m), measure(*side)[1], flex, floor, weight)
    return weight, measure(*listed[0])[0]
