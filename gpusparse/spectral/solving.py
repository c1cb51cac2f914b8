"""The one Laplacian solver: preconditioned conjugate gradients on blocks, or a small graph's inverse.

It starts with the diagonal as its preconditioner, which is free, and the best there is for a well-mixed
graph. If that is seen to converge slowly, it builds an approximate Cholesky factor and starts again.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..backend import RandomStream
from ..backend.records import ConjugateGradientState
from .factors import Factor, approximate_cholesky, diagonal_factor, diagonal_system, factored_share
from .laplacians import BLOCK_WIDTH, Laplacian, SparsityPattern
from .primitives import TriangularPlan, primitives

# These were tuned on `bench certifying`.
QUICKEST_INVERSE_VERTICES = 100  # Up to this size, the inverse is the quickest way to one solve.
MAX_INVERSE_VERTICES = 1000  # Up to this size, it is quicker than a factor.
SAMPLING_STEPS = 15  # Sampling the edges for a factor costs about this many steps.
ELIMINATION_STEPS = 60  # Elimination costs this many, times the share of the edges that are factored.
STEPS_PER_DECADE = 4  # With a fresh factor, the residual falls tenfold in this many steps.
STEPS_BEFORE_FIRST_CHECK = 4  # A check of the residual makes the host wait for the device.
MAX_STEPS_BETWEEN_CHECKS = 16

MAX_STEPS = 500  # A solve with a factor that needs more has not converged.
MIN_TOLERANCE = 1e-12  # Below this, the residual that the steps update may have parted from the true one.
PROBE_RESIDUAL = 0.05  # `Solver.inverse_eigenvalue_bound` shrinks a standard normal vector to this length.

PROBE_STREAM = 2**31 + 3  # That vector's random stream lies above those of the proofs.


class ConjugateGradients:
    """Conjugate gradients on F⁻¹·M·F⁻ᵀ, for a factor F. Each column of the block is a run of its own."""

    def __init__(
        self, pattern: SparsityPattern, multiply: Callable[[Floats], Floats], factor: Factor, start: Floats
    ) -> None:
        """Start the iteration.

        `multiply` multiplies potentials by M, and `start` is the first residual, which is overwritten.
        """
        self.pattern = pattern
        self.multiply = multiply
        self.factor = factor
        self._first_square = primitives(pattern.ops).column_dots(start[None], start[None])[0, 0]
        self.descent = ConjugateGradientState(
            pattern.xp.zeros(start.shape), start, start.copy(), self._first_square.copy()
        )
        # These two are on the host, with a column for each run.
        self.curvatures = np.empty((0, start.shape[1]))  # Each step's direction has this curvature.
        # It has the squared residual at first, and after each step.
        self.squares = np.empty((0, start.shape[1]))

    @property
    def steps(self) -> int:
        return len(self.curvatures)

    def advance(self, steps: int) -> bool:
        """Take this many steps, or as many as the work limit grants. Return False if that is none."""
        ops = self.pattern.ops
        granted = self.pattern.work.take(steps)
        if not granted:
            return False
        found = ops.xp.empty((granted, 2, len(self._first_square)), np.float64)
        for step in range(granted):
            image = self.factor.solve_lower(self.multiply(self.factor.solve_upper(self.descent.direction)))
            primitives(ops).conjugate_gradient_step(self.descent, image, found[step])
        first_square, found = ops.download_all(self._first_square, found)
        self.curvatures = np.concatenate([self.curvatures, found[:, 0]])
        self.squares = np.concatenate([first_square[None], self.squares[1:], found[:, 1]])
        return True

    def steps_remaining(self, tolerance: float) -> float:
        """Return the steps to a relative residual of `tolerance`, at the rate so far.

        NaN after an overflow.
        """
        relative = (self.squares / np.where(self.squares[0] == 0, 1, self.squares[0])).max(axis=1)
        if relative[-1] <= tolerance**2:
            return 0
        if not np.isfinite(relative[-1]):
            return math.nan
        lowest = max(float(relative.min()), tolerance**2 * 2)  # The residual may rise for a while.
        return self.steps * math.log(lowest / tolerance**2) / -math.log(lowest) if lowest < 1 else math.inf

    def converge(self, tolerance: float, most_steps: int, max_missing: float = math.inf) -> bool:
        """Advance to a relative residual of `tolerance`. Give up if over `max_missing` steps seem missing."""
        steps = STEPS_BEFORE_FIRST_CHECK
        while steps > 0 and self.advance(steps):
            missing = self.steps_remaining(tolerance)
            if not missing > 0:
                return missing == 0
            if self.steps > 2 * STEPS_BEFORE_FIRST_CHECK and missing > max_missing:
                return False
            steps = math.ceil(
                min(
                    missing,
                    self.steps + STEPS_BEFORE_FIRST_CHECK,
                    MAX_STEPS_BETWEEN_CHECKS,
                    most_steps - self.steps,
                )
            )
        return False


class Solution(NamedTuple):
    potentials: Floats
    converged: bool  # If not, they are the best that was found.


class Solver:
    """Solves with one Laplacian of non-negative weights. It keeps what it has built for the next solve."""

    def __init__(self, laplacian: Laplacian, inverted_up_to: int = 0, hint: Factor | None = None) -> None:
        """Invert a Laplacian of up to this many vertices at once, which pays if it is to serve many solves.

        A `hint` is the factor of similar weights. It is tried in place of the diagonal.
        """
        self.laplacian = laplacian
        self.pattern = laplacian.pattern
        is_small = self.pattern.edges.n <= max(inverted_up_to, QUICKEST_INVERSE_VERTICES)
        self.inverse = laplacian.inverse() if is_small else None
        self._is_final = False  # It tells whether nothing better can be built.
        self._eigenvalue_bound: float | None = None
        if hint is not None:
            self.factor = hint

    @cached_property
    def factor(self) -> Factor:
        return diagonal_factor(self.laplacian)

    @property
    def hint(self) -> Factor | None:
        """What a solver for similar weights can start with."""
        return None if self.inverse is not None or self.factor.is_diagonal else self.factor

    def solve(self, currents: Floats, tolerance: float) -> Solution:
        """Return each column's potentials, to a relative residual of `tolerance` in the factor's norm."""
        while self.inverse is None:
            run, converged = self._run(self.factor.solve_lower(currents), tolerance)
            if converged or not self.improve():
                return Solution(self.factor.solve_upper(run.descent.solution), converged)
        return Solution(self.precondition(currents), True)

    def precondition(self, currents: Floats) -> Floats:
        """Return rough potentials for currents that sum to 0 in each component, up to a constant in each.

        With the diagonal no vertex is held at 0: that would hide the cut between it and all others.
        """
        if self.inverse is not None:
            return primitives(self.pattern.ops).multiply_full(self.inverse, currents)
        if self.factor.is_diagonal:
            return self._ungrounded_diagonal.substitute(currents)
        return self.factor.solve_upper(self.factor.solve_lower(currents))

    @cached_property
    def _ungrounded_diagonal(self) -> TriangularPlan:
        return diagonal_system(self.pattern, self.laplacian.inverse_degree)

    def solve_within(self, currents: Floats, energy: float, seed: int) -> Solution:
        """Return the potentials for each column, with an error of at most this energy."""
        while True:
            eigenvalue_bound = self.inverse_eigenvalue_bound(seed)
            if self.inverse is not None:
                return Solution(self.precondition(currents), True)
            start = self.factor.solve_lower(currents)
            square = float(primitives(self.pattern.ops).column_dots(start[None], start[None]).max())
            tolerance = math.sqrt(energy / eigenvalue_bound / max(square, energy))
            run, converged = self._run(start, tolerance if tolerance > MIN_TOLERANCE else MIN_TOLERANCE)
            is_within = converged and tolerance > MIN_TOLERANCE
            if is_within or not self.improve():
                return Solution(self.factor.solve_upper(run.descent.solution), is_within)

    def inverse_eigenvalue_bound(self, seed: int) -> float:
        """Bound 1/λ, for the least eigenvalue λ of the preconditioned matrix; or return infinity.

        The energy of a solve's error is at most this times the square of its residual. Finding it also
        settles the preconditioner: a weak cut hides from a rough solve, but not from this one.

        A standard normal start has, along λ's eigenvector, a component of twice `PROBE_RESIDUAL` in some
        column, but for a chance of 10⁻⁸. So the residual's polynomial p has p(λ) ≤ 1/2, and 1/λ ≤ −2·p′(0).
        """
        pattern = self.pattern
        length = math.sqrt(pattern.edges.n) + 6  # No column is longer, but for a chance of 10⁻⁷.
        while self.inverse is None and self._eigenvalue_bound is None:
            run, converged = self._run(normal_block(pattern, seed, PROBE_STREAM), PROBE_RESIDUAL / length)
            if converged:
                self._eigenvalue_bound = max(2 * _largest_slope_at_zero(run), 1.0)
            elif not self.improve():
                self._eigenvalue_bound = math.inf
        return self._eigenvalue_bound or 1.0

    @property
    def _factor_steps(self) -> int:
        """The cost of a factor, in steps of the iteration."""
        return SAMPLING_STEPS + math.ceil(ELIMINATION_STEPS * factored_share(self.pattern))

    def _run(self, start: Floats, tolerance: float) -> tuple[ConjugateGradients, bool]:
        """Iterate, but only for as long as that seems cheaper than a new factor and a solve with it."""
        run = ConjugateGradients(self.pattern, self.laplacian.__matmul__, self.factor, start)
        if self._is_final:
            return run, run.converge(tolerance, MAX_STEPS)
        afresh = self._factor_steps + math.ceil(STEPS_PER_DECADE * math.log10(1 / tolerance))
        return run, run.converge(tolerance, 2 * afresh, max_missing=afresh)

    def improve(self) -> bool:
        """Build a better preconditioner, if there is one and the work limit allows it."""
        if self._is_final or self.pattern.work.take(self._factor_steps) < self._factor_steps:
            return False
        self._is_final = True
        self._eigenvalue_bound = None
        if QUICKEST_INVERSE_VERTICES < self.pattern.edges.n <= MAX_INVERSE_VERTICES:
            self.inverse = self.laplacian.inverse()
        if self.inverse is None:
            self.factor = approximate_cholesky(self.laplacian)
        return True


def normal_block(pattern: SparsityPattern, seed: int, stream: int) -> Floats:
    """Return standard normal numbers, with 0 at the grounded vertices."""
    normal = RandomStream.CERTIFICATE.generator(seed, stream).standard_normal((pattern.edges.n, BLOCK_WIDTH))
    return pattern.ops.upload(normal) * pattern.ungrounded[:, None]


def _largest_slope_at_zero(run: ConjugateGradients) -> float:
    """Return the largest −p′(0) among the runs' residual polynomials.

    It comes from running their recurrences for an eigenvalue of 0.
    """
    slope = np.zeros(BLOCK_WIDTH)
    direction = np.ones(BLOCK_WIDTH)
    for curvature, square, next_square in zip(run.curvatures, run.squares, run.squares[1:], strict=False):
        moves = curvature > 0
        slope = slope + direction * square / np.where(moves, curvature, np.inf)
        direction = 1 + direction * next_square / np.where(moves, square, np.inf)
    return float(slope.max())
