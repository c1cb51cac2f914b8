"""Local search: move single vertices for as long as that raises a cut."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from .. import backend as backends, progress
from ..arrays import Direction, Longs
from ..backend import Backend
from ..core.base import labels_of, on_own_device
from ..core.cuts import Cuts, CutsLike
from ..core.edges import MemoryReserve
from ..core.graph import Graph, cache_of
from ..core.masks import batch_size
from ..core.query_cache import QueryCache
from ..evaluating.batches import CutBatches
from ..evaluating.measures import checked_direction
from .couplings import IsingModel
from .primitives import ClimbingPlan, primitives


class Climber(NamedTuple):
    """What a graph keeps for climbing, where a backend computes."""

    plan: ClimbingPlan
    order: Longs  # This is the model's order of the vertices.
    inverse_order: Longs  # This is the inverse of that order.

    @classmethod
    def cached(cls, cache: QueryCache, direction: Direction, ops: Backend) -> Climber:
        def make() -> Climber:
            model = IsingModel.cached(cache, direction)
            orders = map(ops.upload, (model.order, np.argsort(model.order)))
            return cls(primitives(ops).plan_climbing(model.climbing_rows()), *orders)

        return cache.keep(("climber", direction, ops.NAME), make)


def reserve(count: int, in_a_batch: int) -> MemoryReserve:
    """Return the memory for this many cuts.

    All are held packed; a batch also as masks, and twice in other orders.
    """
    batch = min(count, in_a_batch)
    return MemoryReserve(24, 100 + 64 * -(-count // 512) + 3 * 64 * -(-batch // 512) + 20 * batch)


def _climbed(cache: QueryCache, direction: Direction, batches: CutBatches, ops: Backend) -> Cuts:
    cache.require_room(reserve(batches.count, batch_size(batches.n, ops)))
    plan, order, back = Climber.cached(cache, direction, ops)
    better = ops.xp.empty((-(-batches.count // 512), batches.n, 8), np.uint64)
    for span, words in batches:
        progress.report("Improving cuts", span.start / batches.count)
        words = ops.upload(words).take(order, axis=1)
        plan.climb(words, span.stop - span.start)
        better[span.start // 512 : -(-span.stop // 512)] = words.take(back, axis=1)
    return batches.deliver_cuts(better)


@on_own_device
def improve_cuts(g: Graph, cuts: CutsLike, direction: Direction = "out") -> Cuts:
    """Move single vertices of each cut for as long as that raises its value by more than rounding.

    Parameters
    ----------
    g : Graph
        The graph.
    cuts : Cuts or masks
        As for `cut_values`.
    direction : {"out", "in", "both"}
        As for `cut_values`.

    Returns
    -------
    Cuts
        A local maximum for each cut that was given.

    Raises
    ------
    InputError
        If the cuts are not over the vertices of `g`.

    Examples
    --------
    >>> import gpusparse as gs
    >>> g = gs.Graph.from_edges([0, 1], [1, 2], [1.0, 4.0])
    >>> gs.improve_cuts(g, [1, 0, 0]).to_masks()
    array([[ True,  True, False]])
    """
    cache = cache_of(g)
    direction = checked_direction(cache.edges, direction)
    batches = CutBatches(cuts, labels_of(g), lambda count: cache.ops_for(16 * count))
    climb = partial(_climbed, cache, direction, batches)
    if batches.backend.IS_COMPILED or not backends.is_compiled(g.backend):
        return climb(batches.backend)
    return backends.unless_deep(lambda: climb(batches.backend), lambda: climb(backends.choose(g.backend)))
