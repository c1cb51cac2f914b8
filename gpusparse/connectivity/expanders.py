"""Split a graph along sparse cuts into clusters whose expansion is certified by their spectra.

Each split takes a well-balanced sparse prefix of a Lanczos vector, and of its reverse. The vector blends
all the slow directions of the piece, so many small sparse sets go at once and the recursion stays shallow.
"""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .. import checks, progress
from ..arrays import Count, Flags, Floats, Ints, Longs, Real
from ..backend import Array, Backend
from ..core.edges import Edges, Reserve
from ..core.formulas import formula, numbers
from ..core.graph import Graph, non_negative_edges
from ..core.summary import at_home
from ..spectral.gaps import CHECKPOINTS, Chance, Gap, row_weights, spectral_gaps, symmetrise
from .components import sorted_by, weak_components
from .sweeps import Piece, Sweep, split, sweep_by

RESERVE = Reserve(56, 4 * CHECKPOINTS[-1] + 300)  # Most of a vertex's bytes are for the Lanczos vectors.


class Cluster(NamedTuple):
    vertices: Longs
    conductance: float  # A lower bound on cut(S) / min(vol S, vol rest), inside the cluster.
    expansion: float  # The same for cut(S) / min(|S|, |rest|): the paper's h.


Rule = Callable[[Piece, Sweep, Gap], tuple[Flags, Count]]  # Which cuts of a sweep are sparse, and how many.


class Search(NamedTuple):
    """What `clusters` looks for."""

    is_sparse: Rule
    phi: float = 0.0  # The conductance that each cluster must be certified to have.
    least_degree: Floats | None = None  # For each vertex; those below it are peeled off.
    quick: bool = False  # Then it certifies nothing, and both bounds of a cluster are 0.


@formula
def _write_local_numbers(place: Longs, vertex: Longs, *, component: Ints, starts: Longs, local: Ints) -> None:
    local[vertex] = place - starts[component[vertex]]


def _pieces(vertices: Longs, graph: Edges, side: Ints | None) -> list[tuple[Longs, Edges]]:
    """The connected pieces with an edge that remain inside the non-negative sides, or with None in all."""
    ops, keep = graph.ops, graph.within(side)
    inner = graph.reweighted(None).select(keep)
    if not inner.m:
        return []
    component, count = weak_components(inner)
    del inner
    if count == 1:
        return [(vertices, graph)]
    members, starts = sorted_by(ops, component, count)
    local = ops.xp.empty(graph.n, np.int32)
    _write_local_numbers(ops, numbers(graph.n), members, component=component, starts=starts, local=local)
    indptr, ends, weight = ops.gather_rows(*graph.csr, keep, members, local)
    vertices = ops.take(vertices, members)
    starts, entry_starts = ops.download_all(starts, ops.take(indptr, starts))

    def piece(number: int) -> tuple[Longs, Edges]:
        first, last = starts[number : number + 2].tolist()
        entries = slice(*entry_starts[number : number + 2].tolist())
        own_weight = None if weight is None else weight[entries]
        return vertices[first:last], graph.like(
            indptr[first : last + 1] - entries.start, ends[entries], own_weight
        )

    return [piece(number) for number in np.flatnonzero(np.diff(starts) > 1).tolist()]


@formula
def _products_a_vertex(
    place: Longs, low: Floats, rest_of_low: Floats, high: Floats, rest_of_high: Floats
) -> Floats:
    return np.minimum(low * rest_of_low, high * rest_of_high) / (place + 1)


def _expansion(ops: Backend, gap: float, degree: Floats) -> float:
    """cut(S) ≥ λ₂·vol(S)·vol(rest)/vol(all), which is least where S has the k lowest or highest degrees."""
    half, (low, high) = len(degree) // 2, ops.running_sums(ops.xp.sort(degree))
    products = _products_a_vertex(
        ops, numbers(half), low[:half], high[-2::-1][:half], high[:half], low[-2::-1][:half]
    )
    least, volume = ops.download_all(products.min(), low[-1])
    return gap * float(least / volume)


def certificates(seed: int, failure: float) -> Iterator[Chance]:
    """A chance for each spectral bound; together they fail with the chance `failure`."""
    return (Chance(seed, number, failure / number / (number + 1)) for number in itertools.count(1))


@formula
def _core_side(alive: Flags) -> tuple[Ints, Count]:
    return alive.astype(np.int32) - 1, np.count_nonzero(~alive)


def _peeled(vertices: Longs, graph: Edges, least_degree: Floats | None) -> Ints | None:
    """0 for the vertices that peeling leaves, and -1 for the others; or None if it leaves all."""
    if least_degree is None:
        return None
    side, removed = _core_side(graph.ops, graph.ops.peel(*graph.csr, graph.ops.take(least_degree, vertices)))
    return side if int(removed) else None


@formula
def _near_sparsest(cut: Floats, volume: Floats, least: Real) -> tuple[Flags, Count]:
    near = cut / volume <= 1.5 * least
    return near, np.count_nonzero(near)


def clusters(graph: Edges, search: Search, chances: Iterator[Chance]) -> Iterator[Cluster]:
    """Peel low degrees and remove sparse cuts, from what `symmetrise` gave, until each piece has none."""
    ops, phi = graph.ops, search.phi
    vertices = ops.xp.arange(graph.n)
    waiting = _pieces(vertices, graph, _peeled(vertices, graph, search.least_degree))
    while waiting:
        progress.report("Decomposing")
        vertices, graph = waiting.pop()
        if (side := _peeled(vertices, graph, search.least_degree)) is not None:
            waiting += _pieces(vertices, graph, side)
            continue
        piece = Piece(vertices, graph, *row_weights(graph))
        for gap in spectral_gaps(graph, piece.degree, next(chances)):
            sweep, last = sweep_by(piece, gap.vector), gap.steps == CHECKPOINTS[-1]
            sparse, count = search.is_sparse(piece, sweep, gap)
            hopeless = (last and gap.lower < 2 * phi) or (gap.steps >= 96 and gap.estimate < 2 * phi)
            if phi > 0 and hopeless and not int(count):  # By Cheeger's inequality the best is below 2·√φ.
                sparse, count = _near_sparsest(ops, sweep.cut, sweep.volume, (sweep.cut / sweep.volume).min())
            if int(count):
                waiting += _pieces(vertices, graph, split(piece, sweep, sparse))
                break
            if search.quick:
                yield Cluster(vertices, 0.0, 0.0)
                break
            if last or gap.lower >= max(2 * phi, 0.9 * gap.estimate):
                yield Cluster(
                    vertices, max(gap.lower, 0) / 2, _expansion(ops, max(gap.lower, 0), piece.degree)
                )
                break


@formula
def _below_conductance(
    cut: Floats, size: Longs, volume: Floats, phi: float, least_size: int
) -> tuple[Flags, Count]:
    sparse = (cut < phi * volume) & (size >= least_size)
    return sparse, np.count_nonzero(sparse)


def below_conductance(phi: float, least_size: int = 1) -> Rule:
    return lambda piece, sweep, _: _below_conductance(
        piece.graph.ops, sweep.cut, sweep.size, sweep.volume, phi, least_size
    )


@dataclass(frozen=True, repr=False, eq=False)
class Decomposition:
    """`clusters` numbers each vertex's cluster, the largest first. For every cut S of a cluster taken alone,

    cut(S) ≥ `conductance`·min(vol S, vol rest) and cut(S) ≥ `expansion`·min(|S|, |rest|), directions ignored.
    Both are infinite for a single vertex. `crossing` marks the edges of `g.edges()` between clusters.
    """

    clusters: Array
    conductance: Array
    expansion: Array
    crossing: Array

    def __repr__(self) -> str:
        return (
            f"Decomposition: {len(self.conductance):,} clusters of conductance at least "
            f"{self.conductance.min(initial=np.inf):.3g}; {np.count_nonzero(self.crossing):,} of "
            f"{len(self.crossing):,} edges cross"
        )


@at_home
def expander_decomposition(g: Graph, phi: float = 0.05, seed: int = 0) -> Decomposition:
    """Clusters of certified conductance at least `phi`, with an O(√φ·log m) share of the weight between them.

    All but small clusters are certified by Lanczos iteration; the chance that any certificate is
    wrong is below one in a million.

    >>> from gpusparse.generators import planted_clusters
    >>> np.bincount(expander_decomposition(planted_clusters(300, 9_000, 3, crossing=0.01)).clusters)
    array([100, 100, 100])
    """
    edges, phi = non_negative_edges(g, "expander_decomposition"), checks.fraction("phi", phi)
    edges, unit, chances = (
        edges.with_room(RESERVE),
        edges.heaviest(),
        certificates(checks.seed(seed), 1e-6),
    )
    found = [
        cluster._replace(vertices=edges.ops.download(cluster.vertices))
        for cluster in clusters(symmetrise(edges, unit), Search(below_conductance(phi), phi), chances)
    ]
    found.sort(key=lambda cluster: (-len(cluster.vertices), cluster.vertices[0]))
    number = np.full(g.n, -1)
    for i, cluster in enumerate(found):
        number[cluster.vertices] = i
    singles = np.full(np.count_nonzero(number < 0), np.inf)
    number[number < 0] = len(found) + np.arange(len(singles))
    conductance = np.concatenate([[cluster.conductance for cluster in found], singles])
    expansion = np.concatenate([[cluster.expansion * unit for cluster in found], singles])
    crossing = edges.within() & ~edges.within(edges.ops.upload(number.astype(np.int32)))
    return Decomposition(number, conductance, expansion, edges.ops.download(crossing))
