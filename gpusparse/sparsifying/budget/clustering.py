"""Place the vertices so that those of one cluster are close together, and group them.

Random points are averaged over neighbours a few times, which draws each cluster together. Some of the points
become landmarks, and a hierarchy of those orders and groups all vertices. All of this is in integers, and so
alike on every backend. It affects only the variance of a sample.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Bytes, Count, Floats, Ints, Longs, Shorts
from ...backend import Backend, RandomStream
from ...connectivity.walks import SHARE_BITS, Walk
from ...core.formulas import formula, item_numbers
from ..primitives import primitives

# `smooth_points` expects these two.
EMBEDDING_DIMENSIONS = 16
SHORT_SHARE_BITS = 14  # The shares of a vertex's neighbours sum to 2 to this power.

# These were tuned on `bench accuracy`.
WALK_STEPS = 5  # Fewer leave clusters blurred, and more wipe out all but the coarsest.
# With fewer edges a vertex than this, most of a sample is its backbone, and fewer steps serve as well.
FEW_EDGES_PER_VERTEX = 4
FEWER_WALK_STEPS = 3
MERGE_HEIGHT_GAP = 3  # This ratio between the heights of two merges marks the end of real clusters.

MEAN_COORDINATE_SIZE = 600.0  # Points are scaled to this before a step of the walk shrinks them.
SPREAD_SAMPLE = 1024  # That size is measured at this many ends of edges.
LANDMARK_CANDIDATES = 2**13


def embed(ops: Backend, walk: Walk, edges_per_vertex: float) -> Shorts:
    """Return random points, smoothed by a lazy walk until only the slow directions of the graph remain.

    The squared distance between two vertices then stands for the part of their effective resistance that
    degrees do not explain. `edges_per_vertex` is the mean degree of the sample to be drawn.
    """
    n = len(walk.degree)
    share = _short_shares(ops, walk.share)
    words = ops.random_words(0, n * EMBEDDING_DIMENSIONS // 4, 0, RandomStream.SPECTRAL.stream())
    points = words.view(np.int16).reshape(n, EMBEDDING_DIMENSIONS)
    del words
    points >>= 4  # This brings them into the range of `smooth_points`.
    for _ in range(WALK_STEPS if edges_per_vertex >= FEW_EDGES_PER_VERTEX else FEWER_WALK_STEPS):
        points = primitives(ops).smooth_points(
            walk.rows, share, points, max(1, len(share) // SPREAD_SAMPLE), MEAN_COORDINATE_SIZE
        )
    return points


@formula
def _short_shares(share: Ints) -> Shorts:
    return (share >> SHARE_BITS - SHORT_SHARE_BITS).astype(np.int16)


class Grouping(NamedTuple):
    """The vertices by cluster."""

    place: Bytes  # Each vertex has its place in an order that keeps clusters together, at every scale.
    group: Bytes
    groups: int  # This is the number of groups.


def group_vertices(ops: Backend, points: Shorts, active: Ints, landmarks: int, groups: int) -> Grouping:
    """Order and group the vertices by their points, into at most `groups` groups.

    Each vertex joins its nearest landmark, of which this many are chosen among the `active` vertices. Ward's
    hierarchy of the landmarks gives the order and the groups.
    """
    from scipy.cluster import hierarchy

    centres = _landmarks(ops, ops.take(points, active[:: 1 + len(active) // LANDMARK_CANDIDATES]), landmarks)
    cell = primitives(ops).nearest_centres(points, centres)[0]  # The distances go at once.
    centres, sizes = ops.download_all(centres, ops.sum_by_key(ops.take(cell, active), None, len(centres)))
    tree = hierarchy.linkage(centres.astype(np.float64), "ward")
    order = hierarchy.leaves_list(tree)
    _, _, heights, _ = tree.T
    group = hierarchy.fcluster(tree, _group_count(heights[::-1], groups), "maxclust") - 1
    sizes = sizes[order]
    place = np.empty(len(order), np.uint8)
    place[order] = np.minimum((np.cumsum(sizes) - sizes / 2) * 256 // sizes.sum(), 255)
    places, groups_of = (ops.take(ops.upload(of_cells), cell) for of_cells in (place, group.astype(np.uint8)))
    return Grouping(places, groups_of, int(group.max()) + 1)


def _landmarks(ops: Backend, points: Shorts, count: int) -> Shorts:
    """Choose `count` points. Half are evenly spaced; the rest lie far from those, in small clusters."""
    xp = ops.xp
    centres = points[:: -(-2 * len(points) // count)].copy()
    for more in (count // 4, count // 4):
        _, squared_distance = primitives(ops).nearest_centres(points, centres)
        running = xp.cumsum(squared_distance, dtype=np.int64)
        marks = _midpoints(ops, item_numbers(more), more, running[-1])
        centres = xp.concatenate([centres, ops.take(points, xp.searchsorted(running, marks))])
    return centres


@formula
def _midpoints(number: Longs, count: int, length: Count) -> Longs:
    """Return the midpoints of `count` equal ranges, from 0 to `length`."""
    return (2 * number + 1) * (length // (2 * count))


def _group_count(heights: Floats, most: int) -> int:
    """Return the number of groups, up to `most`, given the heights of the merges from the last down.

    Groups that split a real cluster have few samples between them, and totals that cannot all be met.
    """
    gaps = np.flatnonzero(heights[:-1][: most - 1] > MERGE_HEIGHT_GAP * heights[1:most])
    return int(gaps[-1]) + 2 if len(gaps) else most
