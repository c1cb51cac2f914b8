"""Algorithms 3 and 5: which edges are sampled, and how often, for an error of ε with probability 1 − δ.

Weight classes are taken from the heaviest down. Lighter edges never hurt a component's expansion or its
largest weight, so they are sampled with the first component that holds both their ends. What a class
leaves over is stored: at once by "sparse-cut", and after further rounds by "expander".
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..backend import Array
from ..connectivity.expanders import Rule, Search, Sweep, below_conductance, certificates, clusters
from ..core.edges import Edges, narrow
from ..spectral.exact import total
from ..spectral.gaps import Chance, Gap, symmetrise
from .tables import PART_BYTES, Layer, Prices, vertex_type

PHI = 0.05  # The conductance of the expanders.
SPECTRAL_SHARE = 0.02  # Of δ, for the chance that a Lanczos certificate is wrong.


def samples_factor(epsilon: float, delta: float, beta: Array, directed: bool) -> Array:
    """K such that α = K·wmax/h samples a vertex give a variance of at most δ·ε²·cut², by Chebyshev enough."""
    with np.errstate(over="ignore", divide="ignore"):
        return np.minimum(
            (1 + beta * directed) / np.float64((1 - SPECTRAL_SHARE) * delta * epsilon**2), 1e100
        )


class Demand(NamedTuple):
    """What the proof asks of each vertex, and what meeting it costs."""

    factor: Any  # Its `samples_factor`.
    prices: Prices
    sides: int
    method: str

    def break_even(self) -> Any:
        """The paper's λ: the degree d at which d·edge/2 stored bytes cost what α = 2K/d samples a side do."""
        prices, sides = self.prices, self.sides
        fixed = prices.vertex + sides * (prices.row + prices.vertex)
        return (
            fixed + np.sqrt(fixed**2 + 4 * sides * prices.edge * prices.vertex * self.factor)
        ) / prices.edge

    def search(self) -> Search:
        least = self.break_even()
        if self.method == "expander":
            return Search(below_conductance(PHI), PHI, least)
        return Search(self._sparse_cuts(least), 0.0, least)

    def _sparse_cuts(self, least: Any) -> Rule:
        def is_sparse(sweep: Sweep, gap: Gap, vertices: Any, degree: Any) -> Any:
            """λ-sparse cuts, and bottlenecks that cost less to store than the samples that they call for."""
            samples = 2 * total(self.factor[vertices]) / max(gap.estimate * float(degree.min()), 1e-30)
            cheap = 4 * sweep.cut * self.prices.edge < self.sides * self.prices.vertex * samples
            sparse = 4 * sweep.cut <= float(least[vertices[0]]) * sweep.size
            return sparse | (cheap & (sweep.cut < 0.2 * sweep.volume))

        return is_sparse


def _worthwhile(layer: Layer, rate: Any, prices: Prices) -> tuple[Layer, Any, Any]:
    """Without the rows and parts that are cheaper stored: the layer, its samples, and which edges it keeps.

    Storing edges of a certified part only lowers the variance, so the certificate stands.
    """
    xp = layer.xp

    def samples(layer: Layer) -> Any:
        return xp.where(layer.degree > 0, xp.clip(xp.ceil(rate[:, None] * layer.heaviest), 2, 2.0**40), 0.0)

    keep = xp.ones(layer.edges.m, bool)
    for whole_parts in (False, True):
        cost = prices.rows(samples(layer))
        dear = cost > layer.degree * prices.edge
        if whole_parts:
            saving = layer.degree * prices.edge / 2 - cost - prices.vertex / cost.shape[1]
            dear = (layer.by_part(saving) <= PART_BYTES)[layer.part % (layer.parts + 1)][:, None] & (
                layer.degree > 0
            )
        if dear.any():
            kept = ~layer.at_either_end(dear)
            narrow(keep, kept)
            layer = layer.select(kept)
    return layer, samples(layer), keep


def _best_layer(left: Edges, heavy: Any, demand: Demand, chances: Iterator[Chance]) -> tuple[Layer, Any, Any]:
    """The layer, its samples and its edges. Only `heavy` vertices can be in it: a few are taken alone."""
    xp, top, few = left.xp, left.heaviest(), 2 * int(heavy.sum()) < left.n
    names = xp.flatnonzero(heavy | (not few))
    taken = left.within(heavy.astype(np.int32) - 1) if few else xp.ones(left.m, bool)
    core, demand = (
        left.renumbered(taken, heavy) if few else left,
        demand._replace(factor=demand.factor[names]),
    )
    part, rate = xp.full(core.n, -1, np.int32), xp.zeros(core.n)
    for number, cluster in enumerate(clusters(symmetrise(core, top), demand.search(), chances)):
        if cluster.expansion > 0:
            part[cluster.vertices] = number
            rate[cluster.vertices] = demand.factor[cluster.vertices] / (cluster.expansion * top)
    inside = core.within(part)
    layer = Layer(core.select(inside), part, names.astype(vertex_type(left.n)))
    layer, samples, kept = _worthwhile(layer, rate, demand.prices)
    narrow(inside, kept)
    narrow(taken, inside)
    return layer, samples, taken


def proven_layers(
    edges: Edges, open_edges: Any, factor: Any, delta: float, method: str, seed: int
) -> Iterator[tuple[Layer, Any]]:
    """Each layer to sample, with the samples for its rows. Its edges are struck from `open_edges`.

    `factor` is each vertex's `samples_factor`.
    """
    demand = Demand(factor, Prices.of(edges.n, edges.weight is not None), 1 + edges.directed, method)
    least, chances = demand.break_even(), certificates(seed, SPECTRAL_SHARE * delta)
    left, waiting, floor = edges.select(open_edges), open_edges.copy(), 0.0
    while int(((degree := left.reweighted(None).degrees()) >= least).sum()) > 2:
        top, done = left.heaviest(), edges.xp.zeros(left.m, bool)
        floor = floor or top / 2
        heavy = (degree if left.weight is None else left.degrees()) >= least * top
        if int(heavy.sum()) > 2:
            layer, samples, done = _best_layer(left, heavy, demand, chances)
            if done.any():
                open_edges[waiting] = ~done
                yield layer, samples
            del layer
        if method != "expander" or not done.any() or not (~done & (left.weights() > floor)).any():
            # The rest of this class stays open, to be stored.
            if left.weight is None:
                return
            done |= left.weight > floor
            floor = 0.0
        narrow(waiting, ~done)
        left = left.select(~done)
