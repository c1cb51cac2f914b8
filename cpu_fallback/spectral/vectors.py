"""The vector work of iterations on blocks, eight columns at a time. NumPy is as fast on a single column."""

import numpy as np

from ..arrays import Floats
from ..compiling.jit import aligned_empty, kernel
from ..compiling.simd import add_product, filled, load, store
from ..records import ConjugateGradientState
from ..threads import over_ranges
from . import reference

# This many rows of a few blocks stay in the cache while each pair of them is multiplied.
ROWS_PER_CHUNK = 256


@kernel
def _dots(first: Floats, second: Floats, out: Floats) -> None:
    _, n, width = first.shape
    for start in range(0, n, ROWS_PER_CHUNK):
        for i in range(len(first)):
            for j in range(len(second)):
                for column in range(0, width, 8):
                    total = load(out, (i * len(second) + j) * width + column)
                    for v in range(start, min(start + ROWS_PER_CHUNK, n)):
                        left = load(first, (i * n + v) * width + column)
                        total = add_product(total, left, load(second, (j * n + v) * width + column))
                    store(total, out, (i * len(second) + j) * width + column)


def column_dots(first: Floats, second: Floats) -> Floats:
    if first.shape[2] == 1:
        return reference.column_dots(first, second)
    out = np.zeros((len(first), len(second), first.shape[2]))
    _dots(np.ascontiguousarray(first), np.ascontiguousarray(second), out)
    return out


@kernel
def _mix(first: int, last: int, factors: Floats, blocks: Floats, out: Floats) -> None:
    count, n, width = blocks.shape
    for v in range(first, last):
        for i in range(len(out)):
            for column in range(0, width, 8):
                total = filled(0)
                for j in range(count):
                    factor = load(factors, (i * count + j) * width + column)
                    total = add_product(total, factor, load(blocks, (j * n + v) * width + column))
                store(total, out, (i * n + v) * width + column)


def combine_columns(factors: Floats, blocks: Floats) -> Floats:
    _, n, width = blocks.shape
    if width == 1:
        return reference.combine_columns(factors, blocks)
    out = aligned_empty((len(factors), n, width), np.float64)
    over_ranges(
        _mix, n, n * factors.size / 4, np.ascontiguousarray(factors), np.ascontiguousarray(blocks), out
    )
    return out


@kernel
def _update_residual(residual: Floats, image: Floats, minus_length: Floats, square: Floats) -> None:
    """Update the residual, and sum its squares."""
    n, width = residual.shape
    for column in range(0, width, 8):
        factor = load(minus_length, column)
        total = filled(0)
        for at in range(column, n * width, width):
            entries = add_product(load(residual, at), factor, load(image, at))
            store(entries, residual, at)
            total = add_product(total, entries, entries)
        store(total, square, column)


@kernel
def _update_solution(
    solution: Floats, residual: Floats, direction: Floats, length: Floats, carried: Floats
) -> None:
    """Update the solution, and then the direction, of which a share is `carried` over."""
    n, width = residual.shape
    for v in range(n):
        for column in range(0, width, 8):
            at = v * width + column
            old = load(direction, at)
            store(add_product(load(solution, at), load(length, column), old), solution, at)
            store(add_product(load(residual, at), load(carried, column), old), direction, at)


def conjugate_gradient_step(descent: ConjugateGradientState, image: Floats, found: Floats) -> None:
    solution, residual, direction, square = descent
    if len(square) == 1:
        return reference.conjugate_gradient_step(descent, image, found)
    curvature, new_square = found
    curvature[:] = column_dots(direction[None], image[None])[0, 0]
    length = reference.quotients(square, curvature)
    _update_residual(residual, np.ascontiguousarray(image), -length, new_square)
    _update_solution(solution, residual, direction, length, reference.quotients(new_square, square))
    square[:] = new_square
