"""Colour the vertices so that no two neighbours are alike."""

import numpy as np

from ..compiling.jit import Array, kernel


@kernel
def colour_greedily(indptr: Array, neighbor: Array) -> Array:
    """Each vertex in turn takes the lowest colour that no neighbour has."""
    n = indptr.size - 1
    colour, taken_by = np.full(n, n, np.int64), np.full(n + 1, -1, np.int64)
    for vertex in range(n):
        for entry in range(indptr[vertex], indptr[vertex + 1]):
            taken_by[colour[neighbor[entry]]] = vertex
        colour[vertex] = 0
        while taken_by[colour[vertex]] == vertex:
            colour[vertex] += 1
    return colour
