"""Algorithms 3 and 5: which edges are sampled, and how often, for an error of ε with probability 1 − δ.

Weight classes are taken from the heaviest down. Lighter edges never hurt a component's expansion or its
largest weight, so they are sampled with the first component that holds both their ends. What a class
leaves over is stored: at once by "sparse-cut", and after further rounds by "expander".
"""

from collections.abc import Iterator

import numpy as np

from ..backend import Array
from ..edgelist import Csr
from ..expanders import Rule, Sweep, below_conductance, certificates, clusters
from ..spectral import Gap, symmetrise
from ..structure import induced, narrow, select, vertex_weights, within
from .tables import PART_BYTES, Layer, Prices, vertex_type

PHI = 0.05  # The conductance of the expanders.
SPECTRAL_SHARE = 0.02  # Of δ, for the chance that a Lanczos certificate is wrong.


def samples_factor(epsilon: float, delta: float, beta: Array, directed: bool) -> Array:
    """K such that α = K·wmax/h samples a vertex give a variance of at most δ·ε²·cut², by Chebyshev enough."""
    with np.errstate(over="ignore", divide="ignore"):
        return np.minimum(
            (1 + beta * directed) / np.float64((1 - SPECTRAL_SHARE) * delta * epsilon**2), 1e100
        )


def _break_even(factor: Array, prices: Prices, sides: int) -> Array:
    """The paper's λ: the degree d at which storing, d·edge/2 bytes, costs what α = 2K/d samples a side do."""
    fixed = prices.vertex + sides * (prices.row + prices.vertex)
    return (fixed + np.sqrt(fixed**2 + 4 * sides * prices.edge * prices.vertex * factor)) / prices.edge


def _sparse_cut_rule(least: Array, factor: Array, prices: Prices, sides: int) -> Rule:
    def is_sparse(sweep: Sweep, gap: Gap, vertices: Array, degree: Array) -> Array:
        """λ-sparse cuts, and bottlenecks that cost less to store than the samples that they call for."""
        sample_bytes = (
            sides * prices.vertex * factor[vertices].sum() * 2 / max(gap.estimate * degree.min(), 1e-30)
        )
        bottleneck = (sweep.cut < 0.2 * sweep.volume) & (4 * sweep.cut * prices.edge < sample_bytes)
        return bottleneck | (4 * sweep.cut <= least[vertices[0]] * sweep.size)

    return is_sparse


def _worthwhile(layer: Layer, rate: Array, prices: Prices) -> tuple[Layer, Array, Array]:
    """Without the rows and parts that are cheaper stored: the layer, its samples, and which edges it keeps.

    Storing edges of a certified part only lowers the variance, so the certificate stands.
    """

    def samples(layer: Layer) -> Array:
        degree, _, heaviest = layer.statistics
        return np.where(degree > 0, np.clip(np.ceil(rate[:, None] * heaviest), 2, 2**40), 0)

    keep = np.ones(len(layer.csr.indices), bool)
    for whole_parts in (False, True):
        degree, cost = layer.statistics[0], prices.rows(samples(layer))
        dear = cost > degree * prices.edge
        if whole_parts:
            members = np.bincount(layer.part + 1)[1:]
            loss = layer.by_part(cost - degree * prices.edge / 2) + members * prices.vertex + PART_BYTES >= 0
            dear = np.append(loss, False)[layer.part][:, None] & (degree > 0)
        if dear.any():
            kept = ~layer.at_either_end(dear)
            narrow(keep, kept)
            layer = Layer(select(layer.csr, kept), layer.part, layer.directed, layer.names)
    return layer, samples(layer), keep


def proven_layers(
    csr: Csr, open_edges: Array, directed: bool, factor: Array, delta: float, method: str, seed: int
) -> Iterator[tuple[Layer, Array]]:
    """Each layer to sample, with the samples for its rows. Its edges are struck from `open_edges`.

    `factor` is each vertex's `samples_factor`.
    """
    sides, n = 1 + directed, len(csr.indptr) - 1
    prices = Prices.of(n, csr.weight is not None)
    least, chances = _break_even(factor, prices, sides), certificates(seed, SPECTRAL_SHARE * delta)

    def best_layer(left: Csr, heavy: Array, top: float) -> tuple[Layer, Array, Array]:
        """The layer, its samples and its edges. Only `heavy` vertices can be in it: a few are taken alone."""
        few = 2 * np.count_nonzero(heavy) < n
        names: Array = np.flatnonzero(heavy | (not few)).astype(vertex_type(n))
        core, taken = induced(left, heavy) if few else (left, np.ones(len(left.indices), bool))
        limit, own = least[names], factor[names]
        rule = below_conductance(PHI) if method == "expander" else _sparse_cut_rule(limit, own, prices, sides)
        found = clusters(symmetrise(core, top), rule, PHI * (method == "expander"), limit, chances)
        part, rate = np.full(len(names), -1, np.int32), np.zeros(len(names))
        for number, cluster in enumerate(found):
            if cluster.expansion > 0:
                part[cluster.vertices] = number
                rate[cluster.vertices] = own[cluster.vertices] / (cluster.expansion * top)
        inside = within(core, part)
        layer, samples, kept = _worthwhile(Layer(select(core, inside), part, directed, names), rate, prices)
        narrow(inside, kept)
        narrow(taken, inside)
        return layer, samples, taken

    left, waiting, floor = select(csr, open_edges), open_edges.copy(), 0.0
    while np.count_nonzero((degree := np.add(*vertex_weights(left._replace(weight=None)))) >= least) > 2:
        top = 1.0 if left.weight is None else float(left.weight.max())
        floor = floor or top / 2
        done = np.zeros(len(left.indices), bool)
        heavy = (degree if left.weight is None else np.add(*vertex_weights(left))) >= least * top
        if np.count_nonzero(heavy) > 2:
            layer, samples, done = best_layer(left, heavy, top)
            if done.any():
                open_edges[waiting] = ~done
                yield layer, samples
            del layer
        if method != "expander" or not done.any() or left.weights()[~done].max(initial=0) <= floor:
            # The rest of this class stays open, to be stored.
            if left.weight is None:
                return
            done |= left.weight > floor
            floor = 0.0
        narrow(waiting, ~done)
        left = select(left, ~done)
