"""Launchers of importance.cu."""

from typing import Any

import cupy
import numpy as np

from .runtime import THREADS, Array, launch, launch_each, launch_tiles, resident, rows_of

TEAM = 8  # Threads that smooth one point.


def smooth_points(
    indptr: Array, neighbor: Array, share: Array, points: Array, stride: int, spread: float
) -> Array:
    neighbor, share, points = map(resident, (neighbor, share, points))
    scaling = cupy.empty(points.shape[1] + 1, np.float64)
    probes = np.int64(-(-len(neighbor) // stride)), np.int64(stride)
    launch("importance.measure_spread", (1,), THREADS, neighbor, *probes, points, np.float64(spread), scaling)
    out = cupy.empty(points.shape, np.int16)
    launch_each(
        "importance.smooth_points", TEAM * len(out), *rows_of(indptr), neighbor, share, points, scaling, out
    )
    return out


def squared_distances(points: Array, first: Array, second: Array) -> Array:
    out = cupy.empty(len(first), np.int32)
    given = map(resident, (points, first, second))
    launch_each("importance.squared_distances", len(out), *given, np.int64(len(out)), out)
    return out


def nearest_centres(points: Any, centres: Any) -> tuple[Any, Any]:
    n = len(points)
    nearest, distance = cupy.empty(n, np.int32), cupy.empty(n, np.int32)
    given = resident(points), np.int64(n), resident(centres), np.int32(len(centres))
    launch_each("importance.nearest_centres", n, *given, nearest, distance)
    return nearest, distance


def grade_edges(indptr: Any, indices: Any, weight: Any, importance: Any) -> Any:
    leaving, entering, points, pull, group, least = importance
    m = len(indices)
    grade = cupy.empty(m, np.uint8)
    edges = *rows_of(indptr), resident(indices), resident(weight), np.int64(m)
    scores = *map(resident, (leaving, entering, points)), np.float64(pull)
    floors = resident(group), resident(least), np.int32(0 if least is None else len(least))
    launch_tiles("importance.grade_edges", m, *edges, *scores, *floors, grade)
    return grade
