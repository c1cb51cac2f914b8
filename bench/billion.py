"""A billion unit arcs on one machine, through cut values and a budget sparsifier. Needs Linux and 16 GB."""

import json
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import gpusparse as gs
from gpusparse.core.graph import edges_of

from .harness import in_fresh_process, resident, row, table, verdict, verify
from .scale import generate

STAGES = ("generate", "keep=0.1", "the first 512 cuts", "the next 512")


def recount(g: gs.Graph, mask: np.ndarray) -> int:
    """One cut in plain NumPy, some rows at a time."""
    (indptr, indices, _), total = edges_of(g).csr, 0
    for first in range(0, g.n, 2**14):
        rows = indptr[first : first + 2**14 + 1]
        inside = np.repeat(mask[first : first + 2**14], np.diff(rows))
        total += np.count_nonzero(inside & ~mask[indices[rows[0] : rows[-1]]])
    return total


def measure(m: int) -> dict[str, float]:
    Path("/proc/self/clear_refs").write_text("5")  # Start the high-water mark afresh.
    figures = {}

    def timed(stage: str, work: Callable[..., Any], *args: Any, **options: Any) -> Any:
        start = time.perf_counter()
        result = work(*args, **options)
        figures[stage] = time.perf_counter() - start
        return result

    g = timed(STAGES[0], generate, "planted", "unit", m)
    cuts, h = gs.Cuts.random(g, 512), timed(STAGES[1], gs.sparsify, g, keep=0.1)
    clusters = np.arange(g.n) * 4 // g.n == np.arange(4)[:, None]
    estimates = np.r_[gs.cut_values(h, cuts[:4]), gs.cut_values(h, clusters)]
    verify(h.m == m // 10, "the size of the sparsifier")
    del h
    values = [timed(stage, gs.cut_values, g, cuts) for stage in STAGES[2:]][-1]
    verify(values[0] == recount(g, cuts[0]), "the value of a cut")
    error = abs(estimates / np.r_[values[:4], gs.cut_values(g, clusters)] - 1).max()
    return figures | {"error": error, "peak": resident("VmHWM")}


def run() -> None:
    title = "Four planted clusters with 500 unit arcs a vertex, in seconds, and the growth between the rows"
    table(title, "arcs", *STAGES, "error on 8 cuts", "peak, GB")
    before = None
    for m in (10**8, 10**9):
        now, cells = json.loads(in_fresh_process("bench.billion", m)), []
        for stage in STAGES:
            most = None if stage == "generate" else 14
            growth = before and verdict(f"growth of {stage}", now[stage] / before[stage], most, True)
            cells.append(f"{now[stage]:.3g}" + (f", {growth}" if growth else ""))
        row(f"{m // 10**6:,}M", *cells, f"{now['error']:.3%}", f"{now['peak'] / 1e9:.1f}")
        before = now


if __name__ == "__main__":
    measure(10**7)  # Loads the kernels.
    print(json.dumps(measure(int(sys.argv[1]))))
