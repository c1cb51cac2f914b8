"""The public `sketch`, and the checks of its arguments."""

from __future__ import annotations

from typing import get_args

from .. import checks
from ..core.base import labels_of, on_own_device
from ..core.graph import Graph
from ..core.signs import non_negative_edges
from ..errors import InputError
from .choosing import build_sketch
from .contents import SketchRequest
from .queries import Sketch
from .recipe import Algorithm, SketchMethod, SketchRecipe

METHODS: tuple[SketchMethod, ...] = get_args(SketchMethod)
DEFAULT_DELTA = 0.05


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
        With `epsilon`: promise only the cuts whose two directions are within this factor, which makes the
        paper's methods smaller. By default all cuts are promised.
    method : {"auto", "spectral", "sparse-cut", "expander"}
        "spectral" samples edges, and stores the sample's error along the slow eigenvectors. It is mostly the
        smallest on real graphs. The other two are the paper's, which sample each vertex's edges and are
        quicker to build. With `epsilon`, "auto" takes the smallest of the three. With `nbytes` it takes
        "spectral" where a trial shows that to err less, and else "sparse-cut".
    seed : int
        One seed gives the same sketch on every backend; for "spectral", up to rounding.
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
    of Directed Graphs via Cut Balance", ICALP 2021, arXiv:2006.01975. "spectral" builds on Jambulapati and
    Sidford, "Efficient Õ(n/ε) Spectral Sketches for the Laplacian and its Pseudoinverse", SODA 2018.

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
    request = SketchRequest(recipe, method, seed, int(nbytes or 0), labels.nbytes, shards=1)
    contents = build_sketch(edges, request)
    recipe = contents.recipe._replace(seed=seed, source_edges=g.m, source_bytes=g.nbytes)
    return Sketch(contents._replace(recipe=recipe), labels, g.backend)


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
