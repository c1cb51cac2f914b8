"""Split a graph into the parts that a spectral sketch samples, and the edges that it stores.

A part is a strong component, without the trees and paths that hang from it. One with a cut too weak for
float64 is split there. The edges between parts may make further parts, such as the many light edges between
two far clusters. Each part takes a sequence of solves, so only the large ones are examined.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...arrays import Flags, Floats, Ints, Longs
from ...certifying.circulations import without_negligible
from ...connectivity.giant_component import unordered_strong_components
from ...connectivity.primitives import primitives as connectivity_primitives
from ...core.edges import Edges
from ...core.formulas import formula
from ...spectral.gaps import RandomTest, symmetrise
from .analysis import Candidate, Goal, NoGain, Subgraph, WeakCuts, analyse, weak_cut_limit

MIN_EDGE_SHARE = 1 / 128  # A part has at least this share of the graph's edges.
MIN_EDGES_PER_VERTEX = 4  # With fewer, the members' own entries take about as much as their edges.
MIN_NEIGHBOURS = 3  # A vertex with fewer lies on a tree or a path, each of which would need a vector.
MAX_SPLITS = 32  # Beyond this many searches for components, what still waits is stored.
WEAK_CUT_TOLERANCE = 4  # A part is split at all cuts within this factor of the limit, or of its weakest.
# Only edges within this and its inverse hold a part together, so that its masses can be multiplied.
WEIGHT_RANGE = 1e100


class Decomposition(NamedTuple):
    candidates: list[Candidate]
    stored: list[Subgraph]
    largest: Candidate | NoGain  # It tells how the largest part fared, if there was any.


def decompose(edges: Edges, goal: Goal, tests: Iterator[RandomTest] | None) -> Decomposition:
    """Split a graph's edges, loops aside. Without `tests`, the parts' bounds are only estimates."""
    candidates: list[Candidate] = []
    stored: list[Subgraph] = []
    outcomes: dict[int, Candidate | NoGain] = {0: NoGain()}  # The key is a part's number of edges.
    least_edges = max(MIN_EDGE_SHARE * edges.m, 1)
    # Each subgraph that waits may have a side for each vertex. No part spans two sides.
    waiting: list[tuple[Subgraph, Ints | None]] = [
        (Subgraph(edges.select(edges.within()), edges.xp.arange(edges.n)), None)
    ]
    for _ in range(MAX_SPLITS):
        if not waiting:
            break
        parts, rest = _large_components(*waiting.pop(0), least_edges)
        for part in parts:
            outcome = analyse(part, edges.n, goal, tests)
            if isinstance(outcome, WeakCuts):
                waiting.append((part, _sides(outcome)))
                continue
            outcomes[part.edges.m] = outcome
            if isinstance(outcome, Candidate):
                candidates.append(outcome)
            else:
                stored.append(part)
        if parts and rest.edges.m >= least_edges:
            waiting.append((rest, None))
        else:
            stored.append(rest)
    stored.extend(subgraph for subgraph, _ in waiting)
    return Decomposition(candidates, stored, outcomes[max(outcomes)])


def _large_components(
    subgraph: Subgraph, side: Ints | None, least_edges: float
) -> tuple[list[Subgraph], Subgraph]:
    """Return the strong components that are large and dense enough to be parts, and the other edges."""
    edges = subgraph.edges
    ops, xp = edges.ops, edges.xp
    usable = edges if edges.weight is None else edges.select(_is_not_huge(ops, edges.weight))
    component, count = _components(usable if side is None else usable.select(usable.within(side)))
    if not count:
        return [], subgraph
    inside = edges.within(component)
    if usable.m < edges.m:
        inside &= _is_not_huge(ops, edges.weights())
    inner_degree, _ = edges.select(inside).reweighted(None).totals()
    edge_counts, sizes, last_vertex = ops.download_all(
        ops.sum_by_key(component, inner_degree, count),
        ops.sum_by_key(component, None, count),
        ops.max_by_key(component, subgraph.vertices, count),
    )
    is_large = edge_counts >= np.maximum(least_edges, MIN_EDGES_PER_VERTEX * sizes)
    large = np.flatnonzero(is_large)
    parts = []
    for number in large[np.argsort(last_vertex[large])].tolist():  # That order is the same on every backend.
        chosen = component == number
        parts.append(
            Subgraph(edges.renumbered(inside, chosen), ops.take(subgraph.vertices, xp.flatnonzero(chosen)))
        )
    if not parts:
        return [], subgraph
    is_left = _is_left(ops, inside, edges.tails(), component=component, is_large=ops.upload(is_large))
    return parts, subgraph._replace(edges=edges.select(is_left))


def _components(edges: Edges) -> tuple[Ints, int]:
    """Return the strong components of the edges that can hold a part together; a count of 0 if none can."""
    ops, xp = edges.ops, edges.xp
    if edges.weight is not None:
        edges = without_negligible(edges.select(_is_not_tiny(ops, edges.weight)))
    least_degree = 1 + (MIN_NEIGHBOURS - 1) * (1 + edges.directed)  # Two arcs may lead to one neighbour.
    pattern = edges.reweighted(None)
    if edges.m and float(pattern.degrees().min()) < least_degree:
        core = connectivity_primitives(ops).peel(
            symmetrise(pattern, 1.0).csr, xp.full(edges.n, float(least_degree))
        )
        pattern = pattern.select(pattern.within(core.astype(np.int32) - 1))
    if not pattern.m:
        return xp.zeros(0, np.int32), 0
    return unordered_strong_components(pattern, spare_transfer=True)


@formula
def _is_not_huge(weight: Floats) -> Flags:
    return weight < WEIGHT_RANGE


@formula
def _is_not_tiny(weight: Floats) -> Flags:
    return weight > 1 / WEIGHT_RANGE


@formula
def _is_left(inside: Flags, tails: Ints, *, component: Ints, is_large: Flags) -> Flags:
    return ~(inside & is_large.take(component.take(tails)))


def _sides(weak: WeakCuts) -> Ints:
    """Return a side for each vertex, by cutting the order of the vector at each prefix of low conductance."""
    laplacian = weak.laplacian
    pattern = laplacian.pattern
    ops = pattern.ops
    n = len(weak.mass)
    order = np.argsort(weak.vector, kind="stable")
    rank = np.argsort(order)
    earlier, later = _ranks_of_ends(ops, pattern.tails, pattern.edges.indices, rank=ops.upload(rank))
    entering, leaving = ops.download_all(
        *(ops.sum_by_key(ends, laplacian.weight, n) for ends in (earlier, later))
    )
    change = entering - leaving  # A prefix's cut changes by this as it takes in each vertex.
    mass = weak.mass[order]
    # Each cut is summed from its lighter end, where rounding is small beside it.
    before, after = np.cumsum(mass)[:-1], np.cumsum(mass[::-1])[-2::-1]
    cut = np.where(before <= after, np.cumsum(change)[:-1], -np.cumsum(change[::-1])[-2::-1])
    conductance = cut / np.minimum(before, after)
    is_cut = conductance <= max(WEAK_CUT_TOLERANCE * weak_cut_limit(n), conductance.min())
    return ops.upload(np.append(0, np.cumsum(is_cut))[rank].astype(np.int32))


@formula
def _ranks_of_ends(tails: Ints, heads: Ints, *, rank: Longs) -> tuple[Ints, Ints]:
    first = rank.take(tails).astype(np.int32)
    second = rank.take(heads).astype(np.int32)
    return np.minimum(first, second), np.maximum(first, second)


def joined(subgraphs: list[Subgraph], whole: Edges) -> Edges:
    """Return the sum of some subgraphs, on the vertices of the `whole` graph."""
    ops, xp = whole.ops, whole.xp
    tails = xp.concatenate([ops.take(vertices, edges.tails()) for edges, vertices in subgraphs])
    heads = xp.concatenate([ops.take(vertices, edges.indices) for edges, vertices in subgraphs])
    is_weighted = any(edges.weight is not None for edges, _ in subgraphs)
    weight = xp.concatenate([edges.weights() for edges, _ in subgraphs]) if is_weighted else None
    return whole.like(ops.merge_edges(tails.astype(np.int32), heads.astype(np.int32), weight, whole.n))
