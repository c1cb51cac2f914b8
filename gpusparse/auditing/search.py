"""Search for the cut on which two graphs differ most."""

from dataclasses import replace
from itertools import product

import numpy as np

from .. import backend as backends
from ..arrays import Flags, Masks
from ..backend.records import Csr
from ..core.base import on_own_device
from ..core.graph import Graph, cache_of
from ..evaluating.gains import flip_gains
from ..evaluating.measures import cut_values
from .primitives import compiled_steps

SEARCH_WORK = 4e8  # All searches together get this many vertices times moves, at an effort of 1.
MIN_MOVES = 20
MAX_MOVES_WITHOUT_GAIN = 60


@on_own_device
def _both_ends(graph: Graph) -> Csr:
    """Return each vertex's neighbours, and how its move changes their gains.

    An undirected edge is two arcs.
    """
    edges = cache_of(graph).loop_free().on_host()
    rows, _ = replace(edges, weight=edges.weights() if edges.directed else 2 * edges.weights()).at_both_ends()
    return rows


def local_search(g: Graph, h: Graph, starts: Masks, effort: float) -> Masks:
    """Return the sets that a local search reaches from each starting mask.

    It searches twice: for a value that is too high in h, and for one that is too low.
    """
    lists = _both_ends(g), _both_ends(h)
    values = np.stack([cut_values(graph, starts) for graph in (g, h)], axis=1)
    gains = np.stack([flip_gains(graph, starts) for graph in (g, h)], axis=1)
    steps = int(
        np.clip(effort * SEARCH_WORK / (2 * len(starts) * g.n), MIN_MOVES, 2 * g.n + MAX_MOVES_WITHOUT_GAIN)
    )

    def climb(job: tuple[int, float]) -> Flags:
        at, sense = job
        return compiled_steps().tabu_search(
            *lists, starts[at], values[at], gains[at], sense, steps, MAX_MOVES_WITHOUT_GAIN
        )

    return np.array(backends.parallel_map(climb, list(product(range(len(starts)), (1.0, -1.0)))))
