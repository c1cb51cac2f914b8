"""Building, selecting and rearranging edges."""

from typing import Any

import numpy as np

from .arrays import Array, Flags

PEEL_UNITS = 2.0**28


def merge_edges(src: Array, dst: Array, weight: Array | None, n: int) -> tuple[Array, Array, Array | None]:
    pairs, pair_of = np.unique(src.astype(np.int64) * n + dst.astype(np.int64), return_inverse=True)
    total = np.zeros(len(pairs), np.float64 if weight is None else weight.dtype)
    with np.errstate(over="ignore", invalid="ignore"):  # The caller refuses sums that overflow.
        np.add.at(total, pair_of, 1.0 if weight is None else weight)
    pairs, total = pairs[total != 0], total[total != 0]
    indptr = np.searchsorted(pairs, np.arange(n + 1) * n).astype(np.int64)
    return indptr, (pairs % max(n, 1)).astype(np.int32), None if (total == 1).all() else total


def row_of_each(indptr: Array) -> Array:
    return np.repeat(np.arange(len(indptr) - 1, dtype=np.int32), np.diff(indptr))


def expand_rows(indptr: Array, count: int) -> Array:
    return row_of_each(indptr)


def take(table: Array, index: Array) -> Array:
    return table.take(index, axis=0)


def entries_of(indptr: Array, rows: Array) -> tuple[Array, Array]:
    """The entries of some rows, one row after another, and where each row starts among them."""
    sizes = indptr[rows + 1] - indptr[rows]
    starts = np.append(0, np.cumsum(sizes))
    return np.arange(starts[-1]) + np.repeat(indptr[rows] - starts[:-1], sizes), starts


def as_matrix(indptr: Array, indices: Array, weight: Array | None, columns: int | None = None) -> Any:
    import scipy.sparse

    values = np.ones(len(indices)) if weight is None else np.ascontiguousarray(weight)
    return scipy.sparse.csr_array(
        (values, indices, indptr.astype(np.int32)), (len(indptr) - 1, columns or len(indptr) - 1)
    )


def mark_within(indptr: Array, indices: Array, group: Array | None) -> Array:
    tails = row_of_each(indptr)
    if group is None:
        return tails != indices
    return (tails != indices) & (group[tails] == group[indices]) & (group[tails] >= 0)


def narrow(flags: Flags, among: Flags, kept: Flags) -> None:
    if len(kept) == len(flags):
        flags[:] = kept
    elif not kept.all():
        flags[among.copy() if among is flags else among] = kept


def gather_rows(
    indptr: Array, indices: Array, weight: Array | None, keep: Array, rows: Array | None, names: Array | None
) -> tuple[Array, Array, Array | None]:
    if rows is None and names is None and keep.all():
        return indptr, indices, weight if len(indices) else None
    entries, starts = (np.arange(len(indices)), indptr) if rows is None else entries_of(indptr, rows)
    places = np.flatnonzero(keep[entries])
    kept = entries[places]
    heads = indices[kept] if names is None else names[indices[kept]]
    return np.searchsorted(places, starts), heads, None if weight is None or not len(kept) else weight[kept]


def list_ends(indptr: Array, indices: Array, numbered: bool) -> tuple[Array, Array, Array, Array]:
    tails, numbers = row_of_each(indptr), np.arange(len(indices), dtype=np.int32)
    ends = np.concatenate([tails, indices])
    order = np.argsort(ends.astype(np.uint16) if len(indptr) <= 2**16 else ends, kind="stable")
    starts = np.searchsorted(ends[order], np.arange(len(indptr)))
    edge = np.concatenate([numbers, ~numbers])[order] if numbered else numbers[:0]
    return starts, starts[:-1] + np.diff(indptr), np.concatenate([indices, tails])[order], edge


def join_components(n: int, tails: Array, heads: Array) -> Array:
    root = np.arange(n, dtype=np.int32)
    while len(tails):
        np.minimum.at(root, np.maximum(tails, heads), np.minimum(tails, heads))
        while (root[root] != root).any():
            root = root[root]
        apart = root[tails] != root[heads]
        tails, heads = root[tails[apart]], root[heads[apart]]
    return root


def peel(indptr: Array, neighbor: Array, weight: Array | None, limit: Array) -> Array:
    units = ((np.ones(len(neighbor)) if weight is None else weight) * PEEL_UNITS).astype(np.int64)
    spare = -(np.minimum(limit, 2.0**34) * PEEL_UNITS).astype(np.int64)
    np.add.at(spare, row_of_each(indptr), units)
    alive, removed = spare >= 0, np.flatnonzero(spare < 0)
    while len(removed):
        entries = entries_of(indptr, removed)[0]
        touched = neighbor[entries]
        np.subtract.at(spare, touched, units[entries])
        removed = np.unique(touched[alive[touched] & (spare[touched] < 0)])
        alive[removed] = False
    return alive
