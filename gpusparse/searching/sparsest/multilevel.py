"""Find cuts on a coarse graph, and refine them on each finer one. A coarse move shifts a whole cluster."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from ...arrays import Bytes, Ints
from ..primitives import compiled_steps
from .candidates import Candidate, Level, best_of
from .orders import best_prefix, coarse_eigenvector_orders, single_vertex_orders

# These were tuned on `bench bottlenecks`.
COARSEST_VERTICES = 250
MAX_DENSE_VERTICES = 1500  # If coarsening stalls above this size, the coarse eigenvectors are left out.
MIN_CLUSTERS = 64  # No cluster has more than one in this many of the volume, or of the vertices.
MAX_COARSE_SHARE = 0.95  # Coarsening has stalled if it keeps a larger share of the vertices.
REFINING_WORK = (
    2 * 10**6
)  # A level refines as many cuts as make this many entries in all, within these limits.
MIN_REFINED, MAX_REFINED = 1, 8
MAX_EXCESS = 2  # A cut that is worse than the best by this factor is not refined.
ORDER_RUN = 64  # Vertices are visited in runs of this many, for the sake of the cache.


def _visiting_order(n: int, random: np.random.Generator) -> Ints:
    runs = random.permutation(-(-n // ORDER_RUN)).astype(np.int32)
    within = random.permuted(np.tile(np.arange(ORDER_RUN, dtype=np.int32), (len(runs), 1)), axis=1)
    order = (ORDER_RUN * runs[:, None] + within).ravel()
    return cast(Ints, order[order < n])


def _coarsened(level: Level, kind: Bytes, random: np.random.Generator) -> tuple[Level, Ints] | None:
    """Return a coarser graph, with each vertex's cluster; or None if this one is to be the coarsest."""
    if level.n <= COARSEST_VERTICES:
        return None
    rows = level.rows
    total_size = int(rows.size.sum())
    limits = float(rows.volume.sum()) / MIN_CLUSTERS, total_size // MIN_CLUSTERS
    cluster = compiled_steps().cluster_neighbors(rows, kind, _visiting_order(level.n, random), limits)
    count = int(cluster.max()) + 1
    if count > MAX_COARSE_SHARE * level.n:
        return None
    coarse = compiled_steps().contract(rows, cluster, count)
    # Large clusters may be unable to make the sizes exactly. Moves on the finer levels make up for it.
    min_size = min(level.min_size, (total_size - int(coarse.size.max())) // 2)
    return Level(coarse, level.directed, min_size), cluster


def multilevel_cuts(level: Level, known: Sequence[Candidate], random: np.random.Generator) -> list[Candidate]:
    """Return good cuts, the best first. No cluster straddles any of the `known`, which are at most eight."""
    kind = np.zeros(level.n, np.uint8)
    for cut in known:
        kind = 2 * kind + cut.inside
    if (coarser := _coarsened(level, kind, random)) is None:
        starts = [cut.inside for cut in known]
        if not known and level.n <= MAX_DENSE_VERTICES:
            starts += [best_prefix(level, order).inside for order in coarse_eigenvector_orders(level, random)]
    else:
        coarse, cluster = coarser
        member = np.empty(coarse.n, np.int64)
        member[cluster] = np.arange(level.n)
        contracted = [cut._replace(inside=cut.inside[member]) for cut in known]
        count = int(np.clip(REFINING_WORK // level.work, MIN_REFINED, MAX_REFINED))
        starts = [cut.inside[cluster] for cut in multilevel_cuts(coarse, contracted, random)[:count]]
    found = list(map(level.after_moves, starts))
    if not known:
        bar = MAX_EXCESS * min((cut.conductance for cut in found), default=np.inf)
        gathered = [best_prefix(level, order) for order in single_vertex_orders(level, bar)]
        found += [level.after_moves(cut.inside) for cut in gathered if cut.conductance < bar]
    return best_of(found, MAX_REFINED)
