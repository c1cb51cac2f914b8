"""Split a graph along sparse cuts into clusters whose expansion is certified by their spectra.

Each split takes a well-balanced sparse prefix of a Lanczos vector, and of its reverse. The vector blends
all the slow directions of the piece, so many small sparse sets go at once and the recursion stays shallow.
"""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cpu_fallback.jit import Array, kernel
from cpu_fallback.threads import over_rows

from . import checks, progress
from .backend import Purpose
from .components import weak_components
from .contraction import degrees, peel
from .edgelist import Csr
from .graph import Graph, require_non_negative
from .spectral import CHECKPOINTS, Gap, spectral_gaps, symmetrise
from .structure import grouped, renumbered, within


class Cluster(NamedTuple):
    vertices: Array
    conductance: float  # A lower bound on cut(S) / min(vol S, vol rest), inside the cluster.
    expansion: float  # The same for cut(S) / min(|S|, |rest|): the paper's h.


class Sweep(NamedTuple):
    """The prefix cuts of one piece, each with the size and volume of its smaller side."""

    cut: Array
    size: Array
    volume: Array


Rule = Callable[
    [Sweep, Gap, Array, Array], Array
]  # Given the piece's vertices and degrees too: which cuts are sparse.


@kernel
def _earlier(
    first: int, last: int, indptr: Array, neighbor: Array, weight: Array, rank: Array, out: Array
) -> None:
    for vertex in range(first, last):
        total = 0.0
        for entry in range(np.uint64(indptr[vertex]), np.uint64(indptr[vertex + 1])):
            total += weight[entry] * np.float64(rank[np.uint32(neighbor[entry])] < rank[vertex])
        out[rank[vertex]] = total


def _sweep(graph: Csr, degree: Array, vector: Array) -> tuple[Array, Sweep]:
    order = np.argsort(vector, kind="stable")
    rank, inward, ordered = np.empty(len(order), np.int32), np.empty(len(order)), degree[order]
    rank[order] = np.arange(len(order))
    over_rows(_earlier, *graph[:3], rank, inward)
    change, count = ordered - 2 * inward, np.arange(1, len(order))
    before, after = np.cumsum(ordered)[:-1], np.cumsum(ordered[::-1])[-2::-1]
    cut = np.where(before <= after, np.cumsum(change)[:-1], -np.cumsum(change[::-1])[-2::-1])
    return rank, Sweep(np.maximum(cut, 0), np.minimum(count, count[::-1]), np.minimum(before, after))


def _sides(rank: Array, sweep: Sweep, sparse: Array) -> Array:
    """Cut at the sparsest of the better balanced sparse prefixes; if that is lopsided, at the far end too."""
    conductance, place = sweep.cut / sweep.volume, np.arange(len(sparse))

    def best(allowed: Array) -> int:
        balanced = allowed & (sweep.volume >= sweep.volume[allowed].max() / 4)
        return int(np.where(balanced, conductance, np.inf).argmin())

    first, middle = best(sparse), sweep.volume.argmax()
    opposite = sparse & ((place > middle) if first <= middle else (place < middle))
    second = best(opposite) if opposite.any() and 4 * sweep.volume[first] < sweep.volume[middle] else first
    return (rank > first).astype(np.int32) + (rank > second)


@kernel
def _settle(indptr: Array, neighbor: Array, weight: Array, side: Array) -> Array:
    """Move each vertex to the side that holds most of its weight, which can only lighten the cut."""
    pull, sizes = np.zeros(3), np.zeros(3, np.int64)
    for own in side:
        sizes[own] += 1
    spare = sizes // 4  # So that the split stays about as balanced as it was.
    for vertex in range(side.size):
        pull[:] = 0.0
        for entry in range(np.uint64(indptr[vertex]), np.uint64(indptr[vertex + 1])):
            pull[np.uint32(side[np.uint32(neighbor[entry])])] += weight[entry]
        best = 2 if pull[2] > max(pull[0], pull[1]) else 1 if pull[1] > pull[0] else 0
        if pull[best] > pull[side[vertex]] and spare[side[vertex]]:
            spare[side[vertex]] -= 1
            side[vertex] = best
    return side


def _pieces(vertices: Array, graph: Csr, side: Array) -> list[tuple[Array, Csr]]:
    """The connected pieces with an edge that remain inside the non-negative sides."""
    keep = within(graph, side)
    component, count = weak_components(graph, keep)
    if count == 1 or not keep.any():
        return [(vertices, graph)] if keep.any() else []
    members, starts = grouped(component, count)
    local = np.empty(len(members), np.int32)
    local[members] = np.arange(len(members)) - starts[component[members]]
    rows, ends, moved, _ = renumbered(graph, keep, members, local)
    spans = [(starts[i], starts[i + 1]) for i in np.flatnonzero(np.diff(starts) > 1)]
    return [
        (
            vertices[members[a:b]],
            Csr(rows[a : b + 1] - rows[a], ends[rows[a] : rows[b]], moved[rows[a] : rows[b]]),
        )
        for a, b in spans
    ]


def _expansion(gap: float, degree: Array) -> float:
    """cut(S) ≥ λ₂·vol(S)·vol(rest)/vol(all), which is least where S has the k lowest or highest degrees."""
    ordered, half = np.sort(degree), len(degree) // 2
    low, high = np.cumsum(ordered), np.cumsum(ordered[::-1])
    product = np.minimum(low[:half] * high[-2::-1][:half], high[:half] * low[-2::-1][:half])
    return float(gap * (product / np.arange(1, half + 1)).min() / low[-1])


def certificates(seed: int, failure: float) -> Iterator[tuple[np.random.Generator, float]]:
    """Randomness and a failure chance for each spectral bound; the chances sum to `failure`."""
    for number in itertools.count(1):
        yield Purpose.SPECTRAL.generator(seed, number), failure / number / (number + 1)


def clusters(
    graph: Csr, is_sparse: Rule, phi: float, least_degree: Array | None,
    chances: Iterator[tuple[np.random.Generator, float]], quick: bool = False,
) -> Iterator[Cluster]:  # fmt: skip
    """Peel low degrees and remove sparse cuts until each piece has none, and a conductance of at least `phi`.

    A `quick` search does not wait for sharp certificates.
    """
    alive = np.ones(len(graph.indptr) - 1, bool) if least_degree is None else peel(graph, least_degree)
    waiting = _pieces(np.arange(len(alive)), graph, alive.astype(np.int32) - 1)
    del graph
    while waiting:
        progress.report("Decomposing")
        vertices, piece = waiting.pop()
        if least_degree is not None and not (alive := peel(piece, least_degree[vertices])).all():
            waiting += _pieces(vertices, piece, alive.astype(np.int32) - 1)
            continue
        degree = degrees(piece)
        for gap in spectral_gaps(piece, degree, *next(chances)):
            rank, sweep = _sweep(piece, degree, gap.vector)
            sparse, last = is_sparse(sweep, gap, vertices, degree), gap.steps == CHECKPOINTS[-1]
            hopeless = (last and gap.lower < 2 * phi) or (gap.steps >= 96 and gap.estimate < 2 * phi)
            if phi > 0 and hopeless and not sparse.any():  # By Cheeger's inequality the best is below 2·√φ.
                sparse = sweep.cut / sweep.volume <= 1.5 * (sweep.cut / sweep.volume).min()
            if sparse.any():
                waiting += _pieces(vertices, piece, _settle(*piece[:3], _sides(rank, sweep, sparse)))
                break
            if last or quick or gap.lower >= max(2 * phi, 0.9 * gap.estimate):
                yield Cluster(vertices, max(gap.lower, 0) / 2, _expansion(max(gap.lower, 0), degree))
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


def expander_decomposition(g: Graph, phi: float = 0.05, seed: int = 0) -> Decomposition:
    """Clusters of certified conductance at least `phi`, with an O(√φ·log m) share of the weight between them.

    Clusters of over 200 vertices are certified by Lanczos iteration; the chance that any certificate is
    wrong is below one in a million.

    >>> from gpusparse.generators import planted_clusters
    >>> np.bincount(expander_decomposition(planted_clusters(300, 9_000, 3, crossing=0.01)).clusters)
    array([100, 100, 100])
    """
    csr, phi = require_non_negative(g, "expander_decomposition")._csr, checks.fraction("phi", phi)
    unit = 1.0 if csr.weight is None else float(csr.weight.max())
    chances = certificates(checks.seed(seed), 1e-6)
    found = list(clusters(symmetrise(csr, unit), below_conductance(phi), phi, None, chances))
    found.sort(key=lambda cluster: (-len(cluster.vertices), cluster.vertices[0]))
    number = np.full(g.n, -1)
    for i, cluster in enumerate(found):
        number[cluster.vertices] = i
    singles = np.full(np.count_nonzero(number < 0), np.inf)
    number[number < 0] = len(found) + np.arange(len(singles))
    conductance = np.concatenate([[cluster.conductance for cluster in found], singles])
    expansion = np.concatenate([[cluster.expansion * unit for cluster in found], singles])
    return Decomposition(number, conductance, expansion, number[csr.tails()] != number[csr.indices])
