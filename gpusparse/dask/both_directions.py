"""Undirected edges that are listed in both directions, perhaps in two shards.

`core.building.both_directions` has the rule.
"""

from typing import NamedTuple, cast

import numpy as np

from .. import backend as backends
from ..arrays import Array, Floats, Integers, Words
from ..core.building.both_directions import DirectionComparison, DirectionCounts, EdgeList, are_equal, joined
from ..formats.listing import Parsed
from ..sampling.hashing import hash_ends
from .tables import Plan, Shard, parse_shard

SAMPLED_EDGES = 2**16  # The two directions of this many edges are compared.
ALL = np.uint64(2**64 - 1)


def _hashes(labels: Array) -> Words:
    """Return a hash for each label, which is the same in every shard."""
    if labels.dtype.kind == "i":
        return hash_ends(np.ones(len(labels)), cast(Integers, labels))
    from pandas.util import hash_array

    return cast(Words, hash_array(np.array(list(map(str, labels)), object), categorize=False))


class DirectionSample(NamedTuple):
    """The weights up and down of all pairs of vertices whose hash is at most `limit`."""

    limit: np.uint64
    hashes: Words
    up: Floats
    down: Floats

    @classmethod
    def of(cls, parsed: Parsed) -> "DirectionSample":
        """Sample the edges by hash.

        A pair's hash is the exclusive or of its ends'. The highest byte alone rules most pairs out.
        """
        limit = ALL // np.uint64(1 + len(parsed.src) // (2 * SAMPLED_EDGES))
        own = _hashes(parsed.labels)
        top = (own >> 56).astype(np.uint8)
        chosen = np.flatnonzero((top.take(parsed.src) ^ top.take(parsed.dst)) <= np.uint8(limit >> 56))
        src, dst, weight = EdgeList(parsed.src, parsed.dst, parsed.weight).select(chosen)
        amounts = np.ones(len(src)) if weight is None else weight.astype(np.float64)
        return cls.merged([cls(limit, own[src] ^ own[dst], amounts * (src < dst), amounts * (src > dst))])

    @classmethod
    def merged(cls, parts: list["DirectionSample"]) -> "DirectionSample":
        limits, hashes, ups, downs = zip(*parts, strict=True)
        distinct, place = np.unique(np.concatenate(hashes), return_inverse=True)
        up, down = (np.bincount(place, np.concatenate(weights), len(distinct)) for weights in (ups, downs))
        limit = min(*limits, distinct[SAMPLED_EDGES] if len(distinct) > SAMPLED_EDGES else ALL)
        keep = distinct <= limit
        return cls(limit, distinct[keep], cast(Floats, up[keep]), cast(Floats, down[keep]))

    def tally(self) -> DirectionCounts:
        is_paired = (self.up != 0) & (self.down != 0)
        return DirectionCounts(
            int(((self.up != 0) | (self.down != 0)).sum()),
            int(is_paired.sum()),
            int((is_paired & are_equal(self.up, self.down)).sum()),
            is_sample=bool(self.limit < ALL),
        )


def split_by_pair(shard: Shard, plan: Plan, number: int, ids: Array, count: int) -> list[EdgeList]:
    """Return a shard in this many parts, by the pair of ends, and with positions among all ids."""
    parsed, _ = parse_shard(shard, plan, number)
    position = cast(Integers, np.searchsorted(ids, parsed.labels).astype(np.int32))
    rows = EdgeList(position[parsed.src], position[parsed.dst], parsed.weight)
    part = hash_ends(np.minimum(rows.src, rows.dst), np.maximum(rows.src, rows.dst)) % count
    starts = np.cumsum(np.bincount(part.astype(np.int64), minlength=count))[:-1]
    return [rows.select(members) for members in np.split(np.argsort(part, kind="stable"), starts)]


def counted_once(parts: list[EdgeList], ids: Array) -> Parsed:
    rows = joined(*parts)
    return Parsed(*DirectionComparison(rows, len(ids), backends.host(None, len(rows.src)).NAME).once(), ids)
