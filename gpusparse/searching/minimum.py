"""The exact global minimum cut. Scans and flows are sequential, and run on the host."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import cast

import numpy as np

from .. import progress
from ..arrays import Amounts, Flags, Mask
from ..connectivity.components import strong_components
from ..connectivity.primitives import compiled_steps as connectivity_compiled_steps
from ..core.base import on_own_device
from ..core.edges import Edges
from ..core.graph import Graph
from ..core.signs import non_negative_edges
from ..errors import InputError
from ..flows.solver import residual_network


@dataclass(frozen=True, repr=False, eq=False)
class MinCut:
    """A global minimum cut.

    Attributes
    ----------
    value : int or float
        The least weight that leaves any proper, non-empty set. With integer weights it is an exact `int`.
    mask : ndarray of bool
        Such a set.

    Examples
    --------
    >>> import gpusparse as gs
    >>> g = gs.Graph.from_edges([0, 1, 2, 1], [1, 2, 0, 0], [5, 2, 4, 1])
    >>> gs.min_cut(g).mask
    array([ True,  True, False])
    """

    value: int | float
    mask: Mask

    def __repr__(self) -> str:
        inside = np.count_nonzero(self.mask)
        return f"MinCut: value {self.value:,}, with {inside:,} of {len(self.mask):,} vertices inside"


def _total(weights: Amounts) -> float:
    return sum(weights.tolist()) if weights.dtype.kind == "i" else math.fsum(weights)


def _by_scans(edges: Edges, in_integers: bool) -> Flags:
    rows, _ = edges.at_both_ends()
    _, side = connectivity_compiled_steps().minimum_by_scans(rows, in_integers)
    return side if 2 * np.count_nonzero(side) <= edges.n else ~side


def _by_flows(edges: Edges) -> Flags:
    """Find a minimum cut by flows.

    A minimum cut has vertex 0 on one side or the other, so the arcs are taken forwards, then backwards.
    """
    steps = connectivity_compiled_steps()
    forward = residual_network(edges)
    out, into = edges.totals()
    backward = forward._replace(capacity=forward.back, back=forward.capacity)
    out, into = (out, into) if edges.directed else (out + into,) * 2
    inward = bool(into.min() < out.min())
    lightest = np.array([(into if inward else out).argmin()])
    best = steps.entering(forward if inward else backward, lightest)
    side = (np.arange(edges.n) == lightest) ^ inward
    for turned, net in enumerate((forward, backward)[: 1 + edges.directed]):
        if isinstance(best, int) and best >= 2**63:
            capacity, back, flow = (array.astype(np.float64) for array in (net.capacity, net.back, net.flow))
            net = net._replace(capacity=capacity, back=back, flow=flow)
        bound = net.flow.dtype.type(best).item()
        value, found = steps.minimum_by_flows(net, bound)
        if found is not None:
            best = value
            side = found ^ bool(turned)
    return cast(Flags, side)


def minimum_side(edges: Edges) -> Flags:
    """Return a set that the least weight leaves, for edges on the host between at least two vertices."""
    progress.report("Finding the minimum cut")
    edges = edges if edges.exact is not None else edges.select(edges.within())
    component, count = strong_components(edges)
    if count > 1:
        return cast(Flags, component == 0)  # No arc leaves the first.
    in_integers = edges.integral and edges.heaviest() < 2**63
    if edges.directed or (in_integers and edges.heaviest() * edges.m >= 2**53):  # Scans would round the sums.
        return _by_flows(edges)
    return _by_scans(edges, in_integers)


@on_own_device
def min_cut(g: Graph) -> MinCut:
    """Find the global minimum cut, exactly.

    Parameters
    ----------
    g : Graph
        Its weights must not be negative.

    Returns
    -------
    MinCut
        Its value is 0 if the graph is not connected, or a digraph not strongly.

    Raises
    ------
    InputError
        If a weight is negative, or there are fewer than two vertices.

    Examples
    --------
    >>> import gpusparse as gs
    >>> g = gs.Graph.from_edges([0, 1, 2, 1], [1, 2, 0, 0], [5, 2, 4, 1])
    >>> gs.min_cut(g)
    MinCut: value 2, with 2 of 3 vertices inside
    """
    edges = non_negative_edges(g, "min_cut").on_host()
    if edges.n < 2:
        raise InputError(f"a cut needs at least two vertices, but the graph has {edges.n}")
    side = minimum_side(edges)
    crossing = np.flatnonzero(~edges.within(side.astype(np.int32)))
    tails = side[np.searchsorted(edges.indptr, crossing, "right") - 1]
    heads = side[edges.indices[crossing]]
    crossing = crossing[tails & ~heads if edges.directed else tails != heads]
    weights = np.ones(len(crossing)) if edges.weight is None else edges.exact_weights()[crossing]
    return MinCut(
        _total(weights.astype(np.int64) if edges.integral and edges.heaviest() < 2**63 else weights), side
    )
