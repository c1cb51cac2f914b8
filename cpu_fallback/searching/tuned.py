"""The primitives of `gpusparse.searching.primitives`, in Numba."""

import numpy as np

from ..arrays import Flags, Floats, Ints, Longs
from ..compiling.jit import kernel, or_empty, weight_at
from ..records import Csr
from .annealing import plan_annealing as plan_annealing
from .climbing import plan_climbing as plan_climbing
from .coarsening import cluster_neighbors as cluster_neighbors, contract as contract
from .refining import (
    conductance_of as conductance_of,
    move_vertices as move_vertices,
    near_the_cut as near_the_cut,
)


@kernel
def _flood(
    indptr: Longs,
    neighbor: Ints,
    weight: Floats,
    field: Floats,
    own: Flags,
    differs: Flags,
    roots: Ints,
    gains: Floats,
) -> None:
    queue = np.empty(own.size + 1, np.int32)
    seen = np.zeros(own.size, np.bool_)
    for root in range(own.size):
        if seen[root]:
            continue
        seen[root] = True
        queue[0] = root
        at = 0
        size = 1
        gain = 0.0
        while at < size:
            vertex = np.uint32(queue[at])
            at += 1
            local_field = field[vertex]
            for entry in range(np.uint64(indptr[vertex]), np.uint64(indptr[vertex + 1])):
                other = np.uint32(neighbor[entry])
                is_inside = differs[other] == differs[vertex]  # No branch on it could be guessed.
                queue[size] = other
                size += is_inside & (not seen[other])
                seen[other] |= is_inside
                local_field += weight_at(weight, entry) * ((1 - 2 * own[other]) * (not is_inside))
            gain += local_field * (1 - 2 * own[vertex])
        gains[root] = gain
        for member in queue[:size]:
            roots[member] = root


def cluster_gains(csr: Csr, field: Floats, own: Flags, differs: Flags) -> tuple[Ints, Floats]:
    roots = np.empty(len(own), np.int32)
    gains = np.zeros(len(own))
    _flood(csr.indptr, csr.indices, or_empty(csr.weight), field, own, differs, roots, gains)
    return roots, gains


@kernel
def colour_greedily(indptr: Longs, neighbor: Ints) -> Longs:
    """Give each vertex in turn the lowest colour that no neighbour has."""
    n = indptr.size - 1
    colour = np.full(n, n, np.int64)
    taken_by = np.full(n + 1, -1, np.int64)
    for vertex in range(n):
        for entry in range(indptr[vertex], indptr[vertex + 1]):
            taken_by[colour[neighbor[entry]]] = vertex
        colour[vertex] = 0
        while taken_by[colour[vertex]] == vertex:
            colour[vertex] += 1
    return colour
