"""Points for the vertices, and the importance of edges."""

from typing import Any

import numpy as np

from .arrays import Array
from .structure import as_matrix, row_of_each

REACH = 4095  # Of a coordinate. A squared distance then fits 31 bits.
GRADE_ZERO = 8 * 1025 - 254  # The leading bits of a float64 whose grade would be 0.


def measure_spread(points: Array, probes: Array, spread: float) -> tuple[Array, float]:
    """The shift and the gain that centre the probed points, and give their coordinates this mean size."""
    seen = points.take(probes, axis=0).astype(np.int64)
    shift = seen.sum(axis=0) // len(seen)
    return shift.astype(np.float64), spread * seen.size / max(int(abs(seen - shift).sum()), 1)


def smooth_points(
    indptr: Array, neighbor: Array, share: Array, points: Array, stride: int, spread: float
) -> Array:
    shift, gain = measure_spread(points, neighbor[::stride], spread)
    matrix = as_matrix(indptr, neighbor, share.astype(np.float64))  # Sums of integers this small are exact.
    total = matrix.sum(axis=1)[:, None]
    own = total // 4 + 1
    moved = (matrix @ points.astype(np.float64) + own * points) * (1 / (total + own))
    return np.clip((moved - shift) * gain, -REACH, REACH).astype(np.int16)


def squared_distances(points: Array, first: Array, second: Array) -> Array:
    apart = (points.take(first, axis=0) - points.take(second, axis=0)).astype(np.int32)
    return np.einsum("ij,ij->i", apart, apart)


def nearest_centres(points: Array, centres: Array) -> tuple[Array, Array]:
    ours, theirs = points.astype(np.float64), centres.astype(np.float64)
    nearest = ((theirs**2).sum(axis=1) - 2 * ours @ theirs.T).argmin(axis=1)
    return nearest.astype(np.int32), ((ours - theirs[nearest]) ** 2).sum(axis=1).astype(np.int32)


def grade_edges(indptr: Array, indices: Array, weight: Array | None, importance: Any) -> Array:
    leaving, entering, points, pull, group, least = importance
    tails = row_of_each(indptr)
    score = leaving[tails] + entering[indices]
    if points is not None:
        score += pull * squared_distances(points, tails, indices)
        score = np.maximum(score, least[group[tails], group[indices]])
    with np.errstate(over="ignore"):
        score = score if weight is None else score * weight
    grade = np.clip((score.view(np.int64) >> 49) - GRADE_ZERO, 1, 254)
    return (grade * (tails != indices)).astype(np.uint8)
