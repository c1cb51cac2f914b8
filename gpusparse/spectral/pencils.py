"""How far a change of weights goes, up and down, against a reference: an estimate from below."""

import math
from typing import NamedTuple, cast

import numpy as np

from .. import progress
from ..arrays import Floats
from .laplacians import WIDTH, Laplacian
from .primitives import primitives
from .solving import Solver, normal_block

# Tuned on `bench certifying`.
EXACT = 300  # Up to this many vertices, the ratios come from a dense solver.
LEAST_GAIN = 5e-3  # An estimate that gains less than this share in `GAIN_STEPS` steps has converged.
GAIN_STEPS = 4
THOROUGH_STEPS = 16  # In place of those, for a thorough estimate.
ROUGH_GAIN = 0.03  # In place of that share, for an estimate that is too high to be of use.

# Chosen.
ESTIMATE_STEPS = 300  # At most.
DEPENDENT = 1e-9  # An eigenvalue of a Gram matrix below this marks a direction that adds nothing.

SIGNS = np.repeat([1.0, -1.0], WIDTH // 2)  # Fixed: half of the columns seek a gain, and half a loss.
CURRENT, GRADIENT, LAST_STEP = range(3)  # Fixed: the three vectors among which a column's next one is sought.


class Ratio(NamedTuple):
    """A vector, and the ratio of two quadratic forms on it."""

    value: float
    vector: Floats


class Extremes(NamedTuple):
    """From below: the shares of the reference that the form may gain and lose, and vectors that show them."""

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
    """Vectors on which xᵀ·(extra ± change)·x / xᵀ·reference·x is about as large as it gets.

    Each column climbs on its own, by locally optimal preconditioned conjugate gradients (Knyazev). Above
    `limit`, it is content sooner. If it `is_thorough`, it waits longer for a direction that stands apart.
    """
    pattern = change.pattern
    ops, xp = pattern.ops, pattern.xp
    if pattern.edges.n <= EXACT and (exact := _exact_ratios(change, extra, reference.laplacian)) is not None:
        return exact
    signs = ops.upload(SIGNS)
    # The three vectors, and their products with the forms above and below the line.
    vectors, above, below = (xp.zeros((3, pattern.edges.n, WIDTH)) for _ in range(3))

    def add_gradient(block: Floats) -> None:
        vectors[GRADIENT] = block
        xp.multiply(change @ block, signs, out=above[GRADIENT])
        if extra is not None:
            above[GRADIENT] += extra @ block
        below[GRADIENT] = reference.laplacian @ block

    add_gradient(reference.factor.spread(normal_block(pattern, seed, 0)))
    ratio = np.full(WIDTH, math.inf)
    patience = THOROUGH_STEPS if is_thorough else GAIN_STEPS
    history = [np.full(2, -math.inf)] * patience  # Of the best gain and loss.
    while len(history) < ESTIMATE_STEPS:
        progress.report("Estimating the bound")
        grams = ops.download_all(
            primitives(ops).column_dots(vectors, above), primitives(ops).column_dots(vectors, below)
        )
        if not np.isfinite(grams).all():
            break
        ratio, mix = _best_mix(*(gram.transpose(2, 0, 1) for gram in grams))
        factors = ops.upload(np.stack([mix, 0 * mix, mix * [[0], [1], [1]]]))
        vectors = primitives(ops).mix_columns(factors, vectors)
        history.append(ratio.reshape(2, -1).max(axis=1))
        highest = history[-1].max()
        least_gain = (ROUGH_GAIN if highest > limit else LEAST_GAIN) * abs(highest)
        if not (history[-1] - history[-1 - patience] > least_gain).any() or not pattern.work.take(2):
            break
        above = primitives(ops).mix_columns(factors, above)
        below = primitives(ops).mix_columns(factors, below)
        add_gradient(reference.precondition(above[CURRENT] - ops.upload(ratio) * below[CURRENT]))
    best = (int(np.where(sign == SIGNS, ratio, -np.inf).argmax()) for sign in (1, -1))
    return Extremes(*(Ratio(float(ratio[column]), vectors[CURRENT, :, column].copy()) for column in best))


def _exact_ratios(change: Laplacian, extra: Laplacian | None, reference: Laplacian) -> Extremes | None:
    import scipy.linalg

    ops = reference.pattern.ops
    scale = ops.download(reference.scale)
    below = reference.scaled(scale)
    ungrounded = (scale > 0)[:, None]
    signed = change.scaled(scale) * ungrounded
    unsigned = 0.0 if extra is None else extra.scaled(scale) * ungrounded
    try:
        found = [scipy.linalg.eigh(unsigned + sign * signed, below) for sign in (1, -1)]
    except (np.linalg.LinAlgError, ValueError):
        return None
    return Extremes(
        *(Ratio(float(values[-1]), ops.upload(vectors[:, -1] * scale)) for values, vectors in found)
    )


def _best_mix(above: Floats, below: Floats) -> tuple[Floats, Floats]:
    """For each column's two 3 × 3 Gram matrices: the largest ratio, and as a column the mix that has it."""
    square = np.einsum("cii->ci", below)
    scale = (square > 0) / np.sqrt(np.maximum(square, 1e-300))
    values, vectors = np.linalg.eigh(below * scale[:, :, None] * scale[:, None])
    lengths = (values > DEPENDENT) / np.sqrt(np.maximum(values, DEPENDENT))
    basis = vectors * scale[:, :, None] * lengths[:, None]
    reduced = basis.transpose(0, 2, 1) @ above @ basis
    penalty = (
        4 * abs(reduced).max(axis=(1, 2), keepdims=True) + 1e-300
    )  # So that no dependent direction wins.
    ratios, mixes = np.linalg.eigh(reduced - penalty * np.eye(3) * (values <= DEPENDENT)[:, None])
    return ratios[:, -1], cast(Floats, (basis @ mixes[:, :, -1:])[:, :, 0].T)
