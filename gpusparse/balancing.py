"""Exact cut balance: the largest ratio β between the two directions of a cut."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from . import progress
from .backend import Array
from .components import strong_components
from .edgelist import Csr
from .evaluation import cut_values
from .flows.circulation import add_inflow, best_in_each, boundary_weights, stranded
from .graph import Graph, require_non_negative
from .incidence import incidence
from .structure import select, vertex_weights, within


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


def _newton(inner: Csr, component: Array, count: int) -> tuple[Array, Array]:
    """The β of all strong components at once, and a set that attains it in each.

    Each step finds the set that maximises in(T) − β·out(T), and takes its ratio as the next β.
    """
    inner = inner._replace(weight=inner.weights())
    out, into = vertex_weights(inner)
    with np.errstate(over="ignore"):
        ratio = np.divide(np.maximum(out, into), np.minimum(out, into), out=np.ones(len(out)), where=out > 0)
    worst = best_in_each(ratio, component)
    beta, witness = ratio[worst], np.zeros(len(out), bool)
    witness[worst] = True
    witness ^= (into > out)[worst][component]
    supply = np.zeros((len(out), 2))
    add_inflow(inner.indptr, inner.indices, inner.weight, supply)
    if not supply.any():  # Eulerian.
        return beta, witness
    lists, none = incidence(inner), np.zeros(len(inner.weight))
    while True:
        progress.report("Finding the balance")
        with np.errstate(over="ignore"):
            capacity = np.minimum(np.repeat(beta[component] - 1, np.diff(inner.indptr)) * inner.weight, 1e307)
            side = stranded(inner, lists, supply, capacity, none)
            leaving, entering = boundary_weights(*inner[:3], side, component, count)
            found = np.divide(entering, leaving, out=np.ones(count), where=leaving > 0)
        better = found > beta * (1 + 1e-13)
        if not better.any():
            return beta, witness
        beta, witness = np.where(better, found, beta), np.where(better[component], ~side, witness)


def component_balance(g: Graph) -> tuple[Array, Array]:
    """Each vertex's strong component and each component's β; an undirected graph is one, with β = 1."""
    if not g.directed or not g.n:
        return np.zeros(g.n, np.int32), np.ones(1)
    component, count = strong_components(g._csr)
    return component, _newton(select(g._csr, within(g._csr, component)), component, count)[0]


def balance(g: Graph) -> Balance:
    """The least β with out(S) ≤ β·in(S) for every set S, and the β of each strong component.

    >>> balance(Graph.from_edges([0, 1, 2], [1, 2, 0], [1, 2, 6])).beta
    6.0
    """
    csr = require_non_negative(g, "balance")._csr
    component, count = strong_components(csr, g.directed)
    beta, betas, witness = 1.0, np.ones(count), np.zeros(g.n, bool)
    tails = csr.tails()
    crossing = tails != csr.indices
    if not g.directed or not crossing.any():
        witness[tails[crossing.argmax()] if crossing.any() else slice(0, min(1, g.n - 1))] = True
    else:
        inside = within(csr, component)
        betas, side = _newton(select(csr, inside), component, count)
        one_way = crossing & ~inside
        if one_way.any():  # No arc enters the last component that one leaves.
            beta, witness = np.inf, component == component[tails[one_way]].max()
        else:
            worst = np.where(np.bincount(component) > 1, betas, 0).argmax()
            beta, witness = float(betas[worst]), side & (component == worst)
    by_size = np.argsort(-np.bincount(component, minlength=count), kind="stable")
    return Balance(beta, witness, betas[by_size], np.argsort(by_size)[component])


def cut_balance(g: Graph, cuts: Any) -> Any:
    """The larger of out(S)/in(S) and its inverse, for each cut: infinite if one-way, 1 if empty."""
    require_non_negative(g, "cut_balance")
    out, into = cut_values(g, cuts, "out"), cut_values(g, cuts, "in")
    high, low = np.maximum(out, into), np.minimum(out, into)
    with np.errstate(divide="ignore", over="ignore"):
        return (high + (high == 0)) / (low + (high == 0))
