"""Lanczos steps, whose vector work takes four passes through memory."""

import math
from collections.abc import Sequence

import numpy as np

from ..compiling.jit import kernel
from ..reference.arrays import Floats, Ints, Longs, Singles
from ..reference.spectral import EXHAUSTED, MOST_GAIN, SHORT, STRETCH, UNITS
from .products import sum_rows


@kernel
def _advance(
    following: Floats,
    root: Floats,
    stationary: Floats,
    previous: Floats,
    current: Floats,
    scaled: Floats,
    length: float,
) -> tuple[float, float]:
    """The next vectors and coefficients. `following` starts as the graph's product with `scaled`."""
    dot = 0
    for v in range(root.size):
        following[v] = current[v] + following[v] / root[v] - length * previous[v]
        dot += int(following[v] * current[v] * UNITS)
    diagonal, dot = dot / UNITS, 0
    for v in range(root.size):
        following[v] -= diagonal * current[v]
        dot += int(following[v] * stationary[v] * UNITS)
    along, dot = dot / UNITS, 0
    for v in range(root.size):
        following[v] -= along * stationary[v]
        dot += int(following[v] * following[v] * UNITS)
    gain = 1.0
    while dot / UNITS < SHORT and gain < MOST_GAIN:
        gain, dot = STRETCH * gain, 0
        for v in range(root.size):
            dot += int((following[v] * gain) * (following[v] * gain) * UNITS)
    length = math.sqrt(dot / UNITS) / gain
    for v in range(root.size):
        previous[v] = current[v]
        current[v] = following[v] / length
        scaled[v] = current[v] / root[v]
    return diagonal, length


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
    scaled = current / root
    for step in range(count):
        basis[step] = current
        product = sum_rows(indptr, neighbor, weight, scaled, scale, False)
        diagonal, length = _advance(product, root, stationary, previous, current, scaled, length)
        found[step] = diagonal, length
        if length < EXHAUSTED:
            break
    return basis, found
