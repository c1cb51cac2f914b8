"""The certified mode: the smallest sample found for which every cut is proven to be within the error.

Arcs between strong components are kept as they are. The others are measured against a reference: a large
circulation below their weights, or an undirected graph's own weights. A candidate sample draws edges with
probability ρ·weight·sensitivity, reweights them to come closer to the graph, and asks the certificate for an
estimate of its bound. `size_search.py` adjusts ρ until that just meets the error, and has only that
candidate proven.

Ties too weak for a proof beside their clusters are kept too. If they are many, they are sampled as a graph of
their own, since a sum of parts within the error is within it.
"""

import math
from collections.abc import Iterator

import numpy as np

from ...arrays import Flags
from ...certifying.certificate import FAILURE_PROBABILITY, reserve_for
from ...certifying.circulations import weight_unit, without_negligible
from ...certifying.weak_ties import is_weak_tie
from ...connectivity.components import strong_components
from ...connectivity.hierarchy import Hierarchy
from ...core.edges import Edges
from ...core.formulas import count_true
from ...spectral.gaps import RandomTest, random_tests
from ..budget.clusters import hierarchy_by_pilot
from ..result import Recipe, joined_notes
from .candidates import CandidateSampler
from .size_search import MIN_BOUND_SHARE, SearchResult, search_size

NOTED_KEPT_SHARE = 0.9  # If more than this share of the edges is kept, the recipe says why.
# The edges that one part leaves over are sampled as another, if they are at least this share of all.
MIN_PART_SHARE = 0.1
MAX_PARTS = 6
# Clusters are sought as for a budget of this mean degree, which is about the least that is certified.
USUAL_EDGES_PER_VERTEX = 10


def sparsify_certified(edges: Edges, error: float, seed: int) -> tuple[Edges, Recipe]:
    """Return a sample in which every cut is certified to be within 1 ± `error`.

    At worst it is the whole graph.
    """
    edges = edges.with_room(reserve_for(edges))
    xp = edges.xp
    tests = random_tests(seed, FAILURE_PROBABILITY)
    parts: list[tuple[Flags, SearchResult]] = []  # Each has the marks of its edges, and its sample.
    is_left = xp.ones(edges.m, bool)
    left = edges
    while len(parts) < MAX_PARTS and left.m >= max(MIN_PART_SHARE * edges.m, 1):
        may_sample, hierarchy = _sampled_together(left)
        inner = left.select(may_sample)
        if not inner.m:
            break
        in_part = is_left.copy()
        edges.ops.scatter_flags(in_part, in_part, may_sample)
        is_left &= ~in_part
        left = edges.select(is_left)
        parts.append((in_part, _search(inner, hierarchy, error, seed, tests)))

    weight = edges.weights().copy()
    for in_part, search in parts:
        if search.attempt is not None:
            weight[in_part] = 0.0
            weight[xp.flatnonzero(in_part)[search.attempt.numbers]] = search.attempt.weight
    searches = [search for _, search in parts] or [SearchResult(None, 0.0, None)]
    is_changed = any(search.attempt is not None for search in searches)
    result = edges.reweighted(weight).select(weight > 0) if is_changed else edges
    worst = max(searches, key=lambda search: search.bound)
    promise = f"Every cut is certified to be within 1 ± {math.ceil(worst.bound * 1e4) / 1e4:g} of its value."
    note = joined_notes(
        _why_little_was_removed(edges.m, left.m, result.m, error), _why_bound_is_low(worst, error)
    )
    return result, Recipe("certified", seed, edges.m, result.m, promise, note=note, error_bound=worst.bound)


def _sampled_together(edges: Edges) -> tuple[Flags, Hierarchy]:
    """Mark the edges inside the strong components that remain without weak ties; and return the clusters."""
    hierarchy = hierarchy_by_pilot(edges, USUAL_EDGES_PER_VERTEX)
    is_weak = is_weak_tie(edges, hierarchy)
    component, _ = strong_components(without_negligible(edges if is_weak is None else edges.select(~is_weak)))
    return edges.within(component), hierarchy


def _search(
    edges: Edges, hierarchy: Hierarchy, error: float, seed: int, tests: Iterator[RandomTest]
) -> SearchResult:
    """Search on the edges in a convenient unit, and without the vertices that have none."""
    unit = weight_unit(edges)
    is_used = edges.reweighted(None).degrees() > 0
    if int(count_true(edges.ops, is_used)) < edges.n:
        edges = edges.renumbered(edges.xp.ones(edges.m, bool), is_used)
        hierarchy = Hierarchy([level[is_used] for level in hierarchy.levels], hierarchy.count)
    if unit != 1:
        edges = edges.reweighted(edges.weights() / unit)
    with np.errstate(all="ignore"):  # Whatever overflows is not certified.
        search = search_size(CandidateSampler(edges, hierarchy, seed, tests), error)
    if search.attempt is None:
        return search
    return search._replace(attempt=search.attempt._replace(weight=search.attempt.weight * unit))


def _why_little_was_removed(edges: int, exempt: int, kept: int, error: float) -> str | None:
    """Explain why little was removed, if that is so. The `exempt` ones of all `edges` had to stay."""
    if kept <= NOTED_KEPT_SHARE * edges:
        return None
    return (
        f"{'Little' if kept < edges else 'Nothing'} was removed: {exempt:,} edges are loops or join strong "
        f"components or barely tied clusters, and are kept as they are; of the other {edges - exempt:,}, "
        f"no fewer than {kept - exempt:,} could be certified for an error of {error:g}. For a "
        "smaller graph allow more error, or give a budget (keep= or edges=, --keep or --edges)."
    )


def _why_bound_is_low(search: SearchResult, error: float) -> str | None:
    """Explain why the bound ends well below the error, if it does."""
    if search.obstacle is None or search.bound >= MIN_BOUND_SHARE * error:
        return None
    return f"The bound of {search.bound:.3g} is well below the {error:g} asked for: {search.obstacle}."
