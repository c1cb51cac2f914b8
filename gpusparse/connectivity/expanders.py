"""Split a graph along sparse cuts into clusters whose expansion is certified by their spectra.

Each split takes a well-balanced sparse prefix of a Lanczos vector, and of its reverse. The vector blends
all the slow directions of the piece, this many small sparse sets go at once and the recursion stays shallow.
Once the pieces are many, all that one level of the recursion leaves are examined together.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np

from .. import checks, progress
from ..arrays import Count, Flags, Floats, Ints, Longs
from ..backend import Backend
from ..core.base import on_own_device
from ..core.edges import Edges, MemoryReserve
from ..core.formulas import formula, item_numbers
from ..core.graph import Graph
from ..core.signs import non_negative_edges
from ..spectral.gaps import Gaps, RandomTest, dense_gaps, is_small, random_tests, symmetrise
from ..spectral.lanczos import CHECKPOINTS, TIGHT_BRACKET, Lanczos
from .pieces import Pieces, connected_pieces
from .primitives import primitives
from .sweeps import Sweep, smaller_size, split, sweep_by

# Most of a vertex's bytes are for the Lanczos vectors.
RESERVE = MemoryReserve(56, 4 * CHECKPOINTS[-1] + 300)

FAILURE_PROBABILITY = 1e-6  # The manual promises that any certificate of a decomposition is wrong with less.

TRUSTED_STEPS = 96  # After this many Lanczos steps, a low estimate of the gap is not expected to rise.
# If no cut is sparse but one must be taken, any within this factor of the best will do.
FORCED_CUT_SLACK = 1.5
UNBATCHED_PIECES = 16  # The first pieces are examined one by one, which spares the copies that batches take.


@dataclass(frozen=True, eq=False)
class Clusters:
    """Each vertex's cluster, or -1; and on the host, two bounds for each cluster."""

    number: Ints
    conductance: Floats  # This is a lower bound on cut(S) / min(vol S, vol rest) inside the cluster.
    expansion: Floats  # This bounds cut(S) / min(|S|, |rest|), which is the paper's h.

    @property
    def count(self) -> int:
        return len(self.conductance)

    def select(self, ops: Backend, chosen: Flags) -> Clusters:
        """Return the `chosen` clusters alone, numbered afresh."""
        renamed = _numbers_from(0, np.append(False, chosen))
        number = _renamed(ops, self.number, renamed=ops.upload(renamed))
        return Clusters(number, self.conductance[chosen], self.expansion[chosen])


SparseCutTest = Callable[[Pieces, Sweep, Gaps], Flags]  # It tells which cuts of a sweep are sparse.


class SplitCriterion(NamedTuple):
    """What `find_clusters` looks for."""

    is_sparse: SparseCutTest
    phi: float = 0.0  # Each cluster must be certified to have this conductance.
    least_degree: Floats | None = None  # A vertex below its entry is peeled off.
    quick: bool = False  # A quick search certifies nothing, and both bounds of a cluster are 0.


def _numbers_from(first: int, chosen: Flags) -> Ints:
    """Return consecutive numbers for the `chosen`, and -1 for the others."""
    return np.where(chosen, first + np.cumsum(chosen) - 1, -1).astype(np.int32)


@formula
def _renamed(number: Ints, *, renamed: Ints) -> Ints:
    return renamed.take(number + 1)


@formula
def _volume_products_per_vertex(
    place: Longs, piece: Ints, before: Floats, after: Floats, *, bounds: Longs
) -> Floats:
    size = smaller_size(place, piece, bounds)
    return np.where(size > 0, before * after / np.maximum(size, 1), np.inf)


def _expansions(pieces: Pieces, gap: Floats) -> Floats:
    """For each piece, return a lower bound on cut(S) / min(|S|, |rest|), from one on its spectral `gap`.

    cut(S) ≥ λ₂·vol(S)·vol(rest)/vol(all), which is least where S has the k lowest or highest degrees.
    """
    ops, segments = pieces.graph.ops, pieces.segments
    before, after = segments.sums_either_side(ops.take(pieces.degree, segments.argsort(pieces.degree)))
    products = _volume_products_per_vertex(
        ops, item_numbers(len(before)), segments.index, before, after, bounds=segments.bounds
    )
    least, volume = ops.download_all(
        segments.minimum(products), ops.take(before, ops.upload(segments.starts[1:] - 1))
    )
    return cast(Floats, gap * (least / volume))


@formula
def _core_side(alive: Flags) -> tuple[Ints, Count]:
    return alive.astype(np.int32) - 1, np.count_nonzero(~alive)


def _peeled(vertices: Longs, graph: Edges, least_degree: Floats | None) -> Ints | None:
    """Return 0 for the vertices that peeling leaves, and -1 for the others; or None if it leaves all."""
    if least_degree is None:
        return None
    side, removed = _core_side(
        graph.ops, primitives(graph.ops).peel(graph.csr, graph.ops.take(least_degree, vertices))
    )
    return side if int(removed) else None


@formula
def _prefix_conductances(cut: Floats, volume: Floats) -> Floats:
    return cut / volume


@formula
def _or_near_sparsest(
    sparse: Flags, conductance: Floats, piece: Ints, *, forced: Flags, least: Floats
) -> Flags:
    return sparse | (forced.take(piece) & (conductance <= FORCED_CUT_SLACK * least.take(piece)))


def _cuts_to_take(pieces: Pieces, sweep: Sweep, gaps: Gaps, search: SplitCriterion) -> tuple[Flags, Flags]:
    """Return the prefixes at which the pieces may be split, and on the host which pieces are to be."""
    ops, segments = pieces.graph.ops, pieces.segments
    sparse = search.is_sparse(pieces, sweep, gaps)
    has_sparse = segments.any(sparse)
    is_trusted = gaps.is_last | (gaps.steps >= TRUSTED_STEPS)
    cannot_certify = (gaps.is_last & (gaps.lower < 2 * search.phi)) | (
        is_trusted & (gaps.estimate < 2 * search.phi)
    )
    forced = cannot_certify & ~has_sparse & (search.phi > 0)
    if forced.any():  # By Cheeger's inequality the best is below 2·√φ.
        conductance = _prefix_conductances(ops, sweep.cut, sweep.volume)
        least = segments.minimum(conductance)
        sparse = _or_near_sparsest(
            ops, sparse, conductance, segments.index, forced=ops.upload(forced), least=least
        )
    return sparse, gaps.is_ready & (has_sparse | forced)


@formula
def _write_clusters(vertex: Longs, piece: Ints, *, own: Ints, number: Ints, side: Ints) -> None:
    number[vertex] = own.take(piece)
    side[vertex] = -1


@formula
def _write_sides(vertex: Longs, own: Ints, piece: Ints, *, is_split: Flags, side: Ints) -> None:
    side[vertex] = np.where(is_split.take(piece), own, -1)


class _Recursion:
    """The state of `find_clusters`: the pieces that wait, and the clusters that have been found."""

    def __init__(self, graph: Edges, search: SplitCriterion, tests: Iterator[RandomTest]) -> None:
        self.ops = graph.ops
        self.search = search
        self.tests = tests
        self.waiting: list[Pieces] = []
        self.pieces_so_far = 0
        # Each vertex has its side in the last split of its piece, or -1 if that became a cluster.
        self.side = graph.xp.empty(graph.n, np.int32)
        self.number = graph.xp.full(graph.n, -1, np.int32)
        self.conductance: list[float] = []
        self.expansion: list[float] = []
        vertices = graph.xp.arange(graph.n)
        self._add_pieces(vertices, graph, _peeled(vertices, graph, search.least_degree))

    def advance(self) -> None:
        """Peel the last pieces that wait. If that removes nothing, split each or make it a cluster."""
        pieces = self.waiting.pop()
        side = _peeled(pieces.vertices, pieces.graph, self.search.least_degree)
        if side is None:
            splits = sum(self._examine(batch) for batch in pieces.batches())
            if not splits:
                return
            side = self.ops.take(self.side, pieces.vertices)
        self._add_pieces(pieces.vertices, pieces.graph, side)

    def _add_pieces(self, vertices: Longs, graph: Edges, side: Ints | None) -> None:
        if pieces := connected_pieces(vertices, graph, side):
            self.pieces_so_far += pieces.count
            are_few = self.pieces_so_far <= UNBATCHED_PIECES
            self.waiting += pieces.one_by_one(np.ones(pieces.count, bool)) if are_few else [pieces]

    def _examine(self, batch: Pieces) -> int:
        """Narrow the bracket of each piece's gap until its fate is clear.

        Return the number that are split.
        """
        test = next(self.tests)
        if is_small(batch.segments.sizes, batch.entries).all():
            is_split, _ = self._decide(batch, dense_gaps(batch.graph, batch.segments))
            return int(is_split.sum())
        runs = Lanczos(batch.segments, batch.degree, batch.entries, test)
        splits = 0
        while True:
            is_split, is_cluster = self._decide(batch, runs.next_gaps(batch.graph))
            splits += int(is_split.sum())
            undecided = ~(is_split | is_cluster)
            if not undecided.any():
                return splits
            if not undecided.all():
                runs.keep(undecided)
                batch = batch.select(undecided)

    def _decide(self, batch: Pieces, gaps: Gaps) -> tuple[Flags, Flags]:
        """Act on these brackets. Tell which pieces were split, and which have become clusters."""
        ops, search = self.ops, self.search
        piece = batch.segments.index
        sweep = sweep_by(batch, gaps.vector)
        sparse, is_split = _cuts_to_take(batch, sweep, gaps, search)
        is_certified = gaps.is_last | (
            gaps.lower >= np.maximum(2 * search.phi, TIGHT_BRACKET * gaps.estimate)
        )
        is_cluster = gaps.is_ready & ~is_split & (is_certified | search.quick)
        if is_cluster.any():
            own = ops.upload(_numbers_from(len(self.conductance), is_cluster))
            _write_clusters(ops, batch.vertices, piece, own=own, number=self.number, side=self.side)
            gap = np.zeros(batch.count) if search.quick else np.maximum(gaps.lower, 0)
            expansion = gap if search.quick else _expansions(batch, gap)
            self.conductance += (gap[is_cluster] / 2).tolist()
            self.expansion += expansion[is_cluster].tolist()
        if is_split.any():
            sides = split(batch, sweep, sparse)
            _write_sides(ops, batch.vertices, sides, piece, is_split=ops.upload(is_split), side=self.side)
        return is_split, is_cluster


def find_clusters(graph: Edges, search: SplitCriterion, tests: Iterator[RandomTest]) -> Clusters:
    """Peel low degrees and remove sparse cuts, from what `symmetrise` gave, until each piece has none."""
    recursion = _Recursion(graph, search, tests)
    del graph  # Its memory is freed once it has been split.
    while recursion.waiting:
        progress.report("Decomposing")
        recursion.advance()
    return Clusters(recursion.number, np.array(recursion.conductance), np.array(recursion.expansion))


@formula
def _below_conductance(cut: Floats, size: Longs, volume: Floats, phi: float, least_size: int) -> Flags:
    return (cut < phi * volume) & (size >= least_size)


def below_conductance(phi: float, least_size: int = 1) -> SparseCutTest:
    """Return the rule that accepts a cut of conductance below `phi` whose smaller side is large enough."""
    return lambda pieces, sweep, _: _below_conductance(
        pieces.graph.ops, sweep.cut, sweep.size, sweep.volume, phi, least_size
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
    tests = random_tests(checks.seed(seed), FAILURE_PROBABILITY)
    edges = edges.with_room(RESERVE)
    found = find_clusters(symmetrise(edges, unit), SplitCriterion(below_conductance(phi), phi), tests)
    number = edges.ops.download(found.number).astype(np.int64)
    singles = np.full(np.count_nonzero(number < 0), np.inf)
    number[number < 0] = found.count + np.arange(len(singles))
    _, lowest, sizes = np.unique(number, return_index=True, return_counts=True)
    order = np.lexsort((lowest, -sizes))
    number = np.argsort(order)[number]
    conductance = np.append(found.conductance, singles)[order]
    expansion = np.append(found.expansion * unit, singles)[order]
    crossing = edges.within() & ~edges.within(edges.ops.upload(number.astype(np.int32)))
    return Decomposition(number, conductance, expansion, edges.ops.download(crossing))
