"""How many standard errors make an interval that is a bound. docs/guarantees.md has both arguments."""

import math

import numpy as np

RANGE_RATIO = 4  # Each range of the squared standard error ends at this multiple of its start.
TILTS = np.geomspace(1e-7, 0.99, 2000)  # The best of these exponents is taken for each range.
MIN_SQUARED_ERROR = 2  # A sketch's squared standard error is at least this many squares of its largest share.


def chebyshev_factor(confidence: float) -> float:
    """Return the factor for a standard error that is never below the true one."""
    return 1 / math.sqrt(1 - confidence)


def bernstein_factor(confidence: float, samples: int) -> float:
    """Return the factor for a standard error that was estimated from this many samples of rows.

    In units of the most that one sample stands for, let v be the estimate of the variance. For each tilt t in
    (0, 1), the error exceeds (L + ψ(t)·v)/t with probability at most 2·exp(−L), where ψ(t) = −t − log(1 − t).
    Each range of v gets its own tilt, and an equal share of the chance of a miss.
    """
    ranges = math.ceil(math.log(1 + max(samples, 1), RANGE_RATIO))
    exponent = math.log(2 * ranges / (1 - confidence))
    squares = MIN_SQUARED_ERROR * float(RANGE_RATIO) ** np.arange(ranges + 1)[:, None]
    bounds = (exponent + (-TILTS - np.log1p(-TILTS)) * (squares - MIN_SQUARED_ERROR)) / TILTS
    factors = bounds / np.sqrt(squares)  # Within a range, this is largest at one of the ends.
    return float(np.maximum(factors[:-1], factors[1:]).min(axis=1).max())
