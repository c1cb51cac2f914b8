"""The budget mode's pilot: a first, coarse sample that has the components of the whole graph.

It is drawn by degree alone, and the edges between its strong components are added. Its own seed is
fixed, so what is learnt from it biases nothing.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Bytes, Flags, Ints, Longs
from ...backend.records import EdgeScores
from ...connectivity.giant_component import unordered_strong_components
from ...core.edges import Edges
from ...core.formulas import formula
from ...sampling.inclusion import EXCLUDED_GRADE, FORCED_GRADE, InclusionProbabilities, count_grades
from ...sampling.primitives import primitives as sampling_primitives

PILOT_SEED = 0x70696C6F74  # It spells "pilot" in ASCII.

# These were tuned on `bench accuracy` and `bench sparsifying`. An undirected graph takes half as many edges a
# vertex.
MIN_ARCS_PER_VERTEX = 3.5
MAX_ARCS_PER_VERTEX = 24
SMALL_BUDGET_FACTOR = 1.5  # A pilot that is not capped has at least this multiple of the fewest arcs.
LARGE_PILOT_EDGES = 2**19  # Beyond this, a pilot has only the fewest arcs for each vertex.
CLUSTER_PILOT_EDGES = 2**16  # An undirected pilot grows up to this size, to show the clusters better.


class Pilot(NamedTuple):
    edges: Edges  # Their weights are unbiased for the whole graph's.
    numbers: Ints  # These are the edges' numbers in the graph.
    grade: Bytes  # The grades come from the degrees alone.
    one_way: Longs  # Its arcs between strong components are at these places. The graph has no others.
    loops: Ints  # These are the numbers of the graph's loops.


def draw_pilot(edges: Edges, importance: EdgeScores, active: int, budget: int) -> Pilot:
    """Sample by `importance`, then add all edges between the sample's strong components.

    `active` counts the vertices that have an edge, and `budget` the edges that the sparsifier is to keep.
    """
    ops, xp = edges.ops, edges.xp
    grade = sampling_primitives(ops).grade_edges(edges.csr, importance)
    counts = count_grades(edges, grade)
    loops = (
        xp.flatnonzero(grade == EXCLUDED_GRADE).astype(np.int32)
        if counts[EXCLUDED_GRADE]
        else xp.empty(0, np.int32)
    )
    inclusion = InclusionProbabilities.of_size(counts, _size(edges, active, budget))
    sample, numbers = inclusion.draw(edges, grade, None, PILOT_SEED)
    component, count = unordered_strong_components(sample)
    one_way = xp.empty(0, np.int64)
    if count <= edges.n - active + 1:  # All active vertices are in one component.
        own_grade = drawn_as = ops.take(grade, numbers)
    else:
        listed = ~edges.within(component)
        listed[loops] = False
        listed[numbers] = True
        sample = edges.select(listed)
        numbers = xp.flatnonzero(listed).astype(np.int32)
        del listed
        own_grade = ops.take(grade, numbers)
        drawn_as = _forced_between(ops, own_grade, sample.within(component))
        if edges.directed:
            one_way = _one_way(sample, component, count)
    weight = inclusion.unbiased_weights(sample, drawn_as)
    return Pilot(sample.reweighted(weight), numbers, own_grade, one_way, loops)


def _size(edges: Edges, active: int, budget: int) -> int:
    """Return the number of edges to draw: about the budget, but few for a large graph.

    A digraph's pilot may go to the host, for its strong components. An undirected one does not, so may be
    larger.
    """
    least, most = (
        active * arcs * (1 + edges.directed) / 2 for arcs in (MIN_ARCS_PER_VERTEX, MAX_ARCS_PER_VERTEX)
    )
    by_budget = min(max(budget, SMALL_BUDGET_FACTOR * least), most, LARGE_PILOT_EDGES)
    for_clusters = 0 if edges.directed else min(2 * most, edges.m / 2, CLUSTER_PILOT_EDGES)
    return int(max(least, for_clusters, by_budget))


@formula
def _forced_between(grade: Bytes, inside: Flags) -> Bytes:
    """Return the grades with which edges were drawn: those between components were sure to be."""
    return np.where(inside, grade, FORCED_GRADE)


def _one_way(sample: Edges, component: Ints, count: int) -> Longs:
    """Return the positions of the arcs between strong components.

    Each of the `count` given sets lies inside one component.
    """
    merged, _ = unordered_strong_components(sample.reweighted(None).contracted(component, count))
    return sample.xp.flatnonzero(~sample.within(merged[component]))
