"""Launchers of importance.cu."""

from typing import Any

import cupy
import numpy as np

from .runtime import launch_each, resident


def smooth_points(indptr: Any, neighbor: Any, share: Any, points: Any, shift: Any, gain: float) -> Any:
    out, arrays = cupy.empty(points.shape, np.int16), map(resident, (neighbor, share, points, shift))
    launch_each(
        "importance.smooth_points",
        out.size,
        resident(indptr),
        np.int64(len(out)),
        *arrays,
        np.float64(gain),
        out,
    )
    return out


def nearest_centres(points: Any, centres: Any) -> tuple[Any, Any]:
    n = len(points)
    nearest, distance = cupy.empty(n, np.int32), cupy.empty(n, np.int32)
    given = resident(points), np.int64(n), resident(centres), np.int32(len(centres))
    launch_each("importance.nearest_centres", n, *given, nearest, distance)
    return nearest, distance


def grade_edges(indptr: Any, indices: Any, weight: Any, importance: Any) -> Any:
    leaving, entering, points, pull, group, least = importance
    grade, groups = cupy.empty(len(indices), np.uint8), np.int32(0 if least is None else len(least))
    arrays = map(resident, (indices, weight, leaving, entering, points))
    launch_each(
        "importance.grade_edges", len(grade), resident(indptr), np.int64(len(indptr) - 1), *arrays,
        np.float64(pull), resident(group), resident(least), groups, grade,
    )  # fmt: skip
    return grade
