"""The public `sparsify`, which checks its arguments and picks the mode."""

import math

from .. import checks
from ..backend import SOLVER_PASSES
from ..core.base import labels_of, on_own_device
from ..core.graph import Graph
from ..core.signs import non_negative_edges
from ..errors import InputError
from .budget.sparsify import sparsify_to_budget
from .certified.sparsify import sparsify_certified
from .proven import sparsify_proven
from .result import Sparsifier

KEEP_ROUNDING = 1e-15  # It covers a few roundings, so that keep=0.29 of 100 edges gives 29.


@on_own_device
def sparsify(
    g: Graph,
    epsilon: float | None = None,
    beta: float | None = None,
    seed: int = 0,
    *,
    edges: int | None = None,
    keep: float | None = None,
    match_degrees: bool = True,
    error: float | None = None,
) -> Sparsifier:
    """Shrink a graph to a reweighted subgraph with nearly the same cuts.

    Give one of `error`, `edges`, `keep` and `epsilon`, which chooses the mode.

    Parameters
    ----------
    g : Graph
        Its weights must not be negative.
    epsilon : float, optional
        The proven mode. With high probability every cut is within 1 ± ε of its value. The theorem's constants
        keep nearly all edges of most real graphs.
    beta : float, optional
        With `epsilon`: keep only the cuts whose two directions are within this factor. By default the balance
        of each strong component is computed, and all cuts are kept.
    seed : int
        One seed picks the same edges on every backend.
    edges : int, optional
        The budget mode. The result has this many edges, and keeps the components. Its error is not promised:
        `audit` measures it.
    keep : float, optional
        The budget as a share of the edges.
    match_degrees : bool
        In the budget mode, vertices and clusters get their in- and out-weights back, and `recipe.note` tells
        of any that could not. False makes every cut unbiased instead.
    error : float, optional
        The certified mode. The result is as small as can be found with a certificate that every cut is within
        1 ± `error`. `recipe.error_bound` holds the figure that was certified. That is within 12% of `error`,
        or `recipe.note` says why not.

    Returns
    -------
    Sparsifier
        On the backend of `g`, with its labels.

    Raises
    ------
    InputError
        If no mode or several are given, a weight is negative, or the budget cannot keep the components.

    References
    ----------
    The proven mode is Algorithm 2 of Cen, Cheng, Panigrahi and Sun, "Sparsification of Directed Graphs
    via Cut Balance", ICALP 2021, arXiv:2006.01975.

    The certified mode samples as in Spielman and Srivastava, "Graph Sparsification by Effective Resistances",
    SIAM J. Comput. 40(6), 2011.

    Examples
    --------
    >>> import gpusparse as gs
    >>> g = gs.generators.random_digraph(200, 20_000)
    >>> gs.sparsify(g, keep=0.1).m
    2000
    >>> gs.sparsify(g, error=0.5).recipe.error_bound <= 0.5
    True
    """
    epsilon, beta = require_one_mode(epsilon, beta, edges, keep, error)
    seed = checks.seed(seed)
    match_degrees = checks.flag("match_degrees", match_degrees)
    if error is not None and not match_degrees:
        raise InputError(
            "match_degrees=False belongs to the budget mode; a certified sample is always reweighted"
        )
    table = non_negative_edges(g, "sparsify")
    if error is not None:
        sample, recipe = sparsify_certified(table.for_passes(g.backend, SOLVER_PASSES), float(error), seed)
    elif epsilon is not None:
        sample, recipe = sparsify_proven(table, epsilon, beta, seed)
    else:
        budget = edge_budget(edges, keep, g.m)
        sample, recipe = sparsify_to_budget(table, budget, seed, match_degrees, labels_of(g))
    return Sparsifier(sample, g, recipe)


def require_one_mode(
    epsilon: float | None,
    beta: float | None,
    edges: int | None,
    keep: float | None,
    error: float | None = None,
) -> tuple[float | None, float | None]:
    """Refuse arguments that name no mode, or several, or are out of range. Give the checked ε and β."""
    modes = {"error": error, "epsilon": epsilon, "edges": edges, "keep": keep}
    given = [name for name, value in modes.items() if value is not None]
    if len(given) != 1:
        found = f"not {' and '.join(given)} together" if given else "but none was given"
        raise InputError(
            f"sparsify takes one of error (a certified error), edges or keep (a budget) and epsilon "
            f"(the paper's proof), {found}"
        )
    if epsilon is None and beta is not None:
        raise InputError(
            "beta belongs to the proven mode: give it with epsilon, not with an error or a budget"
        )
    if error is not None:
        checks.fraction("error", error)
    if edges is not None:
        checks.integer("edges", edges)
    if keep is not None and not 0 < checks.real("keep", keep) <= 1:
        raise InputError(f"keep is a share of the edges, above 0 and at most 1, not {keep}")
    return (
        None if epsilon is None else checks.fraction("epsilon", epsilon),
        None if beta is None else checks.real("beta", beta, 1),
    )


def edge_budget(edges: int | None, keep: float | None, m: int) -> int:
    """Return the number of `edges`, or else the share `keep` of m."""
    return int(edges) if edges is not None else math.floor(float(keep or 0) * m * (1 + KEEP_ROUNDING))
