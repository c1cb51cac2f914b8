"""Algorithm 2: keep each edge with probability min(1, ρ·weight/strength)."""

import math

import numpy as np

from .. import progress
from ..backend import Array, Purpose
from ..connectivity.strengths import lower_bounds
from ..core.edges import Edges, Reserve
from ..core.formulas import count_set
from ..flows.balancing import component_balance
from .result import Recipe

RESERVE = Reserve(48, 24)
CONFIDENCE = 3  # The paper's d: the failure probability is O(n^(2 − d)).


def oversampling(n: int, epsilon: float, beta: Array | float) -> Array:
    """The paper's ρ."""
    with np.errstate(over="ignore", divide="ignore"):
        return 3 * CONFIDENCE * (np.asarray(beta) + 1) * math.log(max(n, 2)) / np.float64(epsilon**2)


def promise(epsilon: float, beta: float | None, directed: bool) -> str:
    if beta is None or not directed:
        return f"With high probability every cut is within 1 ± {epsilon:g} of its value."
    widest = (beta + 1) / epsilon**2 - 1
    return (
        f"With high probability every {beta:g}-balanced cut is within 1 ± {epsilon:g} of its value. "
        f"For α up to {widest:.4g}, an α-balanced one is within 1 ± e, where "
        f"e = {epsilon:g}·√((α + 1)/{beta + 1:g}); beyond that it may grow to 1 + e² times its value."
    )


def _chances(inner: Edges, rho: Array) -> Array:
    """For edges on the host, with each vertex's ρ. No strength exceeds a degree, so those may settle it."""
    lightest = 1.0 if inner.weight is None else inner.weight.min()
    with np.errstate(over="ignore"):
        doubtful = inner.degrees() > rho * lightest
    if not inner.within(doubtful.astype(np.int32) - 1).any():
        return np.ones(inner.m)
    chance = lower_bounds(inner)
    np.divide(1 if inner.weight is None else inner.weight, chance, out=chance)
    np.maximum(chance, 1e-300, out=chance)
    chance *= np.repeat(rho, np.diff(inner.indptr))
    return np.minimum(chance, 1, out=chance)


def sparsify_proven(edges: Edges, epsilon: float, beta: float | None, seed: int) -> tuple[Edges, Recipe]:
    edges = edges.with_room(RESERVE)
    host, ops, m = edges.on_host(), edges.ops, edges.m
    component, betas = (
        component_balance(host) if beta is None else (np.zeros(host.n, np.int32), np.array([beta]))
    )
    sampled = host.within(component)  # Loops, and arcs between components, are kept as they are.
    probability = np.ones(m)
    probability[sampled] = _chances(host.select(sampled), oversampling(host.n, epsilon, betas)[component])

    progress.report("Sampling edges")
    resident = ops.upload(probability)
    kept = ops.sample_edges(resident, seed, Purpose.BERNOULLI.stream())
    sample = edges.take(kept, ops.xp.searchsorted(kept, edges.indptr))
    weight = sample.weights() / resident[kept]

    expected, worst = float(probability.sum()), float(betas.max(initial=1))
    largest, note = float(oversampling(host.n, epsilon, worst)), None
    if expected > 0.5 * m:
        exempt = m - np.count_nonzero(sampled)
        note = (
            f"Little was removed: at ε = {epsilon:g} and β = {worst:.4g} the proof keeps every edge whose "
            f"strength is below ρ = {largest:,.0f} times its weight"
            + (f", and the {exempt:,} that are loops or join strong components" if exempt else "")
            + ". For a smaller graph give a budget (keep= or edges=, --keep or --edges) "
            "and measure it with audit."
        )
    recipe = Recipe(
        "proven", seed, m, expected, promise(epsilon, beta, edges.directed), epsilon, worst, largest, note
    )
    if expected == m == len(kept):
        return edges, recipe
    return sample.reweighted(weight if int(count_set(ops, weight != 1)) else None), recipe
