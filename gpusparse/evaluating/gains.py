"""How each cut changes when one vertex changes side."""

from __future__ import annotations

from typing import cast

import numpy as np

from ..arrays import Direction, Floats
from ..backend import Backend
from ..core.base import labels_of, on_own_device
from ..core.cuts import CutsLike
from ..core.edges import Edges, MemoryReserve
from ..core.formulas import formula
from ..core.graph import Graph, cache_of
from ..core.masks import unpacked
from .batches import CutBatches
from .measures import checked_direction
from .primitives import primitives

CUTS_PER_PRODUCT = 64
# Each pair is (offset, slope): a neighbour's weight counts with the factor offset − slope·inside.
REST = (1.0, 1.0)
MINUS_INSIDE = (0.0, 1.0)
EITHER = (1.0, 2.0)
NEIGHBORS = {"out": (REST, MINUS_INSIDE), "in": (MINUS_INSIDE, REST), "both": (EITHER, EITHER)}


@formula
def _affine(inside: Floats, offset: float, slope: float) -> Floats:
    return offset - slope * inside


@formula
def _signed_sums(inside: Floats, leaving: Floats, entering: Floats) -> Floats:
    return (1 - 2 * inside) * (leaving + entering) + 0.0  # Adding 0.0 turns −0 into 0.


def gains_of(ops: Backend, leaving: Edges, entering: Edges, inside: Floats, direction: Direction) -> Floats:
    """Return the gains of cuts that are columns of 0.0 and 1.0.

    `leaving` has no loops; `entering` is its transpose.

    A vertex that joins S adds its weight to the rest, and takes away the weight from S to it.
    """
    flat = inside.reshape(-1)
    products = (
        primitives(ops).multiply(edges.csr, _affine(ops, flat, *counts).reshape(inside.shape)).reshape(-1)
        for edges, counts in zip((leaving, entering), NEIGHBORS[direction], strict=True)
    )
    return _signed_sums(ops, flat, *products).reshape(inside.shape)


def reserve(count: int, is_transposed: bool) -> MemoryReserve:
    """Return the memory for this many cuts. The first call on a graph also transposes it."""
    return MemoryReserve(0 if is_transposed else 72, 200 + 12 * count + 48 * min(count + 8, CUTS_PER_PRODUCT))


@on_own_device
def flip_gains(g: Graph, cuts: CutsLike, direction: Direction = "out") -> Floats:
    """Find how each cut's value changes when one vertex changes side.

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
    ndarray of float64
        Of shape (cuts, n), or (n,) for a single mask.

    Raises
    ------
    InputError
        If the cuts are not over the vertices of `g`.

    Examples
    --------
    >>> import gpusparse as gs
    >>> g = gs.Graph.from_edges([0, 1], [1, 2], [1.0, 4.0])
    >>> gs.flip_gains(g, [1, 0, 0])
    array([-1.,  3.,  0.])
    """
    cache = cache_of(g)
    direction = checked_direction(cache.edges, direction)
    batches = CutBatches(cuts, labels_of(g), cache.ops_for)
    cache.require_room(reserve(batches.count, cache.has("transposed")))
    ops = batches.backend
    gains = batches.backend.xp.empty((batches.count, g.n), np.float64)
    for span, words in batches:
        for first in range(0, span.stop - span.start, CUTS_PER_PRODUCT):
            rows = gains[span][first : first + CUTS_PER_PRODUCT]
            inside = unpacked(ops.xp, ops.upload(words[first // 512, :, first % 512 // 64]), len(rows))
            rows[:] = gains_of(ops, cache.loop_free(), cache.transposed(), inside, direction).T[: len(rows)]
    return cast(Floats, batches.deliver(gains))
