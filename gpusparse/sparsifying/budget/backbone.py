"""The backbone: edges that every budget must keep, so that the components stay as they are.

An undirected graph needs a spanning forest. A digraph needs cycles: each vertex takes its best arc out and
its best arc in, the cycles that arise are contracted, and that is repeated until each strong component is a
point.
"""

import numpy as np

from ... import backend as backends
from ...arrays import Bytes, Flags, Floats, Ints, Longs
from ...backend import Backend
from ...backend.records import ARC_NUMBER_MASK
from ...connectivity.components import Arcs, number_components, take_best_forest, weak_components
from ...connectivity.giant_component import hub_groups, is_worth_searching
from ...connectivity.hierarchy import Hierarchy
from ...connectivity.primitives import host_steps as connectivity_host_steps
from ...core.edges import Edges
from ...core.formulas import formula
from ..primitives import primitives
from .pilot import Pilot

MIN_SHRINKAGE = 0.9  # Rounds of covering go on while each leaves less than this share of the arcs.
CROSSING_GRADE_PENALTY = 32  # An edge that leaves a cluster ranks as if its score were a sixteenth.
TAKEN_ARC_COST = 1e-9  # It is tiny but not 0, which SciPy's Dijkstra would read as no arc.

FIBONACCI_HASH_FACTOR = 0x9E3779B1  # This is 2^32 over the golden ratio, whose multiples spread evenly.


def backbone(pilot: Pilot, hierarchy: Hierarchy) -> Ints:
    """Return the numbers of the backbone's edges in the graph.

    They are the best graded of the pilot's that will do, and lie inside clusters where they can. A vertex
    that kept only an edge out of its cluster would put all its weight on that cluster's cut.

    They keep each strong component, an out- and an in-arc of each vertex that has one, and each connected
    component.
    """
    edges = pilot.edges
    ops = pilot.edges.ops
    in_cluster = edges.within(hierarchy.smallest(ops)) if hierarchy.count else True
    arcs = Arcs.ranked(edges, _priorities(ops, pilot.numbers, pilot.grade, in_cluster))
    taken = ops.xp.zeros(edges.m, bool)
    if edges.directed and not isinstance(in_cluster, bool):
        in_cluster[pilot.one_way] = False
        _cover(ops, arcs.where(ops, in_cluster), arcs, taken)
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


@formula
def _priorities(number: Ints, grade: Bytes, in_cluster: Flags | bool) -> Longs:
    """Rank the edges by grade. Equal grades are ordered by a hash, so that ties make no stars."""
    shuffled = number.astype(np.uint32) * np.uint32(FIBONACCI_HASH_FACTOR) >> 8
    lowered = np.maximum(grade.astype(np.int64) - np.where(in_cluster, 0, CROSSING_GRADE_PENALTY), 1)
    return lowered << 24 | shuffled


def connect_strongly(edges: Edges, arcs: Arcs, taken: Flags) -> None:
    """Mark in `taken` enough of the `arcs` to keep their strong components. All must lie inside those.

    Cover the vertices, merge the cycles that arise, and repeat. Chains, which would take a round a link, are
    finished by two trees on the host.
    """
    ops = edges.ops
    xp = edges.xp
    before = np.inf
    while 0 < len(arcs.rank) < MIN_SHRINKAGE * before:
        before = len(arcs.rank)
        _cover(ops, arcs, arcs, taken)
        arcs = arcs.contracted(ops, *_strong_components_of(ops, arcs.among(ops, taken)))
    if len(arcs.rank):
        root = ops.component_roots(arcs.n, arcs.tails, arcs.heads)
        roots = xp.flatnonzero(ops.sum_by_key(root, None, arcs.n) > 1)
        # Costs run from 1 for the best arc to 2.
        cost = xp.where(taken[arcs.rank & ARC_NUMBER_MASK], TAKEN_ARC_COST, 2 - arcs.rank / 2.0**63)
        chosen = _shortest_path_trees(arcs.n, *ops.download_all(arcs.tails, arcs.heads, cost, roots))
        taken[arcs.rank[ops.upload(chosen)] & ARC_NUMBER_MASK] = True


def _cover(ops: Backend, arcs: Arcs, others: Arcs, taken: Flags) -> None:
    """Take one of `arcs` out of, and one into, each vertex at which none of `others` is taken."""
    has_out, has_in = ops.xp.zeros((2, arcs.n), bool)
    _mark_served(ops, others.tails, others.heads, others.rank, taken=taken, has_out=has_out, has_in=has_in)
    primitives(ops).cover_vertices(arcs.tails, arcs.heads, arcs.rank, has_out, has_in, taken)


@formula
def _mark_served(
    tails: Ints, heads: Ints, rank: Longs, *, taken: Flags, has_out: Flags, has_in: Flags
) -> None:
    """Mark the vertices that a taken arc leaves, and those that one enters."""
    held = taken.take(rank & ARC_NUMBER_MASK)
    has_out[tails[held]] = True
    has_in[heads[held]] = True


def _strong_components_of(ops: Backend, arcs: Arcs) -> tuple[Ints, int]:
    """Return the strong components of a few arcs, numbered in the order of their highest vertices."""
    if not is_worth_searching(ops, arcs.n, len(arcs.rank)):
        return _strong_components_on_host(ops, arcs)
    group, groups = hub_groups(ops, arcs.n, arcs.tails, arcs.heads)
    component, count = _strong_components_on_host(ops, arcs.contracted(ops, group, groups))
    return ops.take(component, group), count


def _strong_components_on_host(ops: Backend, arcs: Arcs) -> tuple[Ints, int]:
    host = backends.host("numba", len(arcs.rank)) if ops.ON_DEVICE else ops
    tails, heads = ops.download_all(arcs.tails, arcs.heads)
    rows = host.merge_edges(tails, heads, None, arcs.n)
    component, count = connectivity_host_steps(host).strong_components(rows)
    last = host.max_by_key(component, np.arange(arcs.n), count).astype(np.int32)
    renumbered, _ = number_components(host, last[component])
    return ops.upload(renumbered), count


def _shortest_path_trees(n: int, tails: Ints, heads: Ints, cost: Floats, roots: Longs) -> Flags:
    """Return which arcs form a tree out of and a tree into each root, by paths that gather little cost."""
    import scipy.sparse.csgraph

    order = np.argsort(cost, kind="stable")
    _, first = np.unique(tails[order].astype(np.int64) * n + heads[order], return_index=True)
    best = order[first]
    chosen = np.zeros(len(cost), bool)
    for start, end in ((tails[best], heads[best]), (heads[best], tails[best])):
        matrix = scipy.sparse.csr_array(
            (np.where(chosen[best], TAKEN_ARC_COST, cost[best]), (start, end)), shape=(n, n)
        )
        _, before, _ = scipy.sparse.csgraph.dijkstra(
            matrix, indices=roots, min_only=True, return_predecessors=True
        )
        chosen[best[before[end] == start]] = True
    return chosen
