"""Estimate from below how far a change of weights moves a reference's quadratic form, up and down."""

import math
from typing import NamedTuple, cast

import numpy as np

from .. import progress
from ..arrays import Floats
from .laplacians import BLOCK_WIDTH, Laplacian
from .primitives import primitives
from .solving import Solver, normal_block

# These were tuned on `bench certifying`.
MAX_EXACT_VERTICES = 300  # Up to this size, the ratios come from a dense solver.
CONVERGED_GAIN = 5e-3  # An estimate that gains less than this share in `GAIN_STEPS` steps has converged.
GAIN_STEPS = 4
THOROUGH_GAIN_STEPS = 16  # A thorough estimate looks back over this many steps instead.
ROUGH_GAIN = 0.03  # An estimate that is too high to be of use stops at this gain instead.

MAX_STEPS = 300
DEPENDENCE_THRESHOLD = 1e-9  # An eigenvalue of a Gram matrix below this marks a direction that adds nothing.

SIGNS = np.repeat([1.0, -1.0], BLOCK_WIDTH // 2)  # Half of the columns seek a gain, and half a loss.
CURRENT, GRADIENT, LAST_STEP = range(3)  # A column's next vector is sought among these three.


class Ratio(NamedTuple):
    """A vector, and the ratio of two quadratic forms on it."""

    value: float
    vector: Floats


class Extremes(NamedTuple):
    """Lower estimates of the shares that the form may gain and lose, and vectors that show them."""

    gain: Ratio
    loss: Ratio

    @property
    def value(self) -> float:
        return max(self.gain.value, self.loss.value)


def extreme_ratios(
    change: Laplacian,
    extra: Laplacian | None,
    reference: Solver,
    seed: int,
    limit: float = math.inf,
    is_thorough: bool = False,
) -> Extremes:
    """Return vectors on which xᵀ·(extra ± change)·x / xᵀ·reference·x is about as large as it gets.

    Each column is maximised on its own, by LOBPCG (Knyazev). Above `limit`, it stops earlier. If it
    `is_thorough`, it waits longer for a direction that stands apart.
    """
    pattern = change.pattern
    ops, xp = pattern.ops, pattern.xp
    if (
        pattern.edges.n <= MAX_EXACT_VERTICES
        and (exact := _exact_ratios(change, extra, reference.laplacian)) is not None
    ):
        return exact
    signs = ops.upload(SIGNS)
    # Each holds three blocks: the vectors, and their products with the numerator and the denominator.
    vectors, numerator, denominator = (xp.zeros((3, pattern.edges.n, BLOCK_WIDTH)) for _ in range(3))

    def add_gradient(block: Floats) -> None:
        vectors[GRADIENT] = block
        xp.multiply(change @ block, signs, out=numerator[GRADIENT])
        if extra is not None:
            numerator[GRADIENT] += extra @ block
        denominator[GRADIENT] = reference.laplacian @ block

    add_gradient(reference.factor.solve_upper(normal_block(pattern, seed, 0)))
    ratio = np.full(BLOCK_WIDTH, math.inf)
    patience = THOROUGH_GAIN_STEPS if is_thorough else GAIN_STEPS
    history = [np.full(2, -math.inf)] * patience  # It records the best gain and loss of each step.
    while len(history) < MAX_STEPS:
        progress.report("Estimating the bound")
        grams = ops.download_all(
            primitives(ops).column_dots(vectors, numerator), primitives(ops).column_dots(vectors, denominator)
        )
        if not np.isfinite(grams).all():
            break
        ratio, coefficients = _rayleigh_ritz(*(gram.transpose(2, 0, 1) for gram in grams))
        factors = ops.upload(np.stack([coefficients, 0 * coefficients, coefficients * [[0], [1], [1]]]))
        vectors = primitives(ops).combine_columns(factors, vectors)
        history.append(ratio.reshape(2, -1).max(axis=1))
        highest = history[-1].max()
        least_gain = (ROUGH_GAIN if highest > limit else CONVERGED_GAIN) * abs(highest)
        if not (history[-1] - history[-1 - patience] > least_gain).any() or not pattern.work.take(2):
            break
        numerator = primitives(ops).combine_columns(factors, numerator)
        denominator = primitives(ops).combine_columns(factors, denominator)
        add_gradient(reference.precondition(numerator[CURRENT] - ops.upload(ratio) * denominator[CURRENT]))
    best = (int(np.where(sign == SIGNS, ratio, -np.inf).argmax()) for sign in (1, -1))
    return Extremes(*(Ratio(float(ratio[column]), vectors[CURRENT, :, column].copy()) for column in best))


def _exact_ratios(change: Laplacian, extra: Laplacian | None, reference: Laplacian) -> Extremes | None:
    import scipy.linalg

    ops = reference.pattern.ops
    scale = ops.download(reference.scale)
    denominator = reference.scaled(scale)
    ungrounded = (scale > 0)[:, None]
    signed = change.scaled(scale) * ungrounded
    unsigned = 0.0 if extra is None else extra.scaled(scale) * ungrounded
    try:
        found = [scipy.linalg.eigh(unsigned + sign * signed, denominator) for sign in (1, -1)]
    except (np.linalg.LinAlgError, ValueError):
        return None
    return Extremes(
        *(Ratio(float(values[-1]), ops.upload(vectors[:, -1] * scale)) for values, vectors in found)
    )


def _rayleigh_ritz(numerator: Floats, denominator: Floats) -> tuple[Floats, Floats]:
    """Return each column's largest ratio and its coefficients, from its two 3 × 3 Gram matrices."""
    square = np.einsum("cii->ci", denominator)
    scale = (square > 0) / np.sqrt(np.maximum(square, 1e-300))
    values, vectors = np.linalg.eigh(denominator * scale[:, :, None] * scale[:, None])
    lengths = (values > DEPENDENCE_THRESHOLD) / np.sqrt(np.maximum(values, DEPENDENCE_THRESHOLD))
    basis = vectors * scale[:, :, None] * lengths[:, None]
    reduced = basis.transpose(0, 2, 1) @ numerator @ basis
    penalty = (
        4 * abs(reduced).max(axis=(1, 2), keepdims=True) + 1e-300
    )  # With it, no dependent direction wins.
    ratios, mixes = np.linalg.eigh(reduced - penalty * np.eye(3) * (values <= DEPENDENCE_THRESHOLD)[:, None])
    return ratios[:, -1], cast(Floats, (basis @ mixes[:, :, -1:])[:, :, 0].T)
