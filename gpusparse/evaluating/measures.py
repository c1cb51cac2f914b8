"""Exact values of many cuts.

Cuts are packed 512 to a tile, with one bit for each vertex, so that one pass over the edges serves them all.
The graph is laid out for that once, and the layout is kept. Only crossing weights are added and nothing is
subtracted, so a tiny cut stays exact beside huge ones. Small sets skip the packing: only their own rows are
read. A single cut needs no layout either.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from functools import reduce
from typing import overload

import numpy as np

from .. import backend as backends, checks
from ..arrays import DIRECTIONS, Direction, Floats, Integers, PackedCuts, VectorLike
from ..backend import Backend
from ..core.base import labels_of, on_own_device
from ..core.cuts import CutsLike, ManyCuts
from ..core.edges import Edges
from ..core.graph import Graph, cache_of, edges_of, refuse_sketch
from ..core.inputs import OneMask
from ..core.query_cache import QueryCache
from ..core.sets import Sets
from ..core.signs import non_negative_edges, warn_of_negative_weights
from ..errors import InputError, warn
from .batches import CutBatches
from .primitives import edge_plan, host_steps, primitives
from .set_flows import flows_between


def checked_direction(edges: Edges, direction: Direction) -> Direction:
    """Return the direction in which to sum. An undirected edge is held once, so it counts either way."""
    checks.choice("direction", direction, DIRECTIONS)
    return direction if edges.directed else "both"


def _checked_query(
    g: Graph, cuts: CutsLike, direction: Direction
) -> tuple[QueryCache, CutBatches, Direction]:
    """Return the checked arguments of a query."""
    cache = cache_of(g)
    if cache.is_laplacian:
        text = "this graph looks like a Laplacian, whose cuts are negative; pass the adjacency matrix"
        warn(text)
    return cache, CutBatches(cuts, labels_of(g), cache.ops_for), checked_direction(cache.edges, direction)


def _measure_batches(batches: CutBatches, measure: Callable[[PackedCuts, int], Floats]) -> Floats:
    """Gather the `measure` of each batch, which is given its words and its number of cuts."""
    values = batches.results()
    for span, words in batches:
        values[span] = measure(words, span.stop - span.start)
    return values


def sum_sets(cache: QueryCache, ops: Backend, sets: Sets, direction: Direction) -> Floats:
    """Return the values of small sets, in a time that goes by their volume."""
    tables = [cache.edges] * (direction != "in") + ([cache.transposed()] if direction != "out" else [])
    return sets.totals(
        ops,
        reduce(
            operator.add, (primitives(ops).sum_weight_to(edges.csr, sets, sets, False) for edges in tables)
        ),
    )


def sum_cuts(cache: QueryCache, batches: CutBatches, direction: Direction) -> Floats:
    """Return the values of the cuts, where the backend computes."""
    ops = batches.backend
    if (sets := batches.small_sets(cache)) is not None:
        return sum_sets(cache, ops, sets, direction)
    plan = edge_plan(cache, ops)
    if batches.count == 1:
        return plan.sum_one_cut(batches.mask(), direction)
    return _measure_batches(batches, lambda words, count: plan.sum_cuts(words, count, direction))


@overload
def cut_values(
    g: Graph, cuts: ManyCuts, direction: Direction = "out", *, to: CutsLike | None = None
) -> Floats: ...
@overload
def cut_values(
    g: Graph, cuts: OneMask, direction: Direction = "out", *, to: OneMask | None = None
) -> np.float64: ...
@overload
def cut_values(
    g: Graph, cuts: CutsLike, direction: Direction = "out", *, to: CutsLike | None = None
) -> Floats | np.float64: ...
@on_own_device
def cut_values(
    g: Graph, cuts: CutsLike, direction: Direction = "out", *, to: CutsLike | None = None
) -> Floats | np.float64:
    """Sum the weight that crosses each of many cuts, or that goes from one set to another, exactly.

    Parameters
    ----------
    g : Graph
        Its weights may have any sign.
    cuts : Cuts or masks
        The sets S. Masks are an array of shape (cuts, n) or (n,), on the host or on a device: bool, 0/1, or
        ±1 with +1 in the set. Frames, series and mappings are matched to the vertices by label.
    direction : {"out", "in", "both"}
        The weight that leaves S, that enters it, or their sum. In an undirected graph a crossing edge counts
        once, whatever the direction.
    to : Cuts or masks, optional
        A set T for each S, in place of the rest of the graph. If either argument has one set, that serves all
        of the other's. S and T may overlap: the value sums the entries of `g.to_scipy()` in the rows of S and
        the columns of T. So a loop in both counts, and an undirected edge within both counts twice.

    Returns
    -------
    ndarray of float64, or scalar
        A value for each cut, on the device if the cuts came from there; a scalar for a single mask.

    Raises
    ------
    InputError
        If the cuts are not over the vertices of `g`, a mask has other values, or `to` has another number of
        sets. A sketch is refused, since it promises nothing about flows from set to set.

    Examples
    --------
    >>> import gpusparse as gs
    >>> g = gs.Graph.from_edges([0, 1, 2], [1, 2, 0], [1.0, 2.0, 4.0])
    >>> gs.cut_values(g, [[1, 0, 0], [1, 1, 0]])
    array([1., 2.])
    >>> float(gs.cut_values(g, [1, 0, 0], "in"))
    4.0
    >>> gs.cut_values(g, [[1, 0, 0], [0, 0, 1]], to=[1, 1, 0])
    array([1., 4.])
    """
    if to is not None:
        refuse_sketch(g)
        return flows_between(g, cuts, to, checked_direction(edges_of(g), direction))
    cache, batches, direction = _checked_query(g, cuts, direction)
    return batches.deliver(sum_cuts(cache, batches, direction))


@overload
def volume(g: Graph, cuts: ManyCuts, direction: Direction = "out") -> Floats: ...
@overload
def volume(g: Graph, cuts: OneMask, direction: Direction = "out") -> np.float64: ...
@overload
def volume(g: Graph, cuts: CutsLike, direction: Direction = "out") -> Floats | np.float64: ...
@on_own_device
def volume(g: Graph, cuts: CutsLike, direction: Direction = "out") -> Floats | np.float64:
    """Sum the weights of the vertices in each set.

    Parameters
    ----------
    g : Graph
        The graph.
    cuts : Cuts or masks
        As for `cut_values`.
    direction : {"out", "in", "both"}
        Whether a vertex weighs its out-weight, its in-weight or both. In an undirected graph it weighs its
        degree, in which a loop counts twice.

    Returns
    -------
    ndarray of float64, or scalar
        A value for each cut; a scalar for a single mask.

    Raises
    ------
    InputError
        If the cuts are not over the vertices of `g`.

    Examples
    --------
    >>> import gpusparse as gs
    >>> g = gs.Graph.from_edges([0, 1, 2], [1, 2, 0], [1.0, 2.0, 4.0])
    >>> gs.volume(g, [[1, 1, 0]])
    array([3.])
    """
    cache, batches, direction = _checked_query(g, cuts, direction)
    if (sets := batches.small_sets(cache)) is not None:
        return batches.deliver(sets.totals(batches.backend, cache.vertex_weights(direction)[sets.members]))
    degrees = cache.for_vertices(batches.backend, direction)
    values = _measure_batches(batches, lambda words, count: degrees.sum_vertices(words, True)[:count])
    return batches.deliver(values)


def _ratio(
    cache: QueryCache,
    batches: CutBatches,
    direction: Direction,
    formula: Callable[[Floats, Floats, Floats], Floats],
) -> Floats | np.float64:
    """Return the `formula` of each cut's value and the volumes of its two sides."""
    ops = batches.backend
    if (sets := batches.small_sets(cache)) is not None:
        weights = cache.vertex_weights(direction)
        inside = sets.totals(ops, weights[sets.members])
        whole = cache.keep(("volume", direction), weights.sum)
        if bool((2 * abs(inside) < abs(whole)).all()):  # Then the rest's volume loses no digits.
            with np.errstate(all="ignore"):
                return batches.deliver(formula(sum_sets(cache, ops, sets, direction), inside, whole - inside))
    degrees = cache.for_vertices(ops, direction)

    def measure(words: PackedCuts, count: int) -> Floats:
        inside, outside = (degrees.sum_vertices(words, side)[:count] for side in (True, False))
        with np.errstate(all="ignore"):
            return formula(edge_plan(cache, ops).sum_cuts(words, count, direction), inside, outside)

    return batches.deliver(_measure_batches(batches, measure))


@overload
def conductance(g: Graph, cuts: ManyCuts, direction: Direction = "out") -> Floats: ...
@overload
def conductance(g: Graph, cuts: OneMask, direction: Direction = "out") -> np.float64: ...
@overload
def conductance(g: Graph, cuts: CutsLike, direction: Direction = "out") -> Floats | np.float64: ...
@on_own_device
def conductance(g: Graph, cuts: CutsLike, direction: Direction = "out") -> Floats | np.float64:
    """Give each cut's value over the smaller of its sides' volumes; NaN for 0/0.

    Parameters
    ----------
    g : Graph
        The graph. With a negative weight the measure has no meaning, and a warning says so.
    cuts : Cuts or masks
        As for `cut_values`.
    direction : {"out", "in", "both"}
        That of both the cut and the volumes.

    Returns
    -------
    ndarray of float64, or scalar
        A value for each cut; a scalar for a single mask.

    Raises
    ------
    InputError
        If the cuts are not over the vertices of `g`.

    Examples
    --------
    >>> import gpusparse as gs
    >>> g = gs.Graph.from_edges([0, 1, 2], [1, 2, 0], [1.0, 2.0, 4.0])
    >>> gs.conductance(g, [[1, 1, 0]]).round(3)
    array([0.667])
    """
    warn_of_negative_weights(g, "conductance")
    return _ratio(
        *_checked_query(g, cuts, direction), lambda cut, inside, outside: cut / np.minimum(inside, outside)
    )


@overload
def normalized_cut(g: Graph, cuts: ManyCuts, direction: Direction = "out") -> Floats: ...
@overload
def normalized_cut(g: Graph, cuts: OneMask, direction: Direction = "out") -> np.float64: ...
@overload
def normalized_cut(g: Graph, cuts: CutsLike, direction: Direction = "out") -> Floats | np.float64: ...
@on_own_device
def normalized_cut(g: Graph, cuts: CutsLike, direction: Direction = "out") -> Floats | np.float64:
    """Give cut(S) / vol S + cut(S) / vol rest for each set S; NaN for 0/0.

    Parameters
    ----------
    g : Graph
        The graph. With a negative weight the measure has no meaning, and a warning says so.
    cuts : Cuts or masks
        As for `cut_values`.
    direction : {"out", "in", "both"}
        That of both the cut and the volumes.

    Returns
    -------
    ndarray of float64, or scalar
        A value for each cut; a scalar for a single mask.

    Raises
    ------
    InputError
        If the cuts are not over the vertices of `g`.

    Examples
    --------
    >>> import gpusparse as gs
    >>> g = gs.Graph.from_edges([0, 1, 2], [1, 2, 0], [1.0, 2.0, 4.0])
    >>> gs.normalized_cut(g, [[1, 1, 0]]).round(3)
    array([1.167])
    """
    warn_of_negative_weights(g, "normalized_cut")
    return _ratio(
        *_checked_query(g, cuts, direction), lambda cut, inside, outside: cut / inside + cut / outside
    )


@overload
def cut_balance(g: Graph, cuts: ManyCuts) -> Floats: ...
@overload
def cut_balance(g: Graph, cuts: OneMask) -> np.float64: ...
@overload
def cut_balance(g: Graph, cuts: CutsLike) -> Floats | np.float64: ...
@on_own_device
def cut_balance(g: Graph, cuts: CutsLike) -> Floats | np.float64:
    """Give each cut's heavier direction over its lighter: infinite if it is one-way, and 1 if it is empty.

    Parameters
    ----------
    g : Graph
        The graph.
    cuts : Cuts or masks
        As for `cut_values`.

    Returns
    -------
    ndarray of float64, or scalar
        A value for each cut; a scalar for a single mask.

    Raises
    ------
    InputError
        If a weight is negative, or the cuts are not over the vertices of `g`.

    Examples
    --------
    >>> import gpusparse as gs
    >>> g = gs.Graph.from_edges([0, 1, 2], [1, 2, 0], [1.0, 2.0, 4.0])
    >>> gs.cut_balance(g, [[1, 0, 0]])
    array([4.])
    """
    non_negative_edges(g, "cut_balance")
    cache, batches, _ = _checked_query(g, cuts, "out")
    out = sum_cuts(cache, batches, checked_direction(cache.edges, "out"))
    into = sum_cuts(cache, batches, checked_direction(cache.edges, "in"))
    high, low = np.maximum(out, into), np.minimum(out, into)
    with np.errstate(divide="ignore", over="ignore"):
        return batches.deliver((high + (high == 0)) / (low + (high == 0)))


def prefix_cuts(edges: Edges, order: Integers) -> dict[Direction, Floats]:
    """Return the values of all prefixes of an order, in each direction, on the host."""
    edges = edges.on_host()
    rank = np.empty(len(order), np.int64)
    rank[order] = np.arange(len(order))
    out, into = host_steps(edges.ops).prefix_cuts(edges.csr, rank)
    return {"out": out, "in": into, "both": out + into}


@on_own_device
def sweep_cuts(g: Graph, order: VectorLike, direction: Direction = "out") -> Floats:
    """Give the values of all prefixes of an order of the vertices, in one pass.

    Parameters
    ----------
    g : Graph
        The graph.
    order : array of integers
        A permutation of the positions.
    direction : {"out", "in", "both"}
        As for `cut_values`.

    Returns
    -------
    ndarray of float64
        The values of the n − 1 sets `order[:1]`, `order[:2]`, and so on.

    Raises
    ------
    InputError
        If `order` is no permutation of the positions.

    Examples
    --------
    >>> import gpusparse as gs
    >>> g = gs.Graph.from_edges([0, 1, 2], [1, 2, 0], [1.0, 2.0, 4.0])
    >>> gs.sweep_cuts(g, [0, 1, 2])
    array([1., 2.])
    """
    direction = checked_direction(edges_of(g), direction)
    array = backends.to_host(backends.as_array("order", order))
    if array.shape != (g.n,) or (g.n and array.dtype.kind not in "iu"):
        raise InputError(
            f"order must be a permutation of the {g.n:,} positions, not {array.dtype} of shape {array.shape}"
        )
    absent = np.setdiff1d(np.arange(g.n), array)
    if absent.size:
        raise InputError(f"order must be a permutation of the {g.n:,} positions, but it lacks {absent[0]}")
    return prefix_cuts(edges_of(g), array)[direction]
