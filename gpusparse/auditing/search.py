"""Search for the cut on which two graphs differ most."""

from itertools import product

import numpy as np

from .. import backend as backends
from ..backend import Array
from ..core.graph import Graph, plans_of
from ..core.summary import at_home
from ..evaluating.gains import flip_gains
from ..evaluating.measures import cut_values

PATIENCE = 60  # Moves without a new best, after which a search ends.


@at_home
def _both_ends(graph: Graph) -> tuple[Array, Array, Array]:
    """Each vertex's neighbours, and how its move changes their gains. An undirected edge is two arcs."""
    edges = plans_of(graph).loop_free().on_host()
    lists = edges.incidence()
    weight = edges.at_ends(lists, edges.weights())
    return lists.indptr, lists.neighbor, weight if edges.directed else 2 * weight


def local_search(g: Graph, h: Graph, starts: Array, effort: float) -> Array:
    """The sets reached from each starting mask, once seeking too high a value in h and once too low."""
    lists = [_both_ends(graph) for graph in (g, h)]
    values, gains = (
        np.stack([measure(graph, starts) for graph in (g, h)], axis=1) for measure in (cut_values, flip_gains)
    )
    steps = int(np.clip(effort * 4e8 / (2 * len(starts) * g.n), 20, 2 * g.n + 60))

    def climb(job: tuple[int, float]) -> Array:
        at, lean = job
        return backends.sequential().climb_ratio(
            *lists, starts[at], values[at], gains[at], lean, steps, PATIENCE
        )

    return np.array(backends.parallel_map(climb, list(product(range(len(starts)), (1.0, -1.0)))))
