"""Launchers of structure.cu."""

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
        "structure.sum_runs", len(starts), starts, np.int64(len(starts)), np.int64(len(keys)), ordered, totals
    )
    keys, totals = keys[starts[totals != 0]], totals[totals != 0]
    indptr = cupy.searchsorted(keys, cupy.arange(n + 1, dtype=np.int64) * n)
    return indptr, (keys % max(n, 1)).astype(np.int32), None if bool((totals == 1).all()) else totals


def running(sizes: Any) -> Any:
    """Where items of these sizes start, and where the last ends."""
    return cupy.concatenate([cupy.zeros(1, np.int64), cupy.cumsum(sizes, dtype=np.int64)])


def expand_rows(indptr: Any) -> Any:
    m = int(indptr[-1])
    rows = cupy.empty(m, np.int32)
    launch_each("structure.expand_rows", m, resident(indptr), np.int64(len(indptr) - 1), np.int64(m), rows)
    return rows


def mark_within(indptr: Any, indices: Any, group: Any) -> Any:
    tails = expand_rows(indptr)
    if group is None:
        return tails != indices
    own = group[tails]
    return (tails != indices) & (own == group[indices]) & (own >= 0)


def gather_rows(
    indptr: Any, indices: Any, weight: Any, keep: Any, rows: Any, names: Any
) -> tuple[Any, Any, Any]:
    kept = cupy.flatnonzero(keep)
    starts = cupy.searchsorted(kept, indptr)
    if rows is not None:
        before, starts = starts[rows], running(starts[rows + 1] - starts[rows])
        kept = kept[cupy.arange(int(starts[-1])) + (before - starts[:-1])[expand_rows(starts)]]
    heads = indices[kept] if names is None else names[indices[kept]]
    return starts, heads, None if weight is None or not len(kept) else weight[kept]


def list_ends(indptr: Any, indices: Any, numbered: bool) -> tuple[Any, Any, Any, Any]:
    m, tails, order = len(indices), expand_rows(indptr), cupy.argsort(indices)
    heads, numbers = indices[order], cupy.arange(m, dtype=np.int32)
    entered = cupy.searchsorted(heads, cupy.arange(len(indptr), dtype=np.int32))
    leaving, entering = numbers + entered[tails], numbers + indptr[1:][heads]
    neighbor, edge = cupy.empty(2 * m, np.int32), cupy.empty(2 * m * numbered, np.int32)
    neighbor[leaving], neighbor[entering] = indices, tails[order]
    if numbered:
        edge[leaving], edge[entering] = numbers, ~order.astype(np.int32)
    return indptr + entered, indptr[1:] + entered[:-1], neighbor, edge


def join_components(n: int, tails: Any, heads: Any) -> Any:
    parent, root = cupy.arange(n, dtype=np.int32), cupy.empty(n, np.int32)
    launch_each("structure.hook", len(tails), resident(tails), resident(heads), np.int64(len(tails)), parent)
    launch_each("structure.find_roots", n, parent, np.int64(n), root)
    return root


def peel(indptr: Any, neighbor: Any, weight: Any, limit: Any) -> Any:
    spare, graph = -(cupy.minimum(limit, 2.0**34) * 2.0**28).astype(np.int64), (indptr, neighbor, weight)
    alive, rows, sign = cupy.ones(len(spare), bool), cupy.arange(len(spare), dtype=np.int64), 1
    while len(
        rows
    ):  # The first round adds all edges, and each later one takes those of the vertices that fell.
        starts = running(indptr[rows + 1] - indptr[rows])
        listed = rows, starts, np.int64(len(rows))
        launch_each(
            "structure.credit_neighbors",
            int(starts[-1]),
            *map(resident, graph),
            *listed,
            np.int64(sign),
            spare,
        )
        rows, alive, sign = cupy.flatnonzero(alive & (spare < 0)), spare >= 0, -1
    return alive
