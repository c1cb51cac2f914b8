"""Spectral clustering of all 70,000 Fashion-MNIST images, whose kernel matrix would take 39 GB."""

import sys
from pathlib import Path

import numpy as np
from sklearn.cluster import SpectralClustering
from sklearn.pipeline import make_pipeline

import gpusparse as gs
from bench.graphs import fashion_mnist, principal_axes
from bench.harness import resident

from .common import plotting, timed

CLUSTERS = 10
SHOWN = 12  # Images of each cluster.


def run(
    pixels: np.ndarray, points: np.ndarray, gamma: float, path: str | Path = "cluster_images.png"
) -> float:
    """Cluster the points, draw their square images, and give the worst error of a cluster's cut."""
    sparsifier = gs.sklearn.KernelSparsifier(gamma=gamma, random_state=0)
    clustering = SpectralClustering(CLUSTERS, affinity="precomputed", eigen_solver="lobpcg", random_state=0)
    cluster, seconds = timed(make_pipeline(sparsifier, clustering).fit_predict, points)
    h = sparsifier.sparsifier_
    print(f"Clustered {h.n:,} images on {h.m:,} of {h.recipe.source_edges:,} edges, in {seconds:.0f} s.")
    masks = cluster == np.arange(CLUSTERS)[:, None]
    report = gs.audit_kernel(points, h, gamma=gamma, cuts=masks)
    print(report)

    side = round(pixels.shape[1] ** 0.5)
    shown = np.array([np.resize(np.flatnonzero(mask), SHOWN) for mask in masks])
    sheet = pixels[shown].reshape(CLUSTERS, SHOWN, side, side).swapaxes(1, 2).reshape(CLUSTERS * side, -1)
    title = f"{h.n:,} images, clustered on {h.m / h.recipe.source_edges:.2%} of their kernel's pairs"
    with plotting(path, title, panels=2) as (left, right):
        left.imshow(sheet, cmap="gray_r")
        left.set_yticks((np.arange(CLUSTERS) + 0.5) * side, [f"{size:,}" for size in masks.sum(axis=1)])
        left.set(title="The first images of each cluster", ylabel="its size", xticks=[])
        for family, name in (("random", "random sets"), ("sweep", "sweeps"), ("given", "the clusters")):
            values, errors = report.families[family]
            right.semilogx(values, 100 * errors, "o" if family == "given" else ".", label=name)
        right.set(title="Cuts against the full kernel", xlabel="value in the kernel", ylabel="error, %")
    return report.families["given"][1].max()


if __name__ == "__main__" and (images := fashion_mnist()):
    run(images[0], principal_axes(images[0]), gamma=0.08)
    if sys.platform == "linux":
        print(f"The process took {resident('VmHWM') / 1e9:.2f} GB at its peak.")
