"""The launcher of shuffling.cu."""

import cupy
import numpy as np

from cpu_fallback.arrays import Integers, Words
from cpu_fallback.records import ShuffleSteps

from ..runtime import launch_each, resident, spans

NO_STEP = -1  # This matches shuffling.cu.


def shuffle(steps: ShuffleSteps, keys: Words) -> Integers:
    values = resident(steps.values)
    slots, lowest = resident(steps.slots), resident(steps.lowest)
    n = len(values)
    out: Integers = cupy.empty((len(keys), n), values.dtype)
    step_of = cupy.full(n, NO_STEP, np.int32)
    for span in spans(len(keys), 4 * (n + len(slots))):
        count = span.stop - span.start
        first = cupy.full((count, n), NO_STEP, np.int32)
        following = cupy.empty((count, len(slots)), np.int32)
        draws = slots, lowest, np.int64(len(slots)), np.int64(n), resident(keys[span]), np.int64(count)
        lists = first, following, step_of
        launch_each("core/shuffling.link_steps", following.size, *draws, *lists)
        given = values.view(np.uint8), np.int32(values.itemsize), resident(steps.positions)
        launch_each(
            "core/shuffling.trace_slots", first.size, *given, *draws, *lists, out[span].view(np.uint8)
        )
    return out
