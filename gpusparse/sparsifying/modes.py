"""The public `sparsify`, which checks its arguments and picks the mode."""

import math

from .. import checks
from ..core.graph import Graph, non_negative_edges
from ..core.summary import at_home
from ..errors import InputError
from .budget import sparsify_to_budget
from .certified import sparsify_certified
from .proven import sparsify_proven
from .result import Sparsifier


def require_one_mode(
    epsilon: float | None,
    beta: float | None,
    edges: int | None,
    keep: float | None,
    error: float | None = None,
) -> tuple[float | None, float | None]:
    """The checked epsilon and beta."""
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
    return int(edges) if edges is not None else math.floor(float(keep or 0) * m * (1 + 1e-15))


@at_home
def sparsify(
    g: Graph, epsilon: float | None = None, beta: float | None = None, seed: int = 0, *,
    edges: int | None = None, keep: float | None = None, match_degrees: bool = True,
    error: float | None = None,
) -> Sparsifier:  # fmt: skip
    """A reweighted subgraph with nearly the same cuts.

    With `error`, the result is as small as can be found with a certificate that every cut is within
    1 ± `error`. `recipe.error_bound` holds the figure that was certified.

    With `epsilon` this is Algorithm 2 of Cen, Cheng, Panigrahi and Sun. With high probability every cut of
    any digraph is then kept within 1 ± ε; if `beta` is given, that holds for the β-balanced cuts. Its
    constants keep nearly all edges of most real graphs.

    With `edges`, or the share `keep`, the result fills that budget and keeps the components. Its error is not
    promised: `audit` measures it. Vertices keep their in- and out-weights, unless `match_degrees` is False,
    which makes every cut's estimate unbiased.

    >>> from gpusparse.generators import random_digraph
    >>> sparsify(random_digraph(200, 20_000), keep=0.1).m
    2000
    """
    epsilon, beta = require_one_mode(epsilon, beta, edges, keep, error)
    seed, match_degrees = checks.seed(seed), checks.flag("match_degrees", match_degrees)
    if error is not None and not match_degrees:
        raise InputError(
            "match_degrees=False belongs to the budget mode; a certified sample is always reweighted"
        )
    table = non_negative_edges(g, "sparsify")
    if error is not None:
        sample, recipe = sparsify_certified(table, float(error), seed)
    elif epsilon is not None:
        sample, recipe = sparsify_proven(table, epsilon, beta, seed)
    else:
        sample, recipe = sparsify_to_budget(table, edge_budget(edges, keep, g.m), seed, match_degrees)
    return Sparsifier(sample, g, recipe)
