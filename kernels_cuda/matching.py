"""Launchers of matching.cu."""

from collections.abc import Sequence
from typing import NamedTuple

import cupy
import numpy as np

from .runtime import Array, launch_each, launch_steps, resident

SMALLEST_TEAM, LARGEST_TEAM = 4, 32
LOADS_AN_END = 5  # In one turn: the weight, its flex and floor, and the last side's key and step.
LONG_LIST = 64  # As in matching.cu.


class Side(NamedTuple):
    """The fields of `Side` in matching.cu, in its order."""

    first: Array
    second: Array | None
    target: Array
    ends: Array
    starts: Array
    long_keys: Array
    keys: int
    team: int

    def words(self) -> list[int]:
        return [field.data.ptr if isinstance(field, cupy.ndarray) else field or 0 for field in self]


def plan_side(first: Array, second: Array | None, target: Array) -> Side:
    first, second, target = map(resident, (first, second, target))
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
    weight: Array, flex: Array, floor: Array, sides: Sequence[Side], passes: int
) -> tuple[Array, Array]:
    m, turns = len(weight), passes * len(sides) + 1
    width = max(side.keys for side in sides)
    weights = cupy.empty((2, m), np.float64)
    weights[0] = weight
    steps, totals = cupy.empty((2, width), np.float64), cupy.empty(width, np.float64)
    table = cupy.asarray(np.array([side.words() for side in sides], np.uint64))
    items = max(len(side.ends) + side.keys for side in sides)
    threads = max(items, *(side.keys * side.team for side in sides))
    edges = np.int64(m), resident(flex), resident(floor), weights
    given = table, np.int32(len(sides)), *edges, steps, np.int64(width), totals
    launch_steps("matching.match_totals", turns, LOADS_AN_END * items, threads, *given)
    return weights[turns % 2], totals[: sides[0].keys]
