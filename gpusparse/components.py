"""Union-find, and the connected and strongly connected components of host edge arrays."""

import numpy as np

from cpu_fallback.jit import Array, Int, inline, kernel
from cpu_fallback.memory import AHEAD, fetch_ahead, huge
from cpu_fallback.simd import prefetch
from cpu_fallback.threads import Lanes

from .edgelist import Csr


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
