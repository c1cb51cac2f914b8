"""Exact cut balance: the largest ratio β between the two directions of a cut."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .. import progress
from ..arrays import Flags, Floats, Ints, Longs, Mask
from ..connectivity.components import strong_components
from ..core.building import MAX_TOTAL
from ..core.common import on_own_device
from ..core.edges import Edges
from ..core.graph import Graph, non_negative_edges
from .circulation import add_inflow, best_in_each, boundary_weights, network, stranded

LEAST_GAIN = 1e-13  # Chosen: a ratio that is higher by less than this share may be rounding.


class Balances(NamedTuple):
    """The balance of each part of a graph, on the host."""

    component: Ints  # Each vertex's strong component.
    beta: Floats  # Each component's β.

    @classmethod
    def uniform(cls, n: int, beta: float) -> Balances:
        """All n vertices as one component, with this β."""
        return cls(np.zeros(n, np.int32), np.array([beta], np.float64))


@dataclass(frozen=True, repr=False, eq=False)
class Balance:
    """The balance of a digraph, and of each of its strong components.

    Attributes
    ----------
    beta : float
        The largest ratio between the two directions of a cut.
    witness : ndarray of bool
        A set that attains it. Where β is infinite, arcs leave that set and none enter.
    component_beta : ndarray of float64
        The β of each strong component, taken alone. That of a single vertex is 1.
    components : ndarray of int64
        The number of each vertex's strong component, the largest first.

    Examples
    --------
    >>> import gpusparse as gs
    >>> g = gs.Graph.from_edges([0, 1, 2], [1, 2, 0], [1, 2, 6])
    >>> float(gs.cut_balance(g, gs.balance(g).witness))
    6.0
    """

    beta: float
    witness: Mask
    component_beta: Floats
    components: Longs

    def __repr__(self) -> str:
        size = np.count_nonzero(self.witness)
        text = (
            f"Balance: β = {self.beta:.10g}, attained by a set of {size:,} of {len(self.witness):,} vertices"
        )
        if len(self.component_beta) > 1:
            text += (
                f"\n  {len(self.component_beta):,} strong components; the largest has "
                f"{np.count_nonzero(self.components == 0):,} vertices and β = {self.component_beta[0]:.10g}"
            )
        return text


def _newton(inner: Edges, component: Ints, count: int) -> tuple[Floats, Flags]:
    """The β of all strong components at once, and a set that attains it in each.

    Each step finds the set that maximises in(T) − β·out(T), and takes its ratio as the next β.
    """
    weight = inner.weights()
    out, into = inner.totals()
    with np.errstate(over="ignore"):
        ratio = np.divide(np.maximum(out, into), np.minimum(out, into), out=np.ones(len(out)), where=out > 0)
    worst = best_in_each(ratio, component)
    beta = ratio[worst]
    witness = np.zeros(len(out), bool)
    witness[worst] = True
    witness ^= (into > out)[worst][component]
    supply = add_inflow(inner, weight, np.zeros((len(out), 2)))
    if not supply.any():  # Eulerian.
        return beta, witness
    lists = inner.incidence()
    none = np.zeros(inner.m)
    while True:
        progress.report("Finding the balance")
        with np.errstate(over="ignore"):
            capacity = np.minimum(np.repeat(beta[component] - 1, np.diff(inner.indptr)) * weight, MAX_TOTAL)
            side = stranded(inner, network(lists, capacity, none), supply)
            leaving, entering = boundary_weights(inner, side, component, count)
            found = np.divide(entering, leaving, out=np.ones(count), where=leaving > 0)
        better = found > beta * (1 + LEAST_GAIN)
        if not better.any():
            return beta, witness
        beta = np.where(better, found, beta)
        witness = np.where(better[component], ~side, witness)


def component_balance(edges: Edges) -> Balances:
    """Each vertex's strong component and each component's β; an undirected graph is one, with β = 1."""
    if not edges.directed or not edges.n:
        return Balances.uniform(edges.n, 1.0)
    edges = edges.on_host()
    component, count = strong_components(edges)
    beta, _ = _newton(edges.select(edges.within(component)), component, count)
    return Balances(component, beta)


@on_own_device
def balance(g: Graph) -> Balance:
    """Find the least β with out(S) ≤ β·in(S) for every set S, exactly.

    Parameters
    ----------
    g : Graph
        Its weights must not be negative. An undirected graph has β = 1.

    Returns
    -------
    Balance
        β, a set that attains it, and the β of each strong component.

    Raises
    ------
    InputError
        If a weight is negative.

    References
    ----------
    Cen, Cheng, Panigrahi and Sun, "Sparsification of Directed Graphs via Cut Balance", ICALP 2021,
    arXiv:2006.01975.

    Examples
    --------
    >>> import gpusparse as gs
    >>> g = gs.Graph.from_edges([0, 1, 2], [1, 2, 0], [1, 2, 6])
    >>> gs.balance(g).beta
    6.0
    """
    edges = non_negative_edges(g, "balance").on_host()
    component, count = strong_components(edges)
    beta = 1.0
    betas = np.ones(count)
    witness = np.zeros(g.n, bool)
    tails = edges.tails()
    crossing = tails != edges.indices
    if not g.directed or not crossing.any():
        witness[tails[crossing.argmax()] if crossing.any() else slice(0, min(1, g.n - 1))] = True
    else:
        inside = edges.within(component)
        betas, side = _newton(edges.select(inside), component, count)
        one_way = crossing & ~inside
        if one_way.any():  # No arc enters the last component that one leaves.
            beta = np.inf
            witness = component == component[tails[one_way]].max()
        else:
            worst = np.where(np.bincount(component) > 1, betas, 0).argmax()
            beta = float(betas[worst])
            witness = side & (component == worst)
    by_size = np.argsort(-np.bincount(component, minlength=count), kind="stable")
    return Balance(beta, witness, betas[by_size], np.argsort(by_size)[component])
