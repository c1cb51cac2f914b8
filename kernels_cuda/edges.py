"""Launchers of edges.cu."""

from typing import Any

import cupy
import numpy as np

from .runtime import launch_each, resident


def merge_edges(src: Any, dst: Any, weight: Any, n: int) -> tuple[Any, Any, Any]:
    keys = resident(src).astype(np.int64) * n + resident(dst)
    order = cupy.argsort(keys)  # CuPy's sort is stable.
    keys, fresh = keys[order], cupy.ones(len(keys), bool)
    fresh[1:] = keys[1:] != keys[:-1]
    starts = cupy.flatnonzero(fresh)
    totals, ordered = cupy.empty(len(starts), np.float64), None if weight is None else resident(weight)[order]
    launch_each(
        "edges.sum_runs", len(starts), starts, np.int64(len(starts)), np.int64(len(keys)), ordered, totals
    )
    keys, totals = keys[starts[totals != 0]], totals[totals != 0]
    indptr = cupy.searchsorted(keys, cupy.arange(n + 1, dtype=np.int64) * n)
    return indptr, (keys % max(n, 1)).astype(np.int32), None if bool((totals == 1).all()) else totals


def match_degrees(tails: Any, heads: Any, weight: Any, flex: Any, targets: Any, passes: int) -> Any:
    tails, heads, flex, targets = map(resident, (tails, heads, flex, targets))
    weight, m, n = resident(weight).copy(), len(weight), targets.shape[1]
    sides, step = [], cupy.empty(n, np.float64)
    for first, second in [(tails, None), (heads, None)] if len(targets) == 2 else [(tails, heads)]:
        vertices = first if second is None else cupy.concatenate([first, second])
        ends = cupy.argsort(vertices)
        sides.append(
            (cupy.searchsorted(vertices[ends], cupy.arange(n + 1, dtype=np.int32)), ends, first, second)
        )
    for _ in range(passes):
        for side, (starts, ends, first, second) in enumerate(sides):
            sizes = np.int64(n), np.int64(m)
            launch_each("edges.vertex_steps", 32 * n, starts, ends, *sizes, weight, flex, targets[side], step)
            launch_each("edges.rescale_edges", m, first, second, np.int64(m), step, flex, weight)
    return weight
