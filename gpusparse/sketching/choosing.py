"""Build a sketch by the method that was named, or choose one.

With a promise, "auto" takes the fewest bytes. With a budget it takes the least error. The choice never looks
at the sample that is then used, since that would bias the answers.
"""

import math
from typing import cast

from ..connectivity import expanders
from ..core.edges import Edges, MemoryReserve
from ..flows.balancing import Balances, component_balance
from .contents import Contents, SketchRequest
from .notes import why_little_was_sampled
from .rows.budget import BudgetTooSmall
from .rows.building import budget_rows, least_proven_bytes, proven_rows
from .spectral.planning import SpectralPlan, plan_for_budget, plan_for_error
from .tables import join
from .trials import errs_less, may_err_less

# Drawing the rows takes more than finding the clusters.
ROWS_RESERVE = expanders.RESERVE._replace(bytes_per_edge=80)
SPECTRAL_RESERVE = MemoryReserve(120, 2000)
# The paper's two methods differ by a few percent at most, on `bench sketches`. So if the first loses by this
# factor, the second is not tried.
MAX_ROW_METHODS_RATIO = 1.25
TRIAL_SEED = 0x747269616C  # It spells "trial" in ASCII. The choice need not vary with the caller's seed.


def build_sketch(edges: Edges, request: SketchRequest) -> Contents:
    """Return the sketch of a graph, or of one shard."""
    has_promise = request.recipe.mode == "proven"
    if request.method == "sparse-cut" or request.method == "expander":
        edges = edges.with_room(ROWS_RESERVE)
        if not has_promise:
            return budget_rows(edges, request, request.method)
        rows = cast(Contents, proven_rows(edges, request, request.method, _balances(edges, request)))
        return _with_note(rows, edges, None)
    edges = edges.with_room(SPECTRAL_RESERVE)
    if has_promise:
        return _smallest(edges, request)
    edges = edges.select(edges.within())
    if request.method == "spectral":
        return _drawn(plan_for_budget(edges, request.room(edges.n), request.nbytes), request)
    return _most_accurate(edges, request)


def _balances(edges: Edges, request: SketchRequest) -> Balances:
    beta = request.recipe.beta
    return component_balance(edges) if beta is None else Balances.uniform(edges.n, beta)


def _drawn(plan: SpectralPlan, request: SketchRequest) -> Contents:
    stored, parts = plan.draw(request.seed)
    recipe = request.recipe._replace(method="spectral")
    if recipe.mode == "proven" and recipe.beta is None:
        recipe = recipe._replace(beta=math.inf if stored.directed else 1.0)
    return Contents(stored, join(stored.xp, [], stored.n), parts, recipe)


def _with_note(contents: Contents, edges: Edges, plan: SpectralPlan | None) -> Contents:
    note = why_little_was_sampled(contents, edges, None if plan is None else plan.largest)
    return contents._replace(recipe=contents.recipe._replace(note=note))


def _smallest(edges: Edges, request: SketchRequest) -> Contents:
    """Return the spectral sketch with a promise; or for "auto" one of the paper's, if that is smaller.

    Those are tried only if an estimate gives them a chance.
    """
    epsilon, delta = cast(float, request.recipe.epsilon), cast(float, request.recipe.delta)
    plan = plan_for_error(edges, epsilon, delta, request.seed, request.shards)
    rows = None
    if request.method == "auto" and least_proven_bytes(edges, request.recipe) < plan.size.expected:
        rows = _rows_below(edges, request, plan.size.expected)
    return _with_note(rows or _drawn(plan, request), edges, plan)


def _rows_below(edges: Edges, request: SketchRequest, nbytes: float) -> Contents | None:
    """Return the smaller of the paper's sketches, if it takes less than `nbytes`.

    Each is dropped as soon as it has lost.
    """
    balances = _balances(edges, request)
    first = proven_rows(edges, request, "sparse-cut", balances, MAX_ROW_METHODS_RATIO * nbytes)
    if first is None:
        return None
    second = proven_rows(edges, request, "expander", balances, min(first.nbytes, nbytes))
    best = first if second is None or first.nbytes <= second.nbytes else second
    return best if best.nbytes < nbytes else None


def _most_accurate(edges: Edges, request: SketchRequest) -> Contents:
    """Return the sketch by rows; or the spectral one, if a trial of both shows that it errs less."""
    rows = budget_rows(edges, request, "sparse-cut")
    if not len(rows.tables.samples) or not may_err_less(edges, rows.tables, request.room(edges.n)):
        return rows
    try:
        plan = plan_for_budget(edges, request.room(edges.n), request.nbytes)
    except BudgetTooSmall:
        return rows
    trial = request._replace(seed=TRIAL_SEED + (request.seed == TRIAL_SEED))
    if plan.parts and errs_less(edges, _drawn(plan, trial), budget_rows(edges, trial, "sparse-cut")):
        return _drawn(plan, request)
    return rows
