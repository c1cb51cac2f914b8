"""Tabu search for the cut on which two graphs differ most."""

import numpy as np

from ..compiling.jit import Array, inline, kernel


@inline
def _move(indptr: Array, neighbor: Array, weight: Array, gain: Array, vertex: int, sign: float) -> None:
    for entry in range(np.uint64(indptr[vertex]), np.uint64(indptr[vertex + 1])):
        gain[np.uint32(neighbor[entry])] -= sign * weight[entry]


@kernel
def climb_ratio(
    g: tuple[Array, Array, Array], h: tuple[Array, Array, Array], start: Array, values: Array, gains: Array,
    lean: float, steps: int, patience: int,
) -> Array:  # fmt: skip
    """Flip the vertex that best moves h's value over g's up (`lean` 1) or down (-1); give the best set seen.

    `values` and `gains` are those of the start, in g and in h. Gains are kept as those of joining the set.
    """
    n, sign = start.size, 1.0 - 2.0 * start
    gain_g, gain_h, free_at = sign * gains[0], sign * gains[1], np.zeros(n, np.int64)
    value_g, value_h, peak = values[0], values[1], values[0]
    best, best_score, best_step = start.copy(), -np.inf, 0
    for step in range(steps):
        floor, top, vertex = 1e-11 * peak, -np.inf, -1  # Values below the floor are rounding.
        if value_g > floor and lean * value_h / value_g > best_score + 1e-12:
            best, best_score, best_step = sign < 0, lean * value_h / value_g, step
        for other in range(n):
            below = value_g + sign[other] * gain_g[other]
            above = lean * (value_h + sign[other] * gain_h[other])
            allowed = free_at[other] <= step or above > (best_score + 1e-9) * below
            if above > top * below and below > floor and allowed:
                top, vertex = above / below, other
        if vertex < 0 or step > best_step + patience:
            break
        free_at[vertex] = step + 2 + min(n // 4, 6) + step * 7 % 3
        value_g += sign[vertex] * gain_g[vertex]
        value_h += sign[vertex] * gain_h[vertex]
        peak = max(peak, value_g)
        _move(g[0], g[1], g[2], gain_g, vertex, sign[vertex])
        _move(h[0], h[1], h[2], gain_h, vertex, sign[vertex])
        sign[vertex] = -sign[vertex]
    return best
