"""The public `sketch`, and the steps that both its modes take.

A sketch stores some edges exactly, and lets samples stand for the rest. The graph is split along sparse cuts
into well-connected parts. The edges between parts are few, and are stored. Inside a part, each vertex draws a
few of its out-edges and of its in-edges, in proportion to weight. A query scales up the samples that cross
the cut, from the side that has fewer of the part's vertices. Since the part is well connected, the variance
of that is small beside the cut's value. A set of disjoint parts is a layer, and there may be several.
"""

from __future__ import annotations

from typing import NamedTuple, get_args

from .. import checks
from ..arrays import Flags, Floats
from ..backend.records import Tables
from ..connectivity import expanders
from ..core.base import labels_of, on_own_device
from ..core.edges import Edges
from ..core.formulas import count_true, formula
from ..core.graph import Graph
from ..core.signs import non_negative_edges
from ..errors import InputError
from ..flows.balancing import Balances, component_balance
from .budget import budget_layers
from .proven import proven_layers, samples_factor
from .queries import Sketch
from .recipe import Algorithm, SketchMethod, SketchRecipe
from .tables import ByteCosts, join

# Drawing the samples takes more than finding the clusters.
RESERVE = expanders.RESERVE._replace(bytes_per_edge=80)
METHODS: tuple[SketchMethod, ...] = get_args(SketchMethod)
DEFAULT_DELTA = 0.05
NOTED_STORED_SHARE = 0.5  # If more than this share of the edges is stored, the recipe says why.
# Edges beyond this, or its inverse, are stored, since the square of a sampled weight must fit a float.
WEIGHT_RANGE = 1e140


@on_own_device
def sketch(
    g: Graph,
    epsilon: float | None = None,
    delta: float | None = None,
    beta: float | None = None,
    method: SketchMethod = "auto",
    seed: int = 0,
    *,
    nbytes: int | None = None,
) -> Sketch:
    """Build a small summary that answers cut queries without bias, each with a standard error.

    Give one of `epsilon` and `nbytes`, which chooses the mode. Unlike a sparsifier, a sketch is no graph, and
    it is accurate for each cut that is chosen without sight of it, not for all at once.

    Parameters
    ----------
    g : Graph
        Its weights must not be negative.
    epsilon : float, optional
        The proven mode. Each cut is within 1 ± ε of its value, with probability 1 − `delta`.
    delta : float, optional
        With `epsilon`: the probability that one answer is further off. It is 0.05 unless given.
    beta : float, optional
        With `epsilon`: promise only the cuts whose two directions are within this factor. By default the
        balance of each strong component is computed, and all cuts are promised.
    method : {"auto", "sparse-cut", "expander"}
        How the graph is split. "auto" means "sparse-cut".
    seed : int
        One seed gives the same sketch on every backend.
    nbytes : int, optional
        The budget mode. The sketch takes at most this many bytes, and no error is promised.

    Returns
    -------
    Sketch
        On the backend of `g`, with its labels.

    Raises
    ------
    InputError
        If no mode or both are given, a weight is negative, or the budget is too small.

    References
    ----------
    "sparse-cut" is Algorithm 3, and "expander" Algorithm 5, of Cen, Cheng, Panigrahi and Sun, "Sparsification
    of Directed Graphs via Cut Balance", ICALP 2021, arXiv:2006.01975.

    Examples
    --------
    >>> import gpusparse as gs
    >>> g = gs.generators.random_digraph(500, 200_000)
    >>> 10 * gs.sketch(g, epsilon=0.1).nbytes < g.nbytes
    True
    """
    recipe = require_one_mode(epsilon, delta, beta, nbytes, method)
    seed = checks.seed(seed)
    edges = non_negative_edges(g, "sketch")
    labels = labels_of(g)
    balances = component_balance(edges) if nbytes is None and beta is None else None
    if balances is not None:
        recipe = recipe._replace(beta=float(balances.beta.max(initial=1)))
    request = SketchRequest(recipe, seed, int(nbytes or 0), labels.nbytes, shards=1, balances=balances)
    stored, tables = build_sketch(edges, request)
    return Sketch(stored, tables, labels, g.backend, with_outcome(recipe, seed, g.m, g.nbytes, stored))


def require_one_mode(
    epsilon: float | None, delta: float | None, beta: float | None, nbytes: int | None, method: SketchMethod
) -> SketchRecipe:
    """Check the arguments of `sketch`, and return them as a recipe that still lacks the outcome."""
    checks.choice("method", method, METHODS)
    algorithm: Algorithm = "sparse-cut" if method == "auto" else method
    if (epsilon is None) == (nbytes is None):
        found = "but neither was given" if epsilon is None else "not both"
        raise InputError(f"sketch takes one of epsilon (a proven error) or nbytes (a budget), {found}")
    if nbytes is not None:
        if delta is not None or beta is not None:
            raise InputError(
                "delta and beta belong to the proven mode: give them with epsilon, not with nbytes"
            )
        checks.integer("nbytes", nbytes)
        promise = "No error is promised: every answer is unbiased and has a standard error."
        return SketchRecipe("budget", algorithm, promise)
    epsilon = checks.fraction("epsilon", epsilon)
    delta = checks.fraction("delta", DEFAULT_DELTA if delta is None else delta)
    beta = None if beta is None else checks.real("beta", beta, 1)
    cuts = "cut" if beta is None else f"{beta:g}-balanced cut"
    promise = f"Each {cuts} is within 1 ± {epsilon:g} of its value with probability at least {1 - delta:g}."
    return SketchRecipe("proven", algorithm, promise, epsilon, delta, beta)


class SketchRequest(NamedTuple):
    """What is asked of the sketch of a graph, or of one shard of a graph."""

    recipe: SketchRecipe
    seed: int
    nbytes: int  # This is the budget, in the budget mode.
    label_bytes: int  # The labels take this much of the budget.
    shards: int  # This many such sketches will be added up, and they share δ.
    balances: Balances | None = None  # If given, each strong component's β replaces the recipe's.


def build_sketch(edges: Edges, request: SketchRequest) -> tuple[Edges, Tables]:
    """Return the stored edges and the samples."""
    edges = edges.with_room(RESERVE)
    ops = edges.ops
    recipe = request.recipe
    seed = request.seed
    component, betas = request.balances or Balances.uniform(edges.n, recipe.beta or 1.0)
    no_loop = edges.within()
    may_sample = edges.within(ops.upload(component))  # They may be sampled. Arcs between components may not.
    if edges.weight is not None:
        may_sample = _in_range(ops, may_sample, edges.weight)
    always_stored = no_loop & ~may_sample

    if recipe.epsilon is not None and recipe.delta is not None:
        factor = ops.upload(samples_factor(recipe.epsilon, recipe.delta, betas, edges.directed)[component])
        tables, unsampled = proven_layers(
            edges, may_sample, factor, recipe.delta / request.shards, recipe.method, seed
        )
    else:
        edge_bytes = int(count_true(ops, no_loop)) * ByteCosts.of(edges.n, edges.weight is not None).edge
        exact_bytes = 4 * (edges.n + 1) + edge_bytes + request.label_bytes  # Each row takes a uint32.
        tables, unsampled = budget_layers(edges, may_sample, request.nbytes, exact_bytes, recipe.method, seed)

    return edges.select(always_stored | unsampled), join(edges.xp, tables, edges.n)


@formula
def _in_range(allowed: Flags, weight: Floats) -> Flags:
    return allowed & (weight < WEIGHT_RANGE) & (weight > 1 / WEIGHT_RANGE)


def with_outcome(recipe: SketchRecipe, seed: int, edges: int, nbytes: int, stored: Edges) -> SketchRecipe:
    """Complete the recipe with the graph's size and the number of edges that were `stored`."""
    note = None
    if recipe.mode == "proven" and stored.m > NOTED_STORED_SHARE * edges:
        note = (
            f"Little was sampled: at ε = {recipe.epsilon:g}, δ = {recipe.delta:g} and β = {recipe.beta:.4g} "
            "the proof asks for more samples than most vertices have edges, so those are stored exactly. "
            "For a smaller sketch give a budget (nbytes=, --nbytes)."
        )
    return recipe._replace(seed=seed, source_edges=edges, source_bytes=nbytes, note=note)
