"""The best cut against time, beside dwave-samplers: `python -m examples.max_cut path/to/G1.txt`.

Both anneal the same number of replicas, with ever more sweeps. Times are CPU time, so threads win nothing.
The best cut known for G1 of the Gset collection is 11,624.
"""

import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import gpusparse as gs
from bench.rivals import annealed_by_dwave

from .common import plotting

REPLICAS = 256


def climb(g: gs.Graph, anneal: Callable[[int], Any], longest: int) -> list[tuple[float, float]]:
    """The time and the best cut of runs with 4, 8, … `longest` sweeps."""
    points = []
    for power in range(2, longest.bit_length()):
        start = time.process_time()
        cuts = anneal(2**power)
        points.append((time.process_time() - start, float(gs.cut_values(g, cuts).max())))
    return points


def run(graph: str | Path, path: str | Path = "max_cut.png", longest: int = 1024) -> dict[str, float]:
    """The best cut of each. The rival's `longest` run has so many sweeps, and ours sixteen times as many."""
    g = gs.read(graph, directed=False)
    rival = annealed_by_dwave(g)
    gs.max_cut(g, REPLICAS, 1000)  # Loads the kernels, which is not what is timed.
    curves = {
        "gpusparse": climb(g, lambda sweeps: gs.max_cut(g, REPLICAS, sweeps).cuts, 16 * longest),
        "dwave-samplers": climb(g, lambda sweeps: gs.Cuts.from_samples(g, rival(REPLICAS, sweeps)), longest),
    }
    best = {}
    with plotting(path, f"The best of {REPLICAS} replicas on {Path(graph).name}") as axes:
        for name, points in curves.items():
            took, best[name] = min(points, key=lambda point: (-point[1], point[0]))
            print(f"{name} cuts {best[name]:,.10g}, in {took:.3g} s")
            axes.semilogx(*zip(*points, strict=True), "o-", label=name)
        axes.set(xlabel="CPU seconds", ylabel="cut")
    return best


if __name__ == "__main__":
    if len(sys.argv) != 2:
        raise SystemExit(__doc__)
    run(sys.argv[1])
