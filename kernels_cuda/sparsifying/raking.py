"""Launchers of matching.cu."""

from collections.abc import Sequence
from typing import NamedTuple

import cupy
import numpy as np

from cpu_fallback.arrays import Floats, Ints, Longs
from cpu_fallback.records import Side

from ..rows import scratch_for, slot_count, team_size
from ..runtime import launch_each, launch_steps, resident, words_of

# Chosen by the model of time.
SMALLEST_TEAM = 2  # The fewest threads that share a key.
USUAL_TURNS = 2  # Ends of an average key for each thread of its team.
# The same for a piece of a long list. With fewer, one block's slots would not fit shared memory.
PIECE_TURNS = 8

SUM_BYTES = 16  # Fixed: a key has two float64 sums.
# Derived: in one turn: the weight, its step size and least weight, and the last side's key and step.
LOADS_AN_END = 5


class _DeviceSide(NamedTuple):
    """The fields of `Side` in matching.cu, in its order."""

    first: Ints
    second: Ints | None
    target: Floats
    ends: Longs
    starts: Longs
    keys: int
    team: int
    slots: int

    @classmethod
    def of(cls, side: Side) -> "_DeviceSide":
        assert side.ends is not None and side.starts is not None
        keys = len(side.target)
        team = team_size(len(side.ends) // max(keys, 1) // USUAL_TURNS, least=SMALLEST_TEAM)
        slots = slot_count(len(side.ends), PIECE_TURNS * team)
        return cls(side.first, side.second, side.target, side.ends, side.starts, keys, team, slots)


def plan_side(first: Ints, second: Ints | None, target: Floats) -> Side:
    first = resident(first)
    second = resident(second)
    target = resident(target)
    keys = first if second is None else cupy.concatenate([first, second])
    ends = cupy.argsort(keys)
    starts = cupy.empty(len(target) + 1, np.int64)
    launch_each(
        "sparsifying/raking.find_lists",
        len(starts),
        keys,
        ends,
        np.int64(len(keys)),
        np.int64(len(target)),
        starts,
    )
    return Side(first, second, target, ends, starts)


def match_totals(
    weight: Floats, step_size: Floats, least_weight: Floats, sides: Sequence[Side], passes: int
) -> tuple[Floats, Floats]:
    m = len(weight)
    listed = list(map(_DeviceSide.of, sides))
    turns = passes * len(sides) + 1
    width = max(side.keys for side in listed)
    weights = cupy.empty((2, m), np.float64)
    weights[0] = weight
    steps = cupy.empty((2, width), np.float64)
    totals = cupy.empty(width, np.float64)
    table = cupy.asarray(np.array(list(map(words_of, listed)), np.uint64))
    items = max(len(side.ends) + side.keys for side in listed)
    threads = max((side.slots + side.keys) * side.team for side in listed)
    scratch = scratch_for(max(side.slots for side in listed), SUM_BYTES)
    edges = np.int64(m), resident(step_size), resident(least_weight), weights
    given = table, np.int32(len(sides)), *edges, steps, np.int64(width), totals
    words = 0 if scratch is None else scratch.size
    slots = scratch, np.int32(words)
    launch_steps(
        "sparsifying/raking.match_totals",
        turns,
        LOADS_AN_END * items,
        threads,
        *given,
        *slots,
        shared=8 * words,
    )
    return weights[turns % 2], totals[: listed[0].keys]
