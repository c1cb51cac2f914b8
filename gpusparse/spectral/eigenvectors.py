"""The slowest eigenvectors of a connected graph, by block Lanczos iteration with thick restarts.

The matrix is the normalised Laplacian M^(-1/2)·L·M^(-1/2), for a positive mass M at each vertex. The basis
lies where the backend computes, and only small matrices go to the host. SciPy's solvers must be told how many
vectors to find, whereas a caller here decides that from the eigenvalues, as they settle.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .. import progress
from ..arrays import Floats, Words
from ..backend import Backend, RandomStream
from ..core.formulas import formula
from .laplacians import BLOCK_WIDTH, Laplacian
from .primitives import primitives

STEPS_PER_ESTIMATE = 4
MAX_STEPS = 200
RESTART_GROWTH = 2  # The basis is restarted when it has grown to this multiple of what it keeps.
START_SEED = 0  # The vectors only steer, so no result needs a fresh start for each call.
# Each block gets this much noise, far more than its rounding. So where the Krylov space ends, or an
# eigenvalue has more vectors than a block, the iteration goes on in new directions that are the same on every
# backend.
NOISE = 1e-9

# A round of `Basis.append` magnifies rounding by the ratio of the block's longest and shortest squares. So
# rounds follow each other until that is below the first of these.
MAX_SQUARE_RATIO = 100
MAX_ROUNDS = 6
MIN_SQUARE_SHARE = 1e-14  # Below this share of the longest, a square is only rounding.


class Basis:
    """Orthonormal vectors on a backend. The first `size` of `rows` are in use."""

    def __init__(self, ops: Backend, first: Floats, capacity: int) -> None:
        self.ops = ops
        self.rows = ops.xp.empty((capacity, len(first)))
        self.rows[0] = ops.upload(first / np.linalg.norm(first))
        self.size = 1

    def _product(self, matrix: Floats, block: Floats) -> Floats:
        """Multiply a matrix by a block. A device has no BLAS, unless its user has installed one."""
        return primitives(self.ops).multiply_full(matrix, block) if self.ops.ON_DEVICE else matrix @ block

    def coefficients(self, block: Floats) -> Floats:
        """Return each row's product with each column of a block, on the host."""
        return self.ops.download(self._product(self.rows[: self.size], block))

    def combinations(self, coefficients: Floats) -> Floats:
        """Return a block of combinations of the rows. Its columns beyond those of `coefficients` are 0."""
        return self._product(self.rows[: self.size].T, self.ops.upload(_whole_blocks(coefficients)))

    def append(self, block: Floats) -> Floats:
        """Add a block's directions, or as many as the space has left. Return them as an orthonormal block."""
        old = self.size
        count = min(BLOCK_WIDTH, len(block) - old)
        self.size += count
        self.rows[old : self.size] = block.T[:count]
        for _ in range(MAX_ROUNDS):
            overlap, gram = np.split(self.coefficients(block)[:, :count], [old])
            longest = np.linalg.norm(gram, 2)
            squares, axes = np.linalg.eigh(gram - overlap.T @ overlap)
            whitening = (axes / np.sqrt(np.maximum(squares, MIN_SQUARE_SHARE * longest))) @ axes.T
            block = self.combinations(np.vstack([-overlap @ whitening, whitening]))
            self.rows[old : self.size] = block.T[:count]
            is_nearly_orthogonal = np.linalg.norm(overlap, 2) ** 2 * MAX_SQUARE_RATIO < squares[0]
            if is_nearly_orthogonal and longest < MAX_SQUARE_RATIO * squares[0]:
                break
        return block

    def restart(self, coefficients: Floats) -> None:
        """Keep the first row, and replace the others by these combinations of all."""
        count = coefficients.shape[1]
        self.rows[1 : 1 + count] = self.combinations(coefficients).T[:count]
        self.size = 1 + count


class RitzPairs(NamedTuple):
    """Estimates of the eigenpairs, the trivial one aside. They hold until the iteration goes on."""

    values: Floats  # They ascend, and none is below the eigenvalue of its rank.
    coefficients: Floats  # Each vector has a column of coefficients for the rows of the basis.
    basis: Basis

    def vectors(self, count: int) -> Floats:
        """Return the first vectors, as orthonormal rows on the host."""
        block = self.basis.combinations(self.coefficients[:, : max(count, 1)])
        return self.basis.ops.download(block.T[:count])


def _whole_blocks(columns: Floats) -> Floats:
    """Pad a matrix on the host with columns of 0, to a width that the backends take."""
    return np.ascontiguousarray(np.pad(columns, ((0, 0), (0, -columns.shape[1] % BLOCK_WIDTH))))


def multiply_rows(laplacian: Laplacian, rows: Floats) -> Floats:
    """Multiply any number of vectors by a Laplacian. They and their products are rows, on the host."""
    ops = laplacian.pattern.ops
    return ops.download((laplacian @ ops.upload(_whole_blocks(rows.T))).T[: len(rows)])


@formula
def _perturbed_block(value: Floats | float, word: Words) -> Floats:
    return value + NOISE * (word.astype(np.int64).astype(np.float64) * 2.0**-63)


def ritz_pairs(laplacian: Laplacian, mass: Floats, wanted: int) -> Iterator[RitzPairs]:
    """Yield ever better estimates, of which the first `wanted` converge. `mass` is on the host."""
    ops = laplacian.pattern.ops
    n = len(mass)
    scale = ops.upload(1 / np.sqrt(mass))[:, None]
    kept = wanted + 2 * BLOCK_WIDTH
    capacity = min(1 + RESTART_GROWTH * kept + BLOCK_WIDTH, n)
    basis = Basis(ops, np.sqrt(mass), capacity)  # Its first row is the trivial eigenvector.
    projected = np.zeros((capacity, capacity))  # Its upper triangle holds the matrix in that basis.
    residual: Floats | float = 0.0
    for step in range(1, MAX_STEPS + 1):
        progress.report("Finding slow eigenvectors")
        words = ops.random_words(
            step * n * BLOCK_WIDTH, n * BLOCK_WIDTH, START_SEED, RandomStream.SPECTRAL.stream()
        )
        old = basis.size
        block = basis.append(_perturbed_block(ops, residual, words).reshape(n, BLOCK_WIDTH))
        size = basis.size
        image = scale * (laplacian @ (scale * block))
        coefficients = basis.coefficients(image)
        projected[:size, old:size] = coefficients[:, : size - old]
        residual = (image - basis.combinations(coefficients)).reshape(-1)

        is_due = step % STEPS_PER_ESTIMATE == 0 or size == n
        is_full = min(size + BLOCK_WIDTH, n) > capacity
        if not (is_due or is_full):
            continue
        values, vectors = np.linalg.eigh(projected[1:size, 1:size], "U")
        pairs = RitzPairs(values, np.pad(vectors, ((1, 0), (0, 0))), basis)
        if is_due:
            yield pairs
        if size == n or step == MAX_STEPS:
            return
        if is_full:
            basis.restart(pairs.coefficients[:, :kept])
            projected[1 : 1 + kept, 1 : 1 + kept] = np.diag(values[:kept])
