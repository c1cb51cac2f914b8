"""Number the vertices that have edges afresh, so that work on a graph with many isolated ones skips those."""

from typing import NamedTuple

import numpy as np

from ...arrays import Flags, Floats, Ints, Longs
from ...backend.records import Csr
from ...core.edges import Edges, starts_of
from ...core.formulas import formula
from .scores import Degrees

MIN_EDGES = 2**20  # In a smaller graph, arrays over the vertices stay in the cache anyway.
# An isolated vertex costs as much time and memory as copying this many heads. It was tuned on `bench
# sparsifying` and `bench scale`.
EDGES_PER_ISOLATED_COST = 32
MIN_ISOLATED_SHARE = 1 / 4


class Compacted(NamedTuple):
    """A graph without its isolated vertices. The edges keep their order."""

    edges: Edges
    degrees: Degrees
    names: Ints  # This is each vertex's number in the graph.
    kept_before: Longs  # It counts the kept vertices before each vertex of the graph, and before its end.

    def restored(self, sample: Edges) -> Edges:
        """Return edges between these vertices, on those of the graph."""
        take = sample.ops.take
        return sample.like(
            Csr(take(sample.indptr, self.kept_before), take(self.names, sample.indices), sample.weight)
        )


@formula
def _has_edge(out: Floats, into: Floats, start: Longs, stop: Longs) -> Flags:
    """Mark the vertices that have an edge. Degrees leave loops out, but a loop lies in its vertex's row."""
    return (out > 0) | (into > 0) | (stop > start)


def compacted(edges: Edges, degrees: Degrees) -> Compacted | None:
    """Return the graph without its isolated vertices, or None if they are too few for that to pay."""
    isolated = edges.n - degrees.active
    if (
        not MIN_EDGES <= edges.m <= EDGES_PER_ISOLATED_COST * isolated
        or isolated < MIN_ISOLATED_SHARE * edges.n
    ):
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
