"""Split a graph along sparse cuts into clusters whose expansion is certified by their spectra.

Each split takes a well-balanced sparse prefix of a Lanczos vector, and of its reverse. The vector blends
all the slow directions of the piece, so many small sparse sets go at once and the recursion stays shallow.
"""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .. import checks, progress
from ..backend import Array
from ..core.edges import Edges
from ..core.graph import Graph, non_negative_edges
from ..core.summary import at_home
from ..spectral.exact import fixed_scale, running_sum
from ..spectral.gaps import CHECKPOINTS, Chance, Gap, row_weights, spectral_gaps, symmetrise
from .components import grouped, weak_components

BYTES_AN_EDGE = 96  # Of a device's memory, beside the graph.


class Cluster(NamedTuple):
    vertices: Any
    conductance: float  # A lower bound on cut(S) / min(vol S, vol rest), inside the cluster.
    expansion: float  # The same for cut(S) / min(|S|, |rest|): the paper's h.


class Sweep(NamedTuple):
    """The prefix cuts of one piece, each with the size and volume of its smaller side."""

    cut: Any
    size: Any
    volume: Any


Rule = Callable[
    [Sweep, Gap, Any, Any], Any
]  # Given the piece's vertices and degrees too: which cuts are sparse.


class Search(NamedTuple):
    """What `clusters` looks for."""

    is_sparse: Rule
    phi: float = 0.0  # The conductance that each cluster must be certified to have.
    least_degree: Any = None  # For each vertex; those below it are peeled off.
    quick: bool = False  # Then it does not wait for sharp certificates.


def _sweep(graph: Edges, degree: Any, vector: Any) -> tuple[Any, Sweep]:
    xp, order = graph.xp, graph.xp.argsort(vector, kind="stable")
    rank = xp.empty(graph.n, np.float64)
    rank[order] = xp.arange(graph.n, dtype=np.float64)
    inward = graph.ops.sum_rows(*graph.csr, rank, fixed_scale(xp, degree), True)
    ordered, change, count = degree[order], (degree - 2 * inward)[order], xp.arange(1, graph.n)
    before, after = running_sum(xp, ordered)[:-1], running_sum(xp, ordered[::-1])[-2::-1]
    cut = xp.where(before <= after, running_sum(xp, change)[:-1], -running_sum(xp, change[::-1])[-2::-1])
    return rank, Sweep(xp.maximum(cut, 0), xp.minimum(count, count[::-1]), xp.minimum(before, after))


def _sides(xp: Any, rank: Any, sweep: Sweep, sparse: Any) -> Any:
    """Cut at the sparsest of the better balanced sparse prefixes; if that is lopsided, at the far end too."""
    conductance, place = sweep.cut / sweep.volume, xp.arange(len(sparse))

    def best(allowed: Any) -> int:
        balanced = allowed & (sweep.volume >= sweep.volume[allowed].max() / 4)
        return int(xp.where(balanced, conductance, np.inf).argmin())

    first, middle = best(sparse), int(sweep.volume.argmax())
    opposite = sparse & ((place > middle) if first <= middle else (place < middle))
    second = best(opposite) if opposite.any() and 4 * sweep.volume[first] < sweep.volume[middle] else first
    return (rank > first).astype(np.int32) + (rank > second) * (second != first)


def _settle(graph: Edges, degree: Any, side: Any) -> Any:
    """Lighten the cut: let each side in turn take the vertices that have most of their weight in it."""
    xp, sides = graph.xp, range(int(side.max()) + 1)
    spare = [int((side == own).sum()) // 4 for own in sides]  # So that the split stays about as balanced.
    for target in sides:
        pull = graph.ops.sum_rows(
            *graph.csr, (side == target).astype(np.float64), fixed_scale(xp, degree), False
        )
        for own in set(sides) - {target}:
            movers = xp.flatnonzero((side == own) & (2 * pull > degree))[: spare[own]]
            side[movers], spare[own] = target, spare[own] - len(movers)
    return side


def _pieces(vertices: Any, graph: Edges, side: Any) -> list[tuple[Any, Edges]]:
    """The connected pieces with an edge that remain inside the non-negative sides."""
    ops, xp, keep = graph.ops, graph.xp, graph.within(side)
    if not keep.any():
        return []
    component, count = weak_components(graph.reweighted(None).select(keep))
    if count == 1:
        return [(vertices, graph)]
    members, starts = grouped(xp, component, count)
    local = xp.empty(graph.n, np.int32)
    local[members] = (xp.arange(graph.n) - starts[component[members]]).astype(np.int32)
    rows, ends, weight = ops.gather_rows(*graph.csr, keep, members, local)
    several = xp.flatnonzero(starts[1:] - starts[:-1] > 1)
    first, last = starts[several], starts[several + 1]
    return [
        (
            vertices[members[a:b]],
            graph.like(rows[a : b + 1] - c, ends[c:d], None if weight is None else weight[c:d]),
        )
        for a, b, c, d in ops.download(xp.stack([first, last, rows[first], rows[last]], axis=1)).tolist()
    ]


def _expansion(xp: Any, gap: float, degree: Any) -> float:
    """cut(S) ≥ λ₂·vol(S)·vol(rest)/vol(all), which is least where S has the k lowest or highest degrees."""
    ordered, half = xp.sort(degree), len(degree) // 2
    low, high = running_sum(xp, ordered), running_sum(xp, ordered[::-1])
    product = xp.minimum(low[:half] * high[-2::-1][:half], high[:half] * low[-2::-1][:half])
    return gap * float((product / xp.arange(1, half + 1)).min() / low[-1])


def certificates(seed: int, failure: float) -> Iterator[Chance]:
    """A chance for each spectral bound; together they fail with the chance `failure`."""
    return (Chance(seed, number, failure / number / (number + 1)) for number in itertools.count(1))


def clusters(graph: Edges, search: Search, chances: Iterator[Chance]) -> Iterator[Cluster]:
    """Peel low degrees and remove sparse cuts, from what `symmetrise` gave, until each piece has none."""
    xp, phi = graph.xp, search.phi

    def core(vertices: Any, piece: Edges) -> Any:
        """0 for the vertices that peeling leaves, and -1 for the others."""
        if search.least_degree is None:
            return xp.zeros(piece.n, np.int32)
        return piece.ops.peel(*piece.csr, search.least_degree[vertices]).astype(np.int32) - 1

    everyone = xp.arange(graph.n)
    waiting = _pieces(everyone, graph, core(everyone, graph))
    del graph
    while waiting:
        progress.report("Decomposing")
        vertices, piece = waiting.pop()
        if (side := core(vertices, piece)).any():
            waiting += _pieces(vertices, piece, side)
            continue
        degree = row_weights(piece)
        for gap in spectral_gaps(piece, degree, next(chances)):
            rank, sweep = _sweep(piece, degree, gap.vector)
            sparse, last = search.is_sparse(sweep, gap, vertices, degree), gap.steps == CHECKPOINTS[-1]
            hopeless = (last and gap.lower < 2 * phi) or (gap.steps >= 96 and gap.estimate < 2 * phi)
            if phi > 0 and hopeless and not sparse.any():  # By Cheeger's inequality the best is below 2·√φ.
                sparse = sweep.cut / sweep.volume <= 1.5 * (sweep.cut / sweep.volume).min()
            if sparse.any():
                waiting += _pieces(vertices, piece, _settle(piece, degree, _sides(xp, rank, sweep, sparse)))
                break
            if last or search.quick or gap.lower >= max(2 * phi, 0.9 * gap.estimate):
                yield Cluster(vertices, max(gap.lower, 0) / 2, _expansion(xp, max(gap.lower, 0), degree))
                break


def below_conductance(phi: float) -> Rule:
    return lambda sweep, *_: sweep.cut < phi * sweep.volume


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
        edges.with_room(BYTES_AN_EDGE),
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
