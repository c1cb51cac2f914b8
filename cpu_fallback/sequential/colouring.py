"""Colour the vertices so that no two neighbours are alike."""

import numpy as np

from ..arrays import Ints, Longs
from ..compiling.jit import kernel


@kernel
def colour_greedily(indptr: Longs, neighbor: Ints) -> Longs:
    """Each vertex in turn takes the lowest colour that no neighbour has."""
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
