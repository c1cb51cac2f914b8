"""Lay out edges of equal weight in pairs, so that the counting kernel adds one line for two edges.

At most one arc of a path a → v → b leaves any set, so one bit, P, counts both. Turning an arc round
changes its count only by the difference of its ends' bits. For two edges v → a and v → b, then,

    leaving = P + x[v] − x[a]        entering = P + x[b] − x[v]

and over all pairs these corrections add up to one integer for each vertex.
"""

from dataclasses import dataclass, field

import numpy as np

from ..compiling.jit import Array, kernel
from ..threads import Lanes, counts_to_cursors, parallel_map, row_spans
from .layout import SEGMENT, Layout, block_shift, lay_out_vertices

MIN_EDGES = 2**17  # With fewer, the call that adds the corrections costs more than pairing saves.
MIN_RUN = 4  # Edges of a row in a block of heads, on average. An odd run is padded with a loop.


@dataclass
class Pairs:
    layout: Layout  # Its bounds count pairs, each of which has one tail and two heads.
    counts: Array  # The pairs at each tail.
    corrections: dict[str, Layout] = field(default_factory=dict)

    def correction(self, direction: str) -> Layout:
        if direction not in self.corrections:
            values = np.zeros(len(self.counts), np.int64)
            if direction != "in":
                values += self.counts - self._heads(0)
            if direction != "out":
                values += self._heads(1) - self.counts
            self.corrections[direction] = lay_out_vertices(values)
        return self.corrections[direction]

    def _heads(self, end: int) -> Array:
        """How often each vertex is the first, or the second, head of a pair."""
        n, pairs = len(self.counts), len(self.layout.tails)
        lanes = Lanes(pairs, 1 + pairs // (8 * n))
        found = np.zeros((lanes.count, n + 16), np.int32)
        lanes.run(lambda lane, a, b: _count_heads(self.layout.heads[2 * a + end :], b - a, found[lane]))
        return found.sum(axis=0)[:n]


@kernel
def _count_heads(heads: Array, pairs: int, found: Array) -> None:
    for pair in range(np.uint64(pairs)):
        found[heads[pair + pair] >> np.uint32(3)] += 1


@kernel
def _deal_pairs(
    first: int, last: int, indptr: Array, indices: Array, shift: int, cursor: Array, counts: Array,
    tails: Array, heads: Array,
) -> None:  # fmt: skip
    """Advance `cursor[block]` over the heads, two for each pair, and place them if there is an output."""
    one, down, ends = np.uint64(1), np.uint64(shift), np.zeros(len(cursor), np.uint64)
    for tail in range(first, last):
        start, counts[tail] = np.uint64(indptr[tail]), 0
        for edge in range(start, np.uint64(indptr[tail + 1])):
            ends[np.uint64(indices[edge]) >> down] = edge + one
        for block in range(len(cursor)):
            at, size = np.uint64(cursor[block]), max(ends[block], start) - start
            pairs = size + one >> one
            if tails.size and size:
                heads[at + pairs + pairs - one] = 8 * tail  # It stays if the run is odd.
                for i in range(size):
                    heads[at + i] = np.uint32(8) * np.uint32(indices[start + i])
                for i in range(pairs):
                    tails[(at >> one) + i] = 8 * tail
            counts[tail] += np.int64(pairs)
            cursor[block], start = at + pairs + pairs, start + size


def pair_up(indptr: Array, indices: Array) -> Pairs | None:
    """None if the graph is too small or too sparse to gain by it."""
    n, m = len(indptr) - 1, len(indices)
    shift = block_shift(n, m)
    blocks = (n >> shift) + 1
    if m < max(MIN_EDGES, MIN_RUN * n * max(blocks, 4)):
        return None
    spans = row_spans(indptr, min(16, 1 + m // 200_000))
    cursors = np.zeros((len(spans), blocks + 8), np.int64)  # A spare cache line each.

    counts = np.empty(n, np.int64)

    def deal(*outputs: Array) -> None:
        parallel_map(
            lambda i: _deal_pairs(*spans[i], indptr, indices, shift, cursors[i, :blocks], counts, *outputs),
            range(len(spans)),
        )

    deal(np.empty(0, np.uint32), np.empty(0, np.uint32))
    total = -(-int(counts_to_cursors(cursors)[-1]) // 32) * 16
    tails, heads = np.zeros(total, np.uint32), np.zeros(2 * total, np.uint32)
    deal(tails, heads)
    counts[0] += total - counts.sum()  # The last pairs are loops at vertex 0.
    bounds = np.append(np.arange(0, total, SEGMENT), total)
    none = np.empty(0, np.int64)
    return Pairs(Layout(tails, heads, none, bounds, np.ones(len(bounds) - 1), none, shift < 31), counts)
