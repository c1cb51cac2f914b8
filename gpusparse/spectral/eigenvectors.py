"""The slowest eigenvectors of a connected graph, by block Lanczos iteration with thick restarts.

The matrix is the normalised Laplacian M^(-1/2)·L·M^(-1/2), for a positive mass M at each vertex. The backend
multiplies by L, and the host does the dense algebra. SciPy's solvers must be told how many vectors to find,
whereas a caller here decides that from the eigenvalues, as they settle.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .. import progress
from ..arrays import Floats
from ..backend import RandomStream
from .laplacians import BLOCK_WIDTH, Laplacian

STEPS_PER_ESTIMATE = 4
MAX_STEPS = 200
RESTART_GROWTH = 2  # The basis is restarted when it has grown to this multiple of what it keeps.
# Each block gets this much noise, far more than its rounding. So where the Krylov space ends, or an
# eigenvalue has more vectors than a block, the iteration goes on in new directions that are the same on every
# backend.
NOISE = 1e-9
NEGLIGIBLE_OVERLAP = 1e-7  # Removing it changes the rows' products by its square.
MAX_PROJECTIONS = 4
START_SEED = 0  # The vectors only steer, so no result needs a fresh start for each call.


class RitzPairs(NamedTuple):
    """Estimates of the eigenpairs, the trivial one aside. They hold until the iteration goes on."""

    values: Floats  # They ascend, and none is below the eigenvalue of its rank.
    coefficients: Floats  # Each vector has a column of coefficients for the rows of the basis.
    basis: Floats

    def vectors(self, count: int) -> Floats:
        """Return the first vectors, as orthonormal rows."""
        return self.coefficients[:, :count].T @ self.basis


def multiply_rows(laplacian: Laplacian, rows: Floats) -> Floats:
    """Multiply any number of vectors by a Laplacian. They and their products are rows, on the host."""
    ops = laplacian.pattern.ops
    count, n = rows.shape
    block = np.zeros((n, -(-count // BLOCK_WIDTH) * BLOCK_WIDTH))
    block[:, :count] = rows.T
    return ops.download(laplacian @ ops.upload(block))[:, :count].T


def ritz_pairs(laplacian: Laplacian, mass: Floats, wanted: int) -> Iterator[RitzPairs]:
    """Yield ever better estimates, of which the first `wanted` converge. `mass` is on the host."""
    n = len(mass)
    root = np.sqrt(mass)
    kept = wanted + 2 * BLOCK_WIDTH
    # Row 0 is the trivial eigenvector.
    basis = np.empty((min(1 + RESTART_GROWTH * kept + BLOCK_WIDTH, n), n))
    basis[0] = root / np.linalg.norm(root)
    projected = np.zeros((len(basis), len(basis)))  # Its lower triangle holds the matrix in that basis.
    size = 1
    random = RandomStream.SPECTRAL.generator(START_SEED)
    start = random.standard_normal((BLOCK_WIDTH, n))
    block = _orthonormal(start[: n - size], basis[:size])
    for step in range(1, MAX_STEPS + 1):
        progress.report("Finding slow eigenvectors")
        new = slice(size, size + len(block))
        basis[new] = block
        size = new.stop
        image = multiply_rows(laplacian, block / root) / root
        projected[new, :size] = image @ basis[:size].T
        image -= projected[new, :size] @ basis[:size]
        image += NOISE * (random.random(image.shape) - 0.5)
        block = _orthonormal(image[: n - size], basis[:size])
        is_full = size + len(block) > len(basis)
        if step % STEPS_PER_ESTIMATE and size < n and not is_full:
            continue
        pairs = RitzPairs(*np.linalg.eigh(projected[1:size, 1:size]), basis[1:size])
        if step % STEPS_PER_ESTIMATE == 0 or size == n:
            yield pairs
        if size == n:
            return
        if is_full:
            size = 1 + kept
            basis[1:size] = pairs.vectors(kept)
            projected[1:size, 1:size] = np.diag(pairs.values[:kept])


def _orthonormal(rows: Floats, basis: Floats) -> Floats:
    """Return orthonormal rows for what `rows` add to an orthonormal basis.

    Making them orthonormal among themselves magnifies what is left of the basis in them. So the two steps
    alternate until the basis's share is too small to matter.
    """
    import scipy.linalg

    for _ in range(MAX_PROJECTIONS):
        rows = scipy.linalg.qr(rows.T, mode="economic", check_finite=False)[0].T
        overlap = rows @ basis.T
        rows -= overlap @ basis
        if abs(overlap).max(initial=0) < NEGLIGIBLE_OVERLAP:
            break
    return rows
