"""Contraction by maximum-adjacency scans (Nagamochi and Ibaraki), on symmetric CSR multigraphs."""

import numpy as np

from cpu_fallback.jit import Array, inline, kernel
from cpu_fallback.memory import fetch_ahead, huge
from cpu_fallback.threads import over_rows

from .edgelist import Csr
from .structure import grouped, number_sets, unite


@kernel
def _row_sums(first: int, last: int, indptr: Array, weight: Array, out: Array) -> None:
    for vertex in range(first, last):
        total = 0.0
        for entry in range(np.uint64(indptr[vertex]), np.uint64(indptr[vertex + 1])):
            total += weight[entry]
        out[vertex] = total


def degrees(graph: Csr) -> Array:
    out = np.empty(len(graph.indptr) - 1)
    over_rows(_row_sums, graph.indptr, graph.weight, out)
    return out


@kernel
def _peel(indptr: Array, neighbor: Array, weight: Array, degree: Array, limit: Array) -> Array:
    alive, stack, size = degree >= limit, np.empty(degree.size, np.int32), 0
    for vertex in range(degree.size):
        stack[size] = vertex
        size += not alive[vertex]
    left = degree.size - size
    while size and left:
        size -= 1
        vertex = stack[size]
        for entry in range(np.uint64(indptr[vertex]), np.uint64(indptr[vertex + 1])):
            fetch_ahead(degree, neighbor, entry)
            other = np.uint32(neighbor[entry])
            degree[other] -= weight[entry]
            if alive[other] & (degree[other] < limit[other]):
                alive[other], stack[size] = False, other
                size += 1
                left -= 1
    return alive


def peel(graph: Csr, limit: float | Array) -> Array:
    """The vertices that remain when those of weighted degree below `limit` are removed, again and again."""
    degree = degrees(graph)
    return _peel(*graph[:3], degree, np.full(len(degree), limit))


@inline
def _refresh(keys: Array, node: int) -> None:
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
def _scan(
    indptr: Array, neighbor: Array, weight: Array, alive: Array, threshold: float
) -> tuple[Array, Array]:
    """Scan in order of attachment, capped at `threshold`, and unite the ends of each edge that reaches it."""
    n, leaves = alive.size, 16
    while leaves < n:
        leaves *= 16
    keys = huge(np.empty(leaves + (n + 15) // 16 * 16), -1.0)  # Scanned and dead vertices have the key -1.
    parent, component = np.arange(n).astype(np.int32), np.full(n, -1, np.int32)
    for vertex in range(n):
        if alive[vertex]:
            keys[leaves + vertex] = 0.0
    for root in range(n):
        node = leaves + root
        while keys[node] >= 0:
            vertex = node - leaves
            component[vertex], keys[node] = root, -1.0
            _refresh(keys, node)
            for entry in range(np.uint64(indptr[vertex]), np.uint64(indptr[vertex + 1])):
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
            best = keys[1]
            if best <= 0:
                break
            node = 1
            while node < leaves:
                node *= 16
                while keys[np.uint64(node)] != best:
                    node += 1
    return parent, component


@kernel
def _quotient(
    indptr: Array, neighbor: Array, weight: Array, group: Array, members: Array, starts: Array, ends: Array,
    totals: Array,
) -> Array:  # fmt: skip
    count = starts.size - 1
    rows, sums, at = np.zeros(count + 1, np.int64), huge(np.empty(count + 1), -1.0), 0
    for own in range(count):
        sums[own] = sums[count] = 0.0  # Loops, and edges to dead vertices, are summed but never listed.
        for vertex in members[starts[own] : starts[own + 1]]:
            for entry in range(np.uint64(indptr[vertex]), np.uint64(indptr[vertex + 1])):
                other = np.uint32(group[np.uint32(neighbor[entry])])
                before = sums[other]
                ends[np.uint64(at)] = other
                at += before < 0
                sums[other] = max(before, 0.0) + weight[entry]
        for place in range(rows[own], at):
            totals[place], sums[ends[place]] = sums[ends[place]], -1.0
        rows[own + 1], sums[own] = at, -1.0
    return rows


def contract(graph: Csr, alive: Array, threshold: float) -> tuple[Csr, Array, Array]:
    """Merge living vertices that one scan shows to be `threshold`-connected; dead ones lose their edges.

    Gives the smaller graph, each vertex's number in it, and each living vertex's connected component.
    """
    parent, component = _scan(*graph[:3], alive, threshold)
    group, count = number_sets(parent)
    members, starts = grouped(np.where(alive, group, -1), count)
    if np.count_nonzero(np.diff(starts)) == np.count_nonzero(component == np.arange(len(alive))):
        return (
            Csr(np.zeros(count + 1, np.int64), graph.indices[:0].copy(), graph.weight[:0].copy()),
            group,
            component,
        )
    ends, totals = (
        np.empty(len(graph.indices) + 1, np.int32),
        np.empty(len(graph.indices), graph.weight.dtype),
    )
    rows = _quotient(*graph[:3], np.where(alive, group, np.int32(count)), members, starts, ends, totals)
    return Csr(rows, ends[: rows[-1]], totals[: rows[-1]]), group, component
