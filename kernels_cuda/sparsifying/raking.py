"""The launchers of raking.cu."""

from collections.abc import Sequence
from typing import NamedTuple

import cupy
import numpy as np

from cpu_fallback.arrays import Floats, Ints, Longs
from cpu_fallback.records import Margin

from ..rows import scratch_for, slot_count, team_size
from ..runtime import launch_each, launch_steps, resident, words_of

# The simulator's model of time set these.
MIN_TEAM = 2  # At least this many threads share a key.
ENDS_PER_THREAD = 2  # A thread takes this many ends of an average key.
# It takes this many of a piece of a long list. With fewer, one block's slots would not fit shared memory.
PIECE_ENDS_PER_THREAD = 8

SUM_BYTES = 16  # A key has two float64 sums.
# A turn loads the weight, its step size and least weight, and the last margin's key and step.
LOADS_PER_END = 5


class _DeviceMargin(NamedTuple):
    """The fields of `Margin` in raking.cu, in its order."""

    first: Ints
    second: Ints | None
    target: Floats
    ends: Longs
    starts: Longs
    keys: int
    team: int
    slots: int

    @classmethod
    def of(cls, margin: Margin) -> "_DeviceMargin":
        assert margin.ends is not None and margin.starts is not None
        keys = len(margin.target)
        team = team_size(len(margin.ends) // max(keys, 1) // ENDS_PER_THREAD, least=MIN_TEAM)
        slots = slot_count(len(margin.ends), PIECE_ENDS_PER_THREAD * team)
        return cls(margin.first, margin.second, margin.target, margin.ends, margin.starts, keys, team, slots)


def plan_margin(first: Ints, second: Ints | None, target: Floats) -> Margin:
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
    return Margin(first, second, target, ends, starts)


def rake_weights(
    weight: Floats, step_size: Floats, least_weight: Floats, margins: Sequence[Margin], passes: int
) -> tuple[Floats, Floats]:
    m = len(weight)
    listed = list(map(_DeviceMargin.of, margins))
    turns = passes * len(margins) + 1
    width = max(margin.keys for margin in listed)
    weights = cupy.empty((2, m), np.float64)
    weights[0] = weight
    steps = cupy.empty((2, width), np.float64)
    totals = cupy.empty(width, np.float64)
    table = cupy.asarray(np.array(list(map(words_of, listed)), np.uint64))
    items = max(len(margin.ends) + margin.keys for margin in listed)
    threads = max((margin.slots + margin.keys) * margin.team for margin in listed)
    scratch = scratch_for(max(margin.slots for margin in listed), SUM_BYTES)
    edges = np.int64(m), resident(step_size), resident(least_weight), weights
    given = table, np.int32(len(margins)), *edges, steps, np.int64(width), totals
    words = 0 if scratch is None else scratch.size
    slots = scratch, np.int32(words)
    launch_steps(
        "sparsifying/raking.rake_weights",
        turns,
        LOADS_PER_END * items,
        threads,
        *given,
        *slots,
        shared=8 * words,
    )
    return weights[turns % 2], totals[: listed[0].keys]
