"""The one rule for undirected edges that are listed in both directions.

They are summed, like all parallel edges. But where most of them have one weight both ways, the list probably
means each once. Then a warning says so, and `both_ways` settles it.
"""

from typing import NamedTuple

import numpy as np

from ... import backend as backends
from ...arrays import BackendName, BothWays, Flags, Floats, Integers, Longs, Numbers
from ..edges import Edges
from .from_arrays import build

# Weights that differ by this share count as one weight, printed with few digits.
SAME_WEIGHT_TOLERANCE = 1e-3
SAMPLED_REPEATS = 2000  # A tenth of this many tell a third from a half by five standard errors.


class EdgeList(NamedTuple):
    """Edges as they were listed."""

    src: Integers
    dst: Integers
    weight: Numbers | None

    def select(self, keep: Flags | Longs) -> "EdgeList":
        return EdgeList(self.src[keep], self.dst[keep], None if self.weight is None else self.weight[keep])

    def reversed_edges(self) -> "EdgeList":
        """Return the other direction of each edge that is not a loop."""
        return EdgeList(self.dst, self.src, self.weight).select(self.src != self.dst)


def joined(*parts: EdgeList) -> EdgeList:
    src, dst, weights = zip(*parts, strict=True)
    if all(weight is None for weight in weights):
        return EdgeList(np.concatenate(src), np.concatenate(dst), None)
    filled = [np.ones(len(part.src), np.int64) if part.weight is None else part.weight for part in parts]
    return EdgeList(np.concatenate(src), np.concatenate(dst), np.concatenate(filled))


def are_equal(up: Floats, down: Floats) -> Flags:
    return abs(up - down) <= SAME_WEIGHT_TOLERANCE * abs(up)


class DirectionCounts(NamedTuple):
    """Counts of undirected edges, loops aside."""

    edges: int
    both_ways: int
    equal: int  # This many of those have one weight both ways.
    is_sample: bool = False

    @property
    def looks_doubled(self) -> bool:
        return 2 * self.equal > self.both_ways

    def doubt(self, choice: BothWays | None) -> str | None:
        if choice == "once" and self.equal < self.both_ways:
            share = self._share(self.both_ways - self.equal)
            return f"{share} listed in both directions with different weights, and those two are summed"
        if choice is not None or not self.looks_doubled:
            return None
        cure = "both_ways='once' (--both-ways)"
        if self.equal == self.edges:
            cure += ", or directed=True (--directed), which gives the same cut values"
        return (
            f"{self._share(self.equal)} listed in both directions with one weight, and the two are summed; "
            f"to count each once, pass {cure}; both_ways='sum' keeps the sum"
        )

    def _share(self, count: int) -> str:
        edge = "sampled edge" if self.is_sample else "edge"
        if count == self.edges:
            return f"every {edge} is"
        return f"{count:,} of {self.edges:,} {edge}s {'is' if count == 1 else 'are'}"


class DirectionComparison:
    """A list of undirected edges, in which the two directions of each are compared."""

    def __init__(self, rows: EdgeList, n: int, backend: BackendName) -> None:
        self._arcs = arcs = build(*rows, n, True, backend)
        tails = arcs.tails()
        self._down = arcs.xp.flatnonzero(tails > arcs.indices)
        up = arcs.find(arcs.indices[self._down], tails[self._down])
        is_paired = up >= 0
        weight = arcs.weights()
        self._is_repeat = is_paired & are_equal(weight[up], weight[self._down])
        both_ways = int(is_paired.sum())
        self.tally = DirectionCounts(
            int(arcs.within().sum()) - both_ways, both_ways, int(self._is_repeat.sum())
        )

    def once(self) -> EdgeList:
        """Return the list without the second direction of the edges that have one weight both ways."""
        arcs = self._arcs.on_host()
        keep = np.ones(arcs.m, bool)
        keep[backends.to_host(self._down[self._is_repeat])] = False
        return EdgeList(arcs.tails(), arcs.indices, arcs.exact_weights()).select(keep)


def directions_mostly_differ(rows: EdgeList, repeats: int, n: int, backend: BackendName) -> bool:
    """Tell whether the two directions of a pair mostly have different weights, judging by a sample."""
    step = 2 ** int(repeats // SAMPLED_REPEATS).bit_length() // 2  # One pair in this many is sampled.
    if step < 2:
        return False
    is_sampled = ((rows.src ^ rows.dst) & (step - 1)) == 1  # The two directions are sampled together.
    tally = DirectionComparison(rows.select(is_sampled), n, backend).tally
    return tally.both_ways > SAMPLED_REPEATS // 10 and 3 * tally.equal < tally.both_ways


def count_directions(rows: EdgeList, edges: Edges, backend: BackendName) -> DirectionCounts:
    """Return the tally of a list, given its undirected table.

    Only vertices whose rows were merged are looked at.
    """
    lower = np.minimum(rows.src, rows.dst)
    has_merged = np.bincount(lower, minlength=edges.n) > np.diff(backends.to_host(edges.indptr))
    may_repeat = has_merged.take(lower)
    tally = DirectionComparison(rows.select(np.flatnonzero(may_repeat)), edges.n, backend).tally
    return tally._replace(edges=tally.edges + int(np.count_nonzero(~may_repeat & (rows.src != rows.dst))))


def lists_all_both_ways(rows: EdgeList, edges: Edges) -> bool:
    """Tell whether a caller's own arrays, which may lie on a device, have every edge in both directions."""
    if edges.directed or edges.m < 2:
        return False
    src, dst = (backends.as_array("edges", ends) for ends in rows[:2])
    if 2 * edges.m > len(src) + edges.n:
        return False

    def check(edges: Edges, src: Numbers, dst: Numbers) -> bool:
        count = int(edges.within().sum())
        if not 0 < count == int((src < dst).sum()) == int((src > dst).sum()):
            return False
        return DirectionComparison(rows, edges.n, edges.runs_on).tally.equal == count

    if not edges.on_device:
        return check(edges, backends.to_host(src), backends.to_host(dst))
    return backends.device_or_host(
        lambda: check(edges, *(backends.exact_floats(edges.ops.upload(ends)) for ends in (src, dst))),
        lambda: check(edges.on_host(), backends.to_host(src), backends.to_host(dst)),
    )
