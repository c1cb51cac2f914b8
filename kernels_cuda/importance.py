"""Launchers of importance.cu."""

import cupy
import numpy as np

from .arrays import Bytes, Csr, Importance, Ints, Shorts
from .rows import RowSums
from .runtime import THREADS, launch, launch_each, launch_tiles, resident, rows_of

TEAM = 8  # As in importance.cu: the threads that share a vertex.
SUM_BYTES = 2 * 9 * 4  # Derived: each half of a point has eight coordinates and a total of shares, in int32.
PIECE_LENGTH = 128  # Chosen by the model of time: neighbours of a hub that one team takes.


def smooth_points(csr: Csr, share: Shorts, points: Shorts, stride: int, spread: float) -> Shorts:
    indptr, neighbor, _ = csr
    neighbor = resident(neighbor)
    share = resident(share)
    points = resident(points)
    scaling = cupy.empty(points.shape[1] + 1, np.float64)
    probes = np.int64(-(-len(neighbor) // stride)), np.int64(stride)
    launch("importance.measure_spread", (1,), THREADS, neighbor, *probes, points, np.float64(spread), scaling)
    out = cupy.empty(points.shape, np.int16)
    shape = RowSums(len(out), len(neighbor), SUM_BYTES, team=TEAM, piece_length=PIECE_LENGTH)
    shape.launch("importance.smooth_points", *rows_of(indptr), neighbor, share, points, scaling, out)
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
    launch_each("importance.nearest_centres", TEAM * n, *given, nearest, distance)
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
