"""Algorithm 2: keep each edge with probability min(1, ρ·weight/strength)."""

import math

import numpy as np

from .. import progress
from ..backend import Array, Purpose
from ..balancing import component_balance
from ..edgelist import Csr
from ..graph import Graph
from ..strengths import lower_bounds
from ..structure import select, within
from .result import Recipe, Sparsifier

CONFIDENCE = 3  # The paper's d: the failure probability is O(n^(2 − d)).


def oversampling(n: int, epsilon: float, beta: Array | float) -> Array:
    """The paper's ρ."""
    with np.errstate(over="ignore", divide="ignore"):
        return 3 * CONFIDENCE * (np.asarray(beta) + 1) * math.log(max(n, 2)) / np.float64(epsilon**2)


def subgraph(csr: Csr, kept: Array, weight: Array) -> Csr:
    """The edges with the ascending numbers `kept`, under new weights."""
    indptr = np.searchsorted(kept, csr.indptr).astype(np.int64)
    return Csr(indptr, csr.indices[kept], None if (weight == 1).all() else weight)


def promise(epsilon: float, beta: float | None, directed: bool) -> str:
    if beta is None or not directed:
        return f"With high probability every cut is within 1 ± {epsilon:g} of its value."
    return (
        f"With high probability every {beta:g}-balanced cut is within 1 ± {epsilon:g} of its value, and an "
        f"α-balanced one within 1 ± {epsilon:g}·√((α + 1)/{beta + 1:g})."
    )


def sparsify_proven(g: Graph, epsilon: float, beta: float | None, seed: int) -> Sparsifier:
    csr, ops = g._csr, g._ops
    component, betas = component_balance(g) if beta is None else (np.zeros(g.n, np.int32), np.array([beta]))
    rho = oversampling(g.n, epsilon, betas)
    sampled = within(csr, component)  # Loops, and arcs between components, are kept as they are.
    inner = select(csr, sampled)
    chance = lower_bounds(inner, g._integral)
    np.divide(1 if inner.weight is None else inner.weight, chance, out=chance)
    np.maximum(chance, 1e-300, out=chance)
    chance *= rho[0] if len(rho) == 1 else np.repeat(rho[component], np.diff(inner.indptr))
    probability = np.ones(g.m)
    probability[sampled] = np.minimum(chance, 1, out=chance)

    progress.report("Sampling edges")
    kept = ops.download(ops.sample_edges(probability, seed, Purpose.BERNOULLI.stream()))
    weight = (1 if csr.weight is None else csr.weight[kept]) / probability[kept]

    expected, worst = float(probability.sum()), float(betas.max(initial=1))
    largest, note = float(oversampling(g.n, epsilon, worst)), None
    if expected > 0.5 * g.m:
        exempt = g.m - len(chance)
        note = (
            f"Little was removed: at ε = {epsilon:g} and β = {worst:.4g} the proof keeps every edge whose "
            f"strength is below ρ = {largest:,.0f} times its weight"
            + (f", and the {exempt:,} that are loops or join strong components" if exempt else "")
            + ". For a smaller graph give a budget (keep= or edges=, --keep or --edges) "
            "and measure it with audit."
        )
    recipe = Recipe(
        "proven", seed, g.m, expected, promise(epsilon, beta, g.directed), epsilon, worst, largest, note
    )
    return Sparsifier(csr if expected == g.m == len(kept) else subgraph(csr, kept, weight), g, recipe)
