"""The certified mode: the smallest sample found for which every cut is proven to be within the error.

Arcs between strong components are kept as they are. The others are measured against a reference: a large
circulation below their weights, or an undirected graph's own weights. A candidate sample draws edges with
probability ρ·weight·sensitivity, reweights them to come closer to the graph, and asks the certificate for an
estimate of its bound. `search.py` adjusts ρ until that just meets the error, and has only that candidate
proven.
"""

import math

import numpy as np

from ...certifying.certificate import reserve_for
from ...certifying.circulations import weight_unit, without_negligible
from ...connectivity.components import strong_components
from ...core.edges import Edges
from ...core.formulas import count_true
from ..result import Recipe
from .candidates import CandidateSampler
from .size_search import MIN_BOUND_SHARE, SearchResult, search_size

NOTED_KEPT_SHARE = 0.9  # If more than this share of the edges is kept, the recipe says why.


def sparsify_certified(edges: Edges, error: float, seed: int) -> tuple[Edges, Recipe]:
    """Return a sample in which every cut is certified to be within 1 ± `error`.

    At worst it is the whole graph.
    """
    edges = edges.with_room(reserve_for(edges))
    component, _ = strong_components(without_negligible(edges))
    may_sample = edges.within(component)
    inner = edges.select(may_sample)
    result = edges
    search = SearchResult(None, 0.0, None)
    if inner.m:
        unit = weight_unit(inner)
        with np.errstate(all="ignore"):  # Whatever overflows is not certified.
            search = search_size(CandidateSampler(_normalised(inner, unit), seed), error)
        if (best := search.attempt) is not None:
            weight = edges.xp.where(may_sample, 0.0, edges.weights())
            weight[edges.xp.flatnonzero(may_sample)[best.numbers]] = best.weight * unit
            result = edges.reweighted(weight).select(weight > 0)
    bound = search.bound
    promise = f"Every cut is certified to be within 1 ± {math.ceil(bound * 1e4) / 1e4:g} of its value."
    notes = _why_little_was_removed(edges.m, inner.m, result.m, error), _why_bound_is_low(search, error)
    note = " ".join(filter(None, notes)) or None
    return result, Recipe("certified", seed, edges.m, result.m, promise, note=note, error_bound=bound)


def _normalised(edges: Edges, unit: float) -> Edges:
    """Rescale the weights to this unit, and drop the vertices without edges. Edges keep their order."""
    is_used = edges.reweighted(None).degrees() > 0
    if int(count_true(edges.ops, is_used)) < edges.n:
        edges = edges.renumbered(edges.xp.ones(edges.m, bool), is_used)
    return edges if unit == 1 else edges.reweighted(edges.weights() / unit)


def _why_little_was_removed(edges: int, inner: int, kept: int, error: float) -> str | None:
    """Explain why little was removed, if that is so. Of all `edges`, the `inner` ones could have been."""
    if kept <= NOTED_KEPT_SHARE * edges:
        return None
    exempt = edges - inner
    return (
        f"{'Little' if kept < edges else 'Nothing'} was removed: {exempt:,} edges are "
        f"loops or join strong components, and are kept as they are; of the other {inner:,}, no fewer "
        f"than {kept - exempt:,} could be certified for an error of {error:g}. For a "
        "smaller graph allow more error, or give a budget (keep= or edges=, --keep or --edges)."
    )


def _why_bound_is_low(search: SearchResult, error: float) -> str | None:
    """Explain why the bound ends well below the error, if it does."""
    if search.obstacle is None or search.bound >= MIN_BOUND_SHARE * error:
        return None
    return f"The bound of {search.bound:.3g} is well below the {error:g} asked for: {search.obstacle}."
