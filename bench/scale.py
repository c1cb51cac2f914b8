"""Every stage at 1M, 10M and 100M arcs, with the peak memory of sparsifying. Needs Linux and about 8 GB."""

import json
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import gpusparse as gs
from gpusparse.core.graph import edges_of

from .harness import in_fresh_process, ms, resident, row, table, verdict, verify

STAGES = ("build", "strengths", "sparsify", "sketch", "query")


def generate(family: str, weights: str, m: int) -> gs.Graph:
    """The mean degree stays about the same: 500 in four planted clusters, and 25 to 40 in R-MAT."""
    if family == "planted":
        return gs.generators.planted_clusters(m // 500, m, 4, 0.05, weights=weights)
    return gs.generators.rmat(round(np.log2(m / 30)), m, weights=weights)


def timed(figures: dict[str, float], stage: str, work: Callable[..., Any], *args: Any, **more: Any) -> Any:
    """Keep the best of up to three runs, as many as start within ten seconds."""
    figures[stage], first = np.inf, time.perf_counter()
    for _ in range(3):
        result, start = None, time.perf_counter()  # The last result must not count towards the peak.
        result = work(*args, **more)
        figures[stage] = min(figures[stage], time.perf_counter() - start)
        if time.perf_counter() > first + 10:
            break
    return result


def shrink_and_query(g: gs.Graph, figures: dict[str, float]) -> None:
    Path("/proc/self/clear_refs").write_text("5")  # Start the high-water mark afresh.
    h = timed(figures, "sparsify", gs.sparsify, g, keep=0.1)
    figures |= {"m": g.m, "peak": resident("VmHWM") / g.m}
    total = (edges_of(g).weights() / timed(figures, "strengths", gs.edge_strengths, g)).sum()
    verify(total <= 4 * g.n, "the sum of weight over strength")
    sk, cuts = timed(figures, "sketch", gs.sketch, g, 0.1, 0.1, 2, "sparse-cut"), gs.Cuts.random(g, 1024)
    found = timed(figures, "query", sk.query, cuts).values, gs.cut_values(h, cuts)
    verify(abs(found / gs.cut_values(g, cuts) - 1).max() < 0.1, "the cuts")


def measure(family: str, weights: str, m: int) -> dict[str, float]:
    figures: dict[str, float] = {}
    g = generate(family, weights, m)
    shrink_and_query(g, figures)
    scrambled = np.arange(g.m) * 61_803_403 % g.m  # A prime step visits every arc once.
    edges = [
        None if a is None else a[scrambled]
        for a in (edges_of(g).tails(), edges_of(g).indices, edges_of(g).weight)
    ]
    n = g.n
    del g, scrambled
    verify(timed(figures, "build", gs.Graph.from_edges, *edges, n).m == figures["m"], "the built graph")
    return figures


def run() -> None:
    title = "Stages in ms, their growth for ten times the arcs, and peak bytes an arc while sparsifying"
    table(title, "graph", "arcs", *STAGES, "peak")
    for family in ("planted", "R-MAT"):
        for weights in ("unit", "uniform"):
            before = None
            for m in (10**6, 10**7, 10**8):
                now, cells = json.loads(in_fresh_process("bench.scale", family, weights, m)), []
                for stage in STAGES:
                    growth = before and 10 * now[stage] / before[stage] * before["m"] / now["m"]
                    what = f"growth of {stage}, {family}, {weights}, to {m // 10**6}M"
                    cells.append(
                        ms(now[stage])
                        + (f", {verdict(what, growth, 14, True).replace(' (≤ 14)', '')}" if growth else "")
                    )
                most = 16 if weights == "unit" else None
                peak = (
                    verdict(f"peak, {family}, {weights}", now["peak"], most, True, "") if m == 10**8 else ""
                )
                row(f"{family}, {weights}", f"{now['m'] / 1e6:.3g}M", *cells, peak)
                before = now


if __name__ == "__main__":
    measure(sys.argv[1], sys.argv[2], 10**6)  # Loads the kernels.
    print(json.dumps(measure(sys.argv[1], sys.argv[2], int(sys.argv[3]))))
