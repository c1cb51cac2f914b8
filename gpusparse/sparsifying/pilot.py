"""A first coarse sample, with the components of the whole graph. It ignores the seed, so biases nothing."""

from typing import Any, NamedTuple

import numpy as np

from ..connectivity.components import strong_components
from ..core.edges import Edges
from ..core.grading import LEFT_OUT, Importance, Lottery, count_grades

SEED = 0x70696C6F74
ARCS_A_VERTEX = 3.5, 24  # At least and at most; an undirected graph takes half as many edges.


class Pilot(NamedTuple):
    edges: Edges  # With weights that stand for the whole graph's.
    numbers: Any
    grade: Any
    component: Any  # Each vertex's strongly connected component, in the pilot and so in the graph.
    loops: Any  # The numbers of the graph's loops.


def _size(edges: Edges, active: int, budget: int) -> int:
    """About the budget, but little for a large graph. A digraph's pilot goes to the host, for its strong
    components; an undirected one does not, and may be as large as shows the clusters well."""
    least, most = (active * rate * (1 + edges.directed) / 2 for rate in ARCS_A_VERTEX)
    clear = 0 if edges.directed else min(2 * most, edges.m / 2, 2**16)
    return int(max(least, clear, min(max(budget, 1.5 * least), most, 2**19)))


def draw_pilot(edges: Edges, importance: Importance, active: int, budget: int) -> Pilot:
    """Sample by `importance`, then add all edges between the sample's strong components.

    `active` counts the vertices that have an edge.
    """
    xp, grade = edges.xp, edges.ops.grade_edges(*edges.csr, importance)
    counts = count_grades(edges, grade)
    lottery = Lottery.of_size(counts, _size(edges, active, budget))
    sample, numbers = lottery.draw(edges, grade, None, SEED)
    component, count = strong_components(sample)
    if count > edges.n - active + 1:
        listed = ~edges.within(component)
        listed &= grade != LEFT_OUT
        listed[numbers] = True
        sample, numbers = edges.select(listed), xp.flatnonzero(listed).astype(np.int32)
        del listed
    own = grade[numbers]
    weight = sample.weights() / xp.where(sample.within(component), lottery.chances(edges, own), 1.0)
    if count > edges.n - active + 1 and edges.directed:
        between = sample.select(~sample.within(component))
        ends = component[between.tails()], component[between.indices]
        component = strong_components(edges.like(*edges.ops.merge_edges(*ends, None, count)))[0][component]
    loops = xp.flatnonzero(grade == LEFT_OUT) if counts[LEFT_OUT] else numbers[:0]
    return Pilot(sample.reweighted(weight), numbers, own, component, loops)
