"""The sketch's proven mode, Algorithms 3 and 5: what is sampled, and how often, for an error of ε.

Edges fall into weight classes, a factor of two apart, which are taken from the heaviest down. A class is
split into parts whose expansion h is certified. A vertex of a part then needs K·(its largest weight)/h
samples, where K comes from Chebyshev's inequality.

Lighter edges never hurt a part's expansion or its largest weight, so they are sampled with the first part
that holds both their ends. What a class leaves over is stored: at once by "sparse-cut", and after further
rounds by "expander".
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple, cast

import numpy as np

from ...arrays import Count, Flags, Floats, Ints, Longs, Real
from ...backend import Backend
from ...backend.records import Tables
from ...connectivity.expanders import SplitCriterion, below_conductance, find_clusters
from ...connectivity.pieces import Pieces
from ...connectivity.sweeps import Sweep
from ...core.edges import Edges
from ...core.formulas import formula
from ...spectral.gaps import Gaps, RandomTest, random_tests, symmetrise
from ..recipe import RowMethod
from ..tables import MAX_SAMPLES_PER_VERTEX, MIN_SAMPLES_PER_ROW, PART_BYTES, ByteCosts, row_bytes
from .layers import Layer, Layering, SampledLayer, draw_samples

# These decide which cuts are split.
EXPANDER_CONDUCTANCE = 0.05
# A cut of lower conductance may be stored to save samples, although it is not λ-sparse.
STORABLE_CONDUCTANCE = 0.2
SPARSITY = 1 / 4  # A cut is sparse if it has at most this share of λ for each vertex of its smaller side.

ROUNDS_PER_SPARSITY_CHECK = 4  # The check tells whether any later class can have a layer.
CERTIFICATE_DELTA_SHARE = 0.02  # This share of δ is the chance that a Lanczos certificate is wrong.
MAX_SAMPLES_FACTOR = 1e100  # K is capped here, so that it stays finite. Long before, every edge is stored.


class Requirements(NamedTuple):
    """What the proof asks of each vertex, and what meeting it costs."""

    factor: Floats  # This is its `samples_factor`, K.
    # This is the paper's λ. Below this degree d, edges take less room than 2K/d samples a side.
    least_degree: Floats
    costs: ByteCosts
    sides: int  # A vertex has this many rows: two in a digraph, and else one.
    method: RowMethod

    @classmethod
    def of(cls, edges: Edges, factor: Floats, method: RowMethod) -> "Requirements":
        costs = ByteCosts.for_edges(edges)
        sides = 1 + edges.directed
        fixed = costs.vertex + sides * (costs.row + costs.vertex)
        slope = 4 * sides * costs.edge * costs.vertex
        return cls(
            factor, _break_even_degree(edges.ops, factor, fixed, slope, costs.edge), costs, sides, method
        )

    def among(self, ops: Backend, vertices: Longs) -> "Requirements":
        """Return the requirements of some vertices alone."""
        return self._replace(
            factor=ops.take(self.factor, vertices), least_degree=ops.take(self.least_degree, vertices)
        )

    def search(self) -> SplitCriterion:
        """Return which cuts the decomposition is to remove."""
        if self.method == "expander":
            return SplitCriterion(
                below_conductance(EXPANDER_CONDUCTANCE),
                phi=EXPANDER_CONDUCTANCE,
                least_degree=self.least_degree,
            )
        return SplitCriterion(self._is_sparse, least_degree=self.least_degree)

    def _is_sparse(self, pieces: Pieces, sweep: Sweep, gaps: Gaps) -> Flags:
        ops = pieces.graph.ops
        segments = pieces.segments
        own = self.among(ops, pieces.vertices)
        return _sparse_or_cheap(
            ops,
            sweep.cut,
            sweep.size,
            sweep.volume,
            own.least_degree,  # It is the same throughout a piece, which lies in one component.
            segments.index,
            self.costs.edge,
            self.sides * self.costs.vertex,
            factors=segments.total(own.factor),
            gap=ops.upload(gaps.estimate),
            lightest=segments.minimum(pieces.degree),
        )


class Remainder(NamedTuple):
    """The edges that a round may sample: those of the current weight class, and all lighter ones."""

    edges: Edges
    class_floor: float | None  # The current class ends at this weight. It is None before the class begins.


class Round(NamedTuple):
    """What one round did with its remainder. Both masks have a flag for each edge of that."""

    layer: SampledLayer | None
    sampled: Flags
    carried_over: Flags | None  # The next round gets these edges. It is None if there is no next round.
    class_floor: float | None


def proven_layers(
    edges: Edges,
    may_sample: Flags,
    factor: Floats,
    delta: float,
    method: RowMethod,
    seed: int,
    most_bytes: float,
) -> Layering | None:
    """Choose and draw the layers, from the edges that `may_sample` marks.

    `factor` is each vertex's `samples_factor`. `delta` is the probability of failure, of which the
    certificates take a share. It returns None once the samples and the stored edges exceed `most_bytes`.
    """
    ops = edges.ops
    required = Requirements.of(edges, factor, method)
    tests = random_tests(seed, CERTIFICATE_DELTA_SHARE * delta)
    remainder = Remainder(edges.select(may_sample), None)
    in_remainder = may_sample.copy()
    unsampled = may_sample.copy()
    tables: list[Tables] = []
    unsampled_count = remainder.edges.m  # Of these, all but the remainder are stored.
    for number in itertools.count():
        left = remainder.edges
        stored_bytes = required.costs.edge * (unsampled_count - left.m)
        if stored_bytes + sum(table.nbytes for table in tables) > most_bytes:
            return None
        if not left.m or (
            number % ROUNDS_PER_SPARSITY_CHECK == 0 and _is_too_sparse(left, required.least_degree)
        ):
            break
        layer, sampled, carried_over, class_floor = _take_round(remainder, required, tests)
        if layer is not None:
            ops.scatter_flags(unsampled, in_remainder, ~sampled)
            unsampled_count -= layer.layer.edges.m
            tables.append(draw_samples(*layer, seed, len(tables)))
        del layer
        if carried_over is None:
            break
        ops.scatter_flags(in_remainder, in_remainder, carried_over)
        remainder = Remainder(left.select(carried_over), class_floor)
    return Layering(tables, unsampled)


def _take_round(remainder: Remainder, required: Requirements, tests: Iterator[RandomTest]) -> Round:
    """Find one layer for the heaviest weight class, and decide whether that class gets another round."""
    left = remainder.edges
    ops = left.ops
    heavy, heavy_count, top = _heavy_vertices(left, required.least_degree)
    class_floor = remainder.class_floor or top / 2
    found = None
    sampled = ops.xp.zeros(left.m, bool)
    if heavy_count > 2:
        few_heavy = heavy if 2 * heavy_count < left.n else None
        layer, samples, sampled = _best_layer(left, top, few_heavy, required, tests)
        found = SampledLayer(layer, samples) if layer.edges.m else None
    may_repeat = found is not None and required.method == "expander"
    if may_repeat and int(_count_unsampled_in_class(ops, sampled, left.weight_or_one, class_floor)):
        return Round(found, sampled, ~sampled, class_floor)
    # The rest of this class is stored.
    lighter = None if left.weight is None else _lighter(ops, sampled, left.weight, class_floor)
    return Round(found, sampled, lighter, None)


def samples_factor(epsilon: float, delta: float, beta: Floats, directed: bool) -> Floats:
    """Return the factor K for each β.

    With K·wmax/h samples a vertex, the variance is at most δ·ε²·cut², as Chebyshev's inequality needs.
    """
    with np.errstate(over="ignore", divide="ignore"):
        factor = (1 + beta * directed) / np.float64((1 - CERTIFICATE_DELTA_SHARE) * delta * epsilon**2)
    return np.minimum(factor, MAX_SAMPLES_FACTOR)


@formula
def _break_even_degree(factor: Floats, fixed: int, slope: int, edge_bytes: int) -> Floats:
    """Return the degree at which storing a vertex's edges costs as much as sampling them.

    It is the root d of d·edge_bytes/2 = fixed + slope·factor/(2·d·edge_bytes).
    """
    return cast(Floats, (fixed + np.sqrt(fixed * fixed + slope * factor)) / edge_bytes)


@formula
def _sparse_or_cheap(
    cut: Floats,
    size: Longs,
    volume: Floats,
    least_degree: Floats,
    piece: Ints,
    edge_bytes: int,
    sample_bytes: int,
    *,
    factors: Floats,
    gap: Floats,
    lightest: Floats,
) -> Flags:
    """Return which prefix cuts to split at: the λ-sparse, and bottlenecks that are cheaper stored.

    The first three are the fields of a `Sweep`, and `least_degree` is λ. For each piece, `factors` is the sum
    of its K, `gap` its spectral gap, and `lightest` its least degree; those last two bound its expansion.
    """
    samples = 2 * factors.take(piece) / np.maximum(gap.take(piece) * lightest.take(piece), 1e-30)
    cheap = cut * edge_bytes < SPARSITY * sample_bytes * samples
    return (cut <= SPARSITY * least_degree * size) | (cheap & (cut < STORABLE_CONDUCTANCE * volume))


def _is_too_sparse(left: Edges, least_degree: Floats) -> bool:
    """Tell whether no class of these edges can have a layer. With unit weights, the only class shows that."""
    if left.weight is None:
        return False
    _, count, _ = _heavy_vertices(left.reweighted(None), least_degree)
    return count <= 2


def _heavy_vertices(left: Edges, least_degree: Floats) -> tuple[Flags, int, float]:
    """Return the vertices that can be in a layer of the heaviest edges, their number, and the top weight."""
    top = 1.0 if left.weight is None else left.weight.max()
    heavy, count = _reaches_least_degree(left.ops, left.degrees(), least_degree, top)
    host_count, host_top = left.ops.download_all(count, top)
    return heavy, int(host_count), float(host_top)


@formula
def _reaches_least_degree(degree: Floats, least_degree: Floats, unit: Real) -> tuple[Flags, Count]:
    """Mark and count the vertices that reach their least degree, in units of the top weight."""
    reaches = degree >= least_degree * unit
    return reaches, np.count_nonzero(reaches)


@formula
def _count_unsampled_in_class(sampled: Flags, weight: Floats | float, floor: float) -> Count:
    """Return how many edges of the class above `floor` are not yet sampled."""
    return np.count_nonzero(~sampled & (weight > floor))


@formula
def _lighter(sampled: Flags, weight: Floats, floor: float) -> Flags:
    """Return which edges are not sampled, and lie below the class."""
    return ~sampled & (weight <= floor)


def _best_layer(
    left: Edges, top: float, heavy: Flags | None, required: Requirements, tests: Iterator[RandomTest]
) -> tuple[Layer, Floats, Flags]:
    """Return the layer for the edges that are `left`, its samples, and marks on its edges among those.

    `top` is their largest weight. If only a few `heavy` vertices can be in the layer, they are taken alone.
    """
    ops, xp = left.ops, left.xp
    core = left
    names = None
    taken = None
    if heavy is not None:
        names = xp.flatnonzero(heavy)
        taken = left.within(heavy.astype(np.int32) - 1)
        core = left.renumbered(taken, heavy)
        required = required.among(ops, names)
    found = find_clusters(symmetrise(core, top), required.search(), tests)
    found = found.select(ops, found.expansion > 0)
    part, parts = found.number, found.count
    rate = _samples_per_weight(
        ops, part, required.factor, expansion=ops.upload(np.append(np.inf, found.expansion * top))
    )
    inside = core.within(part)
    layer = Layer.of(core.select(inside), part, parts, names, left.n)
    layer, samples = _without_costly_rows(layer, rate, required.costs, inside)
    if taken is None:
        return layer, samples, inside
    ops.scatter_flags(taken, taken, inside)
    return layer, samples, taken


@formula
def _samples_per_weight(part: Ints, factor: Floats, *, expansion: Floats) -> Floats:
    """Return each vertex's K/h. The table starts with an infinite h, for the vertices that are in no part."""
    return factor / expansion.take(part + 1)


def _without_costly_rows(layer: Layer, rate: Floats, costs: ByteCosts, keep: Flags) -> tuple[Layer, Floats]:
    """Return the layer and its samples, without the rows and parts that are cheaper stored.

    `rate` is each vertex's K/h. `keep` marks the layer's edges, and loses those that go. Storing edges of a
    certified part only lowers the variance, so the certificate stands.
    """
    ops = layer.edges.ops
    rate = layer.for_rows(rate, rate)
    samples = _proven_samples(ops, rate, layer.heaviest(), layer.degree)

    def without(layer: Layer, costly_rows: Flags) -> tuple[Layer, Floats]:
        kept = layer.avoiding(costly_rows)
        ops.scatter_flags(keep, keep, kept)
        layer = layer.select(kept)
        return layer, _proven_samples(ops, rate, layer.heaviest(), layer.degree)

    costly, count = _costly_rows(ops, samples, layer.degree, costs.vertex, costs.edge)
    if int(count):
        layer, samples = without(layer, costly)
    savings = _savings(ops, samples, layer.degree, costs.vertex, costs.edge, layer.sides)
    costly, count = _rows_of_costly_parts(ops, layer.row_part, layer.degree, saving=layer.by_part(savings))
    if int(count):
        layer, samples = without(layer, costly)
    return layer, samples


@formula
def _proven_samples(rate: Floats, heaviest: Floats | float, degree: Floats) -> Floats:
    """Return each row's samples, from its vertex's K/h, its largest weight and its number of edges."""
    return np.where(
        degree > 0, np.clip(np.ceil(rate * heaviest), MIN_SAMPLES_PER_ROW, MAX_SAMPLES_PER_VERTEX), 0.0
    )


@formula
def _costly_rows(samples: Floats, degree: Floats, vertex_bytes: int, edge_bytes: int) -> tuple[Flags, Count]:
    """Return which rows take more bytes than their edges would, and their number."""
    costly = row_bytes(samples, vertex_bytes) > degree * edge_bytes
    return costly, np.count_nonzero(costly)


@formula
def _savings(samples: Floats, degree: Floats, vertex_bytes: int, edge_bytes: int, sides: int) -> Floats:
    """Return the bytes that each row saves. An edge is in two rows, and a vertex is listed as a member."""
    return degree * edge_bytes / 2 - row_bytes(samples, vertex_bytes) - vertex_bytes / sides


@formula
def _rows_of_costly_parts(part: Ints, degree: Floats, *, saving: Floats) -> tuple[Flags, Count]:
    """Return which rows lie in parts that save less than their own entry takes, and their number."""
    costly = (saving[part] <= PART_BYTES) & (degree > 0)
    return costly, np.count_nonzero(costly)
