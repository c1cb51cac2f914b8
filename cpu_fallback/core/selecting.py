"""Selecting edges."""

import numpy as np
from numpy.typing import NDArray

from ..arrays import Element, Flags, Floats, Integers, Ints, Longs
from ..compiling.jit import kernel, or_empty
from ..compiling.memory import MAX_CACHED_VERTICES, fetch_ahead
from ..records import Csr
from ..threads import over_ranges, over_rows


def constant(value: np.floating, count: int) -> Floats:
    """Return equal weights that take no memory, and so cost a pass over the edges no bandwidth."""
    return np.broadcast_to(value, max(count, 2))[:count]


@kernel
def _expand(first: int, last: int, indptr: Longs, rows: Ints) -> None:
    """Write each entry's row.

    Sixteen entries are written at once, however short the row; the next overwrites the excess.
    """
    end = indptr[last]
    for row in range(first, last):
        start, stop = indptr[row], indptr[row + 1]
        if start + 16 <= end:
            for entry in range(np.uint64(start), np.uint64(start) + np.uint64(16)):
                rows[entry] = row
            start += 16
        for entry in range(np.uint64(min(start, stop)), np.uint64(stop)):
            rows[entry] = row


def expand_rows(indptr: Longs, count: int) -> Ints:
    rows = np.empty(count, np.int32)
    over_rows(_expand, indptr, rows, cost=1)
    return rows


@kernel
def _take(first: int, last: int, table: Integers, index: Integers, out: Integers) -> None:
    for at in range(np.uint64(first), np.uint64(last)):
        out[at] = table[np.uint64(index[at])]


def gather_entries(table: NDArray[Element], index: Integers) -> NDArray[Element]:
    """Return `table[index]`. Types of one size share a kernel."""
    bits = np.ascontiguousarray(table).view(f"i{table.itemsize}")
    out = np.empty(len(index), bits.dtype)
    over_ranges(_take, len(index), 2 * len(index), bits, np.ascontiguousarray(index), out)
    return out.view(table.dtype)


@kernel
def _count_kept(first: int, last: int, indptr: Longs, keep: Flags, counts: Longs) -> None:
    for tail in range(first, last):
        count = 0
        for edge in range(np.uint64(indptr[tail]), np.uint64(indptr[tail + 1])):
            count += keep[edge]
        counts[tail] = count


@kernel
def _gather(
    first: int,
    last: int,
    starts: Longs,
    indptr: Longs,
    indices: Ints,
    weight: Floats,
    keep: Flags,
    rows: Longs,
    names: Ints,
    heads: Ints,
    moved: Floats,
) -> None:
    for row in range(first, last):
        at = np.uint64(starts[row])
        edge = np.uint64(indptr[rows[row] if rows.size else row])
        while at < np.uint64(starts[row + 1]):
            heads[at] = indices[edge]
            if moved.size:
                moved[at] = weight[edge]
            at = at + np.uint64(keep[edge])
            edge = edge + np.uint64(1)
    for entry in range(starts[first], starts[last if names.size else first]):
        heads[np.uint64(entry)] = names[np.uint32(heads[np.uint64(entry)])]


def gather_rows(csr: Csr, keep: Flags, rows: Longs | None, names: Ints | None) -> Csr:
    indptr, indices, weight = csr
    if rows is None and names is None and keep.all():
        return Csr(indptr, indices, weight if len(indices) else None)
    counts = np.empty(len(indptr) - 1, np.int64)
    over_rows(_count_kept, indptr, keep, counts)
    starts = np.append(0, np.cumsum(counts if rows is None else counts[rows]))
    given = or_empty(weight)
    varied = given if given.strides != (0,) else np.empty(0, given.dtype)
    heads = np.empty(starts[-1], np.int32)
    moved = np.empty(starts[-1] * bool(varied.size), given.dtype)
    chosen = or_empty(rows, np.int64).astype(np.int64, copy=False), or_empty(names, np.int32)
    over_rows(_gather, starts, indptr, indices, varied, keep, *chosen, heads, moved)
    if not given.size or not heads.size:
        return Csr(starts, heads, None)
    return Csr(starts, heads, moved if varied.size else constant(given[0], len(heads)))


@kernel
def _within(first: int, last: int, indptr: Longs, indices: Ints, group: Integers, inside: Flags) -> None:
    for tail in range(first, last):
        start, stop = np.uint64(indptr[tail]), np.uint64(indptr[tail + 1])
        if not group.size:
            for edge in range(start, stop):
                inside[edge] = indices[edge] != tail
            continue
        own = group[tail]
        for edge in range(start, stop):
            if group.size > MAX_CACHED_VERTICES:
                fetch_ahead(group, indices, edge)
            inside[edge] = (own >= 0) & (group[np.uint32(indices[edge])] == own) & (indices[edge] != tail)


def mark_within(csr: Csr, group: Ints | None) -> Flags:
    indptr, indices, _ = csr
    inside = np.empty(len(indices), bool)
    if group is None or not group.any():  # One group of all needs no look-ups.
        group = np.empty(0, np.int8)
    small = group.max(initial=0) < 127  # Then a byte a vertex will do, and stays in cache.
    over_rows(_within, indptr, indices, group.astype(np.int8 if small else np.int32, copy=False), inside)
    return inside
