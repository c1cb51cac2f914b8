"""Move single vertices for as long as that raises a cut."""

from typing import Any

import numpy as np

from .. import progress
from ..core.batches import Batches
from ..core.cuts import Cuts, batch_size
from ..core.edges import Reserve
from ..core.graph import Graph, plans_of
from ..core.summary import at_home, labels_of
from ..evaluating.measures import checked_direction
from .couplings import Landscape


def reserve(count: int, in_a_batch: int) -> Reserve:
    """For so many cuts. All are held packed, and a batch also as masks, and twice more in other orders."""
    batch = min(count, in_a_batch)
    return Reserve(24, 100 + 64 * -(-count // 512) + 3 * 64 * -(-batch // 512) + 20 * batch)


@at_home
def improve_cuts(g: Graph, cuts: Any, direction: str = "out") -> Cuts:
    """Each cut, climbed until no move of one vertex raises its value by more than rounding.

    >>> improve_cuts(Graph.from_edges([0, 1], [1, 2], [1.0, 4.0]), [1, 0, 0]).to_masks()
    array([[ True,  True, False]])
    """
    plans = plans_of(g)
    direction = checked_direction(plans.edges, direction)
    batches = Batches(cuts, labels_of(g), lambda count: plans.ops_for(16 * count))
    ops = batches.backend
    plans.require_room(reserve(batches.count, batch_size(g.n, ops)))
    landscape = plans.keep(("landscape", direction), lambda: Landscape.of(plans.edges, direction))
    plan = ops.plan_climbing(landscape.slopes())
    order, back = ops.upload(landscape.order), ops.upload(np.argsort(landscape.order))
    better = ops.xp.empty((-(-batches.count // 512), g.n, 8), np.uint64)
    for span, words in batches:
        progress.report("Improving cuts", span.start / batches.count)
        words = ops.upload(words).take(order, axis=1)
        ops.climb(plan, words, span.stop - span.start)
        better[span.start // 512 : -(-span.stop // 512)] = words.take(back, axis=1)
    return batches.deliver_cuts(better)
