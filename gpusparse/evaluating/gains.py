"""How each cut changes when one vertex changes side."""

from typing import Any

import numpy as np

from ..arrays import Floats
from ..backend import Backend
from ..core.batches import Batches
from ..core.cuts import unpacked
from ..core.edges import Edges, Reserve
from ..core.formulas import formula
from ..core.graph import Graph, plans_of
from ..core.summary import at_home, labels_of
from .measures import checked_direction

WIDTH = 64  # Cuts in one product.
# What a neighbour's weight counts for, as offset − slope·inside: the rest, minus S, or both of those.
REST, MINUS_INSIDE, EITHER = (1.0, 1.0), (0.0, 1.0), (1.0, 2.0)
NEIGHBORS = {"out": (REST, MINUS_INSIDE), "in": (MINUS_INSIDE, REST), "both": (EITHER, EITHER)}


@formula
def _affine(inside: Floats, offset: float, slope: float) -> Floats:
    return offset - slope * inside


@formula
def _signed_sums(inside: Floats, leaving: Floats, entering: Floats) -> Floats:
    return (1 - 2 * inside) * (leaving + entering) + 0.0  # Which turns −0 into 0.


def gains_of(ops: Backend, leaving: Edges, entering: Edges, inside: Floats, direction: str) -> Floats:
    """For cuts as columns of 0.0 and 1.0. `leaving` has no loops, and `entering` is its transpose.

    A vertex that joins S adds its weight to the rest, and takes away the weight from S to it.
    """
    flat = inside.reshape(-1)
    products = (
        ops.multiply(*edges.csr, _affine(ops, flat, *counts).reshape(inside.shape)).reshape(-1)
        for edges, counts in zip((leaving, entering), NEIGHBORS[direction], strict=True)
    )
    return _signed_sums(ops, flat, *products).reshape(inside.shape)


def reserve(count: int, is_transposed: bool) -> Reserve:
    """For so many cuts. The first call on a graph also transposes it."""
    return Reserve(0 if is_transposed else 72, 200 + 12 * count + 48 * min(count + 8, WIDTH))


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
            rows[:] = gains_of(ops, plans.loop_free(), plans.transposed(), inside, direction).T[: len(rows)]
    return batches.deliver(gains)
