"""The primitives of `gpusparse.generators.primitives`, in NumPy."""

from typing import cast

import numpy as np

from ..arrays import Ints, Longs
from ..connectivity.resistances import all_resistances as all_resistances
from ..core.reference import philox, row_of_each


def draw_rows(indptr: Longs, draws: Ints, seed: int, stream: int) -> Ints:
    """Draw distinct heads for each row.

    Floyd's method takes a number's own limit in its place if an earlier turn has taken that number.
    """
    starts = np.append(0, np.cumsum(draws[:, :, 0]))
    draw = row_of_each(starts).astype(np.int64)
    count, room, first, hole, hole_size = draws.reshape(-1, 5)[draw].T.astype(np.int64)
    number = np.arange(len(draw))
    limit = room - count + number - starts[draw]
    pick = ((philox(number, seed, stream) >> 11) * 2.0**-53 * (limit + 1)).astype(np.int64)
    taken = np.ones(len(draw), bool)
    taken[np.unique(draw << 32 | pick, return_index=True)[1]] = False
    chained = np.flatnonzero((pick >= room - count) & (pick < limit))
    while (late := taken[chained + (pick - limit)[chained]] & ~taken[chained]).any():
        taken[chained[late]] = True
    heads = first + np.where(taken, limit, pick)
    heads += hole_size * (heads >= hole)
    return cast(Ints, (np.sort(draw // 2 << 32 | heads) & 0xFFFFFFFF).astype(np.int32))


def draw_quadrants(m: int, scale: int, limits: Longs, names: Ints, seed: int, stream: int) -> Ints:
    ends = np.zeros((2, m), np.int64)
    for block in range((scale + 3) // 4):
        words = philox(8 * np.arange(m) + block, seed, stream)
        for part in range(4):
            quadrant = np.searchsorted(limits, (words >> 16 * part & 0xFFFF).astype(np.int64), side="right")
            ends = 2 * ends + [quadrant >> 1, quadrant & 1]
    return cast(Ints, names[ends & len(names) - 1])
