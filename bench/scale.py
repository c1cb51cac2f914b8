"""Every stage at 1M, 10M and 100M arcs, with the peak memory of sparsifying. Needs Linux and about 8 GB."""

import json
import re
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import gpusparse as gs

from .harness import in_fresh_process, ms, row, table, verdict, verify

STAGES = ("build", "strengths", "sparsify", "sketch", "query")


def generate(family: str, weights: str, m: int) -> gs.Graph:
    """The mean degree stays about the same: 500 in four planted clusters, and 25 to 40 in R-MAT."""
    if family == "planted":
        return gs.generators.planted_clusters(m // 500, m, 4, 0.05, weights=weights)
    return gs.generators.rmat(round(np.log2(m / 30)), m, weights=weights)


def resident(field: str) -> int:
    return 1024 * int(re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[0])


def measure(family: str, weights: str, m: int) -> dict[str, float]:
    figures: dict[str, float] = {}

    def timed(stage: str, work: Callable[[], Any]) -> Any:
        for _ in range(3 if m <= 10**6 else 1):
            start = time.perf_counter()
            result = work()
            figures[stage] = min(figures.get(stage, np.inf), time.perf_counter() - start)
        return result

    g = generate(family, weights, m)
    Path("/proc/self/clear_refs").write_text("5")  # Start the high-water mark afresh.
    h = timed("sparsify", lambda: gs.sparsify(g, keep=0.1))
    figures |= {"m": g.m, "peak": resident("VmHWM") / g.m}
    bounds = timed("strengths", lambda: gs.edge_strengths(g))
    verify((g._csr.weights() / bounds).sum() <= 4 * g.n, "the sum of weight over strength")
    del bounds
    sk, cuts = timed("sketch", lambda: gs.sketch(g, 0.1, 0.1, 2)), gs.Cuts.random(g, 1024)
    answer, true = timed("query", lambda: sk.query(cuts)), gs.cut_values(g, cuts)
    verify(abs(answer.values / true - 1).max() < 0.1 and abs(gs.cut_values(h, cuts) / true - 1).max() < 0.1, "the cuts")
    del h, sk, cuts
    scrambled = np.arange(g.m) * 61_803_403 % g.m  # A prime step visits every arc once.
    edges = [None if array is None else array[scrambled] for array in (g._csr.tails(), g._csr.indices, g._csr.weight)]
    n, m_before = g.n, g.m
    del g, scrambled
    verify(timed("build", lambda: gs.Graph.from_edges(*edges, n)).m == m_before, "the graph that was built")
    return figures


def run() -> None:
    title = "Stages in ms, and their growth for ten times the arcs; peak bytes an arc of the whole process while sparsifying"
    table(title, "graph", "arcs", *STAGES, "peak")
    for family in ("planted", "R-MAT"):
        for weights in ("unit", "uniform"):
            before = None
            for m in (10**6, 10**7, 10**8):
                now, cells = json.loads(in_fresh_process("bench.scale", family, weights, m)), []
                for stage in STAGES:
                    growth = before and 10 * now[stage] / before[stage] * before["m"] / now["m"]
                    what = f"growth of {stage}, {family}, {weights}, to {m // 10**6}M"
                    cells.append(ms(now[stage]) + (f", {verdict(what, growth, 14, True).replace(' (≤ 14)', '')}" if growth else ""))
                peak = verdict(f"peak, {family}, {weights}", now["peak"], 64, True, "") if m == 10**8 else ""
                row(f"{family}, {weights}", f"{now['m'] / 1e6:.3g}M", *cells, peak)
                before = now


if __name__ == "__main__":
    measure(sys.argv[1], sys.argv[2], 600_000)  # Loads the kernels.
    print(json.dumps(measure(sys.argv[1], sys.argv[2], int(sys.argv[3]))))
