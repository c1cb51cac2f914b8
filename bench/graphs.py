"""The graphs that benchmarks and examples share."""

import gzip
import os
from pathlib import Path

import numpy as np

import gpusparse as gs

FASHION = Path("/usr/share/datasets/fashion-mnist")  # Where Debian puts it.
REAL = {  # Each file, and whether it is directed.
    "Chicago trips": ("directed/ChicagoSketch_trips.tntp.gz", True),
    "larva connectome": ("directed/larva-all-all_connectivity_matrix.csv.gz", True),
    "email-Eu-core": ("directed/email-Eu-core.txt", True),
    "wiki-Vote": ("directed/wiki-Vote.txt.gz", True),
    "MIT8": ("undirected/MIT8.edgelist.gz", False),
}


REAL_WEIGHTS = {  # Each draws so many.
    "counts to 10^4": lambda random, m: random.integers(1, 10**4 + 1, m),
    "Pareto counts, index 1": lambda random, m: np.floor(1 + random.pareto(1, m)),
    "log-normal float32, σ = 2": lambda random, m: random.lognormal(0, 2, m).astype(np.float32),
}


def reweighted(g: gs.Graph, kind: str) -> gs.Graph:
    """The same edges, with one of the `REAL_WEIGHTS`."""
    src, dst, _ = g.edges()
    weight = REAL_WEIGHTS[kind](np.random.default_rng(0), g.m)
    return gs.Graph.from_edges(src, dst, weight, g.n, g.directed, g.backend)


def data_file(name: str) -> Path | None:
    """A file under GPUSPARSE_DATA, or None, with a word of why, if it is not there."""
    path = Path(os.environ.get("GPUSPARSE_DATA", ""), name)
    if not path.is_file():
        print(f"skipped {name}: it is not in the folder that GPUSPARSE_DATA names")
        return None
    return path


def real_graph(name: str, directed: bool | None = None) -> gs.Graph | None:
    path = data_file(name)
    return None if path is None else gs.read(path, directed=directed)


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


def saved_matrix(name: str) -> gs.Graph | None:
    """A digraph that SciPy saved under GPUSPARSE_DATA."""
    import scipy.sparse

    path = data_file(name)
    return None if path is None else gs.Graph.from_scipy(scipy.sparse.load_npz(path), directed=True)


def _nearest(points: np.ndarray, count: int, metric: str = "euclidean") -> tuple[np.ndarray, ...]:
    """Each point, so many times; its nearest others; and the distances, with a row for each point."""
    from sklearn.neighbors import NearestNeighbors

    distance, near = NearestNeighbors(n_neighbors=count, metric=metric).fit(points).kneighbors()
    return np.repeat(np.arange(len(points)), count), near.ravel(), distance.astype(np.float64)


def word_vectors() -> np.ndarray | None:
    """The word embeddings of all-MiniLM-L6-v2, centred."""
    from huggingface_hub import hf_hub_download
    from safetensors import safe_open

    try:
        path = hf_hub_download("sentence-transformers/all-MiniLM-L6-v2", "model.safetensors")
    except OSError as error:
        print(f"skipped the words: their model could not be fetched ({error})")
        return None
    with safe_open(path, "np") as model:
        words = model.get_tensor("embeddings.word_embeddings.weight")[999:]  # Earlier rows are no words.
    return words - words.mean(axis=0)


def word_graph() -> gs.Graph | None:
    """Each word points to its 400 nearest, with the squared cosine as weight."""
    if (words := word_vectors()) is None:
        return None
    src, dst, distance = _nearest(words, 400, "cosine")
    return gs.Graph.from_edges(src, dst, (1 - distance.ravel()) ** 2)


def fashion_mnist(parts: tuple[str, ...] = ("train", "t10k")) -> tuple[np.ndarray, np.ndarray] | None:
    """The images, as rows of 784 bytes, and their classes (Xiao, Rasul and Vollgraf; Zalando Research)."""
    if not FASHION.is_dir():
        print("skipped the images: Debian's package dataset-fashion-mnist is not installed")
        return None

    def contents(kind: str, header: int) -> np.ndarray:
        files = (gzip.decompress((FASHION / f"{part}-{kind}-ubyte.gz").read_bytes()) for part in parts)
        return np.concatenate([np.frombuffer(data, np.uint8, offset=header) for data in files])

    return contents("images-idx3", 16).reshape(-1, 784), contents("labels-idx1", 8)


def principal_axes(pixels: np.ndarray, count: int = 50) -> np.ndarray:
    """Images with pixels from 0 to 1, on their first principal axes, in float32."""
    from sklearn.decomposition import PCA

    return PCA(count, svd_solver="covariance_eigh", copy=False).fit_transform(pixels / np.float32(255))


def image_neighbours(count: int | None = None) -> gs.Graph | None:
    """Each image of Fashion-MNIST points to its 300 nearest, with a Gaussian weight.

    They are the first `count` training images, or else the 10,000 test images.
    """
    if (images := fashion_mnist(("t10k",) if count is None else ("train",))) is None:
        return None
    src, dst, distance = _nearest(images[0][:count].astype(np.float32), 300)
    return gs.Graph.from_edges(src, dst, np.exp(-((distance / distance[:, -1:]) ** 2)).ravel())


def image_kernel(count: int, gamma: float = 0.08) -> gs.Graph | None:
    """The Gaussian kernel of Fashion-MNIST's first images, on their principal axes. It is undirected."""
    from scipy.spatial.distance import pdist, squareform

    if (images := fashion_mnist(("train",))) is None:
        return None
    squared = pdist(principal_axes(images[0][:count]), "sqeuclidean")
    return gs.Graph.from_dense(squareform(np.exp(-gamma * squared)), directed=False)


def planar_neighbours(n: int = 30_000, count: int = 30, directed: bool = True) -> gs.Graph:
    src, dst, _ = _nearest(np.random.default_rng(0).random((n, 2)), count)
    if not directed:
        src, dst = np.unique(np.sort([src, dst], axis=0), axis=1)
    return gs.Graph.from_edges(src, dst, directed=directed)


def torus(rows: int, columns: int, signed: bool = False) -> gs.Graph:
    """A mesh that closes on itself. If it is `signed`, its weights are 1 or −1 at random."""
    number = np.arange(rows * columns).reshape(rows, columns)
    src = np.tile(number.ravel(), 2)
    dst = np.concatenate([np.roll(number, 1, axis).ravel() for axis in (0, 1)])
    weight = np.random.default_rng(0).choice([-1, 1], len(src)) if signed else None
    return gs.Graph.from_edges(src, dst, weight, directed=False)


def two_way_ring(n: int) -> gs.Graph:
    own = np.arange(n)
    following = np.roll(own, -1)
    return gs.Graph.from_edges(np.r_[own, following], np.r_[following, own])


def near_planar(n: int) -> gs.Graph:
    """The union of two planar graphs, in each of which every new vertex splits a random triangle."""
    random = np.random.default_rng(0)
    edges = {(0, 1), (0, 2), (1, 2)}
    for _ in range(2):
        faces = [(0, 1, 2), (0, 1, 2)]
        for vertex in range(3, n):
            at = random.integers(len(faces))
            a, b, c = faces[at]
            faces[at] = a, b, vertex
            faces += [(a, c, vertex), (b, c, vertex)]
            edges |= {(a, vertex), (b, vertex), (c, vertex)}
    return gs.Graph.from_edges(*np.array(sorted(edges)).T, directed=False)


def grid(side: int, orders: float = 0, seed: int = 0) -> gs.Graph:
    """A square mesh, with weights spread evenly over so many orders of magnitude."""
    number = np.arange(side * side).reshape(side, side)
    src = np.r_[number[:-1].ravel(), number[:, :-1].ravel()]
    dst = np.r_[number[1:].ravel(), number[:, 1:].ravel()]
    weight = 10 ** np.random.default_rng(seed).uniform(-orders / 2, orders / 2, len(src))
    return gs.Graph.from_edges(src, dst, weight, directed=False)
