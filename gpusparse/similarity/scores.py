"""Sort the points for the last two passes, and score their pairs.

The scores are the budget mode's, with one addition. A point scores more the farther out it lies in the
embedding, since such points form the small sets at the ends of sweeps, whose cuts rest on few edges.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Bytes, Floats, Longs, Shorts
from ..backend import Backend
from ..backend.records import ClusterScores, EdgeScores
from ..sparsifying.budget.clusters import Clusters

# These were tuned on `bench kernels`. A point's remoteness is its squared distance from the centre, over the
# mean one.
REMOTE_SHARE = 0.4  # Each unit of remoteness adds this share of the point's score by degree.
MAX_REMOTENESS = 8


class Scores(NamedTuple):
    """The scores of the points in some order, from one of them on."""

    importance: EdgeScores
    clusters: ClusterScores

    def starting_at(self, first: int) -> "Scores":
        leaving, entering, points, distance_weight, group, least = self.importance
        assert points is not None and group is not None
        importance = EdgeScores(
            leaving[first:], entering[first:], points[first:], distance_weight, group[first:], least
        )
        return Scores(importance, ClusterScores(self.clusters.cluster[first:], self.clusters.unit[first:]))


def sorted_scores(
    ops: Backend, importance: EdgeScores, groups: int, clusters: Clusters | None
) -> tuple[Longs, Scores]:
    """Return an order of the vertices, on the host; and their scores in it, in which `least` is still 0."""
    assert importance.points is not None and importance.group is not None
    by_degree, points, group = ops.download_all(importance.leaving, importance.points, importance.group)
    order = _close_order(points, group)
    unit, points, group = (ops.upload(each[order]) for each in (by_degree * _emphasis(points), points, group))
    no_least = ops.xp.zeros((groups, groups))
    in_order = EdgeScores(unit, unit, points, importance.distance_weight, group, no_least)
    return order, Scores(in_order, _cluster_scores(ops, clusters, ops.upload(order)))


def _close_order(points: Shorts, group: Bytes) -> Longs:
    """Return the vertices by group, and in a group by a k-d tree of their embedding.

    A systematic sample gives each row its share of any range of this order, so ranges should be clusters.
    """
    from scipy.spatial import KDTree

    groups = (np.flatnonzero(group == number) for number in np.unique(group))
    return np.concatenate([members[KDTree(points[members], leafsize=2).indices] for members in groups])


def _emphasis(points: Shorts) -> Floats:
    """Return a factor for each vertex's score. Their mean is 1."""
    squared = ((points - np.median(points, axis=0)) ** 2).sum(axis=1)
    remoteness = np.minimum(squared / max(squared.mean(), 1.0), MAX_REMOTENESS)
    factor: Floats = 1 + REMOTE_SHARE * remoteness
    return factor / float(factor.mean())


def _cluster_scores(ops: Backend, clusters: Clusters | None, order: Longs) -> ClusterScores:
    levels = [] if clusters is None else clusters.hierarchy.levels
    cluster = ops.xp.empty((len(order), len(levels)), np.int32)
    for number, level in enumerate(levels):
        cluster[:, number] = ops.take(level, order)
    if clusters is None:
        return ClusterScores(cluster, ops.xp.empty(cluster.shape))
    return ClusterScores(cluster, ops.take(clusters.leaving, cluster.reshape(-1)).reshape(cluster.shape))
