"""Linear passes over host edge arrays that several algorithms share."""

from typing import Any, NamedTuple

import numpy as np

from cpu_fallback.jit import Array, Int, inline, kernel, or_empty, weight_at
from cpu_fallback.memory import AHEAD, ahead, fetch_ahead, huge
from cpu_fallback.simd import prefetch
from cpu_fallback.threads import Lanes, counts_to_cursors, over_rows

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


def _head_lanes(csr: Csr) -> Lanes:
    """For a pass in which each lane has an array over the heads."""
    return Lanes(csr.indptr, 1 + len(csr.indices) // (100_000 + 4 * len(csr.indptr)))


def vertex_weights(csr: Csr, loops: bool = False) -> tuple[Array, Array]:
    """Each vertex's weight as a tail and as a head."""
    n, weight = len(csr.indptr) - 1, or_empty(csr.weight)
    # Counts are the same in any order, and take less cache than sums of weights.
    lanes = _head_lanes(csr) if csr.weight is None else Lanes(csr.indptr)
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


@inline
def find(parent: Array, vertex: Int) -> Int:
    """The root of a vertex in a union-find forest, halving the path to it."""
    while parent[np.uint32(vertex)] != vertex:
        parent[np.uint32(vertex)] = parent[np.uint32(parent[np.uint32(vertex)])]
        vertex = parent[np.uint32(vertex)]
    return vertex


@inline
def unite(parent: Array, first: Int, second: Int) -> bool:
    """Join two sets under the lower root; False if they were one already."""
    first, second = find(parent, first), find(parent, second)
    parent[max(first, second)] = min(first, second)
    return first != second


@kernel
def number_sets(parent: Array) -> tuple[Array, int]:
    """Number the sets of a forest built by `unite`, in the order of their lowest vertices."""
    group, count = np.empty(parent.size, np.int32), 0
    for vertex in range(parent.size):
        if parent[vertex] == vertex:
            group[vertex] = count
            count += 1
        else:
            group[vertex] = group[parent[vertex]]
    return group, count


@kernel
def _join_all(first: int, last: int, indptr: Array, indices: Array, keep: Array, parent: Array) -> None:
    for tail in range(first, last):
        for edge in range(np.uint64(indptr[tail]), np.uint64(indptr[tail + 1])):
            fetch_ahead(parent, indices, edge)
            if (parent[np.uint32(indices[edge])] != parent[tail]) & (not keep.size or keep[edge]):
                unite(parent, tail, np.int64(indices[edge]))


def weak_components(csr: Csr, keep: Array | None = None) -> tuple[Array, int]:
    """Each vertex's connected component, ignoring direction and edges not to `keep`, and their number."""
    parent = np.arange(len(csr.indptr) - 1, dtype=np.int32)
    kept = np.empty(0, bool) if keep is None else keep
    Lanes(csr.indptr).run(lambda _, a, b: _join_all(a, b, csr.indptr, csr.indices, kept, parent))
    return number_sets(parent)


@kernel
def _tarjan(indptr: Array, indices: Array) -> tuple[Array, int]:
    """Tarjan's algorithm with explicit stacks; SciPy's would need a float copy of the edges."""
    n = indptr.size - 1
    low, visit, group, path, waiting = huge(np.empty(5 * n, np.int32), 0).reshape(5, n)
    cursor = huge(np.empty(n, np.int64), 0)  # The next edge at each depth.
    clock = count = held = 0
    for root in range(n):
        depth = 0 if low[root] == 0 else -1
        path[0] = root
        while depth >= 0:
            vertex = path[depth]
            if low[vertex] == 0:
                clock += 1
                low[vertex] = visit[vertex] = clock
                waiting[held] = vertex
                held += 1
                cursor[depth] = indptr[vertex]
                for edge in range(indptr[vertex], min(indptr[vertex] + AHEAD, indptr[vertex + 1])):
                    prefetch(low, indices[edge])
            edge, least = cursor[depth], low[vertex]
            while edge < indptr[vertex + 1] and low[np.uint32(indices[edge])]:
                fetch_ahead(low, indices, edge)
                least = min(least, low[np.uint32(indices[edge])])
                edge += 1
            cursor[depth], low[vertex] = edge, least
            if edge < indptr[vertex + 1]:
                depth += 1
                path[depth] = indices[edge]
                continue
            depth -= 1
            if least == visit[vertex]:
                while held and visit[waiting[held - 1]] >= least:
                    held -= 1
                    group[waiting[held]], low[waiting[held]] = count, n + 1
                count += 1
    return group.copy(), count


def strong_components(csr: Csr, directed: bool = True) -> tuple[Array, int]:
    """Each vertex's strongly connected component, and their number. No arc leads to a higher number."""
    return _tarjan(csr.indptr, csr.indices) if directed else weak_components(csr)


class Incidence(NamedTuple):
    """Every edge listed at both ends: at each vertex first those that leave, then those that enter."""

    indptr: Array
    middle: Array
    neighbor: Array
    edge: Array  # The edge's number at its tail, and ~number at its head.


@kernel
def _count_heads(indices: Array, counts: Array) -> None:
    for edge in range(indices.size):
        fetch_ahead(counts, indices, edge)
        counts[np.uint32(indices[edge])] += 1


@kernel
def _list_ends(
    first: int, last: int, indptr: Array, indices: Array, starts: Array, cursor: Array, neighbor: Array,
    number: Array,
) -> None:  # fmt: skip
    for tail in range(first, last):
        at = np.uint64(starts[tail])
        for edge in range(indptr[tail], indptr[tail + 1]):
            prefetch(cursor, ahead(indices, edge, 2 * AHEAD))
            soon = cursor[np.uint64(ahead(indices, edge))]
            prefetch(neighbor, soon)
            head = np.uint32(indices[np.uint64(edge)])
            back = np.uint64(cursor[head])
            cursor[head] += 1
            neighbor[at], neighbor[back] = head, tail
            if number.size:
                prefetch(number, soon)
                number[at], number[back] = edge, ~edge
            at += np.uint64(1)


def incidence(csr: Csr, numbered: bool = True) -> Incidence:
    indptr, indices = csr[:2]
    n, m = len(indptr) - 1, len(indices)
    lanes = _head_lanes(csr)
    cursors = np.zeros((lanes.count, n), np.int64)
    lanes.run(lambda i, a, b: _count_heads(indices[indptr[a] : indptr[b]], cursors[i]))
    entered = counts_to_cursors(cursors)
    starts, middle = indptr + entered, indptr[1:] + entered[:-1]
    cursors += indptr[1:]
    neighbor, number = np.empty(2 * m, np.int32), np.empty(2 * m * numbered, np.int32)
    lanes.run(lambda i, a, b: _list_ends(a, b, indptr, indices, starts, cursors[i], neighbor, number))
    return Incidence(starts, middle, neighbor, number)


@inline
def edge_of(signed: int) -> Int:
    """The edge number of an entry of `Incidence.edge`."""
    return np.uint32(signed ^ signed >> 31)


def grouped(group: Array, count: int) -> tuple[Array, Array]:
    """The items with a non-negative group, sorted by it, and where each group starts among them."""
    items = np.flatnonzero(group >= 0)
    items = items[np.argsort(group[items], kind="stable")]
    return items, np.searchsorted(group[items], np.arange(count + 1))
