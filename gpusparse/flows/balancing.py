"""Exact cut balance: the largest ratio β between the two directions of a cut."""

from dataclasses import dataclass

import numpy as np

from .. import progress
from ..backend import Array
from ..connectivity.components import strong_components
from ..core.edges import Edges
from ..core.graph import Graph, non_negative_edges
from ..core.summary import at_home
from .circulation import add_inflow, best_in_each, boundary_weights, network, stranded


@dataclass(frozen=True, repr=False, eq=False)
class Balance:
    """`witness` is a set S with out(S) = `beta`·in(S); where β is infinite, arcs leave it and none enter.

    `components` numbers each vertex's strongly connected component, the largest first, and
    `component_beta` holds the β of each, taken alone. That of a single vertex is 1.
    """

    beta: float
    witness: Array
    component_beta: Array
    components: Array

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


def _newton(inner: Edges, component: Array, count: int) -> tuple[Array, Array]:
    """The β of all strong components at once, and a set that attains it in each.

    Each step finds the set that maximises in(T) − β·out(T), and takes its ratio as the next β.
    """
    weight, (out, into) = inner.weights(), inner.totals()
    with np.errstate(over="ignore"):
        ratio = np.divide(np.maximum(out, into), np.minimum(out, into), out=np.ones(len(out)), where=out > 0)
    worst = best_in_each(ratio, component)
    beta, witness = ratio[worst], np.zeros(len(out), bool)
    witness[worst] = True
    witness ^= (into > out)[worst][component]
    supply = add_inflow(inner, weight, np.zeros((len(out), 2)))
    if not supply.any():  # Eulerian.
        return beta, witness
    lists, none = inner.incidence(), np.zeros(inner.m)
    while True:
        progress.report("Finding the balance")
        with np.errstate(over="ignore"):
            capacity = np.minimum(np.repeat(beta[component] - 1, np.diff(inner.indptr)) * weight, 1e307)
            side = stranded(inner, network(lists, capacity, none), supply)
            leaving, entering = boundary_weights(inner, side, component, count)
            found = np.divide(entering, leaving, out=np.ones(count), where=leaving > 0)
        better = found > beta * (1 + 1e-13)
        if not better.any():
            return beta, witness
        beta, witness = np.where(better, found, beta), np.where(better[component], ~side, witness)


def component_balance(edges: Edges) -> tuple[Array, Array]:
    """Each vertex's strong component and each component's β; an undirected graph is one, with β = 1."""
    if not edges.directed or not edges.n:
        return np.zeros(edges.n, np.int32), np.ones(1)
    edges = edges.on_host()
    component, count = strong_components(edges)
    return component, _newton(edges.select(edges.within(component)), component, count)[0]


@at_home
def balance(g: Graph) -> Balance:
    """The least β with out(S) ≤ β·in(S) for every set S, and the β of each strong component.

    >>> balance(Graph.from_edges([0, 1, 2], [1, 2, 0], [1, 2, 6])).beta
    6.0
    """
    edges = non_negative_edges(g, "balance").on_host()
    component, count = strong_components(edges)
    beta, betas, witness = 1.0, np.ones(count), np.zeros(g.n, bool)
    tails = edges.tails()
    crossing = tails != edges.indices
    if not g.directed or not crossing.any():
        witness[tails[crossing.argmax()] if crossing.any() else slice(0, min(1, g.n - 1))] = True
    else:
        inside = edges.within(component)
        betas, side = _newton(edges.select(inside), component, count)
        one_way = crossing & ~inside
        if one_way.any():  # No arc enters the last component that one leaves.
            beta, witness = np.inf, component == component[tails[one_way]].max()
        else:
            worst = np.where(np.bincount(component) > 1, betas, 0).argmax()
            beta, witness = float(betas[worst]), side & (component == worst)
    by_size = np.argsort(-np.bincount(component, minlength=count), kind="stable")
    return Balance(beta, witness, betas[by_size], np.argsort(by_size)[component])
