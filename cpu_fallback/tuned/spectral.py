"""Lanczos steps, whose vector work takes four passes through memory."""

import math

import numpy as np

from ..arrays import Csr, Floats, Krylov, Singles
from ..compiling.jit import kernel
from ..reference.spectral import EXHAUSTED, MOST_GAIN, SHORT, STRETCH, UNITS
from .products import sum_rows


@kernel
def _advance(
    following: Floats,
    root_degree: Floats,
    stationary: Floats,
    previous: Floats,
    current: Floats,
    scaled: Floats,
    length: float,
) -> tuple[float, float]:
    """The next vectors and coefficients. `following` starts as the graph's product with `scaled`."""
    dot = 0
    for v in range(root_degree.size):
        following[v] = current[v] + following[v] / root_degree[v] - length * previous[v]
        dot += int(following[v] * current[v] * UNITS)
    diagonal = dot / UNITS
    dot = 0
    for v in range(root_degree.size):
        following[v] -= diagonal * current[v]
        dot += int(following[v] * stationary[v] * UNITS)
    along = dot / UNITS
    dot = 0
    for v in range(root_degree.size):
        following[v] -= along * stationary[v]
        dot += int(following[v] * following[v] * UNITS)
    gain = 1.0
    while dot / UNITS < SHORT and gain < MOST_GAIN:
        gain = STRETCH * gain
        dot = 0
        for v in range(root_degree.size):
            dot += int((following[v] * gain) * (following[v] * gain) * UNITS)
    length = math.sqrt(dot / UNITS) / gain
    for v in range(root_degree.size):
        previous[v] = current[v]
        current[v] = following[v] / length
        scaled[v] = current[v] / root_degree[v]
    return diagonal, length


def lanczos_steps(
    csr: Csr,
    vectors: Krylov,
    length: float,
    count: int,
) -> tuple[Singles, Floats]:
    root_degree, stationary, scale, previous, current = vectors
    basis = np.empty((count, len(root_degree)), np.float32)
    found = np.zeros((count, 2))
    scaled = current / root_degree
    for step in range(count):
        basis[step] = current
        product = sum_rows(csr, scaled, scale)
        diagonal, length = _advance(product, root_degree, stationary, previous, current, scaled, length)
        found[step] = diagonal, length
        if length < EXHAUSTED:
            break
    return basis, found
