"""The graphs that benchmarks and examples share."""

import os
from pathlib import Path

import numpy as np

import gpusparse as gs

REAL = {  # Each file, and whether it is directed.
    "Chicago trips": ("directed/ChicagoSketch_trips.tntp.gz", True),
    "larva connectome": ("directed/larva-all-all_connectivity_matrix.csv.gz", True),
    "email-Eu-core": ("directed/email-Eu-core.txt", True),
    "wiki-Vote": ("directed/wiki-Vote.txt.gz", True),
    "MIT8": ("undirected/MIT8.edgelist.gz", False),
}


def real_graph(name: str, directed: bool | None = None) -> gs.Graph | None:
    """A file under GPUSPARSE_DATA, or None, with a word of why, if it is not there."""
    path = Path(os.environ.get("GPUSPARSE_DATA", ""), name)
    if not path.is_file():
        print(f"skipped {name}: it is not in the folder that GPUSPARSE_DATA names")
        return None
    return gs.read(path, directed=directed)


def digits_kernel() -> gs.Graph:
    """w(i, j) = exp(−4·D(i, j)/s(i)) over scikit-learn's digits.

    D is the squared distance, and s(i) that to the 100th neighbour.
    """
    from sklearn.datasets import load_digits
    from sklearn.metrics import pairwise_distances

    squared = pairwise_distances(load_digits().data, metric="sqeuclidean")
    weight = np.exp(-4 * squared / np.sort(squared, axis=1)[:, 100:101])
    np.fill_diagonal(weight, 0)
    return gs.Graph.from_dense(weight)
