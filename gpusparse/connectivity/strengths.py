"""Edge strengths (Benczúr and Karger). They are found by sequential scans, on the host."""

from functools import partial

from .. import backend as backends
from .. import checks, progress
from ..backend import Array
from ..core.edges import Edges
from ..core.graph import Graph, non_negative_edges
from ..core.summary import at_home


def lower_bounds(edges: Edges) -> Array:
    edges, report = edges.on_host(), partial(progress.report, "Estimating strengths")
    return backends.sequential().strength_bounds(*edges.csr, edges.integral, report)


@at_home
def edge_strengths(g: Graph, exact: bool = False) -> Array:
    """A lower bound on each edge's strength, in the order of `g.edges()`; infinite for a loop.

    The bounds k satisfy Σ weight/k ≤ 4(n − 1). `exact=True` takes up to n minimum cuts: it is for
    graphs of up to a few thousand vertices.

    >>> edge_strengths(Graph.from_edges([0, 1, 2, 2], [1, 2, 0, 3]), exact=True)
    array([2., 2., 2., 1.])
    """
    edges = non_negative_edges(g, "edge_strengths").on_host()
    if checks.flag("exact", exact):
        return backends.sequential().exact_strengths(edges.indptr, edges.indices, edges.weights())
    return lower_bounds(edges)
