"""Number the vertices that have edges afresh, so that work on a graph with many isolated ones skips those."""

from typing import NamedTuple

import numpy as np

from ...arrays import Flags, Floats, Ints, Longs
from ...backend.records import Csr
from ...core.edges import Edges, starts_of
from ...core.formulas import formula
from .scores import Degrees

FEWEST_EDGES = 2**20  # Chosen: the arrays over the vertices of a smaller graph stay in the cache anyway.
# Tuned on `bench sparsifying` and `bench scale`: an isolated vertex costs as much time, and memory, as
# copying the heads of so many edges.
EDGES_AN_ISOLATED = 32
FEWEST_ISOLATED = 1 / 4  # Chosen: of the vertices.


class Compacted(NamedTuple):
    """A graph without its isolated vertices. The edges keep their order."""

    edges: Edges
    degrees: Degrees
    names: Ints  # Each vertex's number in the graph.
    kept_before: Longs  # For each vertex of the graph, and for its end.

    def restored(self, sample: Edges) -> Edges:
        """Edges between these vertices, on those of the graph."""
        take = sample.ops.take
        return sample.like(
            Csr(take(sample.indptr, self.kept_before), take(self.names, sample.indices), sample.weight)
        )


@formula
def _has_edge(out: Floats, into: Floats, start: Longs, stop: Longs) -> Flags:
    """The degrees leave loops out, but those lie in the vertex's row."""
    return (out > 0) | (into > 0) | (stop > start)


def compacted(edges: Edges, degrees: Degrees) -> Compacted | None:
    """None if too few vertices are isolated for that to pay."""
    isolated = edges.n - degrees.active
    if not FEWEST_EDGES <= edges.m <= EDGES_AN_ISOLATED * isolated or isolated < FEWEST_ISOLATED * edges.n:
        return None
    ops, xp = edges.ops, edges.xp
    kept = _has_edge(ops, degrees.out, degrees.into, edges.indptr[:-1], edges.indptr[1:])
    names = xp.flatnonzero(kept).astype(np.int32)
    kept_before = starts_of(ops, kept.astype(np.int64))
    indptr = xp.concatenate([ops.take(edges.indptr, names), edges.indptr[-1:]])
    heads = ops.take(kept_before.astype(np.int32), edges.indices)
    out = ops.take(degrees.out, names)
    into = ops.take(degrees.into, names) if edges.directed else out
    return Compacted(
        edges.like(Csr(indptr, heads, edges.weight)), Degrees(out, into, degrees.active), names, kept_before
    )
