"""Lanczos steps, whose vector work takes four passes through memory."""

import math

import numpy as np

from ..arrays import Floats, Longs, Singles
from ..compiling.jit import inline, kernel
from ..records import BREAKDOWN_NORM, DOT_PRODUCT_SCALE, Csr, LanczosVectors
from .reference import MAX_RESCALING, MIN_SQUARED_NORM, RESCALING_FACTOR
from .row_sums import sum_rows


@inline
def _advance_piece(
    following: Floats,
    root_degree: Floats,
    stationary: Floats,
    previous: Floats,
    current: Floats,
    scaled: Floats,
    length: float,
) -> tuple[float, float]:
    """Compute the next vectors and coefficients. `following` starts as the product with `scaled`."""
    dot = 0
    for v in range(root_degree.size):
        following[v] = current[v] + following[v] / root_degree[v] - length * previous[v]
        dot += int(following[v] * current[v] * DOT_PRODUCT_SCALE)
    diagonal = dot / DOT_PRODUCT_SCALE
    dot = 0
    for v in range(root_degree.size):
        following[v] -= diagonal * current[v]
        dot += int(following[v] * stationary[v] * DOT_PRODUCT_SCALE)
    along = dot / DOT_PRODUCT_SCALE
    dot = 0
    for v in range(root_degree.size):
        following[v] -= along * stationary[v]
        dot += int(following[v] * following[v] * DOT_PRODUCT_SCALE)
    gain = 1.0
    while dot / DOT_PRODUCT_SCALE < MIN_SQUARED_NORM and gain < MAX_RESCALING:
        gain = RESCALING_FACTOR * gain
        dot = 0
        for v in range(root_degree.size):
            dot += int((following[v] * gain) * (following[v] * gain) * DOT_PRODUCT_SCALE)
    length = math.sqrt(dot / DOT_PRODUCT_SCALE) / gain
    divisor = math.inf if length < BREAKDOWN_NORM else length
    for v in range(root_degree.size):
        previous[v] = current[v]
        current[v] = following[v] / divisor
        scaled[v] = current[v] / root_degree[v]
    return diagonal, length


@kernel
def _advance(
    following: Floats, vectors: tuple[Floats, ...], scaled: Floats, starts: Longs, found: Floats
) -> None:
    """Take a step for each piece. `found` has the last step's coefficients, and gets this one's."""
    root_degree, stationary, _, previous, current = vectors
    for piece in range(starts.size - 1):
        own = slice(starts[piece], starts[piece + 1])
        found[1, piece, 0], found[1, piece, 1] = _advance_piece(
            following[own],
            root_degree[own],
            stationary[own],
            previous[own],
            current[own],
            scaled[own],
            found[0, piece, 1],
        )


def lanczos_steps(
    csr: Csr,
    vectors: LanczosVectors,
    starts: Longs,
    lengths: Floats,
    count: int,
) -> tuple[Singles, Floats]:
    basis = np.empty((count, len(vectors.current)), np.float32)
    found = np.zeros((count + 1, len(lengths), 2))
    found[0, :, 1] = lengths
    scaled = vectors.current / vectors.root_degree
    for step in range(count):
        basis[step] = vectors.current
        _advance(sum_rows(csr, scaled, vectors.scale), tuple(vectors), scaled, starts, found[step:])
        if (found[step + 1, :, 1] < BREAKDOWN_NORM).all():
            break
    return basis, found[1:]
