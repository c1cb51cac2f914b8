"""Lay out edges of equal weight in pairs, so that the counting kernel adds one line for two edges.

At most one arc of a path a → v → b leaves any set, so one bit, P, counts both. Turning an arc round
changes its count only by the difference of its ends' bits. For two edges v → a and v → b, then,

    leaving = P + x[v] − x[a]        entering = P + x[b] − x[v]

and over all pairs these corrections add up to one integer for each vertex.
"""

from dataclasses import dataclass, field
from typing import cast

import numpy as np

from ..arrays import Direction, Ints, Longs
from ..compiling.jit import kernel
from ..threads import Lanes, counts_to_cursors, parallel_map
from .edge_layout import (
    SEGMENT_EDGES,
    SINGLE_BLOCK_SHIFT,
    EdgeSegments,
    Offsets,
    block_shift,
    equal_pieces,
    lay_out_vertices,
    offset_type,
    row_ranges,
)

# With fewer, the call that adds the corrections costs more than pairing saves. It was tuned on `bench cuts`.
MIN_EDGES = 2**17
# A row needs this many edges in a block of heads on average, since an odd run is padded with a loop. It was
# tuned on `bench cuts`.
MIN_RUN = 4


@dataclass
class Pairs:
    layout: EdgeSegments  # Its bounds count pairs, and its ends are the two heads of each.
    tails: Offsets
    counts: Longs  # It counts the pairs at each tail.
    corrections: dict[Direction, EdgeSegments] = field(default_factory=dict)

    def correction(self, direction: Direction) -> EdgeSegments:
        if direction not in self.corrections:
            values = np.zeros(len(self.counts), np.int64)
            if direction != "in":
                values += self.counts - self._heads(0)
            if direction != "out":
                values += self._heads(1) - self.counts
            self.corrections[direction] = lay_out_vertices(values)
        return self.corrections[direction]

    def _heads(self, end: int) -> Longs:
        """Return how often each vertex is the first, or the second, head of a pair."""
        n = len(self.counts)
        pairs = len(self.tails)
        lanes = Lanes(pairs, 1 + pairs // (8 * n))
        found = np.zeros((lanes.count, n + 16), np.int32)
        lanes.run(
            lambda lane, start, stop: _count_heads(
                self.layout.ends[2 * start + end :], stop - start, found[lane]
            )
        )
        return cast(Longs, found.sum(axis=0)[:n])


@kernel
def _count_heads(heads: Offsets, pairs: int, found: Ints) -> None:
    for pair in range(np.uint64(pairs)):
        found[heads[pair + pair] >> np.uint32(3)] += 1


@kernel
def _distribute_pairs(
    first: int,
    last: int,
    indptr: Longs,
    indices: Ints,
    shift: int,
    cursor: Longs,
    counts: Longs,
    tails: Offsets,
    heads: Offsets,
) -> None:
    """Advance `cursor[block]` over the heads, two for each pair, and place them if there is an output."""
    one = np.uint64(1)
    down = np.uint64(shift)
    ends = np.zeros(len(cursor), np.uint64)
    for tail in range(first, last):
        start = np.uint64(indptr[tail])
        counts[tail] = 0
        for edge in range(start, np.uint64(indptr[tail + 1])):
            ends[np.uint64(indices[edge]) >> down] = edge + one
        for block in range(len(cursor)):
            at = np.uint64(cursor[block])
            size = max(ends[block], start) - start
            pairs = size + one >> one
            if tails.size and size:
                heads[at + pairs + pairs - one] = 8 * tail  # It stays if the run is odd.
                for i in range(size):
                    heads[at + i] = np.uint32(8) * np.uint32(indices[start + i])
                for i in range(pairs):
                    tails[(at >> one) + i] = 8 * tail
            counts[tail] += np.int64(pairs)
            cursor[block] = at + pairs + pairs
            start = start + size


def pair_up(indptr: Longs, indices: Ints) -> Pairs | None:
    """Lay the edges out in pairs. Return None if the graph is too small or too sparse to gain by it."""
    n, m = len(indptr) - 1, len(indices)
    shift = block_shift(n, m)
    blocks = (n >> shift) + 1
    if m < max(MIN_EDGES, MIN_RUN * n * max(blocks, 4)):
        return None
    spans = row_ranges(indptr)
    # Each row gets a spare cache line, so that threads share none.
    cursors = np.zeros((len(spans), blocks + 8), np.int64)

    counts = np.empty(n, np.int64)

    def deal(tails: Offsets, heads: Offsets) -> None:
        parallel_map(
            lambda i: _distribute_pairs(
                *spans[i], indptr, indices, shift, cursors[i, :blocks], counts, tails, heads
            ),
            range(len(spans)),
        )

    deal(np.empty(0, offset_type(n)), np.empty(0, offset_type(n)))
    total = -(-int(counts_to_cursors(cursors)[-1]) // 32) * 16
    tails = np.zeros(total, offset_type(n))
    heads = np.zeros(2 * total, offset_type(n))
    deal(tails, heads)
    counts[0] += total - counts.sum()  # The last pairs are loops at vertex 0.
    bounds = np.append(np.arange(0, total, SEGMENT_EDGES), total)
    none = np.empty(0, np.int64)
    scale = np.ones(len(bounds) - 1)
    layout = EdgeSegments(heads, none, bounds, scale, none, equal_pieces(bounds), shift != SINGLE_BLOCK_SHIFT)
    return Pairs(layout, tails, counts)
