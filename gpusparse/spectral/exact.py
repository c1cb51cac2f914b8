"""Sums over vectors that give the same bits on every backend, and so may steer a sample."""

import math
from typing import Any

import numpy as np

UNITS = 2.0**59


def running_sum(xp: Any, values: Any) -> Any:
    """`cumsum` by a fixed tree of additions."""
    if len(values) < 2:
        return values
    pairs, out = running_sum(xp, values[:-1:2] + values[1::2]), values.copy()
    out[1::2] = pairs
    out[2::2] += pairs[: (len(values) - 1) // 2]
    return out


def total(values: Any) -> float:
    """`sum` by a fixed tree of additions."""
    rest = 0.0
    while len(values):
        half = len(values) // 2
        rest += float(values[-1]) if len(values) % 2 else 0.0
        values = values[:half] + values[half : 2 * half]
    return rest


def dot(x: Any, y: Any) -> float:
    """In fixed point, for vectors whose norms multiply to at most 8."""
    return int((x * y * UNITS).astype(np.int64).sum()) / UNITS


def norm(x: Any) -> float:
    """Of a vector no longer than 2; one too short for the fixed point is stretched first."""
    gain = 1.0
    while (square := dot(x, x)) < 1e-4 and gain < 1e16:
        x, gain = 64 * x, 64 * gain
    return math.sqrt(square) / gain


def fixed_scale(xp: Any, bound: Any) -> Any:
    """The powers of two that bring sums of at most `bound` just below 2^61."""
    return xp.ldexp(xp.ones(len(bound)), 61 - xp.maximum(xp.frexp(bound)[1], -900))
