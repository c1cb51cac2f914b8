"""The public `sketch`."""

from collections.abc import Iterable

import numpy as np

from .. import checks, progress
from ..backend import Array
from ..balancing import component_balance
from ..edgelist import Csr
from ..errors import InputError
from ..graph import Graph, require_non_negative
from ..structure import not_loops, select, within
from .budget import budget_layers
from .proven import proven_layers, samples_factor
from .queries import Sketch, SketchRecipe
from .tables import Layer, Prices, Tables, draw, join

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
    require_non_negative(g, "sketch")
    balances = component_balance(g) if nbytes is None and beta is None else None
    if balances is not None:
        recipe = recipe._replace(beta=float(balances[1].max(initial=1)))
    stored, tables = build_sketch(g, recipe, seed, None if nbytes is None else int(nbytes), 1, balances)
    return Sketch(
        stored, tables, g.directed, g._labels, g._ops, with_outcome(recipe, seed, g.m, g.nbytes, stored)
    )


def build_sketch(
    g: Graph, recipe: SketchRecipe, seed: int, nbytes: int | None, shards: int,
    balances: tuple[Array, Array] | None = None,
) -> tuple[Csr, Tables]:  # fmt: skip
    """The stored edges and the samples of a graph, or of one of its `shards`."""
    csr = g._csr
    component, betas = balances or (np.zeros(g.n, np.int32), np.array([recipe.beta]))
    crossing = not_loops(csr)
    open_edges = within(csr, component)  # Arcs between strong components are stored.
    if csr.weight is not None:
        open_edges &= (csr.weight < WEIGHT_RANGE) & (csr.weight > 1 / WEIGHT_RANGE)
    fixed = crossing & ~open_edges
    layers: Iterable[tuple[Layer, Array]]
    if recipe.epsilon is not None and recipe.delta is not None:
        factor = samples_factor(recipe.epsilon, recipe.delta, betas, g.directed)[component]
        layers = proven_layers(
            csr, open_edges, g.directed, factor, recipe.delta / shards, recipe.method, seed
        )
    else:
        exact_bytes = (
            4 * (g.n + 1)
            + int(np.count_nonzero(crossing)) * Prices.of(g.n, csr.weight is not None).edge
            + g._labels.nbytes
        )
        layers = budget_layers(csr, open_edges, g.directed, nbytes or 0, exact_bytes, recipe.method, seed)
    tables = []
    for number, (layer, samples) in enumerate(layers):
        progress.report("Sampling edges")
        tables.append(draw(layer, samples, g._ops, seed, number))
    return select(csr, fixed | open_edges), join(tables, g.n)


def with_outcome(recipe: SketchRecipe, seed: int, edges: int, nbytes: int, stored: Csr) -> SketchRecipe:
    note = None
    if recipe.mode == "proven" and 2 * len(stored.indices) > edges:
        note = (
            f"Little was sampled: at ε = {recipe.epsilon:g}, δ = {recipe.delta:g} and β = {recipe.beta:.4g} "
            "the proof asks for more samples than most vertices have edges, so those are stored exactly. "
            "For a smaller sketch give a budget (nbytes=, --nbytes)."
        )
    return recipe._replace(seed=seed, source_edges=edges, source_bytes=nbytes, note=note)
