"""The exact global minimum cut. Scans and flows are sequential, and run on the host."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import backend as backends
from .. import progress
from ..backend import Array
from ..connectivity.components import strong_components
from ..core.edges import Edges
from ..core.graph import Graph, non_negative_edges
from ..core.summary import at_home
from ..errors import InputError
from ..flows.circulation import Network
from ..flows.solver import residual_network


@dataclass(frozen=True, repr=False, eq=False)
class MinCut:
    """The least weight that leaves any proper, non-empty set, and the `mask` of such a set.

    With integer weights the value is an exact `int`.
    """

    value: int | float
    mask: Array

    def __repr__(self) -> str:
        inside = np.count_nonzero(self.mask)
        return f"MinCut: value {self.value:,}, with {inside:,} of {len(self.mask):,} vertices inside"


def _total(weights: Array) -> Any:
    return sum(weights.tolist()) if weights.dtype.kind == "i" else math.fsum(weights)


def _by_scans(edges: Edges) -> Array:
    lists, steps = edges.incidence(numbered=edges.weight is not None), backends.sequential()
    weight = np.ones(2 * edges.m) if edges.weight is None else edges.at_ends(lists, edges.weight)
    side = steps.minimum_by_scans(
        steps.Csr(lists.indptr, lists.neighbor, weight), 0.0 if edges.integral else 1e-12
    )[1]
    return side if 2 * np.count_nonzero(side) <= edges.n else ~side


def _entering(net: Network, vertices: Array) -> Any:
    """The capacity of the arcs into some vertices from all others."""
    sizes = np.diff(net.indptr)[vertices]
    entries = np.arange(sizes.sum()) + np.repeat(net.indptr[vertices + 1] - np.cumsum(sizes), sizes)
    signed = net.edge[entries[~np.isin(net.neighbor[entries], vertices)]]
    return _total(net.capacity[~signed[signed < 0]]) + _total(net.back[signed[signed >= 0]])


def _by_flows(edges: Edges) -> Array:
    """A minimum cut has vertex 0 on one side or the other, so the arcs are taken forwards, then backwards."""
    forward, (out, into) = residual_network(edges), edges.totals()
    backward = forward._replace(capacity=forward.back, back=forward.capacity, flow=forward.flow.copy())
    out, into = (out, into) if edges.directed else (out + into,) * 2
    inward = bool(into.min() < out.min())
    lightest = (into if inward else out).argmin(keepdims=True)
    best, side = (
        _entering(forward if inward else backward, lightest),
        (np.arange(edges.n) == lightest) ^ inward,
    )
    for turned, net in enumerate((forward, backward)[: 1 + edges.directed]):
        if isinstance(best, int) and best >= 2**63:
            net = net._replace(
                **{name: getattr(net, name).astype(np.float64) for name in ("capacity", "back", "flow")}
            )
        bound = net.flow.dtype.type(best).item()
        value, found = backends.sequential().minimum_by_flows(
            net, bound, lambda beyond, net=net: _entering(net, beyond)
        )
        if found is not None:
            best, side = value, found ^ bool(turned)
    return side


def minimum_side(edges: Edges) -> Array:
    """For at least two vertices, on the host."""
    progress.report("Finding the minimum cut")
    edges = edges if edges.exact is not None else edges.select(edges.within())
    component, count = strong_components(edges)
    if count > 1:
        return component == 0  # No arc leaves the first.
    rounded = edges.integral and edges.heaviest() * edges.m >= 2**53 and edges.heaviest() < 2**63
    return _by_flows(edges) if edges.directed or rounded else _by_scans(edges)


@at_home
def min_cut(g: Graph) -> MinCut:
    """The global minimum cut. It is 0, with a witness, if the graph is not connected, or not strongly.

    >>> min_cut(Graph.from_edges([0, 1, 2, 1], [1, 2, 0, 0], [5, 2, 4, 1]))
    MinCut: value 2, with 2 of 3 vertices inside
    """
    edges = non_negative_edges(g, "min_cut").on_host()
    if edges.n < 2:
        raise InputError(f"a cut needs at least two vertices, but the graph has {edges.n}")
    side = minimum_side(edges)
    crossing = np.flatnonzero(~edges.within(side.astype(np.int32)))
    tails, heads = side[np.searchsorted(edges.indptr, crossing, "right") - 1], side[edges.indices[crossing]]
    crossing = crossing[tails & ~heads if edges.directed else tails != heads]
    weights = np.ones(len(crossing)) if edges.weight is None else edges.exact_weights()[crossing]
    return MinCut(
        _total(weights.astype(np.int64) if edges.integral and edges.heaviest() < 2**63 else weights), side
    )
