"""Connected components by union-find."""

import numpy as np

from ..arrays import Ints
from ..compiling.jit import Int, inline, kernel
from ..compiling.memory import fetch_ahead
from ..threads import Lanes


@inline
def find(parent: Ints, vertex: Int) -> Int:
    """Return the root of a vertex in a union-find forest, halving the path to it."""
    while parent[np.uint32(vertex)] != vertex:
        parent[np.uint32(vertex)] = parent[np.uint32(parent[np.uint32(vertex)])]
        vertex = parent[np.uint32(vertex)]
    return vertex


@inline
def unite(parent: Ints, first: Int, second: Int) -> bool:
    """Join two sets under the lower root; False if they were one already."""
    first, second = find(parent, first), find(parent, second)
    parent[max(first, second)] = min(first, second)
    return first != second


@kernel
def _join_all(tails: Ints, heads: Ints, parent: Ints) -> None:
    for edge in range(tails.size):
        fetch_ahead(parent, heads, edge)
        if parent[np.uint32(heads[edge])] != parent[np.uint32(tails[edge])]:
            unite(parent, np.int64(tails[edge]), np.int64(heads[edge]))


@kernel
def flatten(parent: Ints) -> Ints:
    """Point each vertex of a forest built by `unite` at its root."""
    for vertex in range(parent.size):
        parent[vertex] = parent[np.uint32(parent[vertex])]
    return parent


def component_roots(n: int, tails: Ints, heads: Ints) -> Ints:
    parent = np.arange(n, dtype=np.int32)
    Lanes(len(tails)).run(lambda _, start, stop: _join_all(tails[start:stop], heads[start:stop], parent))
    return flatten(parent)
