"""Sums and selections over host edge arrays, which several algorithms share."""

from typing import Any

import numpy as np

from cpu_fallback.jit import Array, kernel, or_empty, weight_at
from cpu_fallback.memory import fetch_ahead
from cpu_fallback.threads import Lanes, over_rows

from .edgelist import Csr


@kernel
def _vertex_weights(
    first: int, last: int, indptr: Array, indices: Array, weight: Array, loops: bool, out: Array, into: Array
) -> None:
    for tail in range(first, last):
        total = 0.0
        for edge in range(np.uint64(indptr[tail]), np.uint64(indptr[tail + 1])):
            fetch_ahead(into, indices, edge)
            if loops or indices[edge] != tail:
                total += weight_at(weight, edge)
                if weight.size:
                    into[np.uint32(indices[edge])] += weight[edge]
                else:
                    into[np.uint32(indices[edge])] += 1
        out[tail] = total


def head_lanes(csr: Csr) -> Lanes:
    """For a pass in which each lane has an array over the heads."""
    return Lanes(csr.indptr, 1 + len(csr.indices) // (100_000 + 4 * len(csr.indptr)))


def vertex_weights(csr: Csr, loops: bool = False) -> tuple[Array, Array]:
    """Each vertex's weight as a tail and as a head."""
    n, weight = len(csr.indptr) - 1, or_empty(csr.weight)
    # Counts are the same in any order, and take less cache than sums of weights.
    lanes = head_lanes(csr) if csr.weight is None else Lanes(csr.indptr)
    out, into = np.empty(n), np.zeros((lanes.count, n), np.int32 if csr.weight is None else np.float64)
    lanes.run(lambda i, a, b: _vertex_weights(a, b, csr.indptr, csr.indices, weight, loops, out, into[i]))
    return out, into.sum(axis=0, dtype=np.float64)


@kernel
def _count_kept(first: int, last: int, indptr: Array, keep: Array, counts: Array) -> None:
    for tail in range(first, last):
        count = 0
        for edge in range(np.uint64(indptr[tail]), np.uint64(indptr[tail + 1])):
            count += keep[edge]
        counts[tail] = count


def constant(value: Any, count: int) -> Array:
    """Equal weights that take no memory, and so cost a pass over the edges no bandwidth."""
    return np.broadcast_to(value, max(count, 2))[:count]


def room_for(weight: Array, count: int) -> tuple[Array, Array]:
    """The array for `count` of the weights, and the part of it that a kernel must fill."""
    if weight.size and weight.strides == (0,):
        return constant(weight[0], count), np.empty(0, weight.dtype)
    moved = np.empty(count if weight.size else 0, weight.dtype)
    return moved, moved


def kept_in_rows(csr: Csr, keep: Array) -> Array:
    counts = np.empty(len(csr.indptr) - 1, np.int64)
    over_rows(_count_kept, csr.indptr, keep, counts)
    return counts


@kernel
def _select(
    first: int, last: int, indptr: Array, indices: Array, weight: Array, keep: Array, rows: Array,
    heads: Array, moved: Array,
) -> None:  # fmt: skip
    at, stop, edge = np.uint64(rows[first]), np.uint64(rows[last]), np.uint64(indptr[first])
    while at < stop:
        heads[at] = indices[edge]
        if moved.size:
            moved[at] = weight[edge]
        at, edge = at + np.uint64(keep[edge]), edge + np.uint64(1)


def select(csr: Csr, keep: Array) -> Csr:
    """The edges that a boolean array marks, on the same vertices."""
    if keep.all():
        return Csr(*csr[:3])
    rows, weight = np.append(0, np.cumsum(kept_in_rows(csr, keep))), or_empty(csr.weight)
    heads, (moved, unfilled) = np.empty(rows[-1], np.int32), room_for(weight, rows[-1])
    over_rows(
        _select, csr.indptr, csr.indices, weight if unfilled.size else unfilled, keep, rows, heads, unfilled
    )
    return Csr(rows, heads, moved if moved.size else None)


@kernel
def _renumber(
    first: int, last: int, rows: Array, indptr: Array, neighbor: Array, weight: Array, keep: Array,
    members: Array, local: Array, ends: Array, moved: Array,
) -> None:  # fmt: skip
    for row in range(first, last):
        at, entry = np.uint64(rows[row]), np.uint64(indptr[members[row]])
        while at < np.uint64(rows[row + 1]):
            fetch_ahead(local, neighbor, entry)
            ends[at] = local[np.uint32(neighbor[entry])]
            if moved.size:
                moved[at] = weight[entry]
            at, entry = at + np.uint64(keep[entry]), entry + np.uint64(1)


def renumbered(csr: Csr, keep: Array, members: Array, local: Array) -> Csr:
    """The marked edges in the rows of `members`, in that order, with `local` numbers for their heads."""
    rows, weight = np.append(0, np.cumsum(kept_in_rows(csr, keep)[members])), or_empty(csr.weight)
    ends, (moved, unfilled) = np.empty(rows[-1], np.int32), room_for(weight, rows[-1])
    over_rows(_renumber, rows, csr.indptr, csr.indices, weight, keep, members, local, ends, unfilled)
    return Csr(rows, ends, moved if moved.size else None)


def induced(csr: Csr, chosen: Array) -> tuple[Csr, Array]:
    """The graph on the chosen vertices, numbered afresh and without loops, and which edges it holds."""
    keep = within(csr, chosen.astype(np.int32) - 1)
    return renumbered(csr, keep, np.flatnonzero(chosen), np.cumsum(chosen, dtype=np.int32) - 1), keep


@kernel
def narrow(mask: Array, kept: Array) -> None:
    """`mask[mask] = kept`, without NumPy's branch on every entry."""
    at, place = np.uint64(0), np.uint64(0)
    while at < np.uint64(kept.size):
        marked = mask[place]
        mask[place] = marked & kept[at]
        at, place = at + np.uint64(marked), place + np.uint64(1)


@kernel
def _within(first: int, last: int, indptr: Array, indices: Array, group: Array, inside: Array) -> None:
    for tail in range(first, last):
        own = group[tail]
        for edge in range(np.uint64(indptr[tail]), np.uint64(indptr[tail + 1])):
            fetch_ahead(group, indices, edge)
            inside[edge] = (own >= 0) & (group[np.uint32(indices[edge])] == own) & (indices[edge] != tail)


@kernel
def _not_loops(first: int, last: int, indptr: Array, indices: Array, out: Array) -> None:
    for tail in range(first, last):
        for edge in range(np.uint64(indptr[tail]), np.uint64(indptr[tail + 1])):
            out[edge] = indices[edge] != tail


def not_loops(csr: Csr) -> Array:
    out = np.empty(len(csr.indices), bool)
    over_rows(_not_loops, csr.indptr, csr.indices, out)
    return out


def within(csr: Csr, group: Array) -> Array:
    """Which edges, loops aside, join two vertices of the same non-negative group."""
    if not group.any():  # One group of all needs no look-ups.
        return not_loops(csr)
    inside = np.empty(len(csr.indices), bool)
    small = group.max() < 127  # Then a byte a vertex will do, and stays in cache.
    over_rows(
        _within, csr.indptr, csr.indices, group.astype(np.int8 if small else np.int32, copy=False), inside
    )
    return inside


def grouped(group: Array, count: int) -> tuple[Array, Array]:
    """The items with a non-negative group, sorted by it, and where each group starts among them."""
    items = np.flatnonzero(group >= 0)
    items = items[np.argsort(group[items], kind="stable")]
    return items, np.searchsorted(group[items], np.arange(count + 1))
