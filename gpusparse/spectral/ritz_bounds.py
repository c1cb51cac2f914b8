"""How far the top eigenvalue can lie above the top Ritz value of a Lanczos run from a random start."""

import math

import numpy as np

from ..arrays import Floats

# Chosen: the bounds that are tried, as shares of the way from the Ritz value to the ceiling.
TRIED_SHARES = np.geomspace(1e-4, 1, 97)


def shortfall(n: int, steps: int, failure: float) -> float:
    """The share by which any run may miss the top eigenvalue of a semidefinite matrix.

    Kuczyński and Woźniakowski bound the chance of a miss by more than e by 1.648·√n·exp(−√e·(2·steps − 1)).
    """
    return (math.log(1.648 * math.sqrt(n) / failure) / (2 * steps - 1)) ** 2


def bound_from_run(
    diagonal: Floats, lengths: Floats, ritz: float, ceiling: float, least_part: float, rounding: float
) -> float:
    """A bound on the top eigenvalue λ from a run's own coefficients, or `ceiling` if they show none below it.

    It holds if the start has at least `least_part` along the eigenvector, and if no step is off by a vector
    longer than `rounding`. After j steps the unit vector is p_j(A)·start, for a polynomial that grows beyond
    the Ritz value. So the start's part is at most 1/p_j(λ) + rounding·√steps/(λ − ritz). Where the
    eigenvalues are bunched p_j grows fast, and a few steps do what takes `shortfall` hundreds. The idea is
    that of van Dorsselaer, Hochstenbach and van der Vorst (SIAM J. Matrix Anal. Appl. 22, 2001).
    """
    if ritz >= ceiling:
        return ceiling
    excess = (ceiling - ritz) * TRIED_SHARES
    inverse = np.ones(len(excess))  # 1/p_j at each bound that is tried.
    least_inverse = inverse.copy()
    pivot = np.full(len(excess), np.inf)  # Of the tridiagonal matrix, shifted by that bound.
    before = 0.0
    with np.errstate(all="ignore"):
        for entry, length in zip(diagonal.tolist(), lengths.tolist(), strict=True):
            pivot = ritz + excess - entry - before * before / pivot
            inverse = np.where(pivot > 0, inverse * length / pivot, np.nan)
            least_inverse = np.minimum(least_inverse, inverse)
            before = length
        is_bound = least_inverse + rounding * math.sqrt(len(diagonal)) / excess < least_part
    return float(ritz + excess[is_bound.argmax()]) if is_bound.any() else ceiling


def least_part(n: int, failure: float) -> float:
    """What a random unit vector in up to n dimensions has along a given one, but with chance `failure`."""
    return failure / math.sqrt(2 * n / math.pi)
