"""Exact values of many cuts."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .. import backend as backends
from .. import checks
from ..backend import Array
from ..core.cuts import Batches, batch_size
from ..core.edges import Edges
from ..core.graph import Graph, edges_of, non_negative_edges, plans_of
from ..core.plans import Plans
from ..core.summary import at_home
from ..errors import InputError


def checked_direction(edges: Edges, direction: str) -> str:
    checks.choice("direction", direction, checks.DIRECTIONS)
    return direction if edges.directed else "both"


def _each(batches: Batches, measure: Callable[[Any, int], Any]) -> Any:
    values = batches.results()
    for span, words in batches:
        values[span] = measure(words, span.stop - span.start)
    return batches.deliver(values)


def sum_cuts(plans: Plans, cuts: Any, direction: str) -> Any:
    direction, batches = checked_direction(plans.edges, direction), Batches(cuts, plans.edges.n, plans.ops_for)
    ops, plan = batches.backend, plans.for_edges(batches.backend)
    if batches.count == 1:
        return batches.deliver(ops.sum_one_cut(plan, batches.mask(), direction))
    return _each(batches, lambda words, count: ops.sum_cuts(plan, words, count, direction))


@at_home
def cut_values(g: Graph, cuts: Any, direction: str = "out") -> Any:
    """The weight that leaves ("out"), enters ("in") or crosses ("both") each set S.

    In an undirected graph a crossing edge counts once, whatever the direction.

    >>> g = Graph.from_edges([0, 1, 2], [1, 2, 0], [1.0, 2.0, 4.0])
    >>> cut_values(g, [[1, 0, 0], [1, 1, 0]])
    array([1., 2.])
    """
    return sum_cuts(plans_of(g), cuts, direction)


@at_home
def volume(g: Graph, cuts: Any, direction: str = "out") -> Any:
    """The sum over S of the vertices' out-weights, in-weights or both.

    In an undirected graph it is the sum of weighted degrees, in which a loop counts twice.
    """
    plans = plans_of(g)
    direction, batches = checked_direction(plans.edges, direction), Batches(cuts, g.n, plans.ops_for)
    degrees = plans.for_vertices(batches.backend, direction)
    return _each(batches, lambda words, count: batches.backend.sum_vertices(degrees, words, True)[:count])


def _ratio(plans: Plans, cuts: Any, direction: str, formula: Callable[[Any, Any, Any], Any]) -> Any:
    direction, batches = checked_direction(plans.edges, direction), Batches(cuts, plans.edges.n, plans.ops_for)
    ops, degrees = batches.backend, plans.for_vertices(batches.backend, direction)

    def measure(words: Any, count: int) -> Any:
        inside, outside = (ops.sum_vertices(degrees, words, side)[:count] for side in (True, False))
        with np.errstate(divide="ignore", invalid="ignore"):
            return formula(ops.sum_cuts(plans.for_edges(ops), words, count, direction), inside, outside)

    return _each(batches, measure)


@at_home
def conductance(g: Graph, cuts: Any, direction: str = "out") -> Any:
    """cut(S) / min(vol S, vol V∖S), with cut and volumes in the same direction; NaN for 0/0."""
    return _ratio(plans_of(g), cuts, direction, lambda cut, inside, outside: cut / np.minimum(inside, outside))


@at_home
def normalized_cut(g: Graph, cuts: Any, direction: str = "out") -> Any:
    """cut(S) · (1 / vol S + 1 / vol V∖S), with cut and volumes in the same direction; NaN for 0/0."""
    return _ratio(plans_of(g), cuts, direction, lambda cut, inside, outside: cut / inside + cut / outside)


@at_home
def cut_balance(g: Graph, cuts: Any) -> Any:
    """The larger of out(S)/in(S) and its inverse, for each cut: infinite if one-way, 1 if empty."""
    non_negative_edges(g, "cut_balance")
    out, into = cut_values(g, cuts, "out"), cut_values(g, cuts, "in")
    high, low = np.maximum(out, into), np.minimum(out, into)
    with np.errstate(divide="ignore", over="ignore"):
        return (high + (high == 0)) / (low + (high == 0))


def _block_numbers(rows: Any, start: int) -> Any:
    """Rows of any integers, shifted to start from 0."""
    if rows.dtype.kind == "f" and bool((broken := (rows != rows.round()) | ~(abs(rows) < 2.0**62)).any()):
        row, column = divmod(int(broken.argmax()), rows.shape[1])
        raise InputError(
            f"partition {start + row} has {rows[row, column].item()} at position {column}, not a block number"
        )
    rows = rows.astype(np.int64) if rows.dtype.kind in "fb" else rows
    unsigned = np.dtype(f"u{rows.dtype.itemsize}")
    return (rows - rows.min()).astype(unsigned) if rows.size else rows.astype(unsigned)


@at_home
def partition_cut(g: Graph, blocks: Any) -> Any:
    """The weight of the edges between different blocks, for block numbers of shape (count, n) or (n,).

    >>> float(partition_cut(Graph.from_edges([0, 1, 2], [1, 2, 3]), [7, 7, 3, 5]))
    2.0
    """
    plans, array = plans_of(g), backends.as_array("blocks", blocks)
    if array.dtype.kind not in "biuf":
        raise InputError(f"blocks must be integers, not {array.dtype}")
    batches = Batches(array, g.n, plans.ops_for)
    ops, size, values = batches.backend, batch_size(g.n, batches.backend), batches.results()
    for start in range(0, batches.count, size):
        rows = _block_numbers(backends.move(batches.source[start : start + size], ops), start)
        depth = max(1, int(rows.max()).bit_length() if rows.size else 0)
        planes = [ops.pack_cuts((rows >> bit) & 1 == 1) for bit in range(depth)]
        values[start : start + size] = ops.sum_partitions(plans.for_edges(ops), planes)[: len(rows)]
    return batches.deliver(values)


def prefix_cuts(edges: Edges, order: Array, direction: str) -> Array:
    edges, rank = edges.on_host(), np.empty(len(order), np.int64)
    rank[order] = np.arange(len(order))
    return backends.sequential(edges.ops).prefix_cuts(*edges.csr, rank, direction)


@at_home
def sweep_cuts(g: Graph, order: Any, direction: str = "out") -> Array:
    """The values of the n − 1 cuts `order[:1]`, `order[:2]`, …, for a permutation of the positions.

    >>> sweep_cuts(Graph.from_edges([0, 1, 0], [1, 2, 2]), [0, 1, 2])
    array([2., 2.])
    """
    direction, array = checked_direction(edges_of(g), direction), backends.to_host(backends.as_array("order", order))
    if array.shape != (g.n,) or (g.n and array.dtype.kind not in "iu"):
        raise InputError(
            f"order must be a permutation of the {g.n:,} positions, not {array.dtype} of shape {array.shape}"
        )
    absent = np.setdiff1d(np.arange(g.n), array)
    if absent.size:
        raise InputError(f"order must be a permutation of the {g.n:,} positions, but it lacks {absent[0]}")
    return prefix_cuts(edges_of(g), array, direction)
