"""Lanczos steps, with dot products in fixed point."""

import numpy as np

from ..arrays import Csr, Floats, Ints, Krylov, Longs, Singles

UNITS = 2.0**59  # Derived: the fixed point, for vectors whose norms multiply to at most 8.
STRETCH = 64.0  # Chosen: a short vector is stretched by this factor, so that its square keeps its digits.
SHORT = 1e-4  # Chosen: a square below this is short.
MOST_GAIN = 1e16  # Chosen: the most by which a vector is stretched in all.
EXHAUSTED = 1e-13  # Chosen: A next vector this short is rounding alone.


def _dots(x: Floats, y: Floats, starts: Longs) -> Floats:
    """The dot product within each piece."""
    return np.add.reduceat((x * y * UNITS).astype(np.int64), starts[:-1]) / UNITS


def _for_vertices(values: Floats, starts: Longs) -> Floats:
    """Each vertex's value, from those of the pieces. A single value is left to broadcast."""
    return values if len(values) == 1 else np.repeat(values, np.diff(starts))


def _norms(x: Floats, starts: Longs) -> Floats:
    gain = np.ones(len(starts) - 1)
    squares = _dots(x, x, starts)
    while (is_short := (squares < SHORT) & (gain < MOST_GAIN)).any():
        gain[is_short] *= STRETCH
        stretched = x * _for_vertices(gain, starts)
        squares = _dots(stretched, stretched, starts)
    return np.sqrt(squares) / gain


def lanczos_steps(
    csr: Csr,
    vectors: Krylov,
    starts: Longs,
    lengths: Floats,
    count: int,
) -> tuple[Singles, Floats]:
    root_degree, stationary, scale, previous, current = vectors
    basis = np.empty((count, len(root_degree)), np.float32)
    found = np.zeros((count, len(lengths), 2))
    # What `sum_rows` would work out for each step. No row is empty, and scales are powers of two.
    neighbor = csr.indices.astype(np.intp)
    factor = np.repeat(scale, np.diff(csr.indptr)) * (1.0 if csr.weight is None else csr.weight)
    for step in range(count):
        basis[step] = current
        terms = (current / root_degree).take(neighbor)
        terms *= factor
        following = current + np.add.reduceat(terms.astype(np.int64), csr.indptr[:-1]) / scale / root_degree
        following -= _for_vertices(lengths, starts) * previous
        diagonal = _dots(following, current, starts)
        following -= _for_vertices(diagonal, starts) * current
        following -= _for_vertices(_dots(following, stationary, starts), starts) * stationary
        lengths = _norms(following, starts)
        found[step, :, 0], found[step, :, 1] = diagonal, lengths
        has_ended = lengths < EXHAUSTED
        previous[:] = current
        current[:] = following / _for_vertices(np.where(has_ended, np.inf, lengths), starts)
        if has_ended.all():
            break
    return basis, found


def add_rows(total: Singles, factors: Singles, rows: Singles, piece: Ints) -> None:
    for factor, row in zip(factors, rows, strict=False):
        total += row * (factor if len(factor) == 1 else factor.take(piece))
