"""Launchers of importance.cu."""

import cupy
import numpy as np

from .arrays import Bytes, Csr, Importance, Ints, Shorts
from .runtime import THREADS, launch, launch_each, launch_tiles, resident, rows_of

TEAM = 8  # Fixed: threads that smooth one point.


def smooth_points(csr: Csr, share: Shorts, points: Shorts, stride: int, spread: float) -> Shorts:
    indptr, neighbor, _ = csr
    neighbor = resident(neighbor)
    share = resident(share)
    points = resident(points)
    scaling = cupy.empty(points.shape[1] + 1, np.float64)
    probes = np.int64(-(-len(neighbor) // stride)), np.int64(stride)
    launch("importance.measure_spread", (1,), THREADS, neighbor, *probes, points, np.float64(spread), scaling)
    out = cupy.empty(points.shape, np.int16)
    launch_each(
        "importance.smooth_points", TEAM * len(out), *rows_of(indptr), neighbor, share, points, scaling, out
    )
    return out


def squared_distances(points: Shorts, first: Ints, second: Ints) -> Ints:
    out = cupy.empty(len(first), np.int32)
    given = resident(points), resident(first), resident(second)
    launch_each("importance.squared_distances", len(out), *given, np.int64(len(out)), out)
    return out


def nearest_centres(points: Shorts, centres: Shorts) -> tuple[Ints, Ints]:
    n = len(points)
    nearest = cupy.empty(n, np.int32)
    distance = cupy.empty(n, np.int32)
    given = resident(points), np.int64(n), resident(centres), np.int32(len(centres))
    launch_each("importance.nearest_centres", n, *given, nearest, distance)
    return nearest, distance


def grade_edges(csr: Csr, importance: Importance) -> Bytes:
    indptr, indices, weight = csr
    least = importance.least
    m = len(indices)
    grade = cupy.empty(m, np.uint8)
    edges = *rows_of(indptr), resident(indices), resident(weight), np.int64(m)
    scores = resident(importance.leaving), resident(importance.entering)
    distances = resident(importance.points), np.float64(importance.distance_weight)
    floors = resident(importance.group), resident(least), np.int32(0 if least is None else len(least))
    launch_tiles("importance.grade_edges", m, *edges, *scores, *distances, *floors, grade)
    return grade
