"""When it pays to sparsify before METIS: the time, and the cut in the original graph."""

import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np
import pymetis

import gpusparse as gs

from . import graphs
from .harness import ms, race, row, table, verdict, verify

PARTS = 16


def partitioned(g: gs.Graph) -> np.ndarray:
    matrix = gs.round_weights(g).graph.to_scipy()
    adjacency = pymetis.CSRAdjacency(matrix.indptr, matrix.indices)
    return np.array(pymetis.part_graph(PARTS, adjacency, eweights=matrix.data.astype(np.int64)).vertex_part)


def through_a_sample(g: gs.Graph, keep: float) -> np.ndarray:
    return partitioned(gs.sparsify(g, keep=keep))


def undirected(g: gs.Graph | None) -> gs.Graph | None:
    return None if g is None else gs.Graph.from_scipy(g.to_scipy() + g.to_scipy().T, directed=False)


def cases() -> Iterator[tuple[str, gs.Graph | None, float]]:
    yield "kernel of 4,000 images", graphs.image_kernel(4000), 0.02
    yield "neighbours of 20,000 images", undirected(graphs.image_neighbours(20_000)), 0.1
    yield "MIT8", graphs.real_graph(*graphs.REAL["MIT8"]), 0.25
    yield "bcsstk33, a mesh", graphs.real_graph("partition/bcsstk33.graph.gz"), 0.25


def run() -> None:
    columns = "edges a vertex", "whole, ms", "sparsified, ms", "speed-up", "cut", "from_scipy over keep=0.1"
    table(f"METIS with {PARTS} parts", "graph, share kept", *columns)
    for name, g, keep in cases():
        if g is None:
            continue
        matrix = g.to_scipy()
        runners = {
            "whole": partial(partitioned, g),
            "sparsified": partial(through_a_sample, g, keep),
            "from_scipy": partial(gs.Graph.from_scipy, matrix, directed=False),
            "keep=0.1": partial(gs.sparsify, g, keep=0.1),
        }
        with warnings.catch_warnings(
            action="ignore", category=gs.FormatWarning
        ):  # A kernel has tiny weights.
            times, found = race(runners)
        verify(all(map(np.array_equal, found["from_scipy"].edges(), g.edges())), f"the matrix of {name}")
        cuts = [gs.partition_cut(g, found[way]) for way in ("whole", "sparsified")]
        most = 0.5 if g.m > 10**6 else None
        row(
            f"{name}, {keep:.0%}",
            f"{g.m / g.n:,.0f}",
            ms(times["whole"]),
            ms(times["sparsified"]),
            f"{times['whole'] / times['sparsified']:.2g}×",
            f"{cuts[1] / cuts[0] - 1:+.1%}",
            verdict(f"from_scipy, {name}", times["from_scipy"] / times["keep=0.1"], most, at_most=True),
        )
