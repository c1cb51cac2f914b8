"""Launchers of matching.cu."""

from collections.abc import Sequence
from typing import NamedTuple

import cupy
import numpy as np

from .arrays import Floats, Ints, Longs
from .rows import scratch_for, slot_count, team_size
from .runtime import launch_each, launch_steps, resident, words_of

# Chosen by the model of time.
SMALLEST_TEAM = 2  # The fewest threads that share a key.
USUAL_TURNS = 2  # Ends of an average key for each thread of its team.
# The same for a piece of a long list. With fewer, one block's slots would not fit shared memory.
PIECE_TURNS = 8

SUM_BYTES = 16  # Fixed: a key has two float64 sums.
# Derived: in one turn: the weight, its step size and least weight, and the last side's key and step.
LOADS_AN_END = 5


class Side(NamedTuple):
    """The fields of `Side` in matching.cu, in its order."""

    first: Ints
    second: Ints | None
    target: Floats
    ends: Longs
    starts: Longs
    keys: int
    team: int
    slots: int


def plan_side(first: Ints, second: Ints | None, target: Floats) -> Side:
    first = resident(first)
    second = resident(second)
    target = resident(target)
    keys = first if second is None else cupy.concatenate([first, second])
    ends = cupy.argsort(keys)
    team = team_size(len(keys) // max(len(target), 1) // USUAL_TURNS, least=SMALLEST_TEAM)
    starts = cupy.empty(len(target) + 1, np.int64)
    launch_each(
        "matching.find_lists", len(starts), keys, ends, np.int64(len(keys)), np.int64(len(target)), starts
    )
    slots = slot_count(len(keys), PIECE_TURNS * team)
    return Side(first, second, target, ends, starts, len(target), team, slots)


def match_totals(
    weight: Floats, step_size: Floats, least_weight: Floats, sides: Sequence[Side], passes: int
) -> tuple[Floats, Floats]:
    m = len(weight)
    turns = passes * len(sides) + 1
    width = max(side.keys for side in sides)
    weights = cupy.empty((2, m), np.float64)
    weights[0] = weight
    steps = cupy.empty((2, width), np.float64)
    totals = cupy.empty(width, np.float64)
    table = cupy.asarray(np.array(list(map(words_of, sides)), np.uint64))
    items = max(len(side.ends) + side.keys for side in sides)
    threads = max((side.slots + side.keys) * side.team for side in sides)
    scratch = scratch_for(max(side.slots for side in sides), SUM_BYTES)
    edges = np.int64(m), resident(step_size), resident(least_weight), weights
    given = table, np.int32(len(sides)), *edges, steps, np.int64(width), totals
    words = 0 if scratch is None else scratch.size
    slots = scratch, np.int32(words)
    launch_steps(
        "matching.match_totals", turns, LOADS_AN_END * items, threads, *given, *slots, shared=8 * words
    )
    return weights[turns % 2], totals[: sides[0].keys]
