"""Sparsifiers and audits on graphs with many small or weakly tied clusters."""

import numpy as np

import gpusparse as gs

from .clustered_graphs import (
    cluster_cuts,
    clustered_kernel,
    clustered_points,
    kernel_cuts,
    tied_cliques,
    weak_chain,
    worst_error,
)
from .harness import row, table, verdict, verify

SEEDS = range(3)
MOST_ERROR = 10  # Percent.


def percent(what: str, share: float, most: float) -> str:
    return verdict(what, 100 * share, most, at_most=True, unit="%")


def budgets() -> None:
    table(f"Budget samples; the worst of {len(SEEDS)} seeds", "graph, budget", "worst cluster's error")
    for name, (g, cluster), budget in (
        ("1,000 cliques of 30, ties of 0.001, 25%", tied_cliques(), {"keep": 0.25}),
        ("the same with ties of 1", tied_cliques(tie=1), {"keep": 0.25}),
        ("the same, directed", tied_cliques(directed=True), {"keep": 0.25}),
        ("10,000 cliques of 12, 40%", tied_cliques(10_000, 12), {"keep": 0.4}),
        ("kernel of 100 clusters of 40, 15 edges a vertex", clustered_kernel(), {"edges": 60_000}),
    ):
        true = cluster_cuts(g, cluster)
        samples = (gs.sparsify(g, seed=seed, **budget) for seed in SEEDS)
        worst = max(worst_error(cluster_cuts(h, cluster), true) for h in samples)
        row(name, percent(f"clusters, {name}", worst, MOST_ERROR))


def points() -> None:
    X, cluster = clustered_points()
    true = kernel_cuts(X, cluster)
    samples = [gs.sparsify_kernel(X, gamma=1, seed=seed) for seed in SEEDS]
    worst = max(worst_error(cluster_cuts(h, cluster), true) for h in samples)

    tails, heads, weight = samples[0].edges()
    spoilt = int(np.argsort(true)[len(true) // 2])
    weight[(cluster[tails] == spoilt) != (cluster[heads] == spoilt)] *= 1.74
    wrong = gs.Graph.from_edges(tails, heads, weight, directed=False)
    found = gs.audit_kernel(X, wrong, gamma=1).max_error / worst_error(cluster_cuts(wrong, cluster), true)
    table("10,000 points in 100 clusters", "worst cluster's error", "audit of one spoilt cut, over its error")
    row(percent("clusters of points", worst, MOST_ERROR), verdict("audit of clusters", found, 0.99))


def certificates() -> None:
    table("Certified for error=0.5", "graph", "kept", "certified")
    for count, tie in ((100, 1e-3), (101, 1e-3), (1000, 1e-3), (100, 1e-6), (1000, 1e-12)):
        g, cluster = tied_cliques(count, tie=tie)
        h = gs.sparsify(g, error=0.5)
        worst = worst_error(cluster_cuts(h, cluster), cluster_cuts(g, cluster))
        name = f"{count:,} cliques, ties of {tie:g}"
        verify(worst <= h.recipe.error_bound <= 0.5, f"the certificate of {name}")
        row(name, percent(f"share kept, {name}", h.m / g.m, 55), f"{h.recipe.error_bound:.3f}")


def audits() -> None:
    table("Audits of 40% of four clusters in a row", "ties", "worst found", "bound")
    for tie in (1e-3, 1e-6, 1e-12, 1e-100):
        g, _ = weak_chain(tie)
        report = gs.audit(g, gs.sparsify(g, keep=0.4))
        bound = verdict(f"bound, ties of {tie:g}", report.error_bound(), 0.25, at_most=True, unit="")
        row(f"{tie:g}", f"{report.max_error:.3f}", bound)


def run() -> None:
    budgets()
    points()
    certificates()
    audits()
