"""Sketches of real graphs; and for the paper's methods their sizes, query speed, and growth of build time."""

from functools import partial

import numpy as np

import gpusparse as gs

from . import real_sketches
from .harness import ms, race, row, table, verdict, verify


def sizes(g: gs.Graph) -> None:
    title = "Proven sizes on a random digraph (n 4,000, m 4M), in kB; δ = 0.05"
    table(title, "ε", "β", "sparse-cut sketch", "expander sketch", "sparsifier, or the graph if smaller")
    for epsilon, beta in (
        (0.8, 1.2),
        (0.4, 1.2),
        (0.2, 1.2),
        (0.05, 1.2),
        (0.025, 1.2),
        (0.05, 4),
        (0.05, 16),
    ):
        sketches = [gs.sketch(g, epsilon, 0.05, beta, method).nbytes for method in ("sparse-cut", "expander")]
        row(
            epsilon,
            beta,
            *(
                f"{size / 1e3:,.0f}"
                for size in (*sketches, min(g.nbytes, gs.sparsify(g, epsilon, beta).nbytes))
            ),
        )


def methods() -> None:
    table(
        "The two methods at ε = 0.2, δ = 0.1, β = 2",
        "graph, 2M arcs",
        "sparse-cut, kB",
        "ms",
        "expander, kB",
        "ms",
    )
    for name, g in {
        "8 planted clusters": gs.generators.planted_clusters(8000, 2_000_000, 8, 0.02),
        "R-MAT": gs.generators.rmat(15, 2_400_000),
        "weights over 12 orders": gs.generators.random_digraph(2000, 2_000_000, weights="log"),
    }.items():
        times, made = race(
            {m: lambda g=g, m=m: gs.sketch(g, 0.2, 0.1, 2, m) for m in ("sparse-cut", "expander")}, 2
        )
        row(name, *(cell for m in times for cell in (f"{made[m].nbytes / 1e3:,.0f}", ms(times[m]))))


def large_builds() -> None:
    table(
        "The proven sketch of 20M planted arcs with float weights, in ms",
        "graph",
        "sketch",
        "keep=0.1",
        "ratio",
    )
    for n in (20_000, 40_000):  # The first stays one part, and the second is split into its clusters.
        g = gs.generators.planted_clusters(n, 20_000_000, 4, weights="uniform")
        runners = {
            "sketch": partial(gs.sketch, g, 0.1, 0.1, 2, "sparse-cut"),
            "budget": partial(gs.sparsify, g, keep=0.1),
        }
        times, made = race(runners, 4, 10)
        cuts = gs.Cuts.random(g, 512)
        errors = made["sketch"].query(cuts).values / gs.cut_values(g, cuts) - 1
        verify(abs(errors).max() < 0.1 and made["sketch"].nbytes < g.nbytes / 10, "the large sketch")
        ratio = verdict(f"proven sketch, n {n:,}", times["sketch"] / times["budget"], 3, True)
        row(f"4 clusters, n {n:,}", ms(times["sketch"]), ms(times["budget"]), ratio)


def run() -> None:
    real_sketches.run()
    g, small = gs.generators.random_digraph(4000, 4_000_000), gs.generators.random_digraph(1265, 400_000)
    by_rows = partial(gs.sketch, epsilon=0.05, delta=0.05, method="sparse-cut")
    builds, made = race({"large": partial(by_rows, g), "small": partial(by_rows, small)}, 4)
    sk, cuts = made["large"], gs.Cuts.random(g, 4096)
    times, answers = race({"sketch": lambda: sk.query(cuts), "exact": lambda: gs.cut_values(g, cuts)}, 25)
    verify(
        abs(answers["sketch"].values / answers["exact"] - 1).max() < 0.05 and made["small"].samples,
        "the sketch's answers",
    )
    verify(
        np.mean(abs(answers["sketch"].values - answers["exact"]) < 2 * answers["sketch"].stderr) > 0.9,
        "its errors",
    )
    table(
        "The paper's sketch of a random digraph (n 4,000, m 4M) at ε = δ = 0.05",
        "figure",
        "measured",
        "ratio",
    )
    row(
        "size, against 4 bytes an arc",
        f"{sk.nbytes:,} bytes",
        verdict("sketch size", 4 * g.m / sk.nbytes, 15),
    )
    row(
        "4,096 packed queries, against exact",
        f"{ms(times['sketch'])} ms, {ms(times['exact'])} ms",
        verdict("queries", times["exact"] / times["sketch"], 5),
    )
    row(
        "build, against a tenth of the arcs",
        f"{ms(builds['large'])} ms, {ms(builds['small'])} ms",
        verdict("sketch build", builds["large"] / builds["small"], 14, True),
    )
    sizes(g)
    methods()
    large_builds()
