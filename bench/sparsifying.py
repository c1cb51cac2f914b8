"""The time of the budget mode, beside NetworKit's local-degree sparsifier when that is told its threshold."""

import networkit as nk

import gpusparse as gs
from cpu_fallback.threads import thread_count

from .harness import ms, race, row, table, verdict, verify
from .rivals import to_networkit


def compare(name: str, g: gs.Graph, keep: float, target: float) -> None:
    graph, rival = to_networkit(g), nk.sparsification.LocalDegreeSparsifier()
    parameter = rival.getParameter(graph, keep, rival.scores(graph))
    runners = {
        "ours": lambda: gs.sparsify(g, keep=keep).m,
        "given": lambda: rival.getSparsifiedGraph(graph, parameter).numberOfEdges(),
    }
    times, sizes = race(runners, 10)
    verify(all(abs(size / g.m / keep - 1) < 0.1 for size in sizes.values()), f"the sizes {sizes}")
    speed = verdict(f"sparsify, {name}", times["given"] / times["ours"], target)
    row(f"{name}, {keep:.0%}", ms(times["ours"]), ms(times["given"]), speed)


def run() -> None:
    nk.setNumberOfThreads(thread_count())
    table("Sparsifying to a budget, in ms", "graph, share kept", "gpusparse", "NetworKit", "speed-up")
    compare(
        "dense, n 4,000, m 2M",
        gs.generators.planted_clusters(4000, 2_000_000, 4, 0.2, directed=False),
        0.1,
        5,
    )
    compare("R-MAT, n 2^19, m 5M", gs.generators.rmat(19, 5_250_000, directed=False), 0.1, 3)
