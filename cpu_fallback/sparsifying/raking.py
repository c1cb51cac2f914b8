"""Rescale weights until their totals by key meet targets."""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from operator import call

import numpy as np

from ..arrays import Floats, Ints
from ..compiling.jit import Int, inline, kernel, or_empty
from ..compiling.memory import MAX_CACHED_VERTICES, entry_ahead, fetch_ahead
from ..compiling.simd import prefetch
from ..records import FREE_TARGET, Margin
from ..threads import over_ranges, parallel_map
from .reference import TWO_KEY_DAMPING

HELD, MOVABLE = range(2)  # The sums have two columns: the weights, and those times their step sizes.
MIN_PARALLEL_EDGES = 50_000  # Fewer edges are raked in one piece.
EDGES_PER_TWO_PIECES = 10**6  # Two more pieces need these, beside the edges that pay for their sums.
# With fewer, the ends of the keys' runs cost too much. It was tuned on `bench sparsifying`.
MIN_EDGES_PER_KEY = 8
BLOCK_EDGES = 256  # These go through each loop in turn, so that the middle loop is vectorised.


@inline
def _add_runs(keys: Ints, weight: Floats, movable: Floats, sums: Floats) -> None:
    """Add the weights to their keys' sums.

    Keys mostly come in runs, whose sums stay in registers.
    """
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
    """Do `_sweep` for keys that have few edges each. Memory then sets the pace, which one loop hides best."""
    for edge in range(np.uint64(start), np.uint64(stop)):
        own_step = step[np.uint32(moved[edge])]
        if also_moved.size:
            fetch_ahead(step, also_moved, edge)
            own_step = (own_step + step[np.uint32(also_moved[edge])]) * TWO_KEY_DAMPING
        weight[edge] = scaled = _moved(weight[edge], step_size[edge] * own_step, least_weight[edge])
        movable = scaled * step_size[edge]
        _add(sums, measured[edge], scaled, movable)
        if also_measured.size:
            prefetch(sums, 2 * entry_ahead(also_measured, edge))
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
    work = np.empty(BLOCK_EDGES)
    for first in range(start, stop, BLOCK_EDGES):
        last = min(first + BLOCK_EDGES, stop)
        own = weight[first:last]
        free = step_size[first:last]
        least = least_weight[first:last]
        keys = moved[first:last]
        others = also_moved[first:last]
        measures = (also_measured if also_measured.size else measured)[first:last]
        for i in range(own.size):
            work[i] = step[np.uint32(keys[i])]
        for i in range(others.size):
            work[i] = (work[i] + step[np.uint32(others[i])]) * TWO_KEY_DAMPING
        for i in range(own.size if step.size > MAX_CACHED_VERTICES // 2 else 0):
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
    """Work out each key's step, and clear its sums. `totals` may be empty."""
    for key in range(np.uint64(first), np.uint64(last)):
        held = movable = 0.0
        for piece in range(len(sums)):
            held = held + sums[piece, key, HELD]
            movable = movable + sums[piece, key, MOVABLE]
            sums[piece, key, HELD] = sums[piece, key, MOVABLE] = 0.0
        if totals.size:
            totals[key] = held
        step[key] = (target[key] - held) / movable if movable > 0 and target[key] != FREE_TARGET else 0.0


def _piece_count(m: int, keys: int) -> int:
    """Return the number of pieces of the edges. It ignores the threads, so that sums repeat."""
    return 1 if m < MIN_PARALLEL_EDGES else 2 * min(4, 1 + m // (64 * keys + EDGES_PER_TWO_PIECES))


def rake_weights(
    weight: Floats, step_size: Floats, least_weight: Floats, margins: Sequence[Margin], passes: int
) -> tuple[Floats, Floats]:
    weight = weight.copy()
    m = len(weight)
    width = max(len(side.target) for side in margins)
    pieces = _piece_count(m, width)
    spans = list(pairwise(m * piece // pieces for piece in range(pieces + 1)))
    sums = np.zeros((pieces, width + 4, 2))  # Each row gets a spare cache line, so that threads share none.
    totals = np.empty(width)
    step = np.zeros(width)
    keys = [(side.first, or_empty(side.second, np.int32)) for side in margins]
    sweep = _sweep if m >= MIN_EDGES_PER_KEY * width or width <= MAX_CACHED_VERTICES else _sweep_singly
    for turn in range(passes * len(margins) + 1):
        moved = keys[(turn - 1) % len(margins)]
        measured = keys[turn % len(margins)]
        arrays = (weight, step_size, least_weight, *moved, step, *measured)
        sweeps = [
            partial(sweep, start, stop, *arrays, own) for (start, stop), own in zip(spans, sums, strict=True)
        ]
        parallel_map(call, sweeps)
        target = margins[turn % len(margins)].target
        is_last = turn == passes * len(margins)
        over_ranges(
            _steps, len(target), 5 * len(target), sums, target, totals if is_last else totals[:0], step
        )
    return weight, totals[: len(margins[0].target)]
