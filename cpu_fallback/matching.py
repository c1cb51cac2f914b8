"""Rescale sampled edges until every vertex has its old in- and out-weight."""

import numpy as np

from .jit import Array, aligned_empty, kernel
from .simd import prefetch

STEP, HELD, LOOSE, TARGET = range(4)  # A vertex's state, in half a cache line.


@kernel
def _pass(
    moved: Array, measured: Array, both: bool, weight: Array, flex: Array, before: Array, after: Array
) -> None:
    """Apply the step of one side and, in the same sweep, work out the step of the next."""
    for edge in range(weight.size):
        ahead = min(edge + 16, weight.size - 1)
        prefetch(before, 4 * np.int64(moved[ahead]))
        prefetch(after, 4 * np.int64(measured[ahead]))
        first, second = np.uint32(moved[edge]), np.uint32(measured[edge])
        change = (before[first, STEP] + before[second, STEP]) / 2 if both else before[first, STEP]
        scaled = weight[edge] * (1 + min(max(flex[edge] * change, -0.5), 1.0))
        weight[edge] = scaled
        after[second, HELD] += scaled
        after[second, LOOSE] += scaled * flex[edge]
        if both:
            after[first, HELD] += scaled
            after[first, LOOSE] += scaled * flex[edge]
    for vertex in range(len(after)):
        gap, loose = after[vertex, TARGET] - after[vertex, HELD], after[vertex, LOOSE]
        after[vertex, STEP] = gap / loose if loose > 0 else 0.0
        after[vertex, HELD] = after[vertex, LOOSE] = 0.0


def match_degrees(
    tails: Array, heads: Array, weight: Array, flex: Array, targets: Array, passes: int
) -> Array:
    sides, weight, state = len(targets), weight.copy(), aligned_empty((*targets.shape, 4), np.float64)
    state[:] = 0
    state[..., TARGET] = targets
    for turn in range(passes * sides + 1):
        ends = (tails, heads) if turn % sides else (heads, tails)
        _pass(*ends, sides == 1, weight, flex, state[(turn + 1) % sides], state[turn % sides])
    return weight
