"""Algorithms 3 and 5: which edges are sampled, and how often, for an error of ε with probability 1 − δ.

Weight classes are taken from the heaviest down. Lighter edges never hurt a component's expansion or its
largest weight, so they are sampled with the first component that holds both their ends. What a class
leaves over is stored: at once by "sparse-cut", and after further rounds by "expander".
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Count, Flags, Floats, Ints, Longs, Real
from ..backend import Array
from ..connectivity.expanders import Search, below_conductance, certificates, clusters
from ..connectivity.sweeps import Piece, Sweep
from ..core.edges import Edges
from ..core.formulas import formula
from ..spectral.gaps import Chance, Gap, symmetrise
from .layers import Layer
from .tables import PART_BYTES, Prices, row_bytes

PHI = 0.05  # The conductance of the expanders.
CHECK_EVERY = 4  # Classes, between two looks at whether any later one can have a layer.
SPECTRAL_SHARE = 0.02  # Of δ, for the chance that a Lanczos certificate is wrong.


def samples_factor(epsilon: float, delta: float, beta: Array, directed: bool) -> Array:
    """K such that α = K·wmax/h samples a vertex give a variance of at most δ·ε²·cut², by Chebyshev enough."""
    with np.errstate(over="ignore", divide="ignore"):
        return np.minimum(
            (1 + beta * directed) / np.float64((1 - SPECTRAL_SHARE) * delta * epsilon**2), 1e100
        )


@formula
def _break_even(factor: Floats, fixed: int, slope: int, edge_bytes: int) -> Floats:
    return (fixed + np.sqrt(fixed * fixed + slope * factor)) / edge_bytes


@formula
def _sparse_or_cheap(
    cut: Floats,
    size: Longs,
    volume: Floats,
    least: Real,
    factors: Real,
    gap: float,
    lightest: Real,
    edge_bytes: int,
    sample_bytes: int,
) -> tuple[Flags, Count]:
    """λ-sparse cuts, and bottlenecks that cost less to store than the samples that they call for."""
    samples = 2 * factors / np.maximum(gap * lightest, 1e-30)
    cheap = 4 * cut * edge_bytes < sample_bytes * samples
    sparse = (4 * cut <= least * size) | (cheap & (cut < 0.2 * volume))
    return sparse, np.count_nonzero(sparse)


class Demand(NamedTuple):
    """What the proof asks of each vertex, and what meeting it costs."""

    factor: Floats  # Its `samples_factor`.
    least: (
        Floats  # The paper's λ: the degree d at which d·edge/2 stored bytes cost what 2K/d samples a side do.
    )
    prices: Prices
    sides: int
    method: str

    @classmethod
    def of(cls, edges: Edges, factor: Floats, method: str) -> "Demand":
        prices, sides = Prices.of(edges.n, edges.weight is not None), 1 + edges.directed
        fixed = prices.vertex + sides * (prices.row + prices.vertex)
        least = _break_even(edges.ops, factor, fixed, 4 * sides * prices.edge * prices.vertex, prices.edge)
        return cls(factor, least, prices, sides, method)

    def search(self) -> Search:
        if self.method == "expander":
            return Search(below_conductance(PHI), PHI, self.least)
        return Search(self._is_sparse, 0.0, self.least)

    def _is_sparse(self, piece: Piece, sweep: Sweep, gap: Gap) -> tuple[Flags, Count]:
        ops = piece.graph.ops
        least = ops.take(self.least, piece.vertices[:1])[0]  # A piece lies inside one strong component.
        needs = ops.total(ops.take(self.factor, piece.vertices)), gap.estimate, piece.degree.min()
        prices = self.prices.edge, self.sides * self.prices.vertex
        return _sparse_or_cheap(ops, sweep.cut, sweep.size, sweep.volume, least, *needs, *prices)


@formula
def _samples(rate: Floats, heaviest: Floats | float, degree: Floats) -> Floats:
    return np.where(degree > 0, np.clip(np.ceil(rate * heaviest), 2, 2.0**40), 0.0)


@formula
def _dear_rows(samples: Floats, degree: Floats, vertex_bytes: int, edge_bytes: int) -> tuple[Flags, Count]:
    dear = row_bytes(samples, vertex_bytes) > degree * edge_bytes
    return dear, np.count_nonzero(dear)


@formula
def _savings(samples: Floats, degree: Floats, vertex_bytes: int, edge_bytes: int, sides: int) -> Floats:
    return degree * edge_bytes / 2 - row_bytes(samples, vertex_bytes) - vertex_bytes / sides


@formula
def _rows_of_dear_parts(part: Ints, degree: Floats, *, saving: Floats) -> tuple[Flags, Count]:
    dear = (saving[part] <= PART_BYTES) & (degree > 0)
    return dear, np.count_nonzero(dear)


def _worthwhile(layer: Layer, rate: Floats, prices: Prices, keep: Flags) -> tuple[Layer, Floats]:
    """The layer and its samples, without the rows and parts that are cheaper stored. `keep` marks its edges,
    and loses those too.

    Storing edges of a certified part only lowers the variance, so the certificate stands.
    """
    ops, rate = layer.edges.ops, layer.for_rows(rate, rate)
    samples = _samples(ops, rate, layer.heaviest(), layer.degree)
    for whole_parts in (False, True):
        if whole_parts:
            savings = _savings(ops, samples, layer.degree, prices.vertex, prices.edge, layer.sides)
            dear, count = _rows_of_dear_parts(
                ops, layer.row_part, layer.degree, saving=layer.by_part(savings)
            )
        else:
            dear, count = _dear_rows(ops, samples, layer.degree, prices.vertex, prices.edge)
        if int(count):
            kept = layer.avoiding(dear)
            ops.narrow(keep, keep, kept)
            layer = layer.select(kept)
            samples = _samples(ops, rate, layer.heaviest(), layer.degree)
    return layer, samples


@formula
def _write_cluster(
    vertex: Longs, number: np.int32, expansion: float, *, factor: Floats, part: Ints, rate: Floats
) -> None:
    part[vertex] = number
    rate[vertex] = factor[vertex] / expansion


def _best_layer(
    left: Edges, top: float, heavy: Flags | None, demand: Demand, chances: Iterator[Chance]
) -> tuple[Layer, Floats, Flags]:
    """The layer, its samples and its edges, given the `top` weight. If only a few `heavy` vertices can be in
    it, they are taken alone."""
    ops, xp = left.ops, left.xp
    core, names, taken = left, None, None
    if heavy is not None:
        names, taken = xp.flatnonzero(heavy), left.within(heavy.astype(np.int32) - 1)
        core = left.renumbered(taken, heavy)
        demand = demand._replace(factor=ops.take(demand.factor, names), least=ops.take(demand.least, names))
    part, parts, rate = xp.full(core.n, -1, np.int32), 0, xp.zeros(core.n)
    for cluster in clusters(symmetrise(core, top), demand.search(), chances):
        if cluster.expansion > 0:
            tables = {"factor": demand.factor, "part": part, "rate": rate}
            _write_cluster(ops, cluster.vertices, np.int32(parts), cluster.expansion * top, **tables)
            parts += 1
    inside = core.within(part)
    layer = Layer.of(core.select(inside), part, parts, names, left.n)
    layer, samples = _worthwhile(layer, rate, demand.prices, inside)
    if taken is None:
        return layer, samples, inside
    ops.narrow(taken, taken, inside)
    return layer, samples, taken


@formula
def _reaching(degree: Floats, least: Floats, unit: Real) -> tuple[Flags, Count]:
    reaches = degree >= least * unit
    return reaches, np.count_nonzero(reaches)


@formula
def _count_open(done: Flags, weight: Floats | float, floor: float) -> Count:
    return np.count_nonzero(~done & (weight > floor))


@formula
def _lighter(done: Flags, weight: Floats, floor: float) -> Flags:
    return ~done & (weight <= floor)


def _heavy_vertices(left: Edges, least: Floats) -> tuple[Flags, int, float]:
    """The vertices that can be in a layer of the heaviest edges, their number, and the top weight."""
    top = 1.0 if left.weight is None else left.weight.max()
    heavy, count = _reaching(left.ops, left.degrees(), least, top)
    host_count, host_top = left.ops.download_all(count, top)
    return heavy, int(host_count), float(host_top)


def _is_too_sparse(left: Edges, least: Floats) -> bool:
    """Whether no class of these edges can have a layer. With unit weights, the only class shows that."""
    return left.weight is not None and _heavy_vertices(left.reweighted(None), least)[1] <= 2


def proven_layers(
    edges: Edges, open_edges: Flags, factor: Floats, delta: float, method: str, seed: int
) -> Iterator[tuple[Layer, Floats]]:
    """Each layer to sample, with the samples for its rows. Its edges are struck from `open_edges`.

    `factor` is each vertex's `samples_factor`.
    """
    ops, demand = edges.ops, Demand.of(edges, factor, method)
    chances = certificates(seed, SPECTRAL_SHARE * delta)
    left, waiting, floor = edges.select(open_edges), open_edges.copy(), 0.0
    for turn in itertools.count():
        if not left.m or (turn % CHECK_EVERY == 0 and _is_too_sparse(left, demand.least)):
            return
        heavy, count, top = _heavy_vertices(left, demand.least)
        floor = floor or top / 2
        done, goes_on = ops.xp.zeros(left.m, bool), False
        if count > 2:
            layer, samples, done = _best_layer(
                left, top, heavy if 2 * count < left.n else None, demand, chances
            )
            if layer.edges.m:
                ops.narrow(open_edges, waiting, ~done)
                yield layer, samples
                goes_on = method == "expander" and int(_count_open(ops, done, left.weight_or_one, floor)) > 0
            del layer
        if goes_on:
            staying = ~done
        elif left.weight is None:
            return
        else:  # The rest of this class stays open, to be stored.
            staying, floor = _lighter(ops, done, left.weight, floor), 0.0
        ops.narrow(waiting, waiting, staying)
        left = left.select(staying)
