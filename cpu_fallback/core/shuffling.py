"""Fisher–Yates shuffles, one for each key."""

import numpy as np

from ..arrays import Integers, Words
from ..compiling.jit import inline, kernel
from ..records import ShuffleSteps
from ..threads import over_ranges
from . import reference

DRAWS_PER_RUN = 512  # Draws are made ahead of their swaps, so that they go through vector registers.

draw_below = inline(reference.draw_below)


@kernel
def _shuffle_rows(first: int, last: int, steps: ShuffleSteps, keys: Words, out: Integers) -> None:
    values, positions = steps.values, steps.positions
    partners = np.empty(DRAWS_PER_RUN, np.uint32)
    for number in range(first, last):
        row = out[number]
        key = keys[number]
        for position in range(np.uint64(values.size)):
            row[position] = values[position]
        for start in range(0, steps.slots.size, DRAWS_PER_RUN):
            slots = steps.slots[start : start + DRAWS_PER_RUN]
            lowest = steps.lowest[start : start + DRAWS_PER_RUN]
            for i in range(np.uint64(slots.size)):
                choices = np.uint64(np.uint32(slots[i] - lowest[i] + 1))
                partners[i] = np.uint64(lowest[i]) + draw_below(key, np.uint64(slots[i]), choices)
            for i in range(np.uint64(slots.size)):
                own = np.uint32(positions[np.uint32(slots[i])])
                partner = np.uint32(positions[partners[i]])
                row[own] = row[partner]
                row[partner] = values[own]  # No earlier step has reached this slot.


def shuffle(steps: ShuffleSteps, keys: Words) -> Integers:
    out = np.empty((len(keys), len(steps.values)), steps.values.dtype)
    over_ranges(_shuffle_rows, len(keys), len(keys) * len(steps.slots) + out.size / 16, steps, keys, out)
    return out
