"""The graph as the search holds it, and the cuts that it finds."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ...arrays import Flags, Floats
from ...backend.records import TwoWayRows
from ...core.edges import Edges
from ..primitives import compiled_steps


class Candidate(NamedTuple):
    conductance: float
    inside: Flags


class Level(NamedTuple):
    """The graph, or a coarser one whose vertices are its clusters."""

    rows: TwoWayRows
    directed: bool
    min_size: int  # Each side needs this many of the graph's own vertices.

    @classmethod
    def finest(cls, edges: Edges, min_size: int) -> "Level":
        """Lay out edges that are on the host."""
        out, into = edges.totals(loops=True)
        both_ends, middle = edges.select(edges.within()).at_both_ends()
        indptr, neighbor, _ = both_ends
        weight = np.ones(len(neighbor)) if both_ends.weight is None else both_ends.weight
        size = np.ones(edges.n, np.int64)
        if not edges.directed:
            return cls(TwoWayRows(indptr, neighbor, weight, weight, out + into, size), False, min_size)
        leaves = np.arange(len(neighbor)) < np.repeat(middle, np.diff(indptr))
        arcs = TwoWayRows(indptr, neighbor, weight * leaves, weight * ~leaves, out, size)
        return cls(
            compiled_steps().contract(arcs, np.arange(edges.n, dtype=np.int32), edges.n), True, min_size
        )

    @property
    def n(self) -> int:
        return len(self.rows.size)

    @property
    def work(self) -> int:
        """The cost of a pass over it, in entries."""
        return len(self.rows.neighbor) + 4 * self.n

    def row_sums(self, values: Floats) -> Floats:
        return np.add.reduceat(np.append(values, 0.0), self.rows.indptr[:-1]) * (
            np.diff(self.rows.indptr) > 0
        )

    def measured(self, inside: Flags) -> Candidate:
        """Return a set with its conductance, which is infinite if a side is too small."""
        size = int(self.rows.size.sum(where=inside))
        is_allowed = self.min_size <= size <= self.rows.size.sum() - self.min_size
        return Candidate(compiled_steps().conductance_of(self.rows, inside) if is_allowed else np.inf, inside)

    def after_moves(self, inside: Flags) -> Candidate:
        """Return a set as local moves leave it. Its sides may have been too small."""
        moved = inside.copy()
        compiled_steps().move_vertices(self.rows, moved, self.min_size)
        return self.measured(moved)


def best_of(candidates: Iterable[Candidate], count: int) -> list[Candidate]:
    """Return the best candidates, in order. Those of equal conductance are taken to be the same."""
    distinct = {candidate.conductance: candidate for candidate in candidates}
    return [distinct[conductance] for conductance in sorted(distinct)[:count]]
