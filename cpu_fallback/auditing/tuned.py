"""The primitives of `gpusparse.auditing.primitives`, in Numba."""

import numpy as np

from ..arrays import Flags, Floats
from ..compiling.jit import inline, kernel
from ..records import Csr

NEGLIGIBLE_VALUE_SHARE = 1e-11  # Values below this share of the largest so far are rounding.
MIN_IMPROVEMENT = 1e-12  # A ratio must beat the best by this much.
ASPIRATION = 1e-9  # A tabu move is made if it beats the best by this much.
TENURE = 6  # A vertex that has moved is tabu for this many moves, plus two to four.


@inline
def _move(graph: Csr, gain: Floats, vertex: int, sign: float) -> None:
    """Update the gains of a moved vertex's neighbours.

    `graph` lists each edge at both ends, and always has weights.
    """
    indptr, neighbor, weight = graph
    assert weight is not None
    for entry in range(np.uint64(indptr[vertex]), np.uint64(indptr[vertex + 1])):
        gain[np.uint32(neighbor[entry])] -= sign * weight[entry]


@kernel
def tabu_search(
    g: Csr,
    h: Csr,
    start: Flags,
    values: Floats,
    gains: Floats,
    sense: float,
    steps: int,
    patience: int,
) -> Flags:
    """Run a tabu search, and return the best set seen.

    Each step flips the vertex that best moves h's value over g's up (`sense` 1) or down (-1).

    `values` and `gains` are those of the start, in g and in h. Gains are kept as those of joining the set.
    """
    n = start.size
    sign = 1.0 - 2.0 * start
    gain_g = sign * gains[0]
    gain_h = sign * gains[1]
    free_at = np.zeros(n, np.int64)
    value_g = values[0]
    value_h = values[1]
    peak = values[0]
    best = start.copy()
    best_score = -np.inf
    best_step = 0
    for step in range(steps):
        floor = NEGLIGIBLE_VALUE_SHARE * peak
        top = -np.inf
        vertex = -1
        if value_g > floor and sense * value_h / value_g > best_score + MIN_IMPROVEMENT:
            best = sign < 0
            best_score = sense * value_h / value_g
            best_step = step
        for other in range(n):
            below = value_g + sign[other] * gain_g[other]
            above = sense * (value_h + sign[other] * gain_h[other])
            allowed = free_at[other] <= step or above > (best_score + ASPIRATION) * below
            if above > top * below and below > floor and allowed:
                top = above / below
                vertex = other
        if vertex < 0 or step > best_step + patience:
            break
        free_at[vertex] = step + 2 + min(n // 4, TENURE) + step * 7 % 3
        value_g += sign[vertex] * gain_g[vertex]
        value_h += sign[vertex] * gain_h[vertex]
        peak = max(peak, value_g)
        _move(g, gain_g, vertex, sign[vertex])
        _move(h, gain_h, vertex, sign[vertex])
        sign[vertex] = -sign[vertex]
    return best
