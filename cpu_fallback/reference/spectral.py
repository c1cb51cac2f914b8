"""Lanczos steps, with dot products in fixed point."""

import math
from collections.abc import Sequence

import numpy as np

from .arrays import Floats, Ints, Longs, Singles
from .sums import sum_rows

UNITS = 2.0**59  # The fixed point, for vectors whose norms multiply to at most 8.
STRETCH, SHORT, MOST_GAIN = 64.0, 1e-4, 1e16  # A vector is stretched for as long as its square is short.
EXHAUSTED = 1e-13  # A next vector this short is rounding alone.


def _dot(x: Floats, y: Floats) -> float:
    return int((x * y * UNITS).astype(np.int64).sum()) / UNITS


def _norm(x: Floats) -> float:
    gain = 1.0
    while (square := _dot(x, x)) < SHORT and gain < MOST_GAIN:
        x, gain = STRETCH * x, STRETCH * gain
    return math.sqrt(square) / gain


def lanczos_steps(
    indptr: Longs,
    neighbor: Ints,
    weight: Singles | None,
    vectors: Sequence[Floats],
    length: float,
    count: int,
) -> tuple[Singles, Floats]:
    root, stationary, scale, previous, current = vectors
    basis, found = np.empty((count, len(root)), np.float32), np.zeros((count, 2))
    for step in range(count):
        basis[step] = current
        following = current + sum_rows(indptr, neighbor, weight, current / root, scale, False) / root
        following -= length * previous
        diagonal = _dot(following, current)
        following -= diagonal * current
        following -= _dot(following, stationary) * stationary
        length = _norm(following)
        found[step] = diagonal, length
        if length < EXHAUSTED:
            break
        previous[:] = current
        current[:] = following / length
    return basis, found


def add_rows(total: Singles, factors: Singles, rows: Singles) -> None:
    for factor, row in zip(factors, rows, strict=False):
        total += row * factor
