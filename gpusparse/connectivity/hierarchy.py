"""A hierarchy of clusters, as `agglomeration.py` finds it.

Sparsifiers score and match its clusters, audits probe them, and proofs split a graph at them.
"""

from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np

from ..arrays import Flags, Floats, Ints, Longs
from ..backend import Backend
from ..core.edges import Edges
from ..core.formulas import formula

NO_CLUSTER = 0  # Clusters are numbered from 1.


class ClusterCuts(NamedTuple):
    """The weight that leaves and that enters each cluster. In an undirected graph both are the whole cut."""

    out: Floats
    into: Floats


@dataclass(frozen=True)
class Hierarchy:
    """Clusters, of which any two are nested or disjoint."""

    # Each level has every vertex's cluster, or `NO_CLUSTER`. A cluster lies just above the highest in it.
    levels: list[Ints]
    count: int
    least_conductance: float = 0.0  # No cluster had less, in the graph in which they were found.

    def smallest(self, ops: Backend) -> Ints:
        """Return each vertex's smallest cluster. An edge leaves some cluster if its ends differ in this."""
        smallest = self.levels[0]
        for level in self.levels[1:]:
            smallest = _first_cluster(ops, smallest, level)
        return smallest

    def totals(self, ops: Backend, values: Floats | None = None) -> Floats:
        """Sum a value of the vertices over each cluster. Without values, count its members."""
        repeated = None if values is None else ops.xp.concatenate([values] * len(self.levels))
        return ops.sum_by_key(ops.xp.concatenate(self.levels), repeated, self.count + 1)

    def members(self, cluster: int) -> Flags:
        """Mark the vertices of one cluster."""
        return cast(Flags, next(level for level in self.levels if bool((level == cluster).any())) == cluster)

    def crossing(self, edges: Edges) -> tuple[Longs, Edges]:
        """Return the numbers of the edges that leave some cluster or are loops, and those edges."""
        numbers = edges.xp.flatnonzero(~edges.within(self.smallest(edges.ops)))
        return numbers, edges.take(numbers)

    def largest_crossed(self, edges: Edges, values: Floats, least: float = 0.0) -> Floats:
        """Return for each edge the largest value of a cluster that it leaves or enters, but at `least` this.

        The value of `NO_CLUSTER` must be no more than that.
        """
        tails = edges.tails()
        largest: Floats | float = least
        for level in self.levels:
            largest = _larger_at_level(edges.ops, largest, tails, edges.indices, level=level, values=values)
        return cast(Floats, largest)

    def cuts(self, edges: Edges) -> ClusterCuts:
        """Return the clusters' cuts in any graph on these vertices. Those of `NO_CLUSTER` mean nothing."""
        ops = edges.ops
        smallest = self.smallest(ops)
        if len(self.levels) == 1:
            return self._cuts_on_level(edges, smallest)
        between = edges.contracted(smallest, self.count + 1)  # This spares each level most of the edges.
        out = into = ops.xp.zeros(self.count + 1)
        for level in self.levels:
            above = ops.xp.zeros(self.count + 1, np.int32)
            _write_at(ops, smallest, level, table=above)
            found = self._cuts_on_level(between, above)
            out, into = out + found.out, into + found.into
        return ClusterCuts(out, into)

    def _cuts_on_level(self, edges: Edges, level: Ints) -> ClusterCuts:
        ops = edges.ops
        ends = clusters_crossed(ops, edges.tails(), edges.indices, level=level)
        out, into = (ops.sum_by_key(keys, edges.weight, self.count + 1) for keys in ends)
        if not edges.directed:
            out = into = out + into
        return ClusterCuts(out, into)


@formula
def _first_cluster(lower: Ints, higher: Ints) -> Ints:
    return np.where(lower != NO_CLUSTER, lower, higher)


@formula
def _larger_at_level(
    known: Floats | float, tails: Ints, heads: Ints, *, level: Ints, values: Floats
) -> Floats:
    first, second = level.take(tails), level.take(heads)
    return np.maximum(
        known, np.where(first != second, np.maximum(values.take(first), values.take(second)), 0.0)
    )


@formula
def _write_at(place: Ints, value: Ints, *, table: Ints) -> None:
    table[place] = value


@formula
def clusters_crossed(tails: Ints, heads: Ints, *, level: Ints) -> tuple[Ints, Ints]:
    """Return the cluster of one level that each edge leaves, and the one that it enters; or `NO_CLUSTER`."""
    first, second = level.take(tails), level.take(heads)
    return first * (first != second), second * (first != second)
