"""The largest ratio of two Laplacian forms: an estimate from below, and a proof that a matrix is definite."""

import math
from typing import NamedTuple, cast

import numpy as np

from .. import progress
from ..arrays import Floats
from ..backend import Backend, Purpose
from .gaps import RandomTest
from .laplacians import DENSE, TINY, Laplacian, column_dots

# Tuned on `bench certifying`.
EXACT = 300  # Up to this many vertices, the ratio comes from a dense solver.
WIDTH = 8  # Vectors that are iterated side by side.
LEAST_GAIN = 3e-3  # An estimate that gains less than this share in `GAIN_STEPS` steps has converged.
GAIN_STEPS = 4

# Chosen.
ESTIMATE_STEPS = 300  # At most.
PROOF_STEPS = 4000  # At most. A proof that needs more fails.
CHECK_EVERY = 8  # Steps of a proof between two looks at whether it is complete.
DEPENDENT = 1e-9  # An eigenvalue of a Gram matrix below this marks a direction that adds nothing.
EXHAUSTED = 1e-14  # After a step this short the Krylov space is invariant, but for rounding.
SOLVE_MARGIN = 1.001  # For the rounding of a tridiagonal solve.

ROUNDOFF = 2.0**-53  # Derived: the relative error of one operation on float64.


class Ratio(NamedTuple):
    """A vector, and the ratio of two quadratic forms on it."""

    value: float
    vector: Floats


class Images(NamedTuple):
    """A block of vectors, and its products with the two Laplacians."""

    block: Floats
    upper: Floats
    lower: Floats


def largest_ratio(upper: Laplacian, lower: Laplacian, seed: int) -> Ratio:
    """A vector on which xᵀ·upper·x / xᵀ·lower·x is about as large as it gets.

    Each column climbs on its own, by locally optimal conjugate gradients (Knyazev), with no inner solves.
    """
    ops, xp = lower.pattern.ops, lower.xp
    n = lower.pattern.edges.n
    if n <= EXACT and (exact := _exact_ratio(upper, lower)) is not None:
        return exact

    def with_images(block: Floats) -> Images:
        return Images(block, upper @ block, lower @ block)

    start = ops.upload(Purpose.CERTIFICATE.generator(seed).standard_normal((n, WIDTH)))
    current = with_images(start * xp.sqrt(lower.inverse_degree))
    last_step = Images(*(0 * block for block in current))
    history = [-math.inf] * GAIN_STEPS
    for _ in range(ESTIMATE_STEPS):
        denominator = xp.maximum(column_dots(current.block, current.lower), 1e-300)
        ratio = column_dots(current.block, current.upper) / denominator
        history.append(float(ratio.max()))
        if not history[-1] - history[-1 - GAIN_STEPS] > LEAST_GAIN * abs(history[-1]):
            break
        gradient = with_images((current.upper - ratio * current.lower) * lower.inverse_degree)
        grams = _gram_matrices(ops, [current, gradient, last_step])
        if not np.isfinite(grams).all():
            break
        of_current, of_gradient, of_last = ops.upload(_best_mix(*grams).T.copy())
        last_step = Images(
            *(of_gradient * new + of_last * old for new, old in zip(gradient, last_step, strict=True))
        )
        current = Images(*(of_current * own + step for own, step in zip(current, last_step, strict=True)))
    return Ratio(history[-1], current.block[:, int(ratio.argmax())])


def _exact_ratio(upper: Laplacian, lower: Laplacian) -> Ratio | None:
    import scipy.linalg

    ops = lower.pattern.ops
    n = lower.pattern.edges.n
    scale = np.sqrt(ops.download(lower.inverse_degree)[:, 0])
    numerator = upper.scaled(scale)
    numerator[scale == 0] = 0
    try:
        values, vectors = scipy.linalg.eigh(numerator, lower.scaled(scale))
    except (np.linalg.LinAlgError, ValueError):
        return None
    return Ratio(float(values[-1]), ops.upload(vectors[:, n - 1] * scale))


def _gram_matrices(ops: Backend, space: list[Images]) -> Floats:
    """On the host: for each of the two forms, and each column, the form on each pair of three vectors."""
    grams = np.zeros((2, WIDTH, 3, 3))
    for i, j in zip(*np.triu_indices(3), strict=True):
        dots = [column_dots(space[i].block, image) for image in (space[j].upper, space[j].lower)]
        grams[:, :, i, j] = grams[:, :, j, i] = ops.download(ops.xp.stack(dots))
    return grams


def _best_mix(above: Floats, below: Floats) -> Floats:
    """For each column's two 3 × 3 Gram matrices, the combination with the largest ratio."""
    scale = 1 / np.sqrt(np.maximum(np.einsum("cii->ci", below), 1e-300))
    values, vectors = np.linalg.eigh(below * scale[:, :, None] * scale[:, None])
    lengths = (values > DEPENDENT) / np.sqrt(np.maximum(values, DEPENDENT))
    basis = vectors * scale[:, :, None] * lengths[:, None]
    penalty = 1e9 * np.eye(3) * (values <= DEPENDENT)[:, None]  # So that no dependent direction wins.
    reduced = basis.transpose(0, 2, 1) @ above @ basis - penalty
    best = np.linalg.eigh(reduced).eigenvectors[:, :, -1:]
    return cast(Floats, (basis @ best)[:, :, 0])


def is_definite(matrix: Laplacian, slack: Floats, magnitude: Floats, test: RandomTest) -> bool:
    """Whether `matrix`, less `slack` on its diagonal, is proven to be positive definite.

    `magnitude` bounds each vertex's slack plus the magnitudes of its weights. A small matrix is factored. A
    large one gets the random test: Lanczos runs, until they would have met any negative direction.
    """
    pattern = matrix.pattern
    xp = matrix.xp
    ops = pattern.ops
    n = pattern.edges.n
    scale = pattern.ungrounded / xp.sqrt(xp.maximum(magnitude, TINY))  # The scaled norm is at most 2.
    if n <= DENSE:
        return _factors(matrix.scaled(ops.download(scale), -ops.download(slack)))
    # A random unit vector has a share of at most t along a given one with a probability below t·√(2n/π).
    allowed = test.failure ** (1 / WIDTH) / math.sqrt(2 * n / math.pi)
    terms_in_a_sum = n if pattern.is_full else pattern.most_edges
    noise = 8 * ROUNDOFF * (8 + terms_in_a_sum)
    scale = scale[:, None]
    slack = slack[:, None]
    start = Purpose.CERTIFICATE.generator(test.seed, test.number).standard_normal((n, WIDTH))
    current = ops.upload(start) * pattern.ungrounded[:, None]
    current /= xp.sqrt(column_dots(current, current))
    previous = 0 * current
    length = xp.zeros(WIDTH)
    coefficients = []  # Of each step: the diagonal entries, and the entries beside them.
    for step in range(1, PROOF_STEPS + 1):
        following = scale * (matrix @ (scale * current) - slack * scale * current) - length * previous
        along = column_dots(following, current)
        following -= along * current
        length = xp.sqrt(column_dots(following, following))
        coefficients.append(ops.download(xp.stack([along, length])))
        _, host_length = coefficients[-1]
        exhausted = not host_length.min() > EXHAUSTED
        if step > 1 and (step % CHECK_EVERY == 0 or exhausted):
            progress.report("Proving the bound")
            runs = np.array(coefficients).transpose(2, 1, 0)
            share = max(_hidden_share(diagonal, beside, noise) for diagonal, beside in runs)
            if share <= allowed or exhausted or not share < math.inf:
                return cast(bool, share <= allowed)
        previous = current
        current = following / xp.maximum(length, 1e-300)
    return False


def _factors(matrix: Floats) -> bool:
    """Whether a matrix with entries of at most 1 is definite. The shift exceeds all rounding in the
    entries, and the backward error of Cholesky's method."""
    from scipy.linalg import lapack

    n = len(matrix)
    matrix.flat[:: n + 1] -= 4 * (n + 8) ** 2 * ROUNDOFF
    if not np.isfinite(matrix).all():
        return False
    _, failed = lapack.dpotrf(matrix.T, overwrite_a=True, clean=False)
    return not failed


def _hidden_share(diagonal: Floats, beside: Floats, noise: float) -> float:
    """The most of an eigenvector with an eigenvalue of at most 0 that a Lanczos run can have started with.

    Its shares c of the Lanczos vectors satisfy (T − λ)c = rounding − β·(next share)·(last unit vector),
    whether or not those stayed orthogonal. If T is definite, the bound on c₁ is largest at λ = 0.
    """
    from scipy.linalg import lapack

    first = np.eye(len(diagonal), 1)
    *_, column, failed = lapack.dptsv(diagonal, beside[:-1], first)
    return (
        math.inf if failed else SOLVE_MARGIN * (beside[-1] * abs(column[-1, 0]) + noise * abs(column).sum())
    )
