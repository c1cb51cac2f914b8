"""Lanczos steps, whose vector work takes four passes through memory."""

import math

import numpy as np

from ..arrays import Floats, Longs, Singles
from ..compiling.jit import inline, kernel
from ..records import EXHAUSTED, UNITS, Csr, Krylov
from .reference import MOST_GAIN, SHORT, STRETCH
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
    divisor = math.inf if length < EXHAUSTED else length
    for v in range(root_degree.size):
        previous[v] = current[v]
        current[v] = following[v] / divisor
        scaled[v] = current[v] / root_degree[v]
    return diagonal, length


@kernel
def _advance(
    following: Floats, vectors: tuple[Floats, ...], scaled: Floats, starts: Longs, found: Floats
) -> None:
    """A step for each piece. `found` has the last step's coefficients, and gets this one's."""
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
    vectors: Krylov,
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
        if (found[step + 1, :, 1] < EXHAUSTED).all():
            break
    return basis, found[1:]
