"""Rescale sampled edges until every vertex has its old in- and out-weight."""

import numpy as np

from .jit import Array, kernel


@kernel
def _pass(
    moved: Array, measured: Array, both: bool, weight: Array, flex: Array, step: Array, target: Array
) -> Array:
    """Apply the step of one side and, in the same sweep, work out the step of the next."""
    sums = np.zeros((target.size, 2))
    for edge in range(weight.size):
        first, second = np.uint32(moved[edge]), np.uint32(measured[edge])
        change = (step[first] + step[second]) / 2 if both else step[first]
        scaled = weight[edge] * (1 + min(max(flex[edge] * change, -0.5), 1.0))
        weight[edge] = scaled
        sums[second, 0] += scaled
        sums[second, 1] += scaled * flex[edge]
        if both:
            sums[first, 0] += scaled
            sums[first, 1] += scaled * flex[edge]
    following = np.zeros(target.size)
    for vertex in range(target.size):
        if sums[vertex, 1] > 0:
            following[vertex] = (target[vertex] - sums[vertex, 0]) / sums[vertex, 1]
    return following


def match_degrees(tails: Array, heads: Array, weight: Array, flex: Array, targets: Array, passes: int) -> Array:
    sides, weight, step = len(targets), weight.copy(), np.zeros(targets.shape[1])
    for turn in range(passes * sides + 1):
        ends = (tails, heads) if turn % sides else (heads, tails)
        step = _pass(*ends, sides == 1, weight, flex, step, targets[turn % sides])
    return weight
