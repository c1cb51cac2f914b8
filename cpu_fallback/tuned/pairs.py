"""Lay out edges of equal weight in pairs, so that the counting kernel adds one line for two edges.

At most one arc of a path a → v → b leaves any set, so one bit, P, counts both. Turning an arc round
changes its count only by the difference of its ends' bits. For two edges v → a and v → b, then,

    leaving = P + x[v] − x[a]        entering = P + x[b] − x[v]

and over all pairs these corrections add up to one integer for each vertex.
"""

from dataclasses import dataclass, field

import numpy as np

from ..compiling.jit import Array, kernel
from ..threads import counts_to_cursors, parallel_map, row_spans
from .layout import SEGMENT, Layout, block_shift, lay_out_vertices

MIN_EDGES = 2**17  # With fewer, the call that adds the corrections costs more than pairing saves.
MIN_RUN = 4  # Edges of a row in a block of heads, on average. An odd run is padded with a loop.


@dataclass
class Pairs:
    layout: Layout  # Its bounds count pairs, each of which has one tail and two heads.
    n: int
    corrections: dict[str, Layout] = field(default_factory=dict)

    def correction(self, direction: str) -> Layout:
        if direction not in self.corrections:
            values = np.zeros(self.n, np.int64)
            _correct(self.layout.tails, self.layout.heads, direction != "in", direction != "out", values)
            self.corrections[direction] = lay_out_vertices(values)
        return self.corrections[direction]


@kernel
def _correct(tails: Array, heads: Array, leaving: bool, entering: bool, values: Array) -> None:
    for pair in range(len(tails)):
        if leaving != entering:
            values[tails[pair] >> 3] += 1 if leaving else -1
        if leaving:
            values[heads[2 * pair] >> 3] -= 1
        if entering:
            values[heads[2 * pair + 1] >> 3] += 1


@kernel
def _deal_pairs(
    first: int, last: int, indptr: Array, indices: Array, shift: int, cursor: Array, tails: Array,
    heads: Array,
) -> None:  # fmt: skip
    """Advance `cursor[block]` over the pairs, and place them if there is an output."""
    for tail in range(first, last):
        edge, stop = indptr[tail], indptr[tail + 1]
        while edge < stop:
            one = np.int64(indices[np.uint64(edge)])
            block, other = np.uint64(one >> shift), tail
            edge += 1
            if edge < stop and indices[np.uint64(edge)] >> shift == one >> shift:
                other = indices[np.uint64(edge)]
                edge += 1
            at = np.int64(cursor[block])
            cursor[block] += 1
            if tails.size:
                tails[np.uint64(at)] = 8 * tail
                heads[np.uint64(2 * at)], heads[np.uint64(2 * at + 1)] = 8 * one, 8 * other


def pair_up(indptr: Array, indices: Array) -> Pairs | None:
    """None if the graph is too small or too sparse to gain by it."""
    n, m = len(indptr) - 1, len(indices)
    shift = block_shift(n, m)
    blocks = (n >> shift) + 1
    if m < max(MIN_EDGES, MIN_RUN * n * max(blocks, 4)):
        return None
    spans = row_spans(indptr, min(16, 1 + m // 200_000))
    cursors = np.zeros((len(spans), blocks + 8), np.int64)  # A spare cache line each.

    def deal(*outputs: Array) -> None:
        parallel_map(
            lambda i: _deal_pairs(*spans[i], indptr, indices, shift, cursors[i], *outputs), range(len(spans))
        )

    deal(np.empty(0, np.uint32), np.empty(0, np.uint32))
    total = -(-int(counts_to_cursors(cursors)[-1]) // 16) * 16
    tails, heads = np.zeros(total, np.uint32), np.zeros(2 * total, np.uint32)
    deal(tails, heads)
    bounds = np.append(np.arange(0, total, SEGMENT), total)
    none = np.empty(0, np.int64)
    return Pairs(Layout(tails, heads, none, bounds, np.ones(len(bounds) - 1), none, shift < 31), n)
