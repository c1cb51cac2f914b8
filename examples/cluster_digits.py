"""Cluster scikit-learn's digits on a sparsifier with 3% of their similarity graph's 3.2M arcs."""

from typing import Any

import numpy as np
import scipy.sparse.linalg
from sklearn.cluster import KMeans
from sklearn.datasets import load_digits
from sklearn.metrics import adjusted_rand_score

import gpusparse as gs
from bench.graphs import digits_kernel

from .common import timed


def spectral_clusters(g: gs.Graph, count: int = 10) -> Any:
    """k-means on the leading eigenvectors of the normalised adjacency matrix, with directions ignored."""
    matrix = g.to_scipy()
    matrix = matrix + matrix.T
    scale = scipy.sparse.diags_array(matrix.sum(axis=1) ** -0.5)
    start = np.random.default_rng(0).random(g.n)
    vectors = scipy.sparse.linalg.eigsh(scale @ matrix @ scale, count, which="LA", v0=start)[1]
    points = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
    return KMeans(count, n_init=10, random_state=0).fit_predict(points)


def run() -> dict[str, dict[str, float]]:
    g, digits = digits_kernel(), load_digits().target
    spectral_clusters(gs.sparsify(g, keep=0.03))  # Loads the kernels, which is not what is timed.
    h, shrinking = timed(gs.sparsify, g, keep=0.03)
    print(f"Sparsifying took {shrinking:.2f} s.")
    figures = {}
    for name, graph in (("whole graph", g), ("sparsifier", h)):
        blocks, seconds = timed(spectral_clusters, graph)
        agreement = adjusted_rand_score(digits, blocks)
        cut = gs.normalized_cut(g, blocks == np.arange(10)[:, None]).mean()
        figures[name] = {"agreement": agreement, "cut": cut}
        print(
            f"{name}, {graph.m:,} arcs: clustered in {seconds:.2f} s; adjusted Rand index with the true "
            f"digits {agreement:.3f}; mean normalised cut in the whole graph {cut:.4f}"
        )
    return figures


if __name__ == "__main__":
    run()
