"""The primitives of `gpusparse.spectral.primitives`, in NumPy."""

from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from ..arrays import Bytes, Floats, Ints, Longs, Singles
from ..connectivity.resistances import all_resistances as all_resistances
from ..core.reference import (
    as_matrix,
    row_of_each,
)
from ..records import (
    BREAKDOWN_NORM,
    DOT_PRODUCT_SCALE,
    ConjugateGradientState,
    Csr,
    LanczosVectors,
    TriangularSystem,
)

if TYPE_CHECKING:
    from scipy.sparse import csc_array, csr_array


# The differences along this many edges stay in the cache, if the vertices are no more.
EDGES_PER_PIECE = 2**15
INCIDENCE_SIGNS = (1.0, -1.0)  # An edge has these at its tail and at its head.
# For each byte, it has −1 where a bit is set and 1 where it is not.
BIT_SIGNS = 1.0 - 2.0 * (np.arange(256)[:, None] >> np.arange(8) & 1)


EDGES_PER_CHUNK = 2048  # The block's rows for this many edges stay in the cache.


RESCALING_FACTOR = 64.0  # A short vector is multiplied by this, so that its square keeps its digits.
MIN_SQUARED_NORM = 1e-4  # A vector is short if its square is below this.
MAX_RESCALING = 1e16


class Piece(NamedTuple):
    """A range of the edges."""

    span: slice
    drops: "csr_array"  # This is their incidence matrix.
    nets: "csc_array"  # This is its transpose.


class LaplacianPlan(NamedTuple):
    pieces: list[Piece]

    def multiply_laplacian(self, weight: Floats, block: Floats) -> Floats:
        product = np.zeros(block.shape)
        for span, drops, nets in self.pieces:
            flow = drops @ block
            flow *= weight[span, None]
            product += nets @ flow
        return product

    def signed_net_flows(self, flow: Floats, signs: Bytes) -> Floats:
        return cast(
            Floats, sum(nets @ (BIT_SIGNS[signs[span]] * flow[span, None]) for span, _, nets in self.pieces)
        )


class Level(NamedTuple):
    vertex: Ints
    rows: "csr_array"


class TriangularPlan(NamedTuple):
    scale: Floats  # It is a column.
    levels: list[Level]  # These are the levels that have entries.

    def substitute(self, block: Floats) -> Floats:
        solution = self.scale * block
        for vertex, rows in self.levels:
            solution[vertex] = self.scale[vertex] * (block[vertex] + rows @ solution)
        return solution


def multiply_full(matrix: Floats, block: Floats) -> Floats:
    return matrix @ block


def plan_laplacian(csr: Csr) -> LaplacianPlan:
    n = len(csr.indptr) - 1
    tails = row_of_each(csr.indptr).astype(np.int32)
    length = max(EDGES_PER_PIECE, n)
    pieces = []
    for span in (slice(start, start + length) for start in range(0, len(tails), length)):
        ends = np.stack([tails[span], csr.indices[span]], axis=1)
        drops = as_matrix(
            np.arange(0, ends.size + 1, 2), ends.ravel(), np.tile(INCIDENCE_SIGNS, len(ends)), n
        )
        pieces.append(Piece(span, drops, drops.T))
    return LaplacianPlan(pieces)


def plan_triangular(triangle: TriangularSystem) -> TriangularPlan:
    indptr, indices, weight, vertex, levels, scale = triangle
    planned = []
    for first, last in pairwise(levels):
        entries = slice(indptr[first], indptr[last])
        if entries.stop > entries.start:
            starts = indptr[first : last + 1] - entries.start
            planned.append(
                Level(vertex[first:last], as_matrix(starts, indices[entries], weight[entries], len(scale)))
            )
    return TriangularPlan(scale[:, None], planned)


def quotients(above: Floats, below: Floats) -> Floats:
    """Divide, but return 0 where the divisor is not positive."""
    return np.divide(above, below, out=np.zeros(len(above)), where=below > 0)


def conjugate_gradient_step(descent: ConjugateGradientState, image: Floats, found: Floats) -> None:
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


def combine_columns(factors: Floats, blocks: Floats) -> Floats:
    return cast(Floats, np.einsum("ijc,jvc->ivc", factors, blocks))


def _fixed_point_sums(csr: Csr, terms: Floats, scale: Floats) -> Floats:
    """Return each row's sum of weight times term, given a term for each entry. The terms are overwritten."""
    if csr.weight is not None:
        terms *= csr.weight
    terms *= np.repeat(scale, np.diff(csr.indptr))
    running = np.zeros(len(terms) + 1, np.int64)
    running[1:] = terms
    np.cumsum(running, out=running)  # It may wrap round; its differences do not.
    return np.diff(running[csr.indptr]) / scale


def sum_rows(csr: Csr, x: Floats, scale: Floats) -> Floats:
    return _fixed_point_sums(csr, x.take(csr.indices), scale)


def sum_to_lower_ranks(csr: Csr, rank: Floats, scale: Floats) -> Floats:
    is_earlier = rank[csr.indices] < np.repeat(rank, np.diff(csr.indptr))
    return _fixed_point_sums(csr, is_earlier.astype(np.float64), scale)


def edge_dot_products(csr: Csr, first: Floats, second: Floats) -> Floats:
    indptr, indices, _ = csr
    tails = row_of_each(indptr)
    out = np.empty(len(indices))
    for span in (slice(start, start + EDGES_PER_CHUNK) for start in range(0, len(indices), EDGES_PER_CHUNK)):
        drops = (block.take(tails[span], 0) - block.take(indices[span], 0) for block in (first, second))
        out[span] = np.einsum("ij,ij->i", *drops)
    return out


def _dots(x: Floats, y: Floats, starts: Longs) -> Floats:
    """Return the dot product within each piece."""
    return np.add.reduceat((x * y * DOT_PRODUCT_SCALE).astype(np.int64), starts[:-1]) / DOT_PRODUCT_SCALE


def _for_vertices(values: Floats, starts: Longs) -> Floats:
    """Return each vertex's value, from those of the pieces. A single value is left to broadcast."""
    return values if len(values) == 1 else np.repeat(values, np.diff(starts))


def _norms(x: Floats, starts: Longs) -> Floats:
    gain = np.ones(len(starts) - 1)
    squares = _dots(x, x, starts)
    while (is_short := (squares < MIN_SQUARED_NORM) & (gain < MAX_RESCALING)).any():
        gain[is_short] *= RESCALING_FACTOR
        stretched = x * _for_vertices(gain, starts)
        squares = _dots(stretched, stretched, starts)
    return np.sqrt(squares) / gain


def lanczos_steps(
    csr: Csr,
    vectors: LanczosVectors,
    starts: Longs,
    lengths: Floats,
    count: int,
) -> tuple[Singles, Floats]:
    root_degree, stationary, scale, previous, current = vectors
    basis = np.empty((count, len(root_degree)), np.float32)
    found = np.zeros((count, len(lengths), 2))
    # `sum_rows` would work this out for each step. No row is empty, and scales are powers of two.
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
        has_ended = lengths < BREAKDOWN_NORM
        previous[:] = current
        current[:] = following / _for_vertices(np.where(has_ended, np.inf, lengths), starts)
        if has_ended.all():
            break
    return basis, found


def add_rows(total: Singles, factors: Singles, rows: Singles, piece: Ints) -> None:
    for factor, row in zip(factors, rows, strict=False):
        total += row * (factor if len(factor) == 1 else factor.take(piece))


def add_transpose(matrix: Floats) -> Floats:
    """Add the transpose in place, by bands that stay in cache."""
    for start in range(0, len(matrix), 64):
        band = slice(start, start + 64)
        matrix[band, start:] += matrix[start:, band].T
        matrix[start + 64 :, band] = matrix[band, start + 64 :].T
    return matrix
