"""Launchers of matching.cu."""

from collections.abc import Sequence
from typing import NamedTuple

import cupy
import numpy as np

from .arrays import Floats, Ints, Longs
from .runtime import launch_each, launch_steps, resident, words_of

SMALLEST_TEAM = 4  # Chosen: the fewest threads that share a key.
LARGEST_TEAM = 32  # Derived: a team lies inside one warp.
# Derived: in one turn: the weight, its step size and least weight, and the last side's key and step.
LOADS_AN_END = 5
LONG_LIST = 64  # As in matching.cu.


class Side(NamedTuple):
    """The fields of `Side` in matching.cu, in its order."""

    first: Ints
    second: Ints | None
    target: Floats
    ends: Longs
    starts: Longs
    long_keys: Ints
    keys: int
    team: int


def plan_side(first: Ints, second: Ints | None, target: Floats) -> Side:
    first = resident(first)
    second = resident(second)
    target = resident(target)
    keys = first if second is None else cupy.concatenate([first, second])
    ends = cupy.argsort(keys)
    mean_length = len(keys) // max(len(target), 1)
    team = min(max(2 ** mean_length.bit_length() // 4, SMALLEST_TEAM), LARGEST_TEAM)
    starts = cupy.zeros(len(target) + 1, np.int64)
    long_keys = cupy.zeros(1 + len(keys) // (LONG_LIST * team), np.int32)
    sizes = map(np.int64, (len(keys), len(target), team))
    launch_each("matching.find_lists", len(target), keys, ends, *sizes, starts, long_keys)
    return Side(first, second, target, ends, starts, long_keys, len(target), team)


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
    threads = max(items, *(side.keys * side.team for side in sides))
    edges = np.int64(m), resident(step_size), resident(least_weight), weights
    given = table, np.int32(len(sides)), *edges, steps, np.int64(width), totals
    launch_steps("matching.match_totals", turns, LOADS_AN_END * items, threads, *given)
    return weights[turns % 2], totals[: sides[0].keys]
