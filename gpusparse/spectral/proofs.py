"""Prove that a Laplacian of any weights, less a diagonal, is positive definite.

A small matrix is factored. A large one gets conjugate gradients from random starts. While all curvatures are
positive, no step can shrink the residual's share along a direction in which the matrix is not. So a residual
that has become short leaves no room for such a direction. docs/guarantees.md has the argument, with rounding.
"""

import math
from collections.abc import Callable
from enum import Enum
from typing import NamedTuple

import numpy as np

from .. import progress
from ..arrays import Floats
from ..backend import Backend
from .factors import Factor
from .gaps import RandomTest
from .laplacians import BLOCK_WIDTH, MAX_DENSE_VERTICES, Laplacian, scale_for
from .primitives import primitives
from .solving import MAX_STEPS_BETWEEN_CHECKS, STEPS_BEFORE_FIRST_CHECK, ConjugateGradients, normal_block

MAX_PROOF_STEPS = 2000

# docs/guarantees.md derives these.
ROUNDOFF = 2.0**-53  # This is the relative error of one operation on float64.
OTHER_OPERATIONS = 8  # An entry takes fewer operations than this, beside one for each term of its sum.
ROUNDING_FACTOR = 8  # The argument needs 4.
SQUARE_MARGIN = 1.001  # It covers the rounding of a sum of squares.


class Verdict(Enum):
    PROVEN = "proven"
    REFUTED = "refuted"  # The matrix is not definite, or too nearly so for float64.
    UNFINISHED = "unfinished"  # The steps ran out.


class LowRank(NamedTuple):
    """The matrix Σ strength[j]·rows[j]·rows[j]ᵀ. Its arrays are on the host."""

    rows: Floats
    strength: Floats

    def multiplier(self, ops: Backend) -> Callable[[Floats], Floats]:
        """Return a function that multiplies a block by this matrix, on a backend."""
        rows = ops.upload(np.ascontiguousarray(self.rows))
        columns = ops.upload(np.ascontiguousarray(self.rows.T * self.strength))
        multiply = primitives(ops).multiply_full
        return lambda block: multiply(columns, multiply(rows, block))


def prove_definite(
    matrix: Laplacian, slack: Floats, magnitude: Floats, factor: Factor, test: RandomTest
) -> Verdict:
    """Tell whether `matrix`, less `slack` on its diagonal, is positive definite.

    `magnitude` bounds each vertex's slack plus the magnitudes of its weights. Any `factor` gives a sound
    verdict, and one of a similar matrix gives it soon.
    """
    pattern = matrix.pattern
    if pattern.edges.n > MAX_DENSE_VERTICES:
        return prove_by_iteration(matrix, slack, magnitude, factor, test)
    scale, slack, magnitude = pattern.ops.download_all(scale_for(pattern, magnitude), slack, magnitude)
    is_definite = np.isfinite(magnitude).all() and _has_cholesky_factor(matrix.scaled(scale, -slack))
    return Verdict.PROVEN if is_definite else Verdict.REFUTED


def _has_cholesky_factor(matrix: Floats) -> bool:
    """Tell whether a matrix with entries of at most 1 is positive definite.

    The shift exceeds all rounding in the entries, and the backward error of Cholesky's method.
    """
    from scipy.linalg import lapack

    n = len(matrix)
    matrix.flat[:: n + 1] -= 4 * (n + 8) ** 2 * ROUNDOFF
    if not np.isfinite(matrix).all():
        return False
    _, failed = lapack.dpotrf(matrix.T, overwrite_a=True, clean=False)
    return not failed


def prove_by_iteration(
    matrix: Laplacian,
    slack: Floats,
    magnitude: Floats,
    factor: Factor,
    test: RandomTest,
    added: LowRank | None = None,
) -> Verdict:
    """Do as `prove_definite`, at any size, for the matrix with a low-rank one `added`.

    Each term of that must be at most the diagonal matrix of `magnitude`.
    """
    pattern = matrix.pattern
    ops = pattern.ops
    # A standard normal number is within ±t with a probability below t·√(2/π).
    allowed = test.failure ** (1 / BLOCK_WIDTH) * math.sqrt(math.pi / 2)
    volume = (magnitude + factor.abs_row_sums)[:, None]
    rank = 0 if added is None else len(added.rows)
    multiply_added = None if added is None else added.multiplier(ops)
    noise = (
        ROUNDING_FACTOR * ROUNDOFF * _amplification(matrix, volume, factor, rank * (pattern.edges.n + rank))
    )
    sizes = np.empty((0, BLOCK_WIDTH))  # Each step has the root of Σ volume·potential² of its direction.
    new_squares: list[Floats] = []  # These are still on the backend.

    def times(potentials: Floats) -> Floats:
        new_squares.append(primitives(ops).column_dots(potentials[None], (volume * potentials)[None])[0, 0])
        product = matrix @ potentials
        product -= slack[:, None] * potentials
        if multiply_added is not None:
            product += multiply_added(potentials)
        return product

    run = ConjugateGradients(pattern, times, factor, normal_block(pattern, test.seed, test.number))
    while run.advance(
        min(run.steps + 2 * STEPS_BEFORE_FIRST_CHECK, MAX_STEPS_BETWEEN_CHECKS, MAX_PROOF_STEPS - run.steps)
    ):
        progress.report("Proving the bound")
        sizes = np.concatenate([sizes, np.sqrt(ops.download_all(*new_squares))])
        new_squares.clear()
        shares = _component_bounds(run, sizes, noise)
        is_open = ~(shares.residual + shares.rounding <= allowed).any(axis=0)
        if not is_open.any():
            return Verdict.PROVEN
        if not (shares.rounding[-1, is_open] < allowed).all():
            return Verdict.REFUTED
    return Verdict.UNFINISHED


def _amplification(matrix: Laplacian, volume: Floats, factor: Factor, added_terms: int) -> float:
    """Return a bound on the norm of F⁻¹·(terms in each vertex's sums)·√volume.

    F⁻¹ has no negative entry, so the largest row sum bounds an eigenvalue, and is found without cancellation.
    """
    terms = (matrix.pattern.edge_counts + factor.entries + (OTHER_OPERATIONS + added_terms))[:, None]
    return math.sqrt(float(factor.solve_upper(factor.solve_lower(terms * terms * volume)).max()))


class ComponentBounds(NamedTuple):
    """For each step and run, two terms whose sum bounds the start's share along a non-positive direction."""

    residual: Floats
    rounding: Floats  # It only grows, and is infinite from a curvature that is not positive.


def _component_bounds(run: ConjugateGradients, sizes: Floats, noise: float) -> ComponentBounds:
    """Bound the start's component along a non-positive direction.

    `sizes` are those of the steps' potentials, and `noise` is the rounding for a unit of size.
    """
    residual = SQUARE_MARGIN * np.sqrt(run.squares)
    is_positive = run.curvatures > 0
    length = run.squares[:-1] / np.where(is_positive, run.curvatures, 1)
    drift = np.where(is_positive, length * sizes + residual[:-1] + residual[1:], np.inf)
    return ComponentBounds(residual[1:], noise * (np.cumsum(drift, axis=0) + np.maximum.accumulate(sizes)))
