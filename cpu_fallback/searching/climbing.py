"""Climb eight cuts at a time, a byte for each vertex, and look again only where a neighbour has moved."""

from typing import NamedTuple

import numpy as np

from ..arrays import Bytes, Flags, Floats, Ints, Longs, Words
from ..compiling.jit import aligned_empty, kernel, or_empty, weight_at
from ..compiling.simd import add_scaled, filled, load, store
from ..records import ClimbingRows
from ..threads import parallel_map

SPINS = aligned_empty((256, 8), np.float64)  # Each byte has −1 where a bit is set, and 1 where it is not.
SPINS[:] = 1 - 2 * (np.arange(256)[:, None] >> np.arange(8) & 1)


@kernel
def _sweep(
    indptr: Longs,
    neighbor: Ints,
    weight: Floats,
    field: Floats,
    least_gain: Floats,
    spins: Floats,
    cuts: int,
    inside: Bytes,
    stale: Flags,
) -> bool:
    """Visit the `stale` vertices in order, and tell whether any moved."""
    local_field = np.empty(8)
    moving = False
    for vertex in range(inside.size):
        if not stale[vertex]:
            continue
        stale[vertex] = False
        start = np.uint64(indptr[vertex])
        stop = np.uint64(indptr[vertex + 1])
        total = filled(0)
        for entry in range(start, stop):
            other = load(spins, 8 * np.int64(inside[np.uint32(neighbor[entry])]))
            total = add_scaled(total, other, weight_at(weight, entry), 0)
        store(total, local_field, 0)
        moves = 0
        for cut in range(cuts):
            moves |= (
                spins[inside[vertex], cut] * (local_field[cut] + field[vertex]) > least_gain[vertex]
            ) << cut
        if moves:
            inside[vertex] ^= moves
            moving = True
            for entry in range(start, stop):
                stale[np.uint32(neighbor[entry])] = True
    return moving


class ClimbingPlan(NamedTuple):
    rows: ClimbingRows

    def climb(self, words: Words, count: int) -> None:
        indptr, neighbor, weight, field, least_gain, _ = self.rows
        rows = indptr, neighbor, or_empty(weight), field, least_gain

        def climb_byte(first: int) -> None:
            packed = words.view(np.uint8)[first // 512, :, first % 512 // 8]
            inside = packed.copy()
            stale = np.ones(len(packed), bool)
            while _sweep(*rows, SPINS, min(count - first, 8), inside, stale):
                pass
            packed[:] = inside

        parallel_map(climb_byte, range(0, count, 8))


def plan_climbing(rows: ClimbingRows) -> ClimbingPlan:
    return ClimbingPlan(rows)
