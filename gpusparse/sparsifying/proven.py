"""The proven mode, the paper's Algorithm 2: keep each edge with probability min(1, ρ·weight/strength).

An edge's strength is the connectivity of the best connected subgraph that holds it, with directions ignored.
The oversampling ρ grows with the balance β, so that even the lighter direction of a cut gets enough samples.
A kept edge's weight is divided by its probability. Unless the caller gives β, each strong component is
sampled with its own, and the arcs between components are kept.
"""

import math
from typing import cast

import numpy as np

from .. import progress
from ..arrays import Floats
from ..backend import RandomStream
from ..connectivity.strengths import lower_bounds
from ..core.edges import Edges, MemoryReserve
from ..core.formulas import count_true
from ..flows.balancing import Balances, component_balance
from ..sampling.primitives import primitives as sampling_primitives
from .result import Recipe

RESERVE = MemoryReserve(48, 24)

FAILURE_EXPONENT = 3  # This is the paper's d: the failure probability is O(n^(2 − d)).
NOTED_KEPT_SHARE = 0.5  # If more than this share of the edges is kept, the recipe says why.


def sparsify_proven(edges: Edges, epsilon: float, beta: float | None, seed: int) -> tuple[Edges, Recipe]:
    """Return a sample that keeps β-balanced cuts within 1 ± ε with high probability.

    Without `beta`, it keeps all cuts.
    """
    edges = edges.with_room(RESERVE)
    ops = edges.ops
    host = edges.on_host()  # Balances and strengths are found by sequential steps.
    component, betas = component_balance(host) if beta is None else Balances.uniform(host.n, beta)
    may_sample = host.within(component)  # Loops, and arcs between components, are kept as they are.
    rho = oversampling(host.n, epsilon, betas)[component]
    probability = np.ones(edges.m)
    probability[may_sample] = _probabilities(host.select(may_sample), rho)

    progress.report("Sampling edges")
    resident = ops.upload(probability)
    kept = sampling_primitives(ops).sample_bernoulli(resident, seed, RandomStream.BERNOULLI.stream())
    sample = edges.take(kept, ops.xp.searchsorted(kept, edges.indptr))
    weight = sample.weights() / resident[kept]

    expected = float(probability.sum())
    largest_beta = float(betas.max(initial=1))
    largest_rho = float(oversampling(host.n, epsilon, largest_beta))
    note = None
    if expected > NOTED_KEPT_SHARE * edges.m:
        note = _note(epsilon, largest_beta, largest_rho, edges.m - int(np.count_nonzero(may_sample)))
    words = promise(epsilon, beta, edges.directed)
    recipe = Recipe("proven", seed, edges.m, expected, words, epsilon, largest_beta, largest_rho, note)
    if expected == edges.m == len(kept):
        return edges, recipe
    return sample.reweighted(weight if int(count_true(ops, weight != 1)) else None), recipe


def oversampling(n: int, epsilon: float, beta: Floats | float) -> Floats:
    """Return the paper's ρ, for each of these balances."""
    with np.errstate(over="ignore", divide="ignore"):
        return cast(
            Floats,
            3 * FAILURE_EXPONENT * (np.asarray(beta) + 1) * math.log(max(n, 2)) / np.float64(epsilon**2),
        )


def _probabilities(edges: Edges, rho: Floats) -> Floats:
    """Return the inclusion probabilities of edges on the host, given the ρ of each vertex's component."""
    lightest = 1.0 if edges.weight is None else edges.weight.min()
    with np.errstate(over="ignore"):
        may_lose_edges = edges.degrees() > rho * lightest  # No strength exceeds a degree.
    if not edges.within(may_lose_edges.astype(np.int32) - 1).any():
        return np.ones(edges.m)
    probability = lower_bounds(edges)  # These strengths become the probabilities in place.
    np.divide(edges.weight_or_one, probability, out=probability)
    np.maximum(probability, 1e-300, out=probability)
    probability *= np.repeat(rho, np.diff(edges.indptr))
    return np.minimum(probability, 1, out=probability)


def promise(epsilon: float, beta: float | None, directed: bool) -> str:
    """Return what the theorem says of a sample, in words."""
    if beta is None or not directed:
        return f"With high probability every cut is within 1 ± {epsilon:g} of its value."
    widest = (beta + 1) / epsilon**2 - 1
    return (
        f"With high probability every {beta:g}-balanced cut is within 1 ± {epsilon:g} of its value. "
        f"For α up to {widest:.4g}, an α-balanced one is within 1 ± e, where "
        f"e = {epsilon:g}·√((α + 1)/{beta + 1:g}); beyond that it may grow to 1 + e² times its value."
    )


def _note(epsilon: float, beta: float, rho: float, exempt: int) -> str:
    """Explain why little was removed. This many edges were `exempt` from sampling."""
    return (
        f"Little was removed: at ε = {epsilon:g} and β = {beta:.4g} the proof keeps every edge whose "
        f"strength is below ρ = {rho:,.0f} times its weight"
        + (f", and the {exempt:,} that are loops or join strong components" if exempt else "")
        + ". For a smaller graph give a budget (keep= or edges=, --keep or --edges) "
        "and measure it with audit."
    )
