"""Rescale weights until their totals by key meet targets."""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from operator import call
from typing import Any

import numpy as np

from ..compiling.jit import Array, kernel, or_empty
from ..compiling.memory import CACHED
from ..compiling.simd import prefetch
from ..threads import parallel_map

HELD, LOOSE = range(2)


@kernel
def _sweep(
    start: int, stop: int, weight: Array, flex: Array, moved: Array, also_moved: Array, step: Array,
    measured: Array, also_measured: Array, sums: Array,
) -> None:  # fmt: skip
    """Apply the step of one side and, in the same sweep, measure the next."""
    far = max(step.size, len(sums)) > CACHED // 2
    for edge in range(np.uint64(start), np.uint64(stop)):
        if far:
            soon = np.uint64(min(np.int64(edge) + 24, weight.size - 1))
            prefetch(step, also_moved[soon] if also_moved.size else moved[soon])
            prefetch(sums, 2 * np.int64(also_measured[soon] if also_measured.size else measured[soon]))
        change = step[np.uint32(moved[edge])]
        if also_moved.size:
            change = (change + step[np.uint32(also_moved[edge])]) * 0.5
        scaled = weight[edge] * (1 + min(max(flex[edge] * change, -0.5), 1.0))
        weight[edge], loose = scaled, scaled * flex[edge]
        sums[np.uint32(measured[edge]), HELD] += scaled
        sums[np.uint32(measured[edge]), LOOSE] += loose
        if also_measured.size:
            sums[np.uint32(also_measured[edge]), HELD] += scaled
            sums[np.uint32(also_measured[edge]), LOOSE] += loose


@kernel
def _steps(sums: Array, target: Array, step: Array) -> None:
    """Work out each key's step, and clear its sums."""
    for key in range(target.size):
        held = loose = 0.0
        for piece in range(len(sums)):
            held, loose = held + sums[piece, key, HELD], loose + sums[piece, key, LOOSE]
            sums[piece, key, HELD] = sums[piece, key, LOOSE] = 0.0
        step[key] = (target[key] - held) / loose if loose > 0 else 0.0


def match_totals(weight: Array, flex: Array, sides: Sequence[tuple[Any, Any, Any]], passes: int) -> Array:
    weight, m, width = weight.copy(), len(weight), max(len(target) for *_, target in sides)
    pieces = 1 if m < 50_000 else 2 * min(4, 1 + m // (64 * width + 10**6))  # Not by threads: sums repeat.
    sums, step = np.zeros((pieces, width + 4, 2)), np.zeros(width)
    keys = [(first, or_empty(second, np.int32)) for first, second, _ in sides]
    spans = list(pairwise(m * piece // pieces for piece in range(pieces + 1)))
    for turn in range(passes * len(sides) + 1):
        before, after = keys[(turn - 1) % len(sides)], keys[turn % len(sides)]
        arrays = (weight, flex, *before, step, *after)
        parallel_map(call, [partial(_sweep, *span, *arrays, own) for span, own in zip(spans, sums, strict=True)])
        _steps(sums, sides[turn % len(sides)][2], step)
    return weight
