"""Points for the vertices, and the importance of edges."""

from typing import cast

import numpy as np

from ..arrays import Bytes, Csr, Floats, Importance, Ints, Shorts
from .structure import as_matrix, row_of_each

MAX_COORDINATE = 4095  # Derived: with coordinates up to this, a squared distance fits 31 bits.
# Derived: it leaves the exponent of a float64 and three more bits: eighths of an octave.
GRADE_SHIFT = 52 - 3
GRADE_ZERO = 8 * 1025 - 254  # Derived: the leading bits of a float64 whose grade would be 0.


def measure_spread(points: Shorts, probes: Ints, spread: float) -> tuple[Floats, float]:
    """The shift and the gain that centre the probed points, and give their coordinates this mean size."""
    seen = points.take(probes, axis=0).astype(np.int64)
    shift = seen.sum(axis=0) // len(seen)
    return shift.astype(np.float64), spread * seen.size / max(int(abs(seen - shift).sum()), 1)


def smooth_points(csr: Csr, share: Shorts, points: Shorts, stride: int, spread: float) -> Shorts:
    indptr, neighbor, _ = csr
    shift, gain = measure_spread(points, neighbor[::stride], spread)
    matrix = as_matrix(indptr, neighbor, share.astype(np.float64))  # Sums of integers this small are exact.
    total = matrix.sum(axis=1)[:, None]
    own = total // 4 + 1
    moved = (matrix @ points.astype(np.float64) + own * points) * (1 / (total + own))
    return cast(Shorts, np.clip((moved - shift) * gain, -MAX_COORDINATE, MAX_COORDINATE).astype(np.int16))


def squared_distances(points: Shorts, first: Ints, second: Ints) -> Ints:
    apart = (points.take(first, axis=0) - points.take(second, axis=0)).astype(np.int32)
    return cast(Ints, np.einsum("ij,ij->i", apart, apart))


def nearest_centres(points: Shorts, centres: Shorts) -> tuple[Ints, Ints]:
    ours = points.astype(np.float64)
    theirs = centres.astype(np.float64)
    nearest = ((theirs**2).sum(axis=1) - 2 * ours @ theirs.T).argmin(axis=1)
    return nearest.astype(np.int32), ((ours - theirs[nearest]) ** 2).sum(axis=1).astype(np.int32)


def grades_of_scores(score: Floats) -> Bytes:
    return np.clip((score.view(np.int64) >> GRADE_SHIFT) - GRADE_ZERO, 1, 254).astype(np.uint8)


def grade_edges(csr: Csr, importance: Importance) -> Bytes:
    indptr, indices, weight = csr
    tails = row_of_each(indptr)
    score = importance.leaving[tails] + importance.entering[indices]
    if importance.points is not None:
        score += importance.distance_weight * squared_distances(importance.points, tails, indices)
    if importance.group is not None and importance.least is not None:
        score = np.maximum(score, importance.least[importance.group[tails], importance.group[indices]])
    with np.errstate(over="ignore"):
        score = score if weight is None else score * weight
    return cast(Bytes, grades_of_scores(score) * (tails != indices))
