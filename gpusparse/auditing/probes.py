"""Families of cuts on which sparsifiers tend to fail."""

from collections.abc import Callable, Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np
import scipy.sparse.csgraph

from ..arrays import Direction, Flags, Floats, Integers, Longs
from ..backend import RandomStream, parallel_map, to_host
from ..connectivity.components import strong_components, weak_components
from ..connectivity.hierarchy import Hierarchy
from ..core.base import on_own_device
from ..core.cuts import Cuts, from_positions
from ..core.edges import Edges
from ..core.graph import Graph, edges_of
from ..evaluating.measures import cut_values, prefix_cuts
from ..spectral.laplacians import Laplacian, SparsityPattern

MAX_EXHAUSTIVE_VERTICES = 16  # Up to this many vertices, every cut is tried.
RANDOM_SHARES = (1 / 2, 1 / 8, 1 / 64)  # Random sets hold these shares of the vertices.
KRYLOV_WORK = 2e8  # The eigenvectors get this many entries times steps, within the limits below.
MIN_STEPS = 24
MAX_STEPS = 100
BREAKDOWN_NORM = 1e-9  # A next vector this short is rounding alone.


class Probes(NamedTuple):
    """The out-values of some cuts in both graphs, and a way to get cut i as a mask."""

    family: str
    original: Floats
    other: Floats
    mask: Callable[[int], Flags]


def _both_ways(
    family: str,
    values: Callable[[Graph, Direction], Floats],
    g: Graph,
    h: Graph,
    mask: Callable[[int], Flags],
) -> Iterator[Probes]:
    yield Probes(family, values(g, "out"), values(h, "out"), mask)
    if g.directed:  # What enters a set leaves its complement.
        yield Probes(family, values(g, "in"), values(h, "in"), lambda i: ~mask(i))


def of_cuts(family: str, g: Graph, h: Graph, cuts: Cuts) -> Iterator[Probes]:
    return _both_ways(
        family, lambda graph, direction: cut_values(graph, cuts, direction), g, h, cuts.__getitem__
    )


def of_orders(family: str, g: Graph, h: Graph, orders: list[Longs]) -> Iterator[Probes]:
    tables = [edges_of(graph).on_host() for graph in (g, h)]

    def sweep(order: Longs) -> list[Probes]:
        original, other = (prefix_cuts(edges, order) for edges in tables)

        def probes(direction: Direction) -> Probes:
            flip = direction == "in"
            return Probes(
                family, original[direction], other[direction], lambda i: (np.argsort(order) <= i) ^ flip
            )

        return [probes("out"), probes("in")] if g.directed else [probes("both")]

    return chain.from_iterable(parallel_map(sweep, orders))


def single_vertices(g: Graph, h: Graph) -> Iterator[Probes]:
    def values(graph: Graph, direction: Direction) -> Floats:
        out, into = edges_of(graph).on_host().totals()
        return out + into if not g.directed else out if direction == "out" else into

    return _both_ways("single vertex", values, g, h, lambda i: np.arange(g.n) == i)


def clusters(hierarchy: Hierarchy, g: Graph, h: Graph) -> Iterator[Probes]:
    """Yield the cuts of a hierarchy's clusters, in graphs on the host."""

    def values(graph: Graph, direction: Direction) -> Floats:
        out, into = cuts[graph is h]
        return (out if direction == "out" else into)[1:]

    if not hierarchy.count:
        return iter(())
    hierarchy = Hierarchy(list(map(to_host, hierarchy.levels)), hierarchy.count)
    cuts = [hierarchy.cuts(edges_of(graph).on_host()) for graph in (g, h)]
    return _both_ways("cluster", values, g, h, lambda i: hierarchy.members(i + 1))


def all_cuts(n: int) -> Cuts:
    return Cuts.from_masks(np.arange(2 ** max(n - 1, 0))[:, None] >> np.arange(n) & 1)


@on_own_device
def is_complete(graph: Graph) -> bool:
    """Tell whether every pair has an edge. Then each neighbourhood is the whole, and no probe."""
    edges = edges_of(graph)
    return edges.m >= edges.n * (edges.n - 1) / (2 - edges.directed) and bool(edges.within().all())


def neighborhoods(graph: Graph, count: int, random: np.random.Generator) -> Iterator[Cuts]:
    """Yield vertices with their out-neighbours, with their in-neighbours, and with both.

    A large graph gives only its hubs and a sample of the other vertices.
    """
    edges = edges_of(graph).on_host()
    lists = edges.incidence(numbered=False)
    spans = (
        (lists.indptr[:-1], lists.middle),
        (lists.middle, lists.indptr[1:]),
        (lists.indptr[:-1], lists.indptr[1:]),
    )
    for starts, stops in spans if graph.directed else spans[2:]:
        degree = stops - starts
        centres = np.flatnonzero(degree)
        if len(centres) > count:
            centres = centres[np.argsort(-degree[centres], kind="stable")]
            centres = np.r_[
                centres[: count // 4], random.choice(centres[count // 4 :], count - count // 4, replace=False)
            ]
        members: list[Integers] = [np.append(lists.neighbor[starts[v] : stops[v]], v) for v in centres]
        yield from_positions(members, graph.n)


def closed_sets(graph: Graph, other: Graph, count: int) -> Cuts:
    """Return sets that no edge of `graph` leaves, but an edge of `other` does.

    The relative error of such a cut is 1, or infinite.
    """
    component, _ = strong_components(edges_of(graph).on_host())
    crossing = edges_of(other).on_host()
    crossing = crossing.select(crossing.within() & ~crossing.within(component))
    tails = crossing.tails()
    heads = crossing.indices
    suspects = np.arange(crossing.m)
    members = []
    if len(suspects):
        matrix = graph.to_scipy()
        suspects = suspects[np.asarray(matrix[tails[suspects], heads[suspects]]).ravel() == 0]
        # No path leads to a higher component, so those arcs are sure to leave their tail's reach.
        suspects = suspects[
            np.argsort(component[tails[suspects]] > component[heads[suspects]], kind="stable")
        ]
        for tail in list(dict.fromkeys(tails[suspects].tolist()))[:count]:
            members.append(scipy.sparse.csgraph.breadth_first_order(matrix, tail, return_predecessors=False))
    return from_positions(members, graph.n)


def eigenvector_orders(edges: Edges, count: int, seed: int) -> list[Longs]:
    """Return vertex orders by the lowest eigenvectors of the normalised Laplacian, from a short Krylov space.

    Products avoid BLAS, whose waiting threads would take the cores from ours.
    """
    graph = edges.on_host()
    graph = graph.select(graph.within())
    if not graph.m:
        return []
    laplacian = Laplacian(SparsityPattern(graph, np.ones(graph.n, bool)), graph.weights() / graph.heaviest())
    degree = laplacian.degree
    component, _ = weak_components(graph)
    root = np.sqrt(degree)
    scale = np.divide(1, root, out=np.zeros_like(root), where=root > 0)
    volume = np.bincount(component, degree) + 1e-300
    steps = int(np.clip(KRYLOV_WORK // (2 * graph.m + 50 * len(degree) + 1), MIN_STEPS, MAX_STEPS))
    basis, images = np.zeros((2, steps, len(degree)))
    vector = RandomStream.AUDIT.generator(seed, 1).standard_normal(len(degree)) * (root > 0)
    size = 0
    while size < steps:
        for _ in range(2):
            vector = vector - root * (np.bincount(component, vector * root) / volume)[component]
            vector -= np.einsum("kn,k->n", basis[:size], np.einsum("kn,n->k", basis[:size], vector))
        if (norm := np.sqrt((vector * vector).sum())) < BREAKDOWN_NORM:
            break
        basis[size] = vector / norm
        vector = images[size] = basis[size] - scale * (laplacian @ (scale * basis[size])[:, None])[:, 0]
        size += 1
    if not size:
        return []
    projected = np.einsum("kn,ln->kl", basis[:size], images[:size])
    ritz = np.linalg.eigh(projected).eigenvectors[:, ::-1][:, :count]
    return list(np.argsort(np.einsum("kc,kn->cn", ritz, basis[:size]) * scale, axis=1, kind="stable"))
