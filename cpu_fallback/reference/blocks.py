"""Blocks of vectors: Laplacian products, triangular solves, and the vector work of iterations."""

from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from ..arrays import Bytes, Csr, Descent, Floats, Ints, Triangle
from .structure import as_matrix, row_of_each

if TYPE_CHECKING:
    from scipy.sparse import csc_array, csr_array

EDGES_A_PIECE = 2**15  # Chosen: edges whose drops stay in the cache, if there are no more vertices.
SIGNS = (1.0, -1.0)  # Fixed: of an edge at its tail, and at its head.
BIT_SIGNS = 1.0 - 2.0 * (np.arange(256)[:, None] >> np.arange(8) & 1)  # For each byte.


class Piece(NamedTuple):
    """A range of the edges."""

    span: slice
    drops: "csr_array"  # Their incidence matrix.
    nets: "csc_array"  # Its transpose.


class Level(NamedTuple):
    vertex: Ints
    rows: "csr_array"


class Levels(NamedTuple):
    scale: Floats  # As a column.
    levels: list[Level]  # Those that have entries.


def multiply_full(matrix: Floats, block: Floats) -> Floats:
    return matrix @ block


def plan_laplacian(csr: Csr) -> list[Piece]:
    n = len(csr.indptr) - 1
    tails = row_of_each(csr.indptr).astype(np.int32)
    length = max(EDGES_A_PIECE, n)
    pieces = []
    for span in (slice(start, start + length) for start in range(0, len(tails), length)):
        ends = np.stack([tails[span], csr.indices[span]], axis=1)
        drops = as_matrix(np.arange(0, ends.size + 1, 2), ends.ravel(), np.tile(SIGNS, len(ends)), n)
        pieces.append(Piece(span, drops, drops.T))
    return pieces


def laplacian_times(plan: list[Piece], weight: Floats, block: Floats) -> Floats:
    product = np.zeros(block.shape)
    for span, drops, nets in plan:
        flow = drops @ block
        flow *= weight[span, None]
        product += nets @ flow
    return product


def signed_nets(plan: list[Piece], flow: Floats, signs: Bytes) -> Floats:
    return cast(Floats, sum(nets @ (BIT_SIGNS[signs[span]] * flow[span, None]) for span, _, nets in plan))


def plan_triangle(triangle: Triangle) -> Levels:
    indptr, indices, weight, vertex, levels, scale = triangle
    planned = []
    for first, last in pairwise(levels):
        entries = slice(indptr[first], indptr[last])
        if entries.stop > entries.start:
            starts = indptr[first : last + 1] - entries.start
            planned.append(
                Level(vertex[first:last], as_matrix(starts, indices[entries], weight[entries], len(scale)))
            )
    return Levels(scale[:, None], planned)


def substitute(plan: Levels, block: Floats) -> Floats:
    solution = plan.scale * block
    for vertex, rows in plan.levels:
        solution[vertex] = plan.scale[vertex] * (block[vertex] + rows @ solution)
    return solution


def quotients(above: Floats, below: Floats) -> Floats:
    """0 where the divisor is not positive."""
    return np.divide(above, below, out=np.zeros(len(above)), where=below > 0)


def conjugate_step(descent: Descent, image: Floats, found: Floats) -> None:
    solution, residual, direction, square = descent
    curvature = np.einsum("vc,vc->c", direction, image)
    length = quotients(square, curvature)
    solution += length * direction
    residual -= length * image
    new_square = np.einsum("vc,vc->c", residual, residual)
    direction *= quotients(new_square, square)
    direction += residual
    square[:] = new_square
    found[:] = curvature, new_square


def column_dots(first: Floats, second: Floats) -> Floats:
    return cast(Floats, np.einsum("ivc,jvc->ijc", first, second))


def mix_columns(factors: Floats, blocks: Floats) -> Floats:
    return cast(Floats, np.einsum("ijc,jvc->ivc", factors, blocks))
