"""Give each vertex an arc out and an arc in, with few arcs of high rank."""

from typing import cast

import numpy as np

from ..arrays import Flags, Ints, Longs
from .sums import max_by_key

PAIRING_ROUNDS = 4  # Chosen: rounds in which an arc must serve both its ends.
NUMBER = 2**31 - 1  # Derived: the low bits of a rank.


def cover_vertices(
    tails: Ints, heads: Ints, rank: Longs, has_out: Flags, has_in: Flags, taken: Flags
) -> None:
    def best_at(ends: Ints, arcs: Longs) -> Longs:
        own_ends = ends[arcs]
        own_rank = rank[arcs]
        return cast(Longs, arcs[own_rank == max_by_key(own_ends, own_rank, len(has_out))[own_ends]])

    def take(arcs: Longs) -> None:
        has_out[tails[arcs]] = has_in[heads[arcs]] = taken[rank[arcs] & NUMBER] = True

    pairing = np.arange(len(rank))
    for _ in range(PAIRING_ROUNDS):
        pairing = pairing[~(has_out[tails[pairing]] | has_in[heads[pairing]])]
        take(best_at(heads, best_at(tails, pairing)))
    take(best_at(tails, np.flatnonzero(~has_out[tails])))
    take(best_at(heads, np.flatnonzero(~has_in[heads])))
