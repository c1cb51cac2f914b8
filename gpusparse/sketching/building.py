"""The public `sketch`."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .. import checks, progress
from ..arrays import Flags, Floats
from ..backend import Array
from ..connectivity import expanders
from ..core.edges import Edges
from ..core.formulas import count_set, formula
from ..core.graph import Graph, non_negative_edges
from ..core.summary import at_home, labels_of
from ..errors import InputError
from ..flows.balancing import component_balance
from .budget import budget_layers
from .layers import Layer, draw
from .proven import proven_layers, samples_factor
from .queries import Sketch, SketchRecipe
from .tables import Prices, Tables, join

RESERVE = expanders.RESERVE._replace(an_edge=80)  # Drawing the samples takes more than finding the clusters.
METHODS = ("auto", "sparse-cut", "expander")
WEIGHT_RANGE = 1e140  # The square of a sampled weight must fit a float; edges beyond this are stored.


def require_one_mode(
    epsilon: float | None, delta: float | None, beta: float | None, nbytes: int | None, method: str
) -> SketchRecipe:
    """The checked arguments, as a recipe that lacks the outcome."""
    method = "sparse-cut" if checks.choice("method", method, METHODS) == "auto" else method
    if (epsilon is None) == (nbytes is None):
        found = "but neither was given" if epsilon is None else "not both"
        raise InputError(f"sketch takes one of epsilon (a proven error) or nbytes (a budget), {found}")
    if nbytes is not None:
        if delta is not None or beta is not None:
            raise InputError(
                "delta and beta belong to the proven mode: give them with epsilon, not with nbytes"
            )
        checks.integer("nbytes", nbytes)
        return SketchRecipe(
            "budget", method, "No error is promised: every answer is unbiased and has a standard error."
        )
    epsilon, delta = (
        checks.fraction("epsilon", epsilon),
        checks.fraction("delta", 0.05 if delta is None else delta),
    )
    beta = None if beta is None else checks.real("beta", beta, 1)
    cuts = "cut" if beta is None else f"{beta:g}-balanced cut"
    promise = f"Each {cuts} is within 1 ± {epsilon:g} of its value with probability at least {1 - delta:g}."
    return SketchRecipe("proven", method, promise, epsilon, delta, beta)


@at_home
def sketch(
    g: Graph, epsilon: float | None = None, delta: float | None = None, beta: float | None = None,
    method: str = "auto", seed: int = 0, *, nbytes: int | None = None,
) -> Sketch:  # fmt: skip
    """A small summary that answers cut queries without bias, each with a standard error.

    With `epsilon`, each cut is within 1 ± ε with probability 1 − `delta` (0.05 unless given): every cut of
    any digraph, or the β-balanced ones if `beta` is given. With `nbytes`, the sketch fits that budget.
    "sparse-cut" is Algorithm 3 of Cen, Cheng, Panigrahi and Sun, and "expander" their Algorithm 5.

    >>> from gpusparse.generators import random_digraph
    >>> g = random_digraph(500, 200_000)
    >>> 10 * sketch(g, epsilon=0.1).nbytes < g.nbytes
    True
    """
    recipe, seed = require_one_mode(epsilon, delta, beta, nbytes, method), checks.seed(seed)
    edges, labels = non_negative_edges(g, "sketch"), labels_of(g)
    balances = component_balance(edges) if nbytes is None and beta is None else None
    if balances is not None:
        recipe = recipe._replace(beta=float(balances[1].max(initial=1)))
    stored, tables = build_sketch(edges, Order(recipe, seed, int(nbytes or 0), labels.nbytes, 1, balances))
    return Sketch(stored, tables, labels, g.backend, with_outcome(recipe, seed, g.m, g.nbytes, stored))


class Order(NamedTuple):
    """What is asked of the sketch of a graph, or of one of its `shards`."""

    recipe: SketchRecipe
    seed: int
    nbytes: int
    label_bytes: int
    shards: int
    balances: tuple[Array, Array] | None = None  # Without the recipe's β: as `component_balance` gives them.


@formula
def _in_range(allowed: Flags, weight: Floats) -> Flags:
    return allowed & (weight < WEIGHT_RANGE) & (weight > 1 / WEIGHT_RANGE)


def build_sketch(edges: Edges, order: Order) -> tuple[Edges, Tables]:
    """The stored edges and the samples."""
    edges, recipe, seed = edges.with_room(RESERVE), order.recipe, order.seed
    component, betas = order.balances or (np.zeros(edges.n, np.int32), np.array([recipe.beta]))
    crossing = edges.within()
    open_edges = edges.within(edges.ops.upload(component))  # Arcs between strong components are stored.
    if edges.weight is not None:
        open_edges = _in_range(edges.ops, open_edges, edges.weight)
    fixed = crossing & ~open_edges
    layers: Iterable[tuple[Layer, Floats]]
    if recipe.epsilon is not None and recipe.delta is not None:
        factor = edges.ops.upload(
            samples_factor(recipe.epsilon, recipe.delta, betas, edges.directed)[component]
        )
        layers = proven_layers(edges, open_edges, factor, recipe.delta / order.shards, recipe.method, seed)
    else:
        stored_bytes = int(count_set(edges.ops, crossing)) * Prices.of(edges.n, edges.weight is not None).edge
        exact_bytes = 4 * (edges.n + 1) + stored_bytes + order.label_bytes
        layers = budget_layers(edges, open_edges, order.nbytes, exact_bytes, recipe.method, seed)
    tables = []
    for number, (layer, samples) in enumerate(layers):
        progress.report("Sampling edges")
        tables.append(draw(layer, samples, seed, number))
    return edges.select(fixed | open_edges), join(edges.xp, tables, edges.n)


def with_outcome(recipe: SketchRecipe, seed: int, edges: int, nbytes: int, stored: Edges) -> SketchRecipe:
    note = None
    if recipe.mode == "proven" and 2 * stored.m > edges:
        note = (
            f"Little was sampled: at ε = {recipe.epsilon:g}, δ = {recipe.delta:g} and β = {recipe.beta:.4g} "
            "the proof asks for more samples than most vertices have edges, so those are stored exactly. "
            "For a smaller sketch give a budget (nbytes=, --nbytes)."
        )
    return recipe._replace(seed=seed, source_edges=edges, source_bytes=nbytes, note=note)
