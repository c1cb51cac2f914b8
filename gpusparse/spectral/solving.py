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
from ..backend import Purpose
from ..backend.records import Descent
from .factors import Factor, approximate_cholesky, diagonal_factor, factored_share, scaling
from .laplacians import WIDTH, Laplacian, SparsityPattern
from .primitives import TrianglePlan, primitives

# Tuned on `bench certifying`.
ALWAYS_INVERTED = 100  # Up to this many vertices, the inverse is the quickest way to one solve…
RATHER_INVERTED = 1000  # … and up to this many, it is quicker than a factor.
SAMPLING_STEPS = 15  # A factor costs about so many steps…
ELIMINATION_STEPS = 60  # … and so many more, times the share of the edges that are factored.
STEPS_A_DECADE = 4  # With a fresh factor, the residual falls tenfold in so many steps.
FIRST_STEPS = 4  # Before the first look at the residual, which makes the host wait for a device.
MOST_UNSEEN_STEPS = 16  # Between two looks.

# Chosen.
MOST_STEPS = 500  # With a factor. A solve that needs more has not converged.
FINEST_TOLERANCE = 1e-12  # Below this, the residual that the steps update may have parted from the true one.
PROBE_RESIDUAL = 0.05  # The length to which `Solver.weakness` shrinks a standard normal vector.

PROBE_STREAM = 2**31 + 3  # Fixed: the number of that vector's random stream, above those of the proofs.


class Iteration:
    """Conjugate gradients on F⁻¹·M·F⁻ᵀ, for a factor F. Each column of the block is a run of its own."""

    def __init__(
        self, pattern: SparsityPattern, times: Callable[[Floats], Floats], factor: Factor, start: Floats
    ) -> None:
        """`times` multiplies potentials by M, and `start` is the first residual, which is overwritten."""
        self.pattern = pattern
        self.times = times
        self.factor = factor
        self._first_square = primitives(pattern.ops).column_dots(start[None], start[None])[0, 0]
        self.descent = Descent(pattern.xp.zeros(start.shape), start, start.copy(), self._first_square.copy())
        # On the host, with a column for each run.
        self.curvatures = np.empty((0, start.shape[1]))  # Of each step's direction.
        self.squares = np.empty((0, start.shape[1]))  # Of the residual: at first, and after each step.

    @property
    def steps(self) -> int:
        return len(self.curvatures)

    def advance(self, steps: int) -> bool:
        """Take so many steps, or as many as the work limit grants. False if that is none."""
        ops = self.pattern.ops
        granted = self.pattern.work.take(steps)
        if not granted:
            return False
        found = ops.xp.empty((granted, 2, len(self._first_square)), np.float64)
        for step in range(granted):
            image = self.factor.gather(self.times(self.factor.spread(self.descent.direction)))
            primitives(ops).conjugate_step(self.descent, image, found[step])
        first_square, found = ops.download_all(self._first_square, found)
        self.curvatures = np.concatenate([self.curvatures, found[:, 0]])
        self.squares = np.concatenate([first_square[None], self.squares[1:], found[:, 1]])
        return True

    def steps_missing(self, tolerance: float) -> float:
        """The steps to a relative residual of `tolerance`, at the rate so far. NaN after an overflow."""
        relative = (self.squares / np.where(self.squares[0] == 0, 1, self.squares[0])).max(axis=1)
        if relative[-1] <= tolerance**2:
            return 0
        if not np.isfinite(relative[-1]):
            return math.nan
        lowest = max(float(relative.min()), tolerance**2 * 2)  # The residual may rise for a while.
        return self.steps * math.log(lowest / tolerance**2) / -math.log(lowest) if lowest < 1 else math.inf

    def converge(self, tolerance: float, most_steps: int, patience: float = math.inf) -> bool:
        """Advance to a relative residual of `tolerance`. Give up if over `patience` steps seem missing."""
        steps = FIRST_STEPS
        while steps > 0 and self.advance(steps):
            missing = self.steps_missing(tolerance)
            if not missing > 0:
                return missing == 0
            if self.steps > 2 * FIRST_STEPS and missing > patience:
                return False
            steps = math.ceil(
                min(missing, self.steps + FIRST_STEPS, MOST_UNSEEN_STEPS, most_steps - self.steps)
            )
        return False


class Solution(NamedTuple):
    potentials: Floats
    converged: bool  # If not, they are the best that was found.


class Solver:
    """Solves with one Laplacian of non-negative weights. It keeps what it has built for the next solve."""

    def __init__(self, laplacian: Laplacian, inverted_up_to: int = 0, hint: Factor | None = None) -> None:
        """Invert a Laplacian of up to so many vertices at once, which pays if it is to serve many solves.

        A `hint` is the factor of similar weights. It is tried in place of the diagonal.
        """
        self.laplacian = laplacian
        self.pattern = laplacian.pattern
        is_small = self.pattern.edges.n <= max(inverted_up_to, ALWAYS_INVERTED)
        self.inverse = laplacian.inverse() if is_small else None
        self._is_final = False  # Whether nothing better can be built.
        self._weakness: float | None = None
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
        """The potentials for each column, to a relative residual of `tolerance` in the factor's norm."""
        while self.inverse is None:
            run, converged = self._run(self.factor.gather(currents), tolerance)
            if converged or not self._improve():
                return Solution(self.factor.spread(run.descent.solution), converged)
        return Solution(self.precondition(currents), True)

    def precondition(self, currents: Floats) -> Floats:
        """Rough potentials for currents that sum to 0 in each component, up to a constant in each.

        With the diagonal no vertex is held at 0: that would hide the cut between it and all others.
        """
        if self.inverse is not None:
            return primitives(self.pattern.ops).multiply_full(self.inverse, currents)
        if self.factor.is_diagonal:
            return self._ungrounded_diagonal.substitute(currents)
        return self.factor.spread(self.factor.gather(currents))

    @cached_property
    def _ungrounded_diagonal(self) -> TrianglePlan:
        return scaling(self.pattern, self.laplacian.inverse_degree)

    def solve_within(self, currents: Floats, energy: float, seed: int) -> Solution:
        """The potentials for each column, with an error of at most this energy."""
        while True:
            weakness = self.weakness(seed)
            if self.inverse is not None:
                return Solution(self.precondition(currents), True)
            start = self.factor.gather(currents)
            square = float(primitives(self.pattern.ops).column_dots(start[None], start[None]).max())
            tolerance = math.sqrt(energy / weakness / max(square, energy))
            run, converged = self._run(start, tolerance if tolerance > FINEST_TOLERANCE else FINEST_TOLERANCE)
            is_within = converged and tolerance > FINEST_TOLERANCE
            if is_within or not self._improve():
                return Solution(self.factor.spread(run.descent.solution), is_within)

    def weakness(self, seed: int) -> float:
        """By how much the energy of a solve's error can exceed the square of its residual; or infinity.

        It also settles the preconditioner: a weak cut hides from a rough solve, but not from this one. A
        standard normal start has, along the weakest direction λ, a share of twice `PROBE_RESIDUAL` in some
        column, but for a chance of 10⁻⁸. So the residual's polynomial p has p(λ) ≤ 1/2, and 1/λ ≤ −2·p′(0).
        """
        pattern = self.pattern
        length = math.sqrt(pattern.edges.n) + 6  # No column is longer, but for a chance of 10⁻⁷.
        while self.inverse is None and self._weakness is None:
            run, converged = self._run(normal_block(pattern, seed, PROBE_STREAM), PROBE_RESIDUAL / length)
            if converged:
                self._weakness = max(2 * _steepest_start(run), 1.0)
            elif not self._improve():
                self._weakness = math.inf
        return self._weakness or 1.0

    @property
    def _factor_steps(self) -> int:
        """What a factor costs."""
        return SAMPLING_STEPS + math.ceil(ELIMINATION_STEPS * factored_share(self.pattern))

    def _run(self, start: Floats, tolerance: float) -> tuple[Iteration, bool]:
        """Iterate, but only for as long as that seems cheaper than a new factor and a solve with it."""
        run = Iteration(self.pattern, self.laplacian.__matmul__, self.factor, start)
        if self._is_final:
            return run, run.converge(tolerance, MOST_STEPS)
        afresh = self._factor_steps + math.ceil(STEPS_A_DECADE * math.log10(1 / tolerance))
        return run, run.converge(tolerance, 2 * afresh, patience=afresh)

    def _improve(self) -> bool:
        """Build a better preconditioner, if there is one and the work limit allows it."""
        if self._is_final or self.pattern.work.take(self._factor_steps) < self._factor_steps:
            return False
        self._is_final = True
        self._weakness = None
        if ALWAYS_INVERTED < self.pattern.edges.n <= RATHER_INVERTED:
            self.inverse = self.laplacian.inverse()
        if self.inverse is None:
            self.factor = approximate_cholesky(self.laplacian)
        return True


def normal_block(pattern: SparsityPattern, seed: int, stream: int) -> Floats:
    """Standard normal numbers, with 0 at the grounded vertices."""
    normal = Purpose.CERTIFICATE.generator(seed, stream).standard_normal((pattern.edges.n, WIDTH))
    return pattern.ops.upload(normal) * pattern.ungrounded[:, None]


def _steepest_start(run: Iteration) -> float:
    """The largest −p′(0) of the runs' residual polynomials: the recurrences, for an eigenvalue of 0."""
    slope = np.zeros(WIDTH)
    direction = np.ones(WIDTH)
    for curvature, square, next_square in zip(run.curvatures, run.squares, run.squares[1:], strict=False):
        moves = curvature > 0
        slope = slope + direction * square / np.where(moves, curvature, np.inf)
        direction = 1 + direction * next_square / np.where(moves, square, np.inf)
    return float(slope.max())
