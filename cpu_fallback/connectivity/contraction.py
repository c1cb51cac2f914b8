"""Contraction by maximum-adjacency scans (Nagamochi and Ibaraki), on symmetric CSR multigraphs."""

from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats, Ints, Longs
from ..compiling.jit import inline, kernel
from ..compiling.memory import MAX_CACHED_VERTICES, PREFETCH_DISTANCE, entry_ahead, fetch_ahead
from ..compiling.simd import prefetch
from ..core.union_find import flatten, unite
from ..records import Csr
from ..threads import INTERRUPT_INTERVAL, Lanes, lane_count, over_rows
from . import peeling


class Multigraph(NamedTuple):
    """Each edge is listed at both ends, and has a weight: float64, or float32 in some unit."""

    indptr: Longs
    indices: Ints
    weight: Floats


@kernel
def _row_sums(first: int, last: int, indptr: Longs, weight: Floats, out: Floats) -> None:
    for vertex in range(first, last):
        total = 0.0
        for entry in range(np.uint64(indptr[vertex]), np.uint64(indptr[vertex + 1])):
            total += weight[entry]
        out[vertex] = total


def degrees(graph: Multigraph) -> Floats:
    out = np.empty(len(graph.indptr) - 1)
    over_rows(_row_sums, graph.indptr, graph.weight, out)
    return out


def peel(graph: Multigraph, limit: float) -> Flags:
    return peeling.peel(Csr(*graph), np.full(len(graph.indptr) - 1, limit))


def number_sets(parent: Ints) -> tuple[Ints, int]:
    """Number the sets of a union-find forest in the order of their lowest vertices."""
    numbers = np.cumsum(flatten(parent) == np.arange(len(parent)), dtype=np.int32)
    return numbers[parent] - 1, int(numbers[-1]) if len(numbers) else 0


@inline
def _refresh(keys: Floats, node: int) -> None:
    """Recompute a node's ancestors in the 16-ary tree of maxima, where i has the children 16i..16i+15."""
    while node >= 16:
        node >>= 4
        best = -1.0
        for child in range(np.uint64(16 * node), np.uint64(16 * node + 16)):
            best = max(best, keys[child])
        if keys[node] == best:
            break
        keys[node] = best


@kernel
def _scan_on(
    indptr: Longs,
    neighbor: Ints,
    weight: Floats,
    threshold: float,
    keys: Floats,
    leaves: int,
    parent: Ints,
    component: Ints,
    root: int,
    work: int,
) -> int:
    """Go on from the component of `root` for `work` entries. Return the root reached, or n at the end."""
    while work > 0:
        node = 1
        best = keys[1]
        if best <= 0:
            while root < parent.size and keys[leaves + root] < 0:
                root += 1
            if root == parent.size:
                break
            node = leaves + root
        while node < leaves:
            node *= 16
            while keys[np.uint64(node)] != best:
                node += 1
        vertex = node - leaves
        for entry in range(indptr[vertex], min(indptr[vertex] + PREFETCH_DISTANCE, indptr[vertex + 1])):
            prefetch(keys, leaves + neighbor[np.uint64(entry)])
        component[vertex] = root
        keys[node] = -1.0
        _refresh(keys, node)
        for entry in range(np.uint64(indptr[vertex]), np.uint64(indptr[vertex + 1])):
            if parent.size > MAX_CACHED_VERTICES:
                prefetch(keys, leaves + entry_ahead(neighbor, entry))
                fetch_ahead(parent, neighbor, entry)
            other = np.int64(np.uint32(neighbor[entry]))
            at = np.uint64(leaves + other)
            before = keys[at]
            key = min(before + weight[entry], threshold) if before >= 0 else -1.0
            keys[at] = key
            if key == threshold and parent[np.uint64(other)] != parent[vertex]:
                unite(parent, vertex, other)
            at >>= np.uint64(4)
            while at and keys[at] < key:
                keys[at] = key
                at >>= np.uint64(4)
        work -= 16 + indptr[vertex + 1] - indptr[vertex]
    return root


def _scan(graph: Multigraph, alive: Flags, threshold: float) -> tuple[Ints, Ints]:
    """Scan in order of attachment, capped at `threshold`, and unite the ends of each edge that reaches it."""
    n = len(alive)
    leaves = 16
    root = 0
    while leaves < n:
        leaves *= 16
    keys = np.full(leaves + (n + 15) // 16 * 16, -1.0)  # Scanned and dead vertices have the key -1.
    keys[leaves : leaves + n] += alive
    parent = np.arange(n, dtype=np.int32)
    component = np.full(n, -1, np.int32)
    while root < n:
        root = _scan_on(*graph, threshold, keys, leaves, parent, component, root, INTERRUPT_INTERVAL)
    return parent, component


@kernel
def _quotient(
    first: int,
    last: int,
    indptr: Longs,
    neighbor: Ints,
    weight: Floats,
    group: Ints,
    members: Longs,
    starts: Longs,
    sums: Floats,
    at: int,
    ends: Ints,
    totals: Floats,
    sizes: Longs,
) -> int:
    """List the groups' rows from `at` on, and return their end. `sums` is -1 for a group not yet listed."""
    for own in range(first, last):
        begin = at
        sums[own] = sums[-1] = 0.0  # Loops, and edges to dead vertices, are summed but never listed.
        for vertex in members[starts[own] : starts[own + 1]]:
            for entry in range(np.uint64(indptr[vertex]), np.uint64(indptr[vertex + 1])):
                if group.size > MAX_CACHED_VERTICES:
                    prefetch(group, entry_ahead(neighbor, entry, 2 * PREFETCH_DISTANCE))
                    prefetch(sums, group[np.uint32(entry_ahead(neighbor, entry))])
                other = np.uint32(group[np.uint32(neighbor[entry])])
                before = sums[other]
                ends[np.uint64(at)] = other
                at += before < 0
                sums[other] = max(before, 0.0) + weight[entry]
        for place in range(np.uint64(begin), np.uint64(at)):
            other = np.uint32(ends[place])
            totals[place] = sums[other]
            sums[other] = -1.0
        sizes[own] = at - begin
        sums[own] = -1.0
    return at


def _merged(graph: Multigraph, group: Ints, members: Longs, starts: Longs) -> Multigraph:
    """Return the graph between groups. A vertex in none has the number of groups as its own."""
    count = len(starts) - 1
    room = np.append(0, np.cumsum(np.diff(graph.indptr)[members]))[starts]
    lanes = Lanes(room, lane_count(room[-1], count))
    begins = room[lanes.bounds[:-1]] + np.arange(lanes.count)  # A worker may write one entry past its last.
    cursors = begins.copy()
    sums = np.full((lanes.count, count + 1), -1.0)
    sizes = np.empty(count, np.int64)
    ends, totals = (np.empty(room[-1] + lanes.count, kind) for kind in (np.int32, graph.weight.dtype))

    def list_rows(i: int, first: int, last: int) -> None:
        cursors[i] = _quotient(
            first, last, *graph, group, members, starts, sums[i], cursors[i], ends, totals, sizes
        )

    lanes.run(list_rows)
    at = cursors[0]
    for begin, end in zip(begins[1:], cursors[1:], strict=True):  # Close the gaps between the lanes.
        for start in range(begin, end, INTERRUPT_INTERVAL):
            size = min(INTERRUPT_INTERVAL, end - start)
            for array in (ends, totals):
                array[at : at + size] = array[start : start + size]
            at += size
    return Multigraph(np.append(0, np.cumsum(sizes)), ends[:at], totals[:at])


def merge_sets(graph: Multigraph, parent: Ints, alive: Flags) -> tuple[Multigraph, Ints]:
    """Return the graph between the sets of a union-find forest, less dead vertices; and each vertex's set."""
    group, count = number_sets(parent)
    members = np.flatnonzero(alive)
    members = members[np.argsort(group[members], kind="stable")]
    starts = np.searchsorted(group[members], np.arange(count + 1))
    return _merged(graph, np.where(alive, group, np.int32(count)), members, starts), group


def contract(graph: Multigraph, alive: Flags, threshold: float) -> tuple[Multigraph, Ints, Ints]:
    """Merge living vertices that one scan shows to be `threshold`-connected; dead ones lose their edges.

    Return the smaller graph, each vertex's number in it, and each living vertex's connected component.
    """
    parent, component = _scan(graph, alive, threshold)
    roots = np.count_nonzero(alive & (parent == np.arange(len(alive))))
    finished = roots == np.count_nonzero(component == np.arange(len(alive)))  # Then no edge is left.
    return *merge_sets(graph, parent, alive & (not finished)), component
