"""Edge strengths (Benczúr and Karger). They are found by sequential scans, on the host."""

from __future__ import annotations

from functools import partial

from .. import checks, progress
from ..arrays import Floats
from ..core.base import on_own_device
from ..core.edges import Edges
from ..core.graph import Graph
from ..core.signs import non_negative_edges
from .primitives import compiled_steps


def lower_bounds(edges: Edges) -> Floats:
    """Return a lower bound on each edge's strength, on the host."""
    edges = edges.on_host()
    report = partial(progress.report, "Estimating strengths")
    return compiled_steps().strength_bounds(edges.csr, edges.integral, report)


@on_own_device
def edge_strengths(g: Graph, exact: bool = False) -> Floats:
    """Find each edge's strength: the largest k for which a k-connected subgraph holds it.

    Parameters
    ----------
    g : Graph
        Directions are ignored. Its weights must not be negative.
    exact : bool
        By default the result is a lower bound k for each edge, with Σ weight/k ≤ 4(n − 1). True takes up to n
        minimum cuts, and so is for graphs of up to a few thousand vertices.

    Returns
    -------
    ndarray of float64
        In the order of `g.edges()`; infinite for a loop.

    Raises
    ------
    InputError
        If a weight is negative.

    References
    ----------
    Benczúr and Karger, "Randomized Approximation Schemes for Cuts and Flows in Capacitated Graphs",
    SIAM J. Comput. 44(2), 2015.

    Examples
    --------
    >>> import gpusparse as gs
    >>> gs.edge_strengths(gs.Graph.from_edges([0, 1, 2, 2], [1, 2, 0, 3]), exact=True)
    array([2., 2., 2., 1.])
    """
    edges = non_negative_edges(g, "edge_strengths").on_host()
    if checks.flag("exact", exact):
        return compiled_steps().exact_strengths(edges.csr)
    return lower_bounds(edges)
