"""Max cut beside dwave-samplers, minimum cuts beside VieCut and igraph, and modularity beside igraph.

All times are CPU time, so that threads win nothing. Rivals start from their own form of the graph.
"""

import time
from collections.abc import Callable
from typing import Any
from unittest import mock

import chszlablib
import igraph
import networkx as nx
import numpy as np

import gpusparse as gs
from gpusparse.searching import recombining

from .graphs import near_planar, planar_neighbours, real_graph, torus, two_way_ring
from .harness import ms, race, row, table, verdict, verify
from .rivals import annealed_by_dwave
from .thin_graphs import independent_set

BEST_KNOWN = {"G1": 11_624, "G6": 2178, "G22": 13_359, "G32": 1410}
REPLICAS, READS = 512, 32


def compare_annealing(name: str, g: gs.Graph, target: float) -> None:
    rival = annealed_by_dwave(g)
    runners = {"ours": lambda: gs.max_cut(g, REPLICAS, 1000), "dwave": lambda: rival(READS, 1000)}
    times, found = race(runners, 4, 3, time.process_time)
    ours, theirs = found["ours"].values, gs.cut_values(g, gs.Cuts.from_samples(g, found["dwave"]))
    verify(np.allclose(ours, gs.cut_values(g, found["ours"].cuts)), "the values of the replicas")
    each = times["ours"] / REPLICAS, times["dwave"] / READS
    cells = [
        f"{ours.mean():,.1f}",
        f"{theirs.mean():,.1f}",
        verdict(f"mean cut, {name}", ours.mean() - theirs.mean(), 0, unit=""),
    ]
    gap = "–"
    if name in BEST_KNOWN:
        gap = verdict(
            f"best cut, {name}", BEST_KNOWN[name] - gs.max_cut(g, REPLICAS, 20_000).value, 2, True, ""
        )
    row(name, *map(ms, each), verdict(f"annealing, {name}", each[1] / each[0], target), *cells, gap)


def annealing() -> None:
    columns = (
        "gpusparse",
        "dwave-samplers",
        "cheaper",
        "mean cut",
        "theirs",
        "gain",
        "short of the best known",
    )
    table("A replica of 1,000 sweeps, in ms; the last column has 20,000", "graph", *columns)
    for name in BEST_KNOWN:
        if (g := real_graph(f"maxcut/{name}.txt")) is not None:
            compare_annealing(name, g, 100)
    uneven = gs.Graph.from_networkx(nx.powerlaw_cluster_graph(800, 6, 0.8, seed=0))
    compare_annealing("uneven degrees, n 800", uneven, 100)
    src, dst, _ = gs.generators.random_digraph(800, 19_176, directed=False).edges()
    weight = np.random.default_rng(0).normal(size=len(src))
    compare_annealing("Gaussian weights, n 800", gs.Graph.from_edges(src, dst, weight, directed=False), 10)


def at_equal_time(name: str, g: gs.Graph) -> None:
    """The best cut of a run of seconds. dwave-samplers does best with one long read."""
    rival = annealed_by_dwave(g)
    gs.max_cut(g, 256, 100)
    times, found = race({"ours": lambda: gs.max_cut(g, 256, 10_000)}, 1, clock=time.process_time)
    seconds, ours = times["ours"], found["ours"]
    verify(ours.value == gs.cut_values(g, ours.mask), "the value of the best cut")
    with mock.patch.object(recombining, "MIN_VERTICES", np.inf):
        plain_time, plain = race({"plain": lambda: gs.max_cut(g, 256, 10_000)}, 1, clock=time.process_time)
    pace, _ = race({"dwave": lambda: rival(1, 1000)}, 2, clock=time.process_time)
    sweeps = int(1000 * seconds / pace["dwave"])
    spent, samples = race({"dwave": lambda: rival(1, sweeps)}, 1, clock=time.process_time)
    theirs = gs.cut_values(g, gs.Cuts.from_samples(g, samples["dwave"])).max()
    alone = plain["plain"].value
    row(
        name,
        f"{ours.value:,.0f} ({seconds:.1f})",
        f"{alone:,.0f} ({plain_time['plain']:.1f})",
        f"{ours.value / alone - 1:.2%}",
        f"{theirs:,.0f} ({spent['dwave']:.1f})",
        verdict(f"cut at equal time, {name}", ours.value - theirs, 0, unit=""),
    )


def large_annealing() -> None:
    columns = "gpusparse", "without moving clusters", "their gain", "dwave-samplers", "ahead by"
    table("The best cut of graphs like the large Gset ones (CPU seconds)", "graph", *columns)
    at_equal_time("random, n 10,000", gs.generators.random_digraph(10_000, 20_000, directed=False))
    at_equal_time("near-planar, n 7,000", near_planar(7000))
    at_equal_time("±1 torus, n 20,000", torus(100, 200, signed=True))


def against_default_reads(name: str, g: gs.Graph) -> None:
    rival = annealed_by_dwave(g)
    runners = {
        "ours": lambda: gs.max_cut(gs.Graph.from_edges(*g.edges(), directed=False)),
        "dwave": lambda: rival(30, 1000),
    }
    times, found = race(runners, 3, 3, time.process_time)
    verify(np.isclose(found["ours"].value, gs.cut_values(g, found["ours"].mask)), f"the cut of {name}")
    offset = gs.cut_values(g, np.arange(g.n) == g.n - 1)
    ours = found["ours"].value - offset
    theirs = gs.cut_values(g, gs.Cuts.from_samples(g, found["dwave"])).max() - offset
    gain = verdict(f"penalties, {name}", round(ours - theirs, 6), 0, unit="")
    row(
        name,
        f"{ours:.4g}",
        f"{theirs:.4g}",
        gain,
        verdict(f"time for penalties, {name}", times["dwave"] / times["ours"], 1),
    )


def penalties() -> None:
    columns = "gpusparse", "dwave-samplers", "gain", "speed-up"
    table("Independent sets as cuts: our defaults, from a new graph, against 30 reads", "graph", *columns)
    against_default_reads("n 200, density 0.1", independent_set(np.ones(200), 0.1))
    against_default_reads("n 2,000, density 0.005", independent_set(np.ones(2000), 0.005))
    against_default_reads("n 800, density 0.9", independent_set(np.ones(800), 0.9))
    against_default_reads("n 300, penalty 10", independent_set(np.ones(300), 0.1, penalty=10))
    against_default_reads("n 300, real prizes", independent_set(np.random.default_rng(0).random(300), 0.1))


def to_igraph(g: gs.Graph) -> Any:
    return igraph.Graph(g.n, np.stack(g.edges()[:2], axis=1).tolist(), g.directed)


def by_viecut(g: gs.Graph) -> Callable[[], float]:
    matrix = g.to_scipy()
    held = chszlablib.Graph.from_csr(matrix.indptr, matrix.indices)
    return lambda: chszlablib.Decomposition.mincut(held, "exact", threads=1).cut_value


def compare_minimum(name: str, g: gs.Graph) -> None:
    theirs = to_igraph(g)
    runners = {"ours": lambda: gs.min_cut(g).value, "igraph": theirs.mincut_value}
    if not g.directed:
        runners["viecut"] = by_viecut(g)
    times, values = race(runners, 8, 1, time.process_time)
    verify(len(set(values.values())) == 1 and 1 < gs.min_cut(g).mask.sum() < g.n - 1, f"{name}: {values}")
    viecut = "–" if g.directed else verdict(f"VieCut, {name}", times["viecut"] / times["ours"], 1)
    over_igraph = verdict(f"igraph, {name}", times["igraph"] / times["ours"], 30 if g.directed else 200)
    row(name, values["ours"], ms(times["ours"]), viecut, over_igraph)


def minimum() -> None:
    table("Minimum cuts that are no single vertex", "graph", "value", "ms", "over VieCut", "over igraph")
    compare_minimum(
        "4 clusters, n 4,000, m 200k", gs.generators.planted_clusters(4000, 200_000, 4, 3e-4, directed=False)
    )
    if (g := real_graph("undirected/facebook_combined.txt.gz", directed=False)) is not None:
        compare_minimum(
            "10-core of facebook_combined", gs.Graph.from_networkx(nx.k_core(g.to_networkx(), 10))
        )
    compare_minimum(
        "directed, 4 clusters, n 1,000, m 40k", gs.generators.planted_clusters(1000, 40_000, 4, 1e-3)
    )


def growth_of_minimum(name: str, shape: Callable[[int], gs.Graph], value: int | None = None) -> None:
    """VieCut takes no digraph, and minutes for the larger torus. So it gets the smaller graph."""
    small, large = shape(4000), shape(32_000)
    runners = {"small": lambda: gs.min_cut(small), "large": lambda: gs.min_cut(large)}
    if not small.directed:
        runners["viecut"] = by_viecut(small)
    times, found = race(runners, 6, 3, time.process_time)
    for g, cut in ((small, found["small"]), (large, found["large"])):
        verify(gs.cut_values(g, cut.mask) == cut.value == (value or cut.value) > 0, f"the cut of {name}")
    viecut = "–"
    if not small.directed:
        verify(found["viecut"] == found["small"].value, f"VieCut's cut of {name}")
        viecut = verdict(f"VieCut, {name}", times["viecut"] / times["small"], 1)
    elif value is None:
        verify(
            to_igraph(few := shape(500)).mincut_value() == gs.min_cut(few).value, f"igraph's cut of {name}"
        )
    growth = verdict(f"growth of min_cut, {name}", times["large"] / times["small"], 20, True)
    row(name, ms(times["small"]), ms(times["large"]), growth, viecut)


def minimum_of_meshes() -> None:
    columns = "n 4,000, ms", "n 32,000, ms", "growth", "over VieCut, n 4,000"
    table("Minimum cuts where contraction stalls", "graph", *columns)
    growth_of_minimum("10 nearest in the plane", lambda n: planar_neighbours(n, 10, directed=False))
    growth_of_minimum("20 nearest, directed", lambda n: planar_neighbours(n, 20))
    growth_of_minimum("torus", lambda n: torus(round(n**0.5), round(n**0.5)), 4)
    growth_of_minimum("two-way directed ring", two_way_ring, 2)


def modularity() -> None:
    table(
        "The modularity of 200 partitions into 20 blocks, in ms", "graph", "gpusparse", "igraph", "speed-up"
    )
    g = gs.generators.planted_clusters(5000, 500_000, 20, 0.3, directed=False)
    blocks, theirs = np.random.default_rng(0).integers(20, size=(200, g.n)), to_igraph(g)
    lists = blocks.tolist()
    runners = {
        "ours": lambda: gs.modularity(g, blocks),
        "igraph": lambda: [theirs.modularity(each) for each in lists],
    }
    times, values = race(runners, 5, 3, time.process_time)
    verify(np.allclose(values["ours"], values["igraph"], 0, 1e-12), "modularity")
    row(
        "n 5,000, m 500k",
        ms(times["ours"]),
        ms(times["igraph"]),
        verdict("modularity", times["igraph"] / times["ours"], 10),
    )


def run() -> None:
    annealing()
    large_annealing()
    penalties()
    minimum()
    minimum_of_meshes()
    modularity()
