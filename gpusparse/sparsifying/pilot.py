"""A first coarse sample, with the components of the whole graph. It ignores the seed, so biases nothing."""

from typing import NamedTuple

import numpy as np

from ..arrays import Bytes, Flags, Ints, Longs
from ..connectivity.components import strong_components
from ..core.edges import Edges
from ..core.formulas import formula
from ..core.grading import FORCED, LEFT_OUT, Importance, Lottery, count_grades

SEED = 0x70696C6F74
ARCS_A_VERTEX = 3.5, 24  # At least and at most; an undirected graph takes half as many edges.


class Pilot(NamedTuple):
    edges: Edges  # With weights that stand for the whole graph's.
    numbers: Ints
    grade: Bytes
    one_way: Longs  # The places of its arcs between strong components, which are all that the graph has.
    loops: Ints  # The numbers of the graph's loops.


def _size(edges: Edges, active: int, budget: int) -> int:
    """About the budget, but little for a large graph. A digraph's pilot goes to the host, for its strong
    components; an undirected one does not, and may be as large as shows the clusters well."""
    least, most = (active * rate * (1 + edges.directed) / 2 for rate in ARCS_A_VERTEX)
    clear = 0 if edges.directed else min(2 * most, edges.m / 2, 2**16)
    return int(max(least, clear, min(max(budget, 1.5 * least), most, 2**19)))


@formula
def _crosses(grade: Bytes, inside: Flags) -> Flags:
    return ~inside & (grade != LEFT_OUT)


@formula
def _forced_between(grade: Bytes, inside: Flags) -> Bytes:
    return np.where(inside, grade, FORCED)


def _one_way(sample: Edges, component: Ints, count: int) -> Longs:
    """The places of the arcs between strong components, given `count` sets that each lie inside one."""
    between = sample.select(~sample.within(component))
    ends = component[between.tails()], component[between.indices]
    merged = strong_components(sample.like(*sample.ops.merge_edges(*ends, None, count)))[0]
    return sample.xp.flatnonzero(~sample.within(merged[component]))


def draw_pilot(edges: Edges, importance: Importance, active: int, budget: int) -> Pilot:
    """Sample by `importance`, then add all edges between the sample's strong components.

    `active` counts the vertices that have an edge.
    """
    ops, xp = edges.ops, edges.xp
    grade = ops.grade_edges(*edges.csr, importance)
    counts = count_grades(edges, grade)
    loops = xp.flatnonzero(grade == LEFT_OUT).astype(np.int32) if counts[LEFT_OUT] else xp.empty(0, np.int32)
    lottery = Lottery.of_size(counts, _size(edges, active, budget))
    sample, numbers = lottery.draw(edges, grade, None, SEED)
    component, count = strong_components(sample)
    one_way = xp.empty(0, np.int64)
    if count <= edges.n - active + 1:  # All active vertices are in one component.
        own = drawn_as = ops.take(grade, numbers)
    else:
        listed = _crosses(ops, grade, edges.within(component))
        listed[numbers] = True
        sample, numbers = edges.select(listed), xp.flatnonzero(listed).astype(np.int32)
        del listed
        own = ops.take(grade, numbers)
        drawn_as = _forced_between(ops, own, sample.within(component))
        if edges.directed:
            one_way = _one_way(sample, component, count)
    return Pilot(sample.reweighted(lottery.unbiased(sample, drawn_as)), numbers, own, one_way, loops)
