"""The certified mode: the smallest sample found for which every cut is proven to be within the error.

Arcs between strong components are kept as they are. The others are measured against a reference: a large
circulation below their weights, or an undirected graph's own weights. An attempt draws edges with probability
ρ·weight·sensitivity, reweights them to come closer to the graph, and asks the certificate for an estimate of
its bound. `landing.py` adjusts ρ until that just meets the error, and has only that attempt proven.
"""

import math

import numpy as np

from ...arrays import Flags
from ...certifying.certificate import reserve_for
from ...connectivity.components import strong_components
from ...core.edges import Edges
from ...core.formulas import count_set
from ..result import Recipe
from .candidates import Problem
from .size_search import LANDED, Landing, land

# Chosen.
NEGLIGIBLE = 1e-7  # Of the degree at both ends. Rounding would swamp a cut of such edges alone.
# Weights beyond this, or its inverse, are rescaled: products of several must fit a float.
WEIGHT_RANGE = 1e30
LITTLE_REMOVED = 0.9  # If more than this share of the edges is kept, the recipe says why.


def sparsify_certified(edges: Edges, error: float, seed: int) -> tuple[Edges, Recipe]:
    """A sample in which every cut is certified to be within 1 ± `error`. At worst it is the whole graph."""
    edges = edges.with_room(reserve_for(edges))
    may_sample = _may_sample(edges)
    inner = edges.select(may_sample)
    result = edges
    landing = Landing(None, 0.0, None)
    if inner.m:
        unit = _weight_unit(inner)
        with np.errstate(all="ignore"):  # Whatever overflows is not certified.
            landing = land(Problem(_normalised(inner, unit), seed), error)
        if (best := landing.attempt) is not None:
            weight = edges.xp.where(may_sample, 0.0, edges.weights())
            weight[edges.xp.flatnonzero(may_sample)[best.numbers]] = best.weight * unit
            result = edges.reweighted(weight).select(weight > 0)
    bound = landing.bound
    promise = f"Every cut is certified to be within 1 ± {math.ceil(bound * 1e4) / 1e4:g} of its value."
    notes = _why_little_was_removed(edges.m, inner.m, result.m, error), _why_short(landing, error)
    note = " ".join(filter(None, notes)) or None
    return result, Recipe("certified", seed, edges.m, result.m, promise, note=note, error_bound=bound)


def _may_sample(edges: Edges) -> Flags:
    """Which edges lie inside the strong components of the edges that are not negligible."""
    solid = edges
    if edges.weight is not None:
        degree = edges.degrees()
        if float(edges.weight.min()) < NEGLIGIBLE * float(degree.max()):
            lighter_end = edges.xp.minimum(degree[edges.tails()], degree[edges.indices])
            solid = edges.select(edges.weight >= NEGLIGIBLE * lighter_end)
            del lighter_end
    component, _ = strong_components(solid)
    return edges.within(component)


def _weight_unit(edges: Edges) -> float:
    """A power of two that brings the weights into range; 1 if they are in range already."""
    return 1.0 if 1 / WEIGHT_RANGE < (unit := edges.heaviest_octave()) < WEIGHT_RANGE else unit


def _normalised(edges: Edges, unit: float) -> Edges:
    """The same edges in the same order, in this unit of weight, and without the vertices that have none."""
    is_used = edges.reweighted(None).degrees() > 0
    if int(count_set(edges.ops, is_used)) < edges.n:
        edges = edges.renumbered(edges.xp.ones(edges.m, bool), is_used)
    return edges if unit == 1 else edges.reweighted(edges.weights() / unit)


def _why_little_was_removed(edges: int, inner: int, kept: int, error: float) -> str | None:
    """Why little was removed, if that is so. Of all `edges`, the `inner` ones could have been."""
    if kept <= LITTLE_REMOVED * edges:
        return None
    exempt = edges - inner
    return (
        f"{'Little' if kept < edges else 'Nothing'} was removed: {exempt:,} edges are "
        f"loops or join strong components, and are kept as they are; of the other {inner:,}, no fewer "
        f"than {kept - exempt:,} could be certified for an error of {error:g}. For a "
        "smaller graph allow more error, or give a budget (keep= or edges=, --keep or --edges)."
    )


def _why_short(landing: Landing, error: float) -> str | None:
    """Why the bound ends well below the error, if it does."""
    if landing.obstacle is None or landing.bound >= LANDED * error:
        return None
    return f"The bound of {landing.bound:.3g} is well below the {error:g} asked for: {landing.obstacle}."
