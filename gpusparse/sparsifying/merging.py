"""Add up pieces of a graph, and shrink the sum only so far that it can be added to again.

A stream does this batch after batch, and `gpusparse.dask` in a tree over the shards.
"""

from typing import NamedTuple

import numpy as np

from .. import backend as backends
from ..arrays import BackendName, Flags, Floats, Ints, Words
from ..backend import Backend, RandomStream
from ..core.building.from_arrays import build
from ..core.edges import Edges
from ..core.formulas import formula
from ..sampling.hashing import hash_ends

SPARE_FACTOR = 2  # A piece keeps this multiple of its share of the budget, so that the last sample errs most.
HASH_MARGIN = 1.25  # Hashes are first cut off where this multiple of the wanted number is expected below.


def piece_seed(seed: int, level: int, number: int) -> int:
    return int(backends.choose("numpy").random_words(number, 1, seed, RandomStream.SHARD.stream(level))[0])


class EdgeArrays(NamedTuple):
    """Edges without rows, which take no memory for the vertices. An undirected edge has tail ≤ head."""

    tails: Ints
    heads: Ints
    weight: Floats | None

    @classmethod
    def of(cls, edges: Edges) -> "EdgeArrays":
        return cls(edges.tails(), edges.indices, edges.weight)

    @classmethod
    def joined(cls, ops: Backend, pieces: "list[EdgeArrays]") -> "EdgeArrays":
        xp = ops.xp
        tails, heads, weights = zip(*pieces, strict=True)
        weight = None
        if any(each is not None for each in weights):
            weight = xp.concatenate(
                [xp.ones(len(each.tails)) if each.weight is None else each.weight for each in pieces]
            )
        return cls(xp.concatenate(tails), xp.concatenate(heads), weight)

    def merged(self, n: int, directed: bool, backend: BackendName) -> Edges:
        """Return the edges as a table, with parallel ones summed."""
        return build(*self, n, directed, backend)


def add_edges(pieces: list[Edges]) -> Edges:
    """Return the sum of graphs on the same vertices, which may come from any process."""
    arrays = EdgeArrays.joined(backends.choose("numpy"), [EdgeArrays.of(piece.on_host()) for piece in pieces])
    return arrays.merged(pieces[0].n, pieces[0].directed, backends.resolve())


class EdgeCount(NamedTuple):
    """Counts the distinct edges of many pieces, by how often those with the lowest hashes occur."""

    rows: int
    hashes: Words
    copies: Ints
    capacity: int  # At most this many hashes are held.

    @classmethod
    def of(cls, ops: Backend, edges: EdgeArrays, capacity: int) -> "EdgeCount":
        """Count edges that may repeat."""
        rows = len(edges.tails)
        share = HASH_MARGIN * capacity / max(rows, 1)
        while True:
            limit = min(int(share * 2**64), 2**64 - 1)
            word, is_low = _hashes(ops, edges.tails, edges.heads, np.uint64(limit))
            hashes, copies = np.unique(ops.download(word[is_low]), return_counts=True)
            if len(hashes) >= capacity or share >= 1:
                return cls(rows, hashes[:capacity].copy(), copies[:capacity].astype(np.int32), capacity)
            share *= HASH_MARGIN * capacity / max(len(hashes), 1)

    @classmethod
    def merged(cls, parts: list["EdgeCount"]) -> "EdgeCount":
        capacity = parts[0].capacity
        hashes, place = np.unique(np.concatenate([part.hashes for part in parts]), return_inverse=True)
        copies = np.bincount(place, np.concatenate([part.copies for part in parts])).astype(np.int32)
        rows = sum(part.rows for part in parts)
        return cls(rows, hashes[:capacity].copy(), copies[:capacity].copy(), capacity)

    @property
    def distinct(self) -> int:
        """The estimated number of distinct edges.

        It is exact for few edges, or if all occur equally often. Otherwise it lies three standard errors on
        the low side.
        """
        if len(self.copies) < self.capacity:
            return len(self.copies)
        return int(self.rows / (self.copies.mean() + 3 * self.copies.std() / self.capacity**0.5))


@formula
def _hashes(tails: Ints, heads: Ints, limit: np.uint64) -> tuple[Words, Flags]:
    word = hash_ends(tails, heads)
    return word, word <= limit
