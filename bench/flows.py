"""Maximum flow beside SciPy and OR-Tools. Each starts from its own form of the graph, built beforehand."""

import numpy as np
import scipy.sparse.csgraph
from ortools.graph.python.max_flow import SimpleMaxFlow

import gpusparse as gs

from .graphs import real_graph
from .harness import ms, race, row, table, verdict, verify


def compare(name: str, g: gs.Graph, s: int, t: int, target: float | None) -> None:
    matrix, solver = g.to_scipy().astype(np.int32), SimpleMaxFlow()
    entries, ends = matrix.tocoo(), np.searchsorted(g.labels, [s, t]).tolist()
    solver.add_arcs_with_capacity(entries.row, entries.col, entries.data.astype(np.int64))
    runners = {
        "auto": lambda: gs.max_flow(g, s, t).value,
        "scipy": lambda: scipy.sparse.csgraph.maximum_flow(matrix, *ends).flow_value,
        "or-tools": lambda: (solver.solve(*ends), solver.optimal_flow())[1],
    }
    if not g.directed:
        runners["karger-levine"] = lambda: gs.max_flow(g, s, t, "karger-levine").value
    times, values = race(runners, 30, 2)
    verify(len(set(values.values())) == 1, f"the flows of {name}: {values}")
    cells = [
        ms(times[key]) if key in times else "–" for key in ("auto", "karger-levine", "scipy", "or-tools")
    ]
    row(name, f"{values['auto']:,}", *cells, verdict(f"flow, {name}", times["scipy"] / times["auto"], target))
    if g.m > 10**6:
        share = verdict(f"Karger–Levine, {name}", times["karger-levine"] / times["scipy"], 2, True)
        print(f"\nOn that graph Karger–Levine takes {share} as long as SciPy.")


def run() -> None:
    table(
        "Maximum flow, in ms",
        "graph",
        "flow",
        "auto",
        "Karger–Levine",
        "SciPy",
        "OR-Tools",
        "auto over SciPy",
    )
    for name in ("boost-max_flow.dat", "boost-max_flow7.dat", "ak-4102.max"):
        for directed in (True, False):
            if (g := real_graph(f"maxflow/{name}", directed)) is not None and g.terminals is not None:
                compare(name + ", undirected" * (not directed), g, *g.terminals, 1)
    compare(
        "two clusters, n 4,000, m 2M",
        gs.generators.planted_clusters(4000, 2_000_000, 2, 2e-4, directed=False),
        0,
        3999,
        2,
    )
