"""Connected and strongly connected components, and spanning forests."""

from typing import Any, NamedTuple

import numpy as np

from .. import backend as backends
from ..backend import Backend
from ..core.edges import Edges

NUMBER = 2**31 - 1  # The low bits of a rank, which hold its arc's number.


def numbered(xp: Any, root: Any) -> tuple[Any, int]:
    """Number sets, given as each vertex's lowest fellow, in that order; and count them."""
    numbers = xp.cumsum(root == xp.arange(len(root), dtype=np.int32), dtype=np.int32)
    return numbers[root] - 1, int(numbers[-1]) if len(root) else 0


def weak_components(edges: Edges) -> tuple[Any, int]:
    """Each vertex's connected component, ignoring direction, and their number."""
    return numbered(edges.xp, edges.ops.join_components(edges.n, edges.tails(), edges.indices))


def strong_components(edges: Edges) -> tuple[Any, int]:
    """Each vertex's strongly connected component, and their number. No arc leads to a higher number.

    Parallel methods take a round for each step along a path, so this is done on the host.
    """
    if not edges.directed:
        return weak_components(edges)
    host = edges.reweighted(None).on_host()
    component, count = backends.sequential(host.ops).strong_components(host.indptr, host.indices)
    return edges.ops.upload(component), count


def grouped(xp: Any, group: Any, count: int) -> tuple[Any, Any]:
    """The items with a non-negative group, sorted by it, and where each group starts among them."""
    items = xp.flatnonzero(group >= 0)
    items = items[xp.argsort(group[items], kind="stable")]
    return items, xp.searchsorted(group[items], xp.arange(count + 1, dtype=group.dtype))


class Arcs(NamedTuple):
    """Arcs between n vertices. Ranks are positive, and end in the numbers of the arcs, which ascend."""

    n: int
    tails: Any
    heads: Any
    rank: Any

    @classmethod
    def ranked(cls, edges: Edges, merit: Any) -> "Arcs":
        """`merit` is a positive int64 below 2^32."""
        return cls(
            edges.n, edges.tails(), edges.indices, merit << 31 | edges.xp.arange(edges.m, dtype=np.int64)
        )

    def where(self, xp: Any, keep: Any) -> "Arcs":
        places = xp.flatnonzero(keep)
        return Arcs(self.n, self.tails[places], self.heads[places], self.rank[places])

    def contracted(self, xp: Any, group: Any, count: int) -> "Arcs":
        """The arcs between groups."""
        tails, heads = group[self.tails], group[self.heads]
        return Arcs(count, tails, heads, self.rank).where(xp, tails != heads)


def best_forest(ops: Backend, arcs: Arcs) -> Any:
    """The numbers of the loop-free arcs in a spanning forest of the highest ranks, by Borůvka's rounds."""
    xp, taken = ops.xp, [ops.xp.zeros(0, np.int64)]
    while len(arcs.rank):
        best = xp.maximum(*(ops.max_by_key(ends, arcs.rank, arcs.n) for ends in (arcs.tails, arcs.heads)))
        chosen = xp.zeros(int((arcs.rank[-1] & NUMBER) + 1), bool)
        chosen[best[best > 0] & NUMBER] = True
        joining = arcs.where(xp, chosen[arcs.rank & NUMBER])
        taken.append(joining.rank & NUMBER)
        arcs = arcs.contracted(xp, *numbered(xp, ops.join_components(arcs.n, joining.tails, joining.heads)))
    return xp.concatenate(taken)
