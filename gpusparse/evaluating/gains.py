"""How each cut changes when one vertex changes side."""

from typing import Any

import numpy as np

from ..backend import Backend
from ..core.cuts import Batches, unpacked
from ..core.edges import Edges, Reserve
from ..core.graph import Graph, plans_of
from ..core.summary import at_home, labels_of
from .measures import checked_direction

WIDTH = 64  # Cuts in one product.


def gains_of(ops: Backend, leaving: Edges, entering: Edges, inside: Any, direction: str) -> Any:
    """For cuts as columns of 0.0 and 1.0. `leaving` has no loops, and `entering` is its transpose.

    A vertex that joins S adds its weight to the rest, and takes away the weight from S to it.
    """
    outside = 1 - inside
    ends = {"out": (outside, -inside), "in": (-inside, outside), "both": (outside - inside,) * 2}[direction]
    return (outside - inside) * (ops.multiply(*leaving.csr, ends[0]) + ops.multiply(*entering.csr, ends[1]))


def reserve(count: int, is_transposed: bool) -> Reserve:
    """For so many cuts. The first call on a graph also transposes it."""
    return Reserve(0 if is_transposed else 72, 200 + 11 * count + 64 * min(count + 8, WIDTH))


@at_home
def flip_gains(g: Graph, cuts: Any, direction: str = "out") -> Any:
    """The change of each cut's value when one vertex changes side, with shape (cuts, n).

    >>> flip_gains(Graph.from_edges([0, 1], [1, 2], [1.0, 4.0]), [1, 0, 0])
    array([-1.,  3.,  0.])
    """
    plans = plans_of(g)
    direction = checked_direction(plans.edges, direction)
    batches = Batches(cuts, labels_of(g), plans.ops_for)
    plans.require_room(reserve(batches.count, plans.has("transposed")))
    ops, gains = batches.backend, batches.backend.xp.empty((batches.count, g.n), np.float64)
    for span, words in batches:
        for first in range(0, span.stop - span.start, WIDTH):
            rows = gains[span][first : first + WIDTH]
            inside = unpacked(ops.xp, ops.upload(words[first // 512, :, first % 512 // 64]), len(rows))
            rows[:] = (
                gains_of(ops, plans.loop_free(), plans.transposed(), inside, direction).T[: len(rows)] + 0.0
            )
    return batches.deliver(gains)
