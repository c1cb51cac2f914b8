"""Build a sketch by one of the paper's methods, or estimate its size."""

import math
from typing import cast

import numpy as np

from ...arrays import Flags, Floats, Ints
from ...connectivity.giant_component import unordered_strong_components
from ...core.edges import Edges
from ...core.formulas import count_true, formula
from ...flows.balancing import Balances
from ..contents import Contents, SketchRequest
from ..recipe import RowMethod, SketchRecipe
from ..tables import MIN_SAMPLES_PER_ROW, ByteCosts, join
from .budget import budget_layers
from .proven import Requirements, proven_layers, samples_factor

# Edges beyond this, or its inverse, are stored, since the square of a sampled weight must fit a float.
WEIGHT_RANGE = 1e140


def proven_rows(
    edges: Edges, request: SketchRequest, method: RowMethod, balances: Balances, most_bytes: float = math.inf
) -> Contents | None:
    """Return the sketch with a promise, for the cuts within these `balances`.

    It gives up, and returns None, as soon as it is seen to take more than `most_bytes`.
    """
    recipe = request.recipe._replace(method=method, beta=float(balances.beta.max(initial=1)))
    may_sample, always_stored = _divided(edges, edges.ops.upload(balances.component))
    if most_bytes < math.inf:
        most_bytes -= _edge_bytes(edges, always_stored)
    factor = edges.ops.upload(_samples_factor(recipe, balances.beta, edges.directed)[balances.component])
    delta = cast(float, recipe.delta) / request.shards
    layering = proven_layers(edges, may_sample, factor, delta, method, request.seed, most_bytes)
    if layering is None:
        return None
    tables = join(edges.xp, layering.tables, edges.n)
    return Contents(edges.select(always_stored | layering.unsampled), tables, (), recipe)


def budget_rows(edges: Edges, request: SketchRequest, method: RowMethod) -> Contents:
    """Return the sketch that fits the request's budget."""
    may_sample, always_stored = _divided(edges, None)
    exact_bytes = request.nbytes - request.room(edges.n) + _edge_bytes(edges, edges.within())
    tables, unsampled = budget_layers(edges, may_sample, request.nbytes, exact_bytes, method, request.seed)
    recipe = request.recipe._replace(method=method)
    return Contents(edges.select(always_stored | unsampled), join(edges.xp, tables, edges.n), (), recipe)


def _divided(edges: Edges, component: Ints | None) -> tuple[Flags, Flags]:
    """Mark the edges that may be sampled, and those that must be stored. Loops are neither."""
    may_sample = edges.within(component)
    if edges.weight is not None:
        may_sample = _in_range(edges.ops, may_sample, edges.weight)
    return may_sample, edges.within() & ~may_sample


@formula
def _in_range(allowed: Flags, weight: Floats) -> Flags:
    return allowed & (weight < WEIGHT_RANGE) & (weight > 1 / WEIGHT_RANGE)


def _edge_bytes(edges: Edges, marked: Flags) -> int:
    return int(count_true(edges.ops, marked)) * ByteCosts.for_edges(edges).edge


def _samples_factor(recipe: SketchRecipe, beta: Floats, directed: bool) -> Floats:
    return samples_factor(cast(float, recipe.epsilon), cast(float, recipe.delta), beta, directed)


def least_proven_bytes(edges: Edges, recipe: SketchRecipe) -> float:
    """Estimate from below what `proven_rows` takes, by either method, in a few passes over the edges.

    Single vertices stand in for the worst cut's balance, and each vertex's degree for its part's expansion.
    """
    ops = edges.ops
    edges = edges.select(edges.within())
    inner = edges
    beta = np.full(edges.n, recipe.beta or 1.0)
    if recipe.beta is None and edges.directed:
        component, count = unordered_strong_components(edges, spare_transfer=True)
        inner = edges.select(edges.within(component))
        out, into, component = ops.download_all(*inner.totals(), component)
        with np.errstate(over="ignore"):
            ratio = np.maximum(out, into) / np.where(out > 0, np.minimum(out, into), 1)
        largest = np.ones(count)
        np.maximum.at(largest, component, ratio)
        beta = largest[component]
    factor = _samples_factor(recipe, beta, edges.directed)
    required = Requirements.of(edges, ops.upload(factor), "sparse-cut")

    # An edge can be sampled only if both its ends have their least degree, in units of its weight.
    most_weight = inner.degrees() / required.least_degree
    light = inner.select(_is_within(ops, inner.weight_or_one, inner.tails(), inner.indices, most=most_weight))
    counts, leaving, entering = ops.download_all(
        inner.reweighted(None).degrees(), *light.reweighted(None).totals()
    )
    row_lengths = np.stack([leaving, entering] if edges.directed else [leaving + entering])
    costs = required.costs
    samples = np.maximum(factor / np.maximum(counts, 1), MIN_SAMPLES_PER_ROW)
    by_row = np.minimum(costs.edge / 2 * row_lengths, costs.row + costs.vertex * samples)
    return costs.edge * (edges.m - light.m) + float(by_row.sum())


@formula
def _is_within(weight: Floats | float, tails: Ints, heads: Ints, *, most: Floats) -> Flags:
    return weight <= np.minimum(most.take(tails), most.take(heads))
