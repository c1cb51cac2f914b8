"""Climb eight cuts at a time, a byte for each vertex, and look again only where a neighbour has moved."""

from collections.abc import Sequence

import numpy as np

from ..compiling.jit import Array, aligned_empty, kernel, or_empty, weight_at
from ..compiling.simd import filled, store
from ..reference.arrays import Words
from ..threads import parallel_map
from .products import add_scaled

SPINS = aligned_empty((256, 8), np.float64)  # For each byte, −1 where a bit is set and 1 where it is not.
SPINS[:] = 1 - 2 * (np.arange(256)[:, None] >> np.arange(8) & 1)


@kernel
def _sweep(
    indptr: Array,
    neighbor: Array,
    weight: Array,
    field: Array,
    least: Array,
    spins: Array,
    cuts: int,
    inside: Array,
    stale: Array,
) -> bool:
    """Visit the `stale` vertices in order, and tell whether any moved."""
    pull, moving = np.empty(8), False
    for vertex in range(inside.size):
        if not stale[vertex]:
            continue
        stale[vertex] = False
        start, stop = np.uint64(indptr[vertex]), np.uint64(indptr[vertex + 1])
        total = filled(0)
        for entry in range(start, stop):
            total = add_scaled(
                total, spins, 8 * np.int64(inside[np.uint32(neighbor[entry])]), weight_at(weight, entry)
            )
        store(total, pull, 0)
        moves = 0
        for cut in range(cuts):
            moves |= (spins[inside[vertex], cut] * (pull[cut] + field[vertex]) > least[vertex]) << cut
        if moves:
            inside[vertex] ^= moves
            moving = True
            for entry in range(start, stop):
                stale[np.uint32(neighbor[entry])] = True
    return moving


def plan_climbing(slopes: Sequence[Array]) -> tuple[Array, ...]:
    indptr, neighbor, weight, field, least, _ = slopes
    return indptr, neighbor, or_empty(weight), field, least


def climb(plan: tuple[Array, ...], words: Words, count: int) -> None:
    indptr, neighbor, weight, field, least = plan

    def climb_byte(first: int) -> None:
        packed = words.view(np.uint8)[first // 512, :, first % 512 // 8]
        inside, stale = packed.copy(), np.ones(len(packed), bool)
        while _sweep(indptr, neighbor, weight, field, least, SPINS, min(count - first, 8), inside, stale):
            pass
        packed[:] = inside

    parallel_map(climb_byte, range(0, count, 8))
