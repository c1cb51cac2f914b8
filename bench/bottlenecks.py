"""`sparsest_cut` beside a Fiedler sweep and METIS, with a fifth of the vertices on each side."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np
import pymetis
import scipy.sparse
import scipy.sparse.linalg
from scipy.spatial import Delaunay

import gpusparse as gs

from .graphs import (
    REAL,
    digits_kernel,
    grid,
    image_neighbours,
    planar_neighbours,
    real_graph,
    saved_matrix,
    torus,
)
from .harness import row, table, verdict, verify

SIDE_SHARE = 5  # Each side has at least one vertex in this many.
MAX_LOSS = 1.05
MAX_SECONDS = 10
METIS_SEEDS = 3
METIS_IMBALANCES = 30, 600  # In thousandths. The second allows a side of one fifth.
METIS_TOTAL_WEIGHT = 2**30
MAX_FACTORED_DEGREE = 16  # A denser graph is taken to be well mixed, so that Lanczos needs no factor.


def symmetric_matrix(g: gs.Graph) -> scipy.sparse.csr_array:
    matrix = g.to_scipy().astype(np.float64)
    matrix = matrix + matrix.T
    matrix.setdiag(0)
    matrix.eliminate_zeros()
    return matrix


def fiedler_sweep(g: gs.Graph, min_size: int) -> float:
    matrix = symmetric_matrix(g)
    scale = scipy.sparse.diags_array(1 / np.sqrt(np.maximum(matrix.sum(axis=1), 1e-300)))
    normalised = scale @ matrix @ scale
    start = np.random.default_rng(0).random(g.n)
    if matrix.nnz <= MAX_FACTORED_DEGREE * g.n:
        values, vectors = scipy.sparse.linalg.eigsh(normalised.tocsc(), 2, sigma=1 + 1e-9, v0=start)
    else:
        values, vectors = scipy.sparse.linalg.eigsh(normalised, 2, which="LA", v0=start, ncv=60, tol=1e-7)
    order = np.argsort(scale @ vectors[:, values.argmin()])
    volume = np.cumsum(g.to_scipy().sum(axis=1)[order])
    cuts = np.minimum(gs.sweep_cuts(g, order), gs.sweep_cuts(g, order, "in"))
    allowed = slice(min_size - 1, g.n - min_size)
    return float((cuts[allowed] / np.minimum(volume, volume[-1] - volume)[allowed]).min())


def metis(g: gs.Graph, min_size: int) -> float:
    """The best of several runs, with tight and loose balance, of the vertices and of their volumes."""
    matrix = symmetric_matrix(g)
    whole = np.maximum(1, np.rint(matrix.data * (METIS_TOTAL_WEIGHT / matrix.sum()))).astype(np.int64)
    matrix.data = whole
    adjacency = pymetis.CSRAdjacency(matrix.indptr, matrix.indices)
    masks = []
    for volumes in (None, matrix.sum(axis=1)):
        for imbalance in METIS_IMBALANCES:
            for seed in range(METIS_SEEDS):
                options = pymetis.Options(seed=seed, ufactor=imbalance)
                _, sides = pymetis.part_graph(2, adjacency, vweights=volumes, eweights=whole, options=options)
                masks += [np.array(sides) == side for side in (0, 1)]
    allowed = [mask for mask in masks if min_size <= mask.sum() <= g.n - min_size]
    return float(gs.conductance(g, np.array(allowed)).min())


def triangulation(n: int, axes: int = 2) -> gs.Graph:
    """A Delaunay mesh of random points."""
    indptr, heads = Delaunay(np.random.default_rng(0).random((n, axes))).vertex_neighbor_vertices
    tails = np.repeat(np.arange(n), np.diff(indptr))
    return gs.Graph.from_edges(tails[tails < heads], heads[tails < heads], directed=False)


def undirected(make: Callable[[], gs.Graph | None]) -> gs.Graph | None:
    return None if (g := make()) is None else gs.Graph.from_scipy(symmetric_matrix(g), directed=False)


GRAPHS: dict[str, Callable[[], gs.Graph | None]] = {
    "4elt, a mesh": partial(real_graph, "partition/4elt.graph"),
    "bcsstk33, a mesh": partial(real_graph, "partition/bcsstk33.graph.gz"),
    "add20, a circuit": partial(real_graph, "partition/add20.graph"),
    "facebook_combined": partial(real_graph, "undirected/facebook_combined.txt.gz", False),
    "Chicago trips, directed": partial(real_graph, *REAL["Chicago trips"]),
    "larva connectome, directed": partial(real_graph, *REAL["larva connectome"]),
    "bigrams, directed": partial(saved_matrix, "large/bigrams.npz"),
    "digits kernel, directed": digits_kernel,
    "images, to their 300 nearest": partial(undirected, image_neighbours),
    "points in the plane, to their 10 nearest": partial(planar_neighbours, 100_000, 10, False),
    "tetrahedra": partial(triangulation, 20_000, 3),
    "triangles": partial(triangulation, 300_000),
    "300 × 100 torus": partial(torus, 300, 100),
    "300 × 300 grid, weights over four orders": partial(grid, 300, 4),
    "1,000 × 1,000 grid": partial(grid, 1000),
}


def compare(name: str, g: gs.Graph) -> None:
    min_size = g.n // SIDE_SHARE
    start = time.perf_counter()
    found = gs.sparsest_cut(g, min_size)
    seconds = time.perf_counter() - start
    verify(min_size <= found.mask.sum() <= g.n - min_size, f"the sides' sizes, {name}")
    volume = g.to_scipy().sum(axis=1)
    true = found.mask @ g.to_scipy() @ ~found.mask / min(volume @ found.mask, volume @ ~found.mask)
    verify(np.isclose(found.value, true, 1e-9, 0), f"the conductance, {name}")
    rivals = fiedler_sweep(g, min_size), metis(g, min_size)
    row(
        name,
        f"{g.m:,}",
        *(f"{value:.4g}" for value in (found.value, *rivals)),
        verdict(f"sparsest_cut, {name}", found.value / min(rivals), MAX_LOSS, True),
        verdict(f"sparsest_cut's seconds, {name}", seconds, MAX_SECONDS, True, ""),
    )


def run() -> None:
    gs.sparsest_cut(torus(600, 600))  # It compiles the kernels.
    table("Least conductance", "graph", "edges", "found", "Fiedler", "METIS", "over the better", "seconds")
    for name, make in GRAPHS.items():
        if (g := make()) is not None:
            compare(name, g)
