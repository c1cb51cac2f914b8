"""Covers, by bids. An arc bids with its rank, whose low bits are replaced by its place among the arcs."""

from functools import partial

import numpy as np

from ..arrays import Flags, Ints, Longs
from ..compiling.jit import kernel
from ..records import ARC_NUMBER_MASK
from .reference import PAIRING_ROUNDS


@kernel
def _round(
    tails: Ints,
    heads: Ints,
    rank: Longs,
    has_out: Flags,
    has_in: Flags,
    taken: Flags,
    for_tail: bool,
    for_head: bool,
) -> None:
    """Take the best arc at each tail that lacks one, or at each head. For both, the tails' best bid again."""
    best = np.zeros(has_out.size, np.int64)
    for arc in range(rank.size):
        tail, head = np.uint32(tails[arc]), np.uint32(heads[arc])
        if not (for_tail and has_out[tail]) and not (for_head and has_in[head]):
            end = tail if for_tail else head
            best[end] = max(best[end], rank[arc] & ~ARC_NUMBER_MASK | arc)
    if for_tail and for_head:
        offers = best
        best = np.zeros(has_out.size, np.int64)
        for bid in offers:
            if bid:
                best[heads[bid & ARC_NUMBER_MASK]] = max(best[heads[bid & ARC_NUMBER_MASK]], bid)
    for bid in best:
        if bid:
            winner = bid & ARC_NUMBER_MASK
            has_out[tails[winner]] = has_in[heads[winner]] = taken[rank[winner] & ARC_NUMBER_MASK] = True


def cover_vertices(
    tails: Ints, heads: Ints, rank: Longs, has_out: Flags, has_in: Flags, taken: Flags
) -> None:
    one_round = partial(_round, tails, heads, rank, has_out, has_in, taken)
    for _ in range(PAIRING_ROUNDS):
        one_round(for_tail=True, for_head=True)
    one_round(for_tail=True, for_head=False)
    one_round(for_tail=False, for_head=True)
