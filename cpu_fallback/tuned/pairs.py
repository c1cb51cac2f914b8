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
    n: int
    corrections: dict[str, Layout] = field(default_factory=dict)

    def correction(self, direction: str) -> Layout:
        if direction not in self.corrections:
            (tails, heads), lanes = (
                self.layout[:2],
                Lanes(len(self.layout.tails), 1 + len(self.layout.tails) // (8 * self.n)),
            )
            values, ways = (
                np.zeros((lanes.count, self.n + 16), np.int32),
                (direction != "in", direction != "out"),
            )
            lanes.run(
                lambda lane, start, stop: _correct(tails[start:stop], heads[2 * start :], *ways, values[lane])
            )
            self.corrections[direction] = lay_out_vertices(values.sum(axis=0)[: self.n])
        return self.corrections[direction]


@kernel
def _correct(tails: Array, heads: Array, leaving: bool, entering: bool, values: Array) -> None:
    three = np.uint32(3)
    for tail in tails[: len(tails) * (leaving != entering)]:
        values[tail >> three] += 1 if leaving else -1
    for pair in range(np.uint64(len(tails) * leaving)):
        values[heads[pair + pair] >> three] -= 1
    for pair in range(np.uint64(len(tails) * entering)):
        values[heads[pair + pair + np.uint64(1)] >> three] += 1


@kernel
def _deal_pairs(
    first: int, last: int, indptr: Array, indices: Array, shift: int, cursor: Array, tails: Array,
    heads: Array,
) -> None:  # fmt: skip
    """Advance `cursor[block]` over the heads, two for each pair, and place them if there is an output."""
    one, down = np.uint64(1), np.uint64(shift)
    for tail in range(first, last):
        start, stop = np.uint64(indptr[tail]), np.uint64(indptr[tail + 1])
        if not tails.size:
            for edge in range(start, stop):
                cursor[np.uint64(indices[edge]) >> down] += 1
        else:
            for edge in range(start, stop):
                head = np.uint64(indices[edge])
                at = np.uint64(cursor[head >> down])
                cursor[head >> down], tails[at >> one], heads[at] = at + one, 8 * tail, np.uint64(8) * head
            for at in cursor:
                if at & 1:
                    heads[np.uint64(at)] = 8 * tail
        for block in range(len(cursor)):
            cursor[block] += cursor[block] & 1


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
            lambda i: _deal_pairs(*spans[i], indptr, indices, shift, cursors[i, :blocks], *outputs),
            range(len(spans)),
        )

    deal(np.empty(0, np.uint32), np.empty(0, np.uint32))
    total = -(-int(counts_to_cursors(cursors)[-1]) // 32) * 16
    tails, heads = np.zeros(total, np.uint32), np.zeros(2 * total, np.uint32)
    deal(tails, heads)
    bounds = np.append(np.arange(0, total, SEGMENT), total)
    none = np.empty(0, np.int64)
    return Pairs(Layout(tails, heads, none, bounds, np.ones(len(bounds) - 1), none, shift < 31), n)
