"""Exact cut balance: the largest ratio β between the two directions of a cut.

Newton's method raises β until a flow shows that no set has in(T) − β·out(T) above what rounding has left
over. That settles every cut with an edge far heavier than this remainder. The other cuts cross no such edge,
so those edges are contracted, and the method goes on with the lighter graph that is left.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .. import backend as backends, progress
from ..arrays import Flags, Floats, Ints, Longs, Mask
from ..connectivity.components import strong_components, weak_components
from ..core.base import on_own_device
from ..core.edges import Edges
from ..core.graph import Graph
from ..core.signs import non_negative_edges
from .circulation import SupplyRouting, best_in_each, boundary_weights

MIN_GAIN = 1e-13  # A ratio that is higher by less than this share may be rounding.
BETA_MARGIN = 1e-9  # β may be too low by a few times `MIN_GAIN`, and this is far more.
# At this share of the heaviest weight, `MIN_GAIN` of an edge is still far above the rounding of a pair of
# floats.
MIN_SETTLED_WEIGHT = 1e-12

# Flows scale the heaviest weight to 2 to this power. Then no sum overflows, and a weight that underflows is
# negligible even when it is multiplied by the largest float.
HEAVIEST_EXPONENT = 500


class Balances(NamedTuple):
    """The balance of each part of a graph, on the host."""

    component: Ints  # Each vertex has the number of its strong component.
    beta: Floats  # Each component has its β.

    @classmethod
    def uniform(cls, n: int, beta: float) -> Balances:
        """Return all n vertices as one component, with this β."""
        return cls(np.zeros(n, np.int32), np.array([beta], np.float64))


@dataclass(frozen=True, repr=False, eq=False)
class Balance:
    """The balance of a digraph, and of each of its strong components.

    Attributes
    ----------
    beta : float
        The largest ratio between the two directions of a cut. It is infinite if a cut is one-way, or if
        the ratio is beyond the largest float, 1.8e308.
    witness : ndarray of bool
        A set that attains it: that ratio is the weight that leaves it over the weight that enters.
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
        if np.isinf(self.component_beta).any():
            text += "\n  In a strong component the ratio is finite, but too large for a float."
        if len(self.component_beta) > 1:
            text += (
                f"\n  {len(self.component_beta):,} strong components; the largest has "
                f"{np.count_nonzero(self.components == 0):,} vertices and β = {self.component_beta[0]:.10g}"
            )
        return text


class WorstSets(NamedTuple):
    """The most unbalanced set that is known in each strong component."""

    beta: Floats  # Each component has the weight that leaves its set over the weight that enters.
    side: Flags  # This is the union of the sets.

    def improved_by(self, other: WorstSets, component: Ints) -> WorstSets:
        is_worse = other.beta > self.beta
        return WorstSets(
            np.maximum(self.beta, other.beta), np.where(is_worse[component], other.side, self.side)
        )


def _ratios(heavier: Floats, lighter: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return np.divide(heavier, lighter, out=np.ones(len(lighter)), where=lighter > 0)


def _worst_vertices(inner: Edges, component: Ints) -> WorstSets:
    """Return a first candidate set for each component, from its most unbalanced vertex.

    The set is that vertex alone, or all the others if more weight enters the vertex than leaves it.
    """
    out, into = inner.totals()
    ratio = _ratios(np.maximum(out, into), np.minimum(out, into))
    worst = best_in_each(ratio, component)
    side = np.zeros(inner.n, bool)
    side[worst] = True
    return WorstSets(ratio[worst], side ^ (into > out)[worst][component])


def _newton(inner: Edges, component: Ints, known: WorstSets) -> tuple[WorstSets, Flags]:
    """Improve the sets of all components at once, and mark the edges whose cuts are then settled.

    Each step finds the set that maximises in(T) − β·out(T), and takes its ratio as the next β. The β that is
    tried is a little higher, or the known set would tie with it, and its rounding would hide lighter ones.
    """
    _, exponent = math.frexp(inner.heaviest())
    weight = np.ldexp(inner.weights(), HEAVIEST_EXPONENT - exponent)
    unlimited = 2 * weight.sum()  # This is more than all the supply.
    routing = SupplyRouting(inner, weight)
    while True:
        progress.report("Finding the balance")
        with np.errstate(over="ignore", invalid="ignore"):
            factor = known.beta * (1 + MIN_GAIN) - 1
            capacity = np.fmin(np.repeat(factor[component], np.diff(inner.indptr)) * weight, unlimited)
        for left in routing.unrouted(capacity):
            leaving, entering = boundary_weights(inner, left.side, component, len(known.beta))
            found = WorstSets(_ratios(entering, leaving), ~left.side)
            if (found.beta > known.beta).any():
                known = known.improved_by(found, component)
                break
        else:
            heaviest = weight.max()
            return known, weight >= np.clip(left.amount / MIN_GAIN, MIN_SETTLED_WEIGHT * heaviest, heaviest)


def _worst_sets_by_levels(inner: Edges, component: Ints) -> WorstSets:
    """Return the β of each strong component and a set that attains it.

    The arcs are those inside the components.
    """
    known = _worst_vertices(inner, component)
    if not inner.m:
        return known
    known, is_settled = _newton(inner, component, known)
    if is_settled.all():
        return known
    group, count = weak_components(inner.select(is_settled))
    group_component = np.empty(count, component.dtype)
    group_component[group] = component
    beta, side = _worst_sets_by_levels(inner.contracted(group, count), group_component)
    return known.improved_by(WorstSets(beta, side[group]), component)


def _worst_sets(inner: Edges, component: Ints) -> WorstSets:
    """Return each component's worst set. A deep flow is compiled even for NumPy's backend."""
    return backends.unless_deep(
        lambda: _worst_sets_by_levels(inner, component),
        lambda: _worst_sets_by_levels(replace(inner, runs_on="numba"), component),
    )


def component_balance(edges: Edges) -> Balances:
    """Return each vertex's strong component, and each component's β.

    An undirected graph counts as one component, with β = 1.
    """
    if not edges.directed or not edges.n:
        return Balances.uniform(edges.n, 1.0)
    edges = edges.on_host()
    component, _ = strong_components(edges)
    return Balances(component, _worst_sets(edges.select(edges.within(component)), component).beta)


@on_own_device
def balance(g: Graph) -> Balance:
    """Find the least β with out(S) ≤ β·in(S) for every set S.

    It is exact to about twelve digits, however widely the weights are spread.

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
        betas, side = _worst_sets(edges.select(inside), component)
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
