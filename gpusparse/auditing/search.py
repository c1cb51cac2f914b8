"""Search for the cut on which two graphs differ most."""

import numpy as np

from .. import backend as backends
from ..backend import Array
from ..core.edges import Edges


def _prepare(edges: Edges) -> tuple[Array, Array, Array, Array]:
    """Both ends' lists, with their weights, and each vertex's out-weight. An undirected edge is two arcs."""
    edges = edges.select(edges.within())
    lists, (out, into) = edges.incidence(), edges.totals()
    weight = edges.weights()[np.maximum(lists.edge, ~lists.edge)]
    if not edges.directed:
        out, weight = out + into, 2 * weight
    return lists.indptr, lists.neighbor, weight, out


def local_search(g: Edges, h: Edges, starts: list[Array], effort: float) -> Array:
    """The sets reached from each start, once seeking too high a value in h and once too low."""
    arrays = [_prepare(g), _prepare(h)]
    steps = int(np.clip(effort * 4e8 / (2 * len(starts) * g.n), 20, 2 * g.n + 60))
    jobs = [(start, lean) for start in starts for lean in (1.0, -1.0)]
    return np.array(backends.parallel_map(lambda job: backends.sequential().climb_ratio(arrays[0], arrays[1], *job, steps, 60), jobs))
