"""Graphs and points with many small or weakly tied clusters, and the cuts of those clusters."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

import gpusparse as gs


class Clustered(NamedTuple):
    graph: gs.Graph
    cluster: np.ndarray  # Each vertex has the number of its cluster.


def tied_cliques(
    count: int = 1000, size: int = 30, tie: float = 1e-3, seed: int = 0, directed: bool = False
) -> Clustered:
    """Cliques of unit edges, and twenty times as many ties between random vertices."""
    n = count * size
    pairs = np.argwhere(~np.eye(size, dtype=bool) if directed else np.triu(np.ones((size, size), bool), 1))
    inside = (pairs + size * np.arange(count)[:, None, None]).reshape(-1, 2).T
    ties = np.random.default_rng(seed).integers(n, size=(2, 20 * count))
    weight = np.repeat([1.0, tie], [inside.shape[1], ties.shape[1]])
    return Clustered(
        gs.Graph.from_edges(*np.hstack([inside, ties]), weight, n, directed), np.arange(n) // size
    )


def clustered_points(
    count: int = 100, size: int = 100, spread: float = 1.0, seed: int = 0
) -> tuple[np.ndarray, np.ndarray]:
    """Tight Gaussian clusters on ten axes, whose centres have this spread; and each point's cluster."""
    random = np.random.default_rng(seed)
    centres = spread * random.normal(size=(count, 10))
    cluster = np.repeat(np.arange(count), size)
    return centres[cluster] + 0.2 * random.normal(size=(len(cluster), 10)), cluster


def clustered_kernel(count: int = 100, size: int = 40, seed: int = 1) -> Clustered:
    """The Gaussian kernel of such points. The clusters' cuts span many orders of magnitude."""
    points, cluster = clustered_points(count, size, 1.5, seed)
    matrix = np.exp(-cdist(points, points, "sqeuclidean")) * ~np.eye(len(points), dtype=bool)
    return Clustered(gs.Graph.from_dense(matrix, directed=False), cluster)


def weak_chain(tie: float = 1e-6, size: int = 300, edges: int = 200_000, seed: int = 0) -> Clustered:
    """Four random clusters in a row, with 60 ties between neighbours."""
    random = np.random.default_rng(seed)
    ends = []
    for count, clusters, step in ((edges, 4, 0), (60, 3, 1)):
        tails = random.integers(clusters * size, size=count)
        ends.append([tails, (tails // size + step) * size + random.integers(size, size=count)])
    weight = np.repeat([1.0, tie], [edges, 60])
    return Clustered(
        gs.Graph.from_edges(*np.hstack(ends), weight, directed=False), np.arange(4 * size) // size
    )


def cluster_cuts(g: gs.Graph, cluster: np.ndarray) -> np.ndarray:
    """The cut of each cluster; in a digraph, the weights out and then those in."""
    tails, heads, weight = g.edges()
    crosses = cluster[tails] != cluster[heads]
    out, into = (np.bincount(cluster[ends], weight * crosses, cluster.max() + 1) for ends in (tails, heads))
    return np.append(out, into) if g.directed else out + into


def kernel_cuts(points: np.ndarray, cluster: np.ndarray) -> np.ndarray:
    """The cut of each cluster in the kernel exp(−‖x − y‖²)."""
    sides = (cluster == number for number in range(cluster.max() + 1))
    return np.array([np.exp(-cdist(points[side], points[~side], "sqeuclidean")).sum() for side in sides])


def worst_error(found: np.ndarray, true: np.ndarray) -> float:
    return float((abs(found - true) / np.where(true > 0, true, 1)).max())
