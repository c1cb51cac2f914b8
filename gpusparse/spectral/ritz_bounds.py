"""How far the top eigenvalue can lie above the top Ritz value of a Lanczos run from a random start."""

import math
from typing import cast

import numpy as np

from ..arrays import Floats, Longs

# The bounds that are tried lie at these shares of the way from the Ritz value to the ceiling.
TRIED_SHARES = np.geomspace(1e-4, 1, 97)


def ritz_value_error(n: Longs, steps: int, failure: float) -> Floats:
    """Return the share by which any run may miss the top eigenvalue of a semidefinite matrix.

    Kuczyński and Woźniakowski bound the chance of a miss by more than e by 1.648·√n·exp(−√e·(2·steps − 1)).
    """
    return (np.log(1.648 * np.sqrt(n) / failure) / (2 * steps - 1)) ** 2


def bound_from_run(
    diagonal: Floats, lengths: Floats, ritz: Floats, ceiling: float, min_component: Floats, rounding: Floats
) -> Floats:
    """Bound the top eigenvalue λ from a run's own coefficients. The result is at most `ceiling`.

    Several runs go at once. The coefficients have a row for each step, and a column for each run.

    It holds if the start has at least `min_component` along the eigenvector, and if no step is off by a
    vector longer than `rounding`. After j steps the unit vector is p_j(A)·start, for a polynomial that grows
    beyond the Ritz value. So the start's part is at most 1/p_j(λ) + rounding·√steps/(λ − ritz). Where the
    eigenvalues are bunched p_j grows fast, and a few steps do what takes `ritz_value_error` hundreds. The
    idea is that of van Dorsselaer, Hochstenbach and van der Vorst (SIAM J. Matrix Anal. Appl. 22, 2001).
    """
    excess = (ceiling - ritz) * TRIED_SHARES[:, None]  # Each bound that is tried has a row.
    tried = ritz + excess
    inverse = np.ones(tried.shape)  # This is 1/p_j at that bound.
    least_inverse = inverse.copy()
    # These are the pivots of the tridiagonal matrix, shifted by that bound.
    pivot = np.full(tried.shape, np.inf)
    before = np.zeros(len(ritz))
    with np.errstate(all="ignore"):
        for entry, length in zip(diagonal, lengths, strict=True):
            pivot = tried - entry - before * before / pivot
            inverse = np.where(pivot > 0, inverse * length / pivot, np.nan)
            least_inverse = np.minimum(least_inverse, inverse)
            before = length
        is_bound = least_inverse + rounding * math.sqrt(len(diagonal)) / excess < min_component
    return cast(Floats, np.where(is_bound & (ritz < ceiling), tried, ceiling).min(axis=0))


def min_component(n: Longs, failure: float) -> Floats:
    """Return a lower bound on a random unit vector's component along a given direction.

    It holds in up to n dimensions, and fails with probability `failure`.
    """
    return failure / np.sqrt(2 * n / math.pi)
