"""Split a graph along sparse cuts into clusters whose expansion is certified by their spectra.

Each split takes a well-balanced sparse prefix of a Lanczos vector, and of its reverse. The vector blends
all the slow directions of the piece, so many small sparse sets go at once and the recursion stays shallow.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .. import checks, progress
from ..arrays import Count, Flags, Floats, Ints, Longs, Real
from ..backend import Backend
from ..backend.records import Csr
from ..core.common import on_own_device
from ..core.edges import Edges, Reserve
from ..core.formulas import formula, numbers
from ..core.graph import Graph
from ..core.signs import non_negative_edges
from ..spectral.gaps import (
    CHECKPOINTS,
    TIGHT,
    Gap,
    RandomTest,
    random_tests,
    row_weights,
    spectral_gaps,
    symmetrise,
)
from .components import sorted_by, weak_components
from .sweeps import Piece, Sweep, split, sweep_by

RESERVE = Reserve(56, 4 * CHECKPOINTS[-1] + 300)  # Most of a vertex's bytes are for the Lanczos vectors.

FAILURE = 1e-6  # Fixed by the promise: the probability that any certificate of a decomposition is wrong.

# Chosen.
TRUSTED_STEPS = 96  # After so many Lanczos steps, a low estimate of the gap is not expected to rise.
NEAR_SPARSEST = 1.5  # Where no cut is sparse but one must go, those within this factor of the best may.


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
    quick: bool = False  # If so it certifies nothing, and both bounds of a cluster are 0.


@formula
def _write_local_numbers(place: Longs, vertex: Longs, *, component: Ints, starts: Longs, local: Ints) -> None:
    local[vertex] = place - starts[component[vertex]]


def _pieces(vertices: Longs, graph: Edges, side: Ints | None) -> list[tuple[Longs, Edges]]:
    """The connected pieces with an edge that remain inside the non-negative sides, or with None in all."""
    ops = graph.ops
    component, count = weak_components(graph, side)
    if count == graph.n:
        return []
    if count == 1:
        return [(vertices, graph)]
    members, starts = sorted_by(ops, component, count)
    local = ops.xp.empty(graph.n, np.int32)
    _write_local_numbers(ops, numbers(graph.n), members, component=component, starts=starts, local=local)
    indptr, ends, weight = ops.gather_rows(graph.csr, graph.within(side), members, local)
    vertices = ops.take(vertices, members)
    starts, entry_starts = ops.download_all(starts, ops.take(indptr, starts))

    def piece(number: int) -> tuple[Longs, Edges]:
        first, last = starts[number : number + 2].tolist()
        entries = slice(*entry_starts[number : number + 2].tolist())
        own_weight = None if weight is None else weight[entries]
        rows = Csr(indptr[first : last + 1] - entries.start, ends[entries], own_weight)
        return vertices[first:last], graph.like(rows)

    return [piece(number) for number in np.flatnonzero(np.diff(starts) > 1).tolist()]


@formula
def _products_a_vertex(
    place: Longs, low: Floats, rest_of_low: Floats, high: Floats, rest_of_high: Floats
) -> Floats:
    return np.minimum(low * rest_of_low, high * rest_of_high) / (place + 1)


def _expansion(ops: Backend, gap: float, degree: Floats) -> float:
    """A lower bound on cut(S) / min(|S|, |rest|), from one on the spectral `gap` and the degrees.

    cut(S) ≥ λ₂·vol(S)·vol(rest)/vol(all), which is least where S has the k lowest or highest degrees.
    """
    half = len(degree) // 2
    low, high = ops.running_sums(ops.xp.sort(degree))
    products = _products_a_vertex(
        ops, numbers(half), low[:half], high[-2::-1][:half], high[:half], low[-2::-1][:half]
    )
    least, volume = ops.download_all(products.min(), low[-1])
    return gap * float(least / volume)


@formula
def _core_side(alive: Flags) -> tuple[Ints, Count]:
    return alive.astype(np.int32) - 1, np.count_nonzero(~alive)


def _peeled(vertices: Longs, graph: Edges, least_degree: Floats | None) -> Ints | None:
    """0 for the vertices that peeling leaves, and -1 for the others; or None if it leaves all."""
    if least_degree is None:
        return None
    side, removed = _core_side(graph.ops, graph.ops.peel(graph.csr, graph.ops.take(least_degree, vertices)))
    return side if int(removed) else None


@formula
def _near_sparsest(cut: Floats, volume: Floats, least: Real) -> tuple[Flags, Count]:
    near = cut / volume <= NEAR_SPARSEST * least
    return near, np.count_nonzero(near)


def clusters(graph: Edges, search: Search, tests: Iterator[RandomTest]) -> Iterator[Cluster]:
    """Peel low degrees and remove sparse cuts, from what `symmetrise` gave, until each piece has none."""
    ops = graph.ops
    phi = search.phi
    vertices = ops.xp.arange(graph.n)
    waiting = _pieces(vertices, graph, _peeled(vertices, graph, search.least_degree))
    while waiting:
        progress.report("Decomposing")
        vertices, graph = waiting.pop()
        if (side := _peeled(vertices, graph, search.least_degree)) is not None:
            waiting += _pieces(vertices, graph, side)
            continue
        piece = Piece(vertices, graph, *row_weights(graph))
        for gap in spectral_gaps(graph, piece.degree, next(tests)):
            sweep = sweep_by(piece, gap.vector)
            last = gap.steps == CHECKPOINTS[-1]
            sparse, count = search.is_sparse(piece, sweep, gap)
            hopeless = (last and gap.lower < 2 * phi) or (
                gap.steps >= TRUSTED_STEPS and gap.estimate < 2 * phi
            )
            if phi > 0 and hopeless and not int(count):  # By Cheeger's inequality the best is below 2·√φ.
                sparse, count = _near_sparsest(ops, sweep.cut, sweep.volume, (sweep.cut / sweep.volume).min())
            if int(count):
                waiting += _pieces(vertices, graph, split(piece, sweep, sparse))
                break
            if search.quick:
                yield Cluster(vertices, 0.0, 0.0)
                break
            if last or gap.lower >= max(2 * phi, TIGHT * gap.estimate):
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
    """The rule that finds cuts of conductance below `phi`, with so many vertices on the smaller side."""
    return lambda piece, sweep, _: _below_conductance(
        piece.graph.ops, sweep.cut, sweep.size, sweep.volume, phi, least_size
    )


@dataclass(frozen=True, repr=False, eq=False)
class Decomposition:
    """A split of a graph into clusters that are certified to be well connected, directions ignored.

    Attributes
    ----------
    clusters : ndarray of int64
        The number of each vertex's cluster, the largest first.
    conductance : ndarray of float64
        For each cluster taken alone, a lower bound on cut(S) / min(vol S, vol rest). It is infinite for a
        single vertex.
    expansion : ndarray of float64
        The same for cut(S) over the number of vertices on the smaller side.
    crossing : ndarray of bool
        Which edges of `g.edges()` join two clusters.

    Examples
    --------
    >>> import gpusparse as gs
    >>> found = gs.expander_decomposition(gs.generators.planted_clusters(300, 9_000, 3, crossing=0.01))
    >>> int(found.crossing.sum())
    90
    """

    clusters: Longs
    conductance: Floats
    expansion: Floats
    crossing: Flags

    def __repr__(self) -> str:
        return (
            f"Decomposition: {len(self.conductance):,} clusters of conductance at least "
            f"{self.conductance.min(initial=np.inf):.3g}; {np.count_nonzero(self.crossing):,} of "
            f"{len(self.crossing):,} edges cross"
        )


@on_own_device
def expander_decomposition(g: Graph, phi: float = 0.05, seed: int = 0) -> Decomposition:
    """Split a graph into clusters of certified conductance, with little weight between them.

    That weight is an O(√φ·log m) share of the whole. All but small clusters are certified by Lanczos
    iteration; the probability that any certificate is wrong is below one in a million.

    Parameters
    ----------
    g : Graph
        Directions are ignored. Its weights must not be negative.
    phi : float
        The conductance that each cluster must have, between 0 and 1.
    seed : int
        One seed gives the same clusters on every backend.

    Returns
    -------
    Decomposition
        The clusters, with their certificates.

    Raises
    ------
    InputError
        If a weight is negative, or `phi` is out of range.

    Examples
    --------
    >>> import numpy as np
    >>> import gpusparse as gs
    >>> g = gs.generators.planted_clusters(300, 9_000, 3, crossing=0.01)
    >>> np.bincount(gs.expander_decomposition(g).clusters)
    array([100, 100, 100])
    """
    edges = non_negative_edges(g, "expander_decomposition")
    phi = checks.fraction("phi", phi)
    unit = edges.heaviest()
    tests = random_tests(checks.seed(seed), FAILURE)
    edges = edges.with_room(RESERVE)
    found = [
        cluster._replace(vertices=edges.ops.download(cluster.vertices))
        for cluster in clusters(symmetrise(edges, unit), Search(below_conductance(phi), phi), tests)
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
