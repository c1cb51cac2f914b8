"""The edges that every budget must keep, so that the components stay as they are."""

import numpy as np

from .. import backend as backends
from ..arrays import Bytes, Flags, Ints, Longs
from ..backend import Array, Backend
from ..connectivity.components import NUMBER, Arcs, numbered, take_best_forest, weak_components
from ..core.edges import Edges
from ..core.formulas import formula
from .pilot import Pilot


@formula
def _mark_served(
    tails: Ints, heads: Ints, rank: Longs, *, taken: Flags, has_out: Flags, has_in: Flags
) -> None:
    held = taken.take(rank & NUMBER)
    has_out[tails[held]] = True
    has_in[heads[held]] = True


def _cover(ops: Backend, arcs: Arcs, others: Arcs, taken: Flags) -> None:
    """Take one of `arcs` out of, and one into, each vertex at which none of `others` is taken."""
    has_out, has_in = ops.xp.zeros((2, arcs.n), bool)
    _mark_served(ops, others.tails, others.heads, others.rank, taken=taken, has_out=has_out, has_in=has_in)
    ops.cover_vertices(arcs.tails, arcs.heads, arcs.rank, has_out, has_in, taken)


def _cycles(ops: Backend, arcs: Arcs) -> tuple[Ints, int]:
    """The strong components of a few arcs, found on the host, and numbered alike on every backend."""
    host = backends.host("numba", len(arcs.rank)) if ops.NAME == "cuda" else ops
    tails, heads = ops.download_all(arcs.tails, arcs.heads)
    indptr, indices, _ = host.merge_edges(tails, heads, None, arcs.n)
    component, count = backends.sequential(host).strong_components(indptr, indices)
    last = host.max_by_key(component, np.arange(arcs.n), count).astype(np.int32)
    return ops.upload(numbered(host, last[component])[0]), count


def _trees(n: int, tails: Array, heads: Array, cost: Array, roots: Array) -> Array:
    """Which arcs form a tree out of and a tree into each root, by paths that gather little cost."""
    import scipy.sparse.csgraph

    order = np.argsort(cost, kind="stable")
    first = np.unique(tails[order].astype(np.int64) * n + heads[order], return_index=True)[1]
    best, chosen = order[first], np.zeros(len(cost), bool)
    for start, end in ((tails[best], heads[best]), (heads[best], tails[best])):
        matrix = scipy.sparse.csr_array(
            (np.where(chosen[best], 1e-9, cost[best]), (start, end)), shape=(n, n)
        )
        before = scipy.sparse.csgraph.dijkstra(
            matrix, indices=roots, min_only=True, return_predecessors=True
        )[1]
        chosen[best[before[end] == start]] = True
    return chosen


def connect_strongly(edges: Edges, arcs: Arcs, taken: Flags) -> None:
    """Cover the vertices, merge the cycles that arise, and repeat. Chains, which would take a round a link,
    are finished by two trees on the host."""
    ops, xp, before = edges.ops, edges.xp, np.inf
    while 0 < len(arcs.rank) < 0.9 * before:
        before = len(arcs.rank)
        _cover(ops, arcs, arcs, taken)
        arcs = arcs.contracted(ops, *_cycles(ops, arcs.among(ops, taken)))
    if len(arcs.rank):
        root = ops.join_components(arcs.n, arcs.tails, arcs.heads)
        roots = xp.flatnonzero(ops.sum_by_key(root, None, arcs.n) > 1)
        cost = xp.where(taken[arcs.rank & NUMBER], 1e-9, 2 - arcs.rank / 2.0**63)
        chosen = _trees(arcs.n, *ops.download_all(arcs.tails, arcs.heads, cost, roots))
        taken[arcs.rank[ops.upload(chosen)] & NUMBER] = True


@formula
def _merits(number: Ints, grade: Bytes) -> Longs:
    """Equal grades are ordered by a hash, so that ties make no stars."""
    shuffled = number.astype(np.uint32) * np.uint32(0x9E3779B1) >> 8
    return grade.astype(np.int64) << 24 | shuffled


def backbone(pilot: Pilot) -> Ints:
    """The numbers of edges that keep each strong component, an out- and an in-arc of each vertex that has
    one, and each connected component. They are the pilot's, and the best graded that will do."""
    edges, ops = pilot.edges, pilot.edges.ops
    arcs = Arcs.ranked(edges, _merits(ops, pilot.numbers, pilot.grade))
    taken = ops.xp.zeros(edges.m, bool)
    if not edges.directed:
        take_best_forest(ops, arcs, taken)
    elif not len(pilot.one_way):
        connect_strongly(edges, arcs, taken)
    else:
        inside = ops.xp.ones(edges.m, bool)
        inside[pilot.one_way] = False
        connect_strongly(edges, arcs.where(ops, inside), taken)
        between = arcs.at(ops, pilot.one_way)
        _cover(ops, between, arcs, taken)
        del arcs
        take_best_forest(ops, between.contracted(ops, *weak_components(edges.select(taken))), taken)
    return ops.take(pilot.numbers, ops.xp.flatnonzero(taken))
