"""The edges that every budget must keep, so that the components stay as they are."""

from typing import Any

import numpy as np

from ..backend import Array, Backend
from ..connectivity.components import NUMBER, Arcs, best_forest, numbered, strong_components
from ..core.edges import Edges
from .pilot import Pilot

PAIRING_ROUNDS = 4


def _winners(ops: Backend, arcs: Arcs, ends: Any) -> Arcs:
    """The best arc at each of the given ends."""
    return arcs.where(ops.xp, arcs.rank == ops.max_by_key(ends, arcs.rank, arcs.n)[ends])


def _cover(ops: Backend, arcs: Arcs, held: Arcs, taken: Any) -> None:
    """Take an arc out of, and one into, each vertex that has none in `held`; if it can be, one for both."""
    xp = ops.xp
    wants_out, wants_in = xp.ones(arcs.n, bool), xp.ones(arcs.n, bool)

    def take(chosen: Arcs) -> None:
        wants_out[chosen.tails], wants_in[chosen.heads], taken[chosen.rank & NUMBER] = False, False, True

    take(held)
    serving_both = arcs
    for _ in range(PAIRING_ROUNDS):
        serving_both = serving_both.where(xp, wants_out[serving_both.tails] & wants_in[serving_both.heads])
        offers = _winners(ops, serving_both, serving_both.tails)
        take(_winners(ops, offers, offers.heads))
    leaving = arcs.where(xp, wants_out[arcs.tails])
    take(_winners(ops, leaving, leaving.tails))
    entering = arcs.where(xp, wants_in[arcs.heads])
    take(_winners(ops, entering, entering.heads))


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


def connect_strongly(edges: Edges, arcs: Arcs, taken: Any) -> None:
    """Cover the vertices, merge the cycles that arise, and repeat. Chains, which would take a round a link,
    are finished by two trees on the host."""
    ops, xp, before = edges.ops, edges.xp, np.inf
    while 0 < len(arcs.rank) < 0.9 * before:
        _cover(ops, arcs, arcs.where(xp, taken[arcs.rank & NUMBER]), taken)
        held, before = arcs.where(xp, taken[arcs.rank & NUMBER]), len(arcs.rank)
        component, count = strong_components(
            edges.like(*ops.merge_edges(held.tails, held.heads, None, arcs.n))
        )
        last = ops.max_by_key(component, xp.arange(arcs.n, dtype=np.int64), count)
        arcs = arcs.contracted(xp, *numbered(xp, last[component]))  # Each backend numbers them its own way.
    if len(arcs.rank):
        root = ops.join_components(arcs.n, arcs.tails, arcs.heads)
        roots = xp.flatnonzero(ops.sum_by_key(root, None, arcs.n) > 1)
        cost = xp.where(taken[arcs.rank & NUMBER], 1e-9, 2 - arcs.rank / 2.0**63)
        chosen = _trees(arcs.n, *map(ops.download, (arcs.tails, arcs.heads, cost, roots)))
        taken[arcs.rank[ops.upload(chosen)] & NUMBER] = True


def backbone(pilot: Pilot) -> Any:
    """The numbers of edges that keep each strong component, an out- and an in-arc of each vertex that has
    one, and each connected component. They are the pilot's, and the best graded that will do."""
    edges, ops, xp = pilot.edges, pilot.edges.ops, pilot.edges.xp
    shuffled = pilot.numbers.astype(np.uint32) * np.uint32(0x9E3779B1) >> 8  # So that ties make no stars.
    arcs = Arcs.ranked(edges, pilot.grade.astype(np.int64) << 24 | shuffled)
    taken = xp.zeros(edges.m, bool)
    if edges.directed:
        inside = edges.within(pilot.component)
        connect_strongly(edges, arcs.where(xp, inside), taken)
        held, arcs = arcs.where(xp, taken), arcs.where(xp, ~inside)
        _cover(ops, arcs, held, taken)
        kept = edges.select(taken)
        arcs = arcs.contracted(xp, *numbered(xp, ops.join_components(edges.n, kept.tails(), kept.indices)))
    taken[best_forest(ops, arcs)] = True
    return pilot.numbers[taken]
