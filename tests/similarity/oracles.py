"""Kernel matrices from their definitions, and points to try them on."""

import numpy as np
from scipy.spatial.distance import cdist


def without_diagonal(matrix):
    np.fill_diagonal(matrix, 0)
    return matrix


def rbf(X, gamma):
    return without_diagonal(np.exp(-gamma * cdist(X, X, "sqeuclidean")))


def local(X):
    distance = cdist(X, X)
    width = np.sort(distance, axis=1)[:, min(7, len(X) - 1)]
    return without_diagonal(np.exp(-(distance**2) / np.outer(width, width)))


def cauchy(first, second):
    """A kernel function that works on NumPy's and CuPy's arrays."""
    return 1 / (1 + ((first[:, None] - second[None]) ** 2).sum(axis=2)) ** 2


def cut_errors(h, matrix, masks):
    def cuts(weights):
        return ((masks @ weights) * ~masks).sum(axis=1)

    return abs(cuts(h.to_scipy().toarray()) / cuts(matrix) - 1)


def blobs(sizes, centres, spreads, seed=0):
    """Shuffled points, and a mask of each blob."""
    random = np.random.default_rng(seed)
    blob = random.permutation(np.repeat(np.arange(len(sizes)), sizes))
    centres = np.asarray(centres, float)
    noise = random.standard_normal((len(blob), centres.shape[1]))
    spread = np.broadcast_to(spreads, len(sizes))[blob, None]
    return centres[blob] + spread * noise, blob == np.arange(len(sizes))[:, None]


def normal(n, axes=3, seed=0):
    return np.random.default_rng(seed).standard_normal((n, axes))
