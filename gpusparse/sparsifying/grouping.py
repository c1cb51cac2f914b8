"""Place the vertices so that those of one cluster are close together, and group them.

All of this is in integers, and so alike on every backend. It affects only the variance of a sample.
"""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Count, Floats, Ints, Longs, Shorts
from ..backend import Array, Backend, Purpose
from ..core.edges import Edges, number_of
from ..core.formulas import formula, numbers

WIDTH = 16  # Coordinates a vertex.
SPREAD = 600.0  # Their mean distance from 0, before a step of the walk shrinks it.
STEPS = 5  # Fewer leave clusters blurred; more wipe out all but the coarsest.
GAP = 3  # Between the heights of two merges, it marks the end of real clusters.
PROBES = 1024  # Ends of edges at which the spread is measured.


@formula
def _shares_a_weight(degree: Floats) -> Floats:
    return 2.0**14 / np.maximum(degree, 1e-300)


@formula
def _shares(edge: Ints, row: Ints, *, weight: Floats, scale: Floats) -> Shorts:
    return (weight.take(number_of(edge)) * scale.take(row)).astype(np.int16)


def _walk(pilot: Edges, degree: Floats) -> tuple[Longs, Ints, Shorts]:
    """Rows of neighbours, each with its share of 2^14."""
    ops, lists = pilot.ops, pilot.incidence()
    rows = ops.expand_rows(lists.indptr, 2 * pilot.m)
    share = _shares(ops, lists.edge, rows, weight=pilot.weight, scale=_shares_a_weight(ops, degree))
    return lists.indptr, lists.neighbor, share


def embed(pilot: Edges, degree: Floats) -> Shorts:
    """Random points, smoothed by a lazy walk until only the slow directions of the graph remain.

    The squared distance between two vertices then stands for the part of their effective resistance that
    degrees do not explain.
    """
    ops, (indptr, neighbor, share) = pilot.ops, _walk(pilot, degree)
    points = ops.random_words(0, pilot.n * WIDTH // 4, 0, Purpose.SPECTRAL.stream())
    points = points.view(np.int16).reshape(pilot.n, WIDTH)
    points >>= 4
    for _ in range(STEPS):
        points = ops.smooth_points(indptr, neighbor, share, points, max(1, len(share) // PROBES), SPREAD)
    return points


class Grouping(NamedTuple):
    place: Any  # uint8: each vertex's place in an order that keeps clusters together, at every scale.
    group: Any  # uint8
    groups: int


@formula
def _midpoints(number: Longs, count: int, length: Count) -> Longs:
    """Of so many equal ranges, from 0 to `length`."""
    return (2 * number + 1) * (length // (2 * count))


def _landmarks(ops: Backend, points: Any, count: int) -> Any:
    """Half are evenly spaced. The others go where points are far from those, and so find small clusters."""
    xp, centres = ops.xp, points[:: -(-2 * len(points) // count)].copy()
    for more in (count // 4, count // 4):
        running = xp.cumsum(ops.nearest_centres(points, centres)[1], dtype=np.int64)
        marks = _midpoints(ops, numbers(more), more, running[-1])
        centres = xp.concatenate([centres, ops.take(points, xp.searchsorted(running, marks))])
    return centres


def _natural_count(heights: Array, most: int) -> int:
    """Groups that split a real cluster have few samples between them, and totals that cannot all be met."""
    gaps = np.flatnonzero(heights[:-1][: most - 1] > GAP * heights[1:most])
    return int(gaps[-1]) + 2 if len(gaps) else most


def group_vertices(ops: Backend, points: Any, active: Any, landmarks: int, groups: int) -> Grouping:
    """Each vertex joins its nearest landmark. Ward's hierarchy of those gives the order and the groups."""
    from scipy.cluster import hierarchy

    centres = _landmarks(ops, ops.take(points, active[:: 1 + len(active) // 2**13]), landmarks)
    cell = ops.nearest_centres(points, centres)[0]
    centres, sizes = ops.download_all(centres, ops.sum_by_key(ops.take(cell, active), None, len(centres)))
    tree = hierarchy.linkage(centres.astype(np.float64), "ward")
    order = hierarchy.leaves_list(tree)
    group = hierarchy.fcluster(tree, _natural_count(tree[::-1, 2], groups), "maxclust") - 1
    sizes = sizes[order]
    place = np.empty(len(order), np.uint8)
    place[order] = np.minimum((np.cumsum(sizes) - sizes / 2) * 256 // sizes.sum(), 255)
    places, groups_of = (ops.take(ops.upload(of_cells), cell) for of_cells in (place, group.astype(np.uint8)))
    return Grouping(places, groups_of, int(group.max()) + 1)
