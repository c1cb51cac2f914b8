"""Find the clusters of a graph at every scale: nested sets of vertices that little weight leaves.

A round merges vertices by label propagation (Raghavan, Albert and Kumara), and contracts what it has merged.
The next round does the same to the contracted graph, until no edge is left. A set counts as a cluster if its
cut is far below the summed cuts of its parts, which are the largest clusters in it and its other vertices.

Directions are ignored. All choices come from integers or from sums in fixed point, so every backend finds
the same clusters.
"""

import math
from typing import NamedTuple, cast

import numpy as np

from ..arrays import Count, Flags, Floats, Ints, Longs, Real
from ..backend import Backend, host
from ..backend.records import WALK_SAMPLES
from ..core.edges import Edges
from ..core.formulas import formula, item_numbers
from .hierarchy import Hierarchy
from .primitives import primitives
from .walks import Walk

# These were tuned on `bench clusters` and `bench accuracy`.
MAX_CUT_SHARE = 1 / 3  # A cluster's cut is at most this share of those of its parts.
# Beyond this share of the vertices, `max_cut` falls in proportion. A sample's groups match large cuts anyway.
LARGE_CLUSTER_SHARE = 1 / 64
# In a round, each set chooses its label once for each edge that sets have, within these limits. Further
# sweeps cost by the sets, and spare contractions that cost by the edges.
MIN_SWEEPS = 3
MAX_SWEEPS = 8
# A set waits for a neighbour whose conductance is this multiple of its own, since that one is not yet whole.
WAITING_RATIO = 8.0
MAX_ROUNDS_WITH_WAITING = 12

MAX_ROUNDS = 40  # Labels move by chance, so this is what ends the search for certain.
# The weights between this many sets are summed as a full matrix, which needs no sort. That leaves a GPU,
# whose launches would take all the time.
MAX_HOST_SETS = 64


class Sets(NamedTuple):
    """Disjoint sets of vertices, each contracted to one vertex of a graph."""

    graph: Edges
    cut: Floats
    volume: Floats
    size: Floats  # It counts the vertices that have an edge.
    parts_cut: Floats  # It sums the cuts of the largest clusters in the set, and of its other vertices.
    level: Longs  # This is the level that a cluster around those would have.


def find_clusters(
    graph: Edges, max_cut: float = math.inf, walk: Walk | None = None, confirm: bool = True
) -> Hierarchy:
    """Return the clusters of a graph that have a cut, and at most half of the vertices.

    A cluster is left out if its cut is over `max_cut` times the mean degree of its vertices; or over less, if
    it is large. A caller that has the `walk` on a loop-free graph may pass it.

    By chance, one label may take over two clusters. To `confirm` is to propagate labels again, among the
    vertices that share one, which parts those.
    """
    ops = graph.ops
    if walk is None:
        graph = graph.select(graph.within())
    degree = graph.degrees() if walk is None else walk.degree
    size, level = _single_vertices(ops, degree)
    sets = Sets(graph, degree, degree, size, degree, level)
    set_of = None  # It has each vertex's set.
    hierarchy = Hierarchy([], 0, 1.0)
    for round_number in range(MAX_ROUNDS):
        if not sets.graph.m:
            break
        label = _labels(sets, walk or Walk.on(sets.graph, sets.cut), round_number, confirm)
        walk = None
        parent, count = _numbered(sets, label)
        set_of = parent if set_of is None else ops.take(ops.upload(parent), set_of)
        sets = _contracted(sets, parent, count)

        own_ops = sets.graph.ops
        is_cluster, parts_cut, level, *found = _new_clusters(
            own_ops, *sets[1:], max_cut, own_ops.total(sets.size)
        )
        new_count, depth, closure = (each.item() for each in own_ops.download_all(*found))
        if new_count:
            cluster = (own_ops.xp.cumsum(is_cluster, dtype=np.int32) + hierarchy.count) * is_cluster
            levels = _with_clusters(
                ops, hierarchy.levels, depth, set_of, ops.upload(cluster), ops.upload(sets.level)
            )
            hierarchy = Hierarchy(
                levels, hierarchy.count + new_count, min(hierarchy.least_conductance, 1 - closure)
            )
        sets = sets._replace(parts_cut=parts_cut, level=level)
    return hierarchy


@formula
def _single_vertices(degree: Floats) -> tuple[Floats, Longs]:
    """Return the `size` and the `level` of each vertex as a set."""
    size = (degree > 0).astype(np.float64)
    return size, (0 * size).astype(np.int64)


def _labels(sets: Sets, walk: Walk, round_number: int, confirm: bool) -> Ints:
    """Return a label for each set. Those that share one are to be merged."""
    graph = sets.graph
    ops = graph.ops
    sweeps = min(max(graph.m // graph.n + 1, MIN_SWEEPS), MAX_SWEEPS)
    neighbours = primitives(ops).sample_neighbours(walk.rows, walk.share)
    if 0 < round_number < MAX_ROUNDS_WITH_WAITING:
        conductance = _cuts_over_volumes(ops, sets.cut, sets.volume)
        entries = neighbours.reshape(-1)
        entries[:] = _unless_waiting(ops, item_numbers(len(entries)), entries, conductance=conductance)
    label = primitives(ops).propagate_labels(neighbours, sweeps, 2 * round_number)
    if not confirm:
        return label
    row = ops.expand_rows(walk.rows.indptr, 2 * graph.m)
    share = _shares_within(ops, walk.share, row, walk.rows.indices, label=label)
    neighbours = primitives(ops).sample_neighbours(walk.rows, share)
    return primitives(ops).propagate_labels(neighbours, sweeps, 2 * round_number + 1)


def _numbered(sets: Sets, label: Ints) -> tuple[Ints, int]:
    """Return the new set that each set joins, and their number. All that have no edge join one."""
    ops = sets.graph.ops
    is_used = ops.xp.zeros(len(label) + 1, bool)
    label = _mark_labels(ops, label, sets.cut, np.int32(len(label)), is_used=is_used)
    used_so_far = ops.xp.cumsum(is_used, dtype=np.int32)
    return _renumbered(ops, label, used_so_far=used_so_far), int(used_so_far[-1])


@formula
def _cuts_over_volumes(cut: Floats, volume: Floats) -> Floats:
    return cut / np.where(volume > 0, volume, 1.0)


@formula
def _unless_waiting(entry: Longs, neighbour: Ints, *, conductance: Floats) -> Ints:
    """Return the sampled neighbours, with a set itself in the place of those that it must wait for."""
    own = entry // WALK_SAMPLES
    must_wait = conductance.take(neighbour) > WAITING_RATIO * conductance.take(own)
    return np.where(must_wait, own.astype(np.int32), neighbour)


@formula
def _shares_within(share: Ints, row: Ints, neighbour: Ints, *, label: Ints) -> Ints:
    return cast(Ints, share * (label.take(row) == label.take(neighbour)))


@formula
def _mark_labels(label: Ints, cut: Floats, spare: np.int32, *, is_used: Flags) -> Ints:
    """Return the labels, with a `spare` one for all sets that have no edge; and mark each."""
    label = np.where(cut > 0, label, spare)
    is_used[label] = True
    return label


@formula
def _renumbered(label: Ints, *, used_so_far: Ints) -> Ints:
    return used_so_far.take(label) - 1


def _contracted(sets: Sets, parent: Ints, count: int) -> Sets:
    """Return the sets that these make up. If those are few, they come to the host."""
    graph = sets.graph
    ops = graph.ops
    volume, size, parts_cut = (
        ops.sum_by_key(parent, values, count) for values in (sets.volume, sets.size, sets.parts_cut)
    )
    level = ops.max_by_key(parent, sets.level, count)
    if count > MAX_HOST_SETS:
        between = graph.contracted(parent, count)
        return Sets(between, between.degrees(), volume, size, parts_cut, level)

    pair = _pairs_of_sets(ops, graph.tails(), graph.indices, np.int32(count), parent=parent)
    weight = ops.sum_by_key(pair, graph.weight, count**2)
    weight, volume, size, parts_cut, level = ops.download_all(weight, volume, size, parts_cut, level)
    matrix = weight.reshape(count, count) * ~np.eye(count, dtype=bool)
    tails, heads = matrix.nonzero()
    indptr = np.searchsorted(tails, np.arange(count + 1))
    between = Edges(
        indptr,
        heads.astype(np.int32),
        matrix[tails, heads],
        graph.directed,
        host(graph.runs_on, len(tails)).NAME,
    )
    return Sets(between, between.degrees(), volume, size, parts_cut, level)


@formula
def _pairs_of_sets(tails: Ints, heads: Ints, count: np.int32, *, parent: Ints) -> Ints:
    return parent.take(tails) * count + parent.take(heads)


@formula
def _new_clusters(
    cut: Floats,
    volume: Floats,
    size: Floats,
    parts_cut: Floats,
    level: Longs,
    max_cut: float,
    vertices: Real,
) -> tuple[Flags, Floats, Longs, Count, Count, Real]:
    """Mark the sets that are clusters, and return the sets' next `parts_cut` and `level`.

    Last come the number of those clusters, that of the levels which they need, and 1 less their least
    conductance.
    """
    conductance = cut / np.where(volume > 0, volume, 1.0)
    largeness = np.maximum(size / vertices / LARGE_CLUSTER_SHARE, 1.0)
    is_small = (2 * size <= vertices) & (conductance * size * largeness <= max_cut)
    is_cluster = (cut > 0) & (cut <= MAX_CUT_SHARE * parts_cut) & is_small
    depth = np.where(is_cluster, level + 1, 0).max(initial=0)
    return (
        is_cluster,
        np.where(is_cluster, cut, parts_cut),
        np.where(is_cluster, level + 1, level),
        np.count_nonzero(is_cluster),
        cast(Count, depth),
        np.where(is_cluster, 1 - conductance, 0.0).max(initial=0),
    )


def _with_clusters(
    ops: Backend, levels: list[Ints], depth: int, set_of: Ints, cluster: Ints, level: Longs
) -> list[Ints]:
    """Return at least `depth` levels with new clusters in them, given each set's `cluster` and `level`."""
    padded = levels + [ops.xp.zeros(len(set_of), np.int32)] * (depth - len(levels))
    return [
        _written_in(ops, known, set_of, number, cluster=cluster, level=level)
        for number, known in enumerate(padded)
    ]


@formula
def _written_in(known: Ints, own_set: Ints, number: int, *, cluster: Ints, level: Longs) -> Ints:
    return np.where(level.take(own_set) == number, cluster.take(own_set), known)
