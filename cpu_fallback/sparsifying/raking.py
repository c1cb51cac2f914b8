"""Rescale weights until their totals by key meet targets."""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from operator import call

import numpy as np

from ..arrays import Floats, Ints
from ..compiling.jit import Int, inline, kernel, or_empty
from ..compiling.memory import CACHED, ahead, fetch_ahead
from ..compiling.simd import prefetch
from ..records import Side
from ..threads import over_ranges, parallel_map
from .reference import SHARED_STEP

HELD, MOVABLE = range(2)  # The columns of the sums: the weights, and those times their step sizes.
SHARED_EDGES = 50_000  # Chosen: fewer edges are matched in one piece.
EDGES_A_PAIR_OF_PIECES = 10**6  # Chosen: edges that pay for two more pieces, beside those for their sums.
LONG_RUN = 8  # Tuned on `bench sparsifying`: with fewer edges a key, the ends of their runs cost too much.
BLOCK = 256  # Chosen: edges that go through each loop in turn, so that the one in the middle is vectorised.


@inline
def _add_runs(keys: Ints, weight: Floats, movable: Floats, sums: Floats) -> None:
    """Keys mostly come in runs, whose sums stay in registers."""
    key = keys[0]
    held = 0.0
    free = 0.0
    for i in range(keys.size):
        if keys[i] != key:
            _add(sums, key, held, free)
            key = keys[i]
            held = 0.0
            free = 0.0
        held = held + weight[i]
        free = free + movable[i]
    _add(sums, key, held, free)


@inline
def _add(sums: Floats, key: Int, held: float, movable: float) -> None:
    sums[np.uint32(key), HELD] += held
    sums[np.uint32(key), MOVABLE] += movable


@inline
def _moved(weight: float, step: float, least: float) -> float:
    return max(weight * (1 + min(max(step, -0.5), 1.0)), least)


@kernel
def _sweep_singly(
    start: int,
    stop: int,
    weight: Floats,
    step_size: Floats,
    least_weight: Floats,
    moved: Ints,
    also_moved: Ints,
    step: Floats,
    measured: Ints,
    also_measured: Ints,
    sums: Floats,
) -> None:
    """`_sweep` for keys that have few edges each. Memory then sets the pace, which one loop hides best."""
    for edge in range(np.uint64(start), np.uint64(stop)):
        own_step = step[np.uint32(moved[edge])]
        if also_moved.size:
            fetch_ahead(step, also_moved, edge)
            own_step = (own_step + step[np.uint32(also_moved[edge])]) * SHARED_STEP
        weight[edge] = scaled = _moved(weight[edge], step_size[edge] * own_step, least_weight[edge])
        movable = scaled * step_size[edge]
        _add(sums, measured[edge], scaled, movable)
        if also_measured.size:
            prefetch(sums, 2 * ahead(also_measured, edge))
            _add(sums, also_measured[edge], scaled, movable)


@kernel
def _sweep(
    start: int,
    stop: int,
    weight: Floats,
    step_size: Floats,
    least_weight: Floats,
    moved: Ints,
    also_moved: Ints,
    step: Floats,
    measured: Ints,
    also_measured: Ints,
    sums: Floats,
) -> None:
    """Apply the step of one side and, in the same sweep, measure the next."""
    work = np.empty(BLOCK)
    for first in range(start, stop, BLOCK):
        last = min(first + BLOCK, stop)
        own = weight[first:last]
        free = step_size[first:last]
        least = least_weight[first:last]
        keys = moved[first:last]
        others = also_moved[first:last]
        measures = (also_measured if also_measured.size else measured)[first:last]
        for i in range(own.size):
            work[i] = step[np.uint32(keys[i])]
        for i in range(others.size):
            work[i] = (work[i] + step[np.uint32(others[i])]) * SHARED_STEP
        for i in range(own.size if step.size > CACHED // 2 else 0):
            prefetch(sums, 2 * np.int64(measures[i]))
        for i in range(own.size):
            scaled = _moved(own[i], free[i] * work[i], least[i])
            own[i] = scaled
            work[i] = scaled * free[i]
        if also_measured.size:
            _add_runs(measured[first:last], own, work, sums)
        for i in range(own.size):
            _add(sums, measures[i], own[i], work[i])


@kernel
def _steps(first: int, last: int, sums: Floats, target: Floats, totals: Floats, step: Floats) -> None:
    """Work out each key's step, and clear its sums."""
    for key in range(np.uint64(first), np.uint64(last)):
        held = movable = 0.0
        for piece in range(len(sums)):
            held = held + sums[piece, key, HELD]
            movable = movable + sums[piece, key, MOVABLE]
            sums[piece, key, HELD] = sums[piece, key, MOVABLE] = 0.0
        totals[key] = held
        step[key] = (target[key] - held) / movable if movable > 0 else 0.0


def _piece_count(m: int, keys: int) -> int:
    """How many pieces the edges are cut into. It does not go by the threads, so that sums repeat."""
    return 1 if m < SHARED_EDGES else 2 * min(4, 1 + m // (64 * keys + EDGES_A_PAIR_OF_PIECES))


def match_totals(
    weight: Floats, step_size: Floats, least_weight: Floats, sides: Sequence[Side], passes: int
) -> tuple[Floats, Floats]:
    weight = weight.copy()
    m = len(weight)
    width = max(len(side.target) for side in sides)
    pieces = _piece_count(m, width)
    spans = list(pairwise(m * piece // pieces for piece in range(pieces + 1)))
    sums = np.zeros((pieces, width + 4, 2))  # A spare cache line each.
    totals = np.empty(width)
    step = np.zeros(width)
    keys = [(side.first, or_empty(side.second, np.int32)) for side in sides]
    sweep = _sweep if m >= LONG_RUN * width or width <= CACHED else _sweep_singly
    for turn in range(passes * len(sides) + 1):
        moved = keys[(turn - 1) % len(sides)]
        measured = keys[turn % len(sides)]
        arrays = (weight, step_size, least_weight, *moved, step, *measured)
        sweeps = [
            partial(sweep, start, stop, *arrays, own) for (start, stop), own in zip(spans, sums, strict=True)
        ]
        parallel_map(call, sweeps)
        target = sides[turn % len(sides)].target
        over_ranges(_steps, len(target), 5 * len(target), sums, target, totals, step)
    return weight, totals[: len(sides[0].target)]
