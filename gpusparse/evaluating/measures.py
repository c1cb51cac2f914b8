"""Exact values of many cuts."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .. import backend as backends
from .. import checks
from ..arrays import Floats
from ..backend import Array, Backend
from ..core.batches import Batches
from ..core.edges import Edges
from ..core.graph import Graph, edges_of, non_negative_edges, plans_of
from ..core.plans import Plans
from ..core.sets import Sets
from ..core.summary import at_home, labels_of
from ..errors import InputError, warn


def checked_direction(edges: Edges, direction: str) -> str:
    checks.choice("direction", direction, checks.DIRECTIONS)
    return direction if edges.directed else "both"


def _asked(g: Graph, cuts: Any, direction: str) -> tuple[Plans, Batches, str]:
    plans = plans_of(g)
    if plans.is_laplacian:
        text = "this graph looks like a Laplacian, whose cuts are negative; pass the adjacency matrix"
        warn(text)
    return plans, Batches(cuts, labels_of(g), plans.ops_for), checked_direction(plans.edges, direction)


def _each(batches: Batches, measure: Callable[[Any, int], Any]) -> Any:
    values = batches.results()
    for span, words in batches:
        values[span] = measure(words, span.stop - span.start)
    return values


def small_sets(plans: Plans, batches: Batches) -> Sets | None:
    """The cuts by their members, beside the edges, if that is how they are held."""
    beside = (plans.edges.runs_on == "cuda") == (batches.backend.NAME == "cuda")
    return batches.sets.on(batches.backend) if batches.sets is not None and beside else None


def sum_sets(plans: Plans, ops: Backend, sets: Sets, direction: str) -> Any:
    """In a time that goes by the sets' volume."""
    tables = [plans.edges] * (direction != "in") + ([plans.transposed()] if direction != "out" else [])
    return sets.totals(ops, sum(ops.sum_escapes(*edges.csr, sets, sets) for edges in tables))


def sum_cuts(plans: Plans, batches: Batches, direction: str) -> Floats:
    """The values of the cuts, where the backend computes."""
    ops = batches.backend
    if (sets := small_sets(plans, batches)) is not None:
        return sum_sets(plans, ops, sets, direction)
    plan = plans.for_edges(ops)
    if batches.count == 1:
        return ops.sum_one_cut(plan, batches.mask(), direction)
    return _each(batches, lambda words, count: ops.sum_cuts(plan, words, count, direction))


@at_home
def cut_values(g: Graph, cuts: Any, direction: str = "out") -> Any:
    """The weight that leaves ("out"), enters ("in") or crosses ("both") each set S.

    In an undirected graph a crossing edge counts once, whatever the direction.

    >>> g = Graph.from_edges([0, 1, 2], [1, 2, 0], [1.0, 2.0, 4.0])
    >>> cut_values(g, [[1, 0, 0], [1, 1, 0]])
    array([1., 2.])
    """
    plans, batches, direction = _asked(g, cuts, direction)
    return batches.deliver(sum_cuts(plans, batches, direction))


@at_home
def volume(g: Graph, cuts: Any, direction: str = "out") -> Any:
    """The sum over S of the vertices' out-weights, in-weights or both.

    In an undirected graph it is the sum of weighted degrees, in which a loop counts twice.
    """
    plans, batches, direction = _asked(g, cuts, direction)
    if (sets := small_sets(plans, batches)) is not None:
        return batches.deliver(sets.totals(batches.backend, plans.vertex_weights(direction)[sets.members]))
    degrees = plans.for_vertices(batches.backend, direction)
    values = _each(batches, lambda words, count: batches.backend.sum_vertices(degrees, words, True)[:count])
    return batches.deliver(values)


def _ratio(plans: Plans, batches: Batches, direction: str, formula: Callable[[Any, Any, Any], Any]) -> Any:
    ops = batches.backend
    if (sets := small_sets(plans, batches)) is not None:
        weights = plans.vertex_weights(direction)
        inside, whole = (
            sets.totals(ops, weights[sets.members]),
            plans.keep(("volume", direction), weights.sum),
        )
        if bool((2 * abs(inside) < abs(whole)).all()):  # Then the rest's volume loses no digits.
            with np.errstate(divide="ignore", invalid="ignore"):
                return batches.deliver(formula(sum_sets(plans, ops, sets, direction), inside, whole - inside))
    degrees = plans.for_vertices(ops, direction)

    def measure(words: Any, count: int) -> Any:
        inside, outside = (ops.sum_vertices(degrees, words, side)[:count] for side in (True, False))
        with np.errstate(divide="ignore", invalid="ignore"):
            return formula(ops.sum_cuts(plans.for_edges(ops), words, count, direction), inside, outside)

    return batches.deliver(_each(batches, measure))


@at_home
def conductance(g: Graph, cuts: Any, direction: str = "out") -> Any:
    """cut(S) / min(vol S, vol V∖S), with cut and volumes in the same direction; NaN for 0/0."""
    return _ratio(*_asked(g, cuts, direction), lambda cut, inside, outside: cut / np.minimum(inside, outside))


@at_home
def normalized_cut(g: Graph, cuts: Any, direction: str = "out") -> Any:
    """cut(S) · (1 / vol S + 1 / vol V∖S), with cut and volumes in the same direction; NaN for 0/0."""
    return _ratio(*_asked(g, cuts, direction), lambda cut, inside, outside: cut / inside + cut / outside)


@at_home
def cut_balance(g: Graph, cuts: Any) -> Any:
    """The larger of out(S)/in(S) and its inverse, for each cut: infinite if one-way, 1 if empty."""
    non_negative_edges(g, "cut_balance")
    plans, batches, _ = _asked(g, cuts, "out")
    out, into = (sum_cuts(plans, batches, checked_direction(plans.edges, way)) for way in ("out", "in"))
    high, low = np.maximum(out, into), np.minimum(out, into)
    with np.errstate(divide="ignore", over="ignore"):
        return batches.deliver((high + (high == 0)) / (low + (high == 0)))


def prefix_cuts(edges: Edges, order: Array) -> dict[str, Array]:
    edges, rank = edges.on_host(), np.empty(len(order), np.int64)
    rank[order] = np.arange(len(order))
    out, into = backends.sequential(edges.ops).prefix_cuts(*edges.csr, rank)
    return {"out": out, "in": into, "both": out + into}


@at_home
def sweep_cuts(g: Graph, order: Any, direction: str = "out") -> Array:
    """The values of the n − 1 cuts `order[:1]`, `order[:2]`, …, for a permutation of the positions.

    >>> sweep_cuts(Graph.from_edges([0, 1, 0], [1, 2, 2]), [0, 1, 2])
    array([2., 2.])
    """
    direction, array = (
        checked_direction(edges_of(g), direction),
        backends.to_host(backends.as_array("order", order)),
    )
    if array.shape != (g.n,) or (g.n and array.dtype.kind not in "iu"):
        raise InputError(
            f"order must be a permutation of the {g.n:,} positions, not {array.dtype} of shape {array.shape}"
        )
    absent = np.setdiff1d(np.arange(g.n), array)
    if absent.size:
        raise InputError(f"order must be a permutation of the {g.n:,} positions, but it lacks {absent[0]}")
    return prefix_cuts(edges_of(g), array)[direction]
