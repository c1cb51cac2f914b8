"""Lanczos steps, with dot products in fixed point."""

import math

import numpy as np

from ..arrays import Csr, Floats, Krylov, Singles
from .sums import sum_rows

UNITS = 2.0**59  # Derived: the fixed point, for vectors whose norms multiply to at most 8.
STRETCH = 64.0  # Chosen: a short vector is stretched by this factor, so that its square keeps its digits.
SHORT = 1e-4  # Chosen: a square below this is short.
MOST_GAIN = 1e16  # Chosen: the most by which a vector is stretched in all.
EXHAUSTED = 1e-13  # Chosen: A next vector this short is rounding alone.


def _dot(x: Floats, y: Floats) -> float:
    return int((x * y * UNITS).astype(np.int64).sum()) / UNITS


def _norm(x: Floats) -> float:
    gain = 1.0
    while (square := _dot(x, x)) < SHORT and gain < MOST_GAIN:
        x = STRETCH * x
        gain = STRETCH * gain
    return math.sqrt(square) / gain


def lanczos_steps(
    csr: Csr,
    vectors: Krylov,
    length: float,
    count: int,
) -> tuple[Singles, Floats]:
    root_degree, stationary, scale, previous, current = vectors
    basis = np.empty((count, len(root_degree)), np.float32)
    found = np.zeros((count, 2))
    for step in range(count):
        basis[step] = current
        following = current + sum_rows(csr, current / root_degree, scale) / root_degree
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
