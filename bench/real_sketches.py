"""The sketch with a promise on real graphs: its bytes, its queries, and its build's time and memory."""

import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

import gpusparse as gs
from gpusparse.auditing.probes import eigenvector_orders
from gpusparse.core.graph import edges_of

from .graphs import REAL, image_kernel, image_neighbours, real_graph, saved_matrix
from .harness import in_fresh_process, ms, race, resident, row, table, verdict, verify

EPSILON, DELTA = 0.1, 0.05
CERTIFIED_ERROR = 0.25
QUERIES = 4096
MOST_BYTES_PER_ARC = 120
BUDGET_SHARES = 0.02, 0.05, 0.15
SWEEP_CUTS = 100  # For each of four eigenvectors.


class Target(NamedTuple):
    make: Callable[[], gs.Graph | None]
    most_share: float  # Of the graph's bytes.
    most_query_share: float | None  # Of the time of exact cuts.


GRAPHS = {
    "Chicago trips": Target(partial(real_graph, *REAL["Chicago trips"]), 0.11, 1),
    "bigrams": Target(partial(saved_matrix, "large/bigrams.npz"), 0.13, None),
    "neighbours of 4,000 images": Target(partial(image_neighbours, 4000), 0.17, 0.6),
    "neighbours of 20,000 images": Target(partial(image_neighbours, 20_000), 0.25, 0.6),
    "kernel of 4,000 images": Target(partial(image_kernel, 4000), 0.015, 0.1),
}


def sweeps(g: gs.Graph) -> gs.Cuts:
    rank = np.argsort(eigenvector_orders(edges_of(g), 4, 0), axis=1)
    sizes = np.linspace(1, g.n - 1, SWEEP_CUTS)
    return gs.Cuts.from_masks((rank[:, None] < sizes[:, None]).reshape(-1, g.n))


def errors(g: gs.Graph, sk: gs.Sketch, cuts: gs.Cuts) -> np.ndarray:
    exact = gs.cut_values(g, cuts)
    return abs(sk.query(cuts).values - exact)[exact > 0] / exact[exact > 0]


def peak_bytes_per_arc(path: str) -> float:
    """Beside the graph, and the process as it is with its kernels loaded."""
    gs.sketch(gs.generators.random_digraph(4000, 300_000, weights="uniform"), EPSILON)
    g = gs.load(path)
    idle = resident("VmRSS")
    Path("/proc/self/clear_refs").write_text("5")  # Start the high-water mark afresh.
    gs.sketch(g, EPSILON, DELTA)
    return (resident("VmHWM") - idle) / g.m


def promise(name: str, g: gs.Graph) -> None:
    target = GRAPHS[name]
    builders = {
        "sketch": partial(gs.sketch, g, EPSILON, DELTA),
        "certified": partial(gs.sparsify, g, error=CERTIFIED_ERROR),
    }
    builds, made = race(builders, 4, 8, pause=0.2)
    sk, cuts = made["sketch"], gs.Cuts.random(g, QUERIES)
    queries, _ = race({"sketch": partial(sk.query, cuts), "exact": partial(gs.cut_values, g, cuts)}, 30)

    worst = 0.0
    for family in (cuts, sweeps(g), gs.Cuts.random(g, 512, p=5 / g.n)):
        exact = gs.cut_values(g, family)
        low, high = sk.interval(family, 1 - DELTA)
        found = errors(g, sk, family)
        verify(np.mean(found > EPSILON) <= DELTA, f"the promise on {name}")
        verify(np.mean((low <= exact) & (exact <= high)) >= 1 - DELTA, f"the intervals on {name}")
        verify((high - low <= 2 * EPSILON * exact).all(), f"the intervals' widths on {name}")
        worst = max(worst, found.max())
    with tempfile.TemporaryDirectory() as folder:
        g.save(f"{folder}/g.gsp")
        peak = float(in_fresh_process("bench.real_sketches", f"{folder}/g.gsp"))
    row(
        name,
        f"{g.m:,}",
        verdict(f"sketch bytes, {name}", sk.nbytes / g.nbytes, target.most_share, True, ""),
        f"{gs.sketch(g, EPSILON, DELTA, method='sparse-cut').nbytes / g.nbytes:.2f}",
        f"{worst:.1%}",
        f"{ms(queries['sketch'])}, {ms(queries['exact'])}",
        verdict(f"queries, {name}", queries["sketch"] / queries["exact"], target.most_query_share, True),
        f"{ms(builds['sketch'])}, {ms(builds['certified'])}",
        verdict(f"sketch build, {name}", builds["sketch"] / builds["certified"], 1, True),
        verdict(f"sketch memory, {name}", peak, MOST_BYTES_PER_ARC, True, ""),
    )


def budgets(name: str, g: gs.Graph) -> None:
    families = gs.Cuts.random(g, 1024), gs.Cuts.random(g, 1024, p=5 / g.n), sweeps(g)
    for share in BUDGET_SHARES:
        builders = {
            method: partial(gs.sketch, g, nbytes=int(share * g.nbytes), method=method)
            for method in ("auto", "sparse-cut")
        }
        times, made = race(builders, 2)
        found = [[errors(g, sk, cuts).mean() for cuts in families] for sk in made.values()]
        worst_ratio = verdict(f"budget of {share:.0%}, {name}", max(np.divide(*found)), 1, True)
        cells = (" / ".join(f"{error:.3%}" for error in each) for each in found)
        row(name, f"{share:.0%}", made["auto"].recipe.method, *cells, worst_ratio, *map(ms, times.values()))


def run() -> None:
    graphs = {name: g for name, target in GRAPHS.items() if (g := target.make()) is not None}
    table(
        f"Sketches of real graphs at ε = {EPSILON}, δ = {DELTA}",
        "graph",
        "edges",
        "share of the bytes",
        "by sparse-cut",
        "worst error found",
        f"{QUERIES:,} queries and exact cuts, ms",
        "ratio",
        f"build and error={CERTIFIED_ERROR}, ms",
        "ratio",
        "peak bytes an edge",
    )
    for name, g in graphs.items():
        promise(name, g)
    table(
        "Budget sketches: mean errors on random cuts / small sets / sweeps",
        "graph",
        "budget",
        "auto takes",
        "auto",
        "sparse-cut",
        "worst ratio",
        "auto, ms",
        "sparse-cut, ms",
    )
    for name in ("Chicago trips", "neighbours of 4,000 images", "kernel of 4,000 images"):
        if name in graphs:
            budgets(name, graphs[name])


if __name__ == "__main__":
    print(peak_bytes_per_arc(sys.argv[1]))
