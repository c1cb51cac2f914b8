"""Building, selecting and rearranging edges."""

from typing import TYPE_CHECKING, cast

import numpy as np
from numpy.typing import NDArray

from ..arrays import Array, Csr, Element, Flags, Floats, Integers, Ints, Longs

if TYPE_CHECKING:
    from scipy.sparse import csr_array

PEEL_UNITS = 2.0**28  # Fixed: the fixed point in which degrees are peeled, alike on every backend.
MOST_PEEL_LIMIT = 2.0**34  # Derived: in that fixed point, a limit up to this fits an int64.
# Fixed by `Backend.merge_edges`: the terms of a run of parallel edges that are added one after another.
RUN_BRANCHES = 256


def _sums_by_tree(terms: Floats, lengths: Longs) -> Floats:
    """The sum of each run of terms, which have these lengths, by the tree of `Backend.merge_edges`."""
    while len(terms) > len(lengths):
        place = np.arange(len(terms)) - np.repeat(np.cumsum(lengths) - lengths, lengths)
        terms = cast(Floats, np.bincount(np.cumsum(place % RUN_BRANCHES == 0) - 1, terms))
        lengths = -(-lengths // RUN_BRANCHES)
    return terms


def merge_edges(src: Ints, dst: Ints, weight: Floats | None, n: int) -> Csr:
    pairs, pair_of = np.unique(src.astype(np.int64) * n + dst.astype(np.int64), return_inverse=True)
    total = np.zeros(len(pairs), np.float64 if weight is None else weight.dtype)
    with np.errstate(over="ignore", invalid="ignore"):  # The caller refuses sums that overflow.
        np.add.at(total, pair_of, 1.0 if weight is None else weight)
    if weight is not None and weight.dtype.kind == "f" and len(weight) - len(pairs) >= RUN_BRANCHES:
        lengths = np.bincount(pair_of)
        is_long = lengths > RUN_BRANCHES
        edges = np.flatnonzero(is_long[pair_of])
        by_pair = edges[np.argsort(pair_of[edges], kind="stable")]
        total[is_long] = _sums_by_tree(weight[by_pair], lengths[is_long])
    pairs = pairs[total != 0]
    total = total[total != 0]
    indptr = np.searchsorted(pairs, np.arange(n + 1) * n).astype(np.int64)
    heads = (pairs % max(n, 1)).astype(np.int32)
    return Csr(indptr, heads, None if (total == 1).all() else total)


def row_of_each(indptr: Longs) -> Ints:
    return np.repeat(np.arange(len(indptr) - 1, dtype=np.int32), np.diff(indptr))


def expand_rows(indptr: Longs, count: int) -> Ints:
    return row_of_each(indptr)


def take(table: NDArray[Element], index: Integers) -> NDArray[Element]:
    return table.take(index, axis=0)


def entries_of(indptr: Longs, rows: Integers) -> tuple[Longs, Longs]:
    """The entries of some rows, one row after another, and where each row starts among them."""
    sizes = indptr[rows + 1] - indptr[rows]
    starts = np.append(0, np.cumsum(sizes))
    return np.arange(starts[-1]) + np.repeat(indptr[rows] - starts[:-1], sizes), starts


def as_matrix(
    indptr: Longs, indices: Integers, weight: Array | None, columns: int | None = None
) -> "csr_array":
    import scipy.sparse

    values = np.ones(len(indices)) if weight is None else np.ascontiguousarray(weight)
    return scipy.sparse.csr_array(
        (values, indices, indptr.astype(np.int32)), (len(indptr) - 1, columns or len(indptr) - 1)
    )


def mark_within(csr: Csr, group: Ints | None) -> Flags:
    indptr, indices, _ = csr
    tails = row_of_each(indptr)
    if group is None:
        return cast(Flags, tails != indices)
    return cast(Flags, (tails != indices) & (group[tails] == group[indices]) & (group[tails] >= 0))


def narrow(flags: Flags, among: Flags, kept: Flags) -> None:
    if len(kept) == len(flags):
        flags[:] = kept
    elif not kept.all():
        flags[among.copy() if among is flags else among] = kept


def gather_rows(csr: Csr, keep: Flags, rows: Longs | None, names: Ints | None) -> Csr:
    indptr, indices, weight = csr
    if rows is None and names is None and keep.all():
        return Csr(indptr, indices, weight if len(indices) else None)
    entries, starts = (np.arange(len(indices)), indptr) if rows is None else entries_of(indptr, rows)
    places = np.flatnonzero(keep[entries])
    kept = entries[places]
    heads = indices[kept] if names is None else names[indices[kept]]
    kept_weight = None if weight is None or not len(kept) else weight[kept]
    return Csr(np.searchsorted(places, starts), heads, kept_weight)


def list_ends(csr: Csr, numbered: bool) -> tuple[Longs, Longs, Ints, Ints]:
    indptr, indices, _ = csr
    tails = row_of_each(indptr)
    numbers = np.arange(len(indices), dtype=np.int32)
    ends = np.concatenate([tails, indices])
    order = np.argsort(ends.astype(np.uint16) if len(indptr) <= 2**16 else ends, kind="stable")
    starts = np.searchsorted(ends[order], np.arange(len(indptr)))
    edge = np.concatenate([numbers, ~numbers])[order] if numbered else numbers[:0]
    far_ends = np.concatenate([indices, tails])[order]
    return starts, starts[:-1] + np.diff(indptr), far_ends, edge


def list_weights(csr: Csr) -> tuple[Longs, Longs, Ints, Floats | None]:
    starts, middle, neighbor, edge = list_ends(csr, numbered=csr.weight is not None)
    return starts, middle, neighbor, None if csr.weight is None else csr.weight[np.maximum(edge, ~edge)]


def join_components(n: int, tails: Ints, heads: Ints) -> Ints:
    root = np.arange(n, dtype=np.int32)
    while len(tails):
        np.minimum.at(root, np.maximum(tails, heads), np.minimum(tails, heads))
        while (root[root] != root).any():
            root = root[root]
        apart = root[tails] != root[heads]
        tails, heads = root[tails[apart]], root[heads[apart]]
    return root


def peel(csr: Csr, limit: Floats) -> Flags:
    indptr, neighbor, weight = csr
    units = ((np.ones(len(neighbor)) if weight is None else weight) * PEEL_UNITS).astype(np.int64)
    spare = -(np.minimum(limit, MOST_PEEL_LIMIT) * PEEL_UNITS).astype(np.int64)
    np.add.at(spare, row_of_each(indptr), units)
    alive = spare >= 0
    removed = np.flatnonzero(spare < 0)
    while len(removed):
        entries = entries_of(indptr, removed)[0]
        touched = neighbor[entries]
        np.subtract.at(spare, touched, units[entries])
        removed = np.unique(touched[alive[touched] & (spare[touched] < 0)])
        alive[removed] = False
    return alive
