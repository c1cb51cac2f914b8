"""The largest ratio of two Laplacian forms: an estimate from below, and a proof that a matrix is definite."""

import math
from typing import Any

import numpy as np

from .. import progress
from ..backend import Array, Purpose
from .gaps import Chance
from .laplacians import DENSE, Laplacian, column_dots

EXACT = 300  # Up to this many vertices, the ratio comes from a dense solver.
WIDTH = 8
ESTIMATE_STEPS, PROOF_STEPS = 300, 4000
UNIT = 2.0**-53


def _exact_ratio(upper: Laplacian, lower: Laplacian) -> tuple[float, Any] | None:
    import scipy.linalg

    ops, n = lower.frame.ops, lower.frame.edges.n
    scale = np.sqrt(ops.download(lower.inverse_degree)[:, 0])
    numerator = upper.scaled(scale)
    numerator[scale == 0] = 0
    try:
        values, vectors = scipy.linalg.eigh(numerator, lower.scaled(scale))
    except (np.linalg.LinAlgError, ValueError):
        return None
    return float(values[-1]), ops.upload(vectors[:, n - 1] * scale)


def _best_mix(above: Array, below: Array) -> Array:
    """For each column's two 3 × 3 Gram matrices, the combination with the largest ratio."""
    scale = 1 / np.sqrt(np.maximum(np.einsum("cii->ci", below), 1e-300))
    values, vectors = np.linalg.eigh(below * scale[:, :, None] * scale[:, None])
    basis = vectors * scale[:, :, None] * ((values > 1e-9) / np.sqrt(np.maximum(values, 1e-9)))[:, None]
    reduced = basis.transpose(0, 2, 1) @ above @ basis - 1e9 * np.eye(3) * (values <= 1e-9)[:, None]
    return (basis @ np.linalg.eigh(reduced)[1][:, :, -1:])[:, :, 0]


def largest_ratio(upper: Laplacian, lower: Laplacian, seed: int) -> tuple[float, Any]:
    """A vector on which xᵀ·upper·x / xᵀ·lower·x is about as large as it gets, after that ratio.

    Each column climbs on its own, by locally optimal conjugate gradients (Knyazev), with no inner solves.
    """
    ops, xp, n = lower.frame.ops, lower.xp, lower.frame.edges.n
    if n <= EXACT and (exact := _exact_ratio(upper, lower)) is not None:
        return exact

    def with_images(block: Any) -> list[Any]:
        return [block, upper @ block, lower @ block]

    start = ops.upload(Purpose.CERTIFICATE.generator(seed).standard_normal((n, WIDTH)))
    current, history = with_images(start * xp.sqrt(lower.inverse_degree)), [-math.inf] * 4
    previous = [0 * block for block in current]
    for _ in range(ESTIMATE_STEPS):
        ratio = column_dots(current[0], current[1]) / xp.maximum(column_dots(current[0], current[2]), 1e-300)
        history.append(float(ratio.max()))
        if not history[-1] - history[-5] > 3e-3 * abs(history[-1]):
            break
        space = [current, with_images((current[1] - ratio * current[2]) * lower.inverse_degree), previous]
        grams = np.zeros((2, WIDTH, 3, 3))
        for i, j in zip(*np.triu_indices(3), strict=True):
            dots = ops.download(xp.stack([column_dots(space[i][0], image) for image in space[j][1:]]))
            grams[:, :, i, j] = grams[:, :, j, i] = dots
        if not np.isfinite(grams).all():
            break
        mix = ops.upload(_best_mix(*grams).T.copy())
        previous = [mix[1] * step + mix[2] * before for step, before in zip(*space[1:], strict=True)]
        current = [mix[0] * own + step for own, step in zip(current, previous, strict=True)]
    return history[-1], current[0][:, int(ratio.argmax())]


def _factors(matrix: Array) -> bool:
    """Whether a matrix with entries of at most 1 is definite. The shift exceeds all rounding in the
    entries, and the backward error of Cholesky's method."""
    from scipy.linalg import lapack

    n = len(matrix)
    matrix.flat[:: n + 1] -= 4 * (n + 8) ** 2 * UNIT
    return bool(np.isfinite(matrix).all()) and lapack.dpotrf(matrix.T, overwrite_a=True, clean=False)[1] == 0


def _hidden_share(diagonal: Array, beside: Array, noise: float) -> float:
    """The most of an eigenvector with an eigenvalue of at most 0 that a Lanczos run can have started with.

    Its shares c of the Lanczos vectors satisfy (T − λ)c = rounding − β·(next share)·(last unit vector),
    whether or not those stayed orthogonal. If T is definite, the bound on c₁ is largest at λ = 0.
    """
    from scipy.linalg import lapack

    first = np.eye(len(diagonal), 1)
    *_, column, failed = lapack.dptsv(diagonal, beside[:-1], first)
    return math.inf if failed else 1.001 * (beside[-1] * abs(column[-1, 0]) + noise * abs(column).sum())


def is_definite(matrix: Laplacian, slack: Any, bulk: Any, chance: Chance) -> bool:
    """Whether `matrix` less the diagonal `slack` is proven definite. `bulk` bounds each vertex's slack plus
    the magnitudes of its weights. A large matrix that is not passes with at most the given chance."""
    frame, xp, n = matrix.frame, matrix.xp, matrix.frame.edges.n
    scale = frame.free / xp.sqrt(xp.maximum(bulk, 1e-290))  # The scaled matrix has a norm of at most 2.
    if n <= DENSE:
        return _factors(matrix.scaled(frame.ops.download(scale), -frame.ops.download(slack)))
    # A random unit vector has a share of at most t along a given one with a chance below t·√(2n/π).
    allowed = chance.failure ** (1 / WIDTH) / math.sqrt(2 * n / math.pi)
    noise = 8 * UNIT * (8 + (n if frame.full else frame.most_edges))
    start = Purpose.CERTIFICATE.generator(chance.seed, chance.number).standard_normal((n, WIDTH))
    current, scale, slack = frame.ops.upload(start) * frame.free[:, None], scale[:, None], slack[:, None]
    current /= xp.sqrt(column_dots(current, current))
    previous, length, steps = 0 * current, xp.zeros(WIDTH), []
    for step in range(1, PROOF_STEPS + 1):
        following = scale * (matrix @ (scale * current) - slack * scale * current) - length * previous
        along = column_dots(following, current)
        following -= along * current
        length = xp.sqrt(column_dots(following, following))
        steps.append(frame.ops.download(xp.stack([along, length])))
        exhausted = not steps[-1][1].min() > 1e-14
        if step > 1 and (step % 8 == 0 or exhausted):
            progress.report("Proving the bound")
            columns = np.array(steps).transpose(2, 1, 0)
            share = max(_hidden_share(diagonal, beside, noise) for diagonal, beside in columns)
            if share <= allowed or exhausted or not share < math.inf:
                return share <= allowed
        previous, current = current, following / xp.maximum(length, 1e-300)
    return False
