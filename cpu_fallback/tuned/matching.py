"""Rescale weights until their totals by key meet targets."""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from operator import call

import numpy as np

from ..compiling.jit import Array, Int, inline, kernel, or_empty
from ..compiling.memory import CACHED
from ..compiling.simd import prefetch
from ..reference.sums import SHARED_STEP, Side
from ..threads import over_ranges, parallel_map

HELD, LOOSE = range(2)
BLOCK = 256  # Edges that go through each loop in turn, so that the one in the middle is vectorised.


@inline
def _add_runs(keys: Array, weight: Array, loose: Array, sums: Array) -> None:
    """Keys mostly come in runs, whose sums stay in registers."""
    key, held, free = keys[0], 0.0, 0.0
    for i in range(keys.size):
        if keys[i] != key:
            _add(sums, key, held, free)
            key, held, free = keys[i], 0.0, 0.0
        held, free = held + weight[i], free + loose[i]
    _add(sums, key, held, free)


@inline
def _add(sums: Array, key: Int, held: float, loose: float) -> None:
    sums[np.uint32(key), HELD] += held
    sums[np.uint32(key), LOOSE] += loose


@kernel
def _sweep(
    start: int, stop: int, weight: Array, flex: Array, floor: Array, moved: Array, also_moved: Array,
    step: Array, measured: Array, also_measured: Array, sums: Array,
) -> None:  # fmt: skip
    """Apply the step of one side and, in the same sweep, measure the next."""
    work = np.empty(BLOCK)
    for first in range(start, stop, BLOCK):
        last = min(first + BLOCK, stop)
        own, free, least, keys = weight[first:last], flex[first:last], floor[first:last], moved[first:last]
        others, measures = (
            also_moved[first:last],
            (also_measured if also_measured.size else measured)[first:last],
        )
        for i in range(own.size):
            work[i] = step[np.uint32(keys[i])]
        for i in range(others.size):
            work[i] = (work[i] + step[np.uint32(others[i])]) * SHARED_STEP
        for i in range(own.size if step.size > CACHED // 2 else 0):
            prefetch(sums, 2 * np.int64(measures[i]))
        for i in range(own.size):
            scaled = max(own[i] * (1 + min(max(free[i] * work[i], -0.5), 1.0)), least[i])
            own[i], work[i] = scaled, scaled * free[i]
        if also_measured.size:
            _add_runs(measured[first:last], own, work, sums)
        for i in range(own.size):
            _add(sums, measures[i], own[i], work[i])


@kernel
def _steps(first: int, last: int, sums: Array, target: Array, totals: Array, step: Array) -> None:
    """Work out each key's step, and clear its sums."""
    for key in range(np.uint64(first), np.uint64(last)):
        held = loose = 0.0
        for piece in range(len(sums)):
            held, loose = held + sums[piece, key, HELD], loose + sums[piece, key, LOOSE]
            sums[piece, key, HELD] = sums[piece, key, LOOSE] = 0.0
        totals[key], step[key] = held, (target[key] - held) / loose if loose > 0 else 0.0


def match_totals(
    weight: Array, flex: Array, floor: Array, sides: Sequence[Side], passes: int
) -> tuple[Array, Array]:
    weight, m, width = weight.copy(), len(weight), max(len(target) for *_, target in sides)
    pieces = 1 if m < 50_000 else 2 * min(4, 1 + m // (64 * width + 10**6))  # Not by threads: sums repeat.
    sums, totals, step = np.zeros((pieces, width + 4, 2)), np.empty(width), np.zeros(width)
    keys = [(first, or_empty(second, np.int32)) for first, second, _ in sides]
    spans = list(pairwise(m * piece // pieces for piece in range(pieces + 1)))
    for turn in range(passes * len(sides) + 1):
        before, after, target = (
            keys[(turn - 1) % len(sides)],
            keys[turn % len(sides)],
            sides[turn % len(sides)][2],
        )
        arrays = (weight, flex, floor, *before, step, *after)
        parallel_map(
            call, [partial(_sweep, *span, *arrays, own) for span, own in zip(spans, sums, strict=True)]
        )
        over_ranges(_steps, len(target), 5 * len(target), sums, target, totals, step)
    return weight, totals[: len(sides[0][2])]
