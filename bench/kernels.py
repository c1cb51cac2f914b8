"""Sparse graphs from points: error, time and memory, beside the usual ways to do without a kernel's matrix.

The errors are against the whole matrix in float64, which takes 3.2 GB. STAG asks for an old NumPy but runs
with ours, so install it by `pip install --no-deps stag`.
"""

import time
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from typing import NamedTuple

import numpy as np
import scipy.sparse.linalg
from scipy.sparse import csr_array
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score
from sklearn.preprocessing import normalize
from threadpoolctl import threadpool_limits

import gpusparse as gs

from .graphs import fashion_mnist, principal_axes, word_vectors
from .harness import race, row, table, verdict, verify
from .kernel_rivals import LANDMARKS, NEIGHBOURS, Task, gpusparse, measured

N = 20_000
GAMMA = 0.08
WORD_GAMMAS = 10.0, 4.0  # For words of length 1. With the second the kernel is nearly flat.
VECTORS = 10
SEEDS = 5
MOST_ERROR, LEAST_KEPT = 2, 0.99
MOST_PASSES, MOST_BYTES = 4, 400
# Rows and columns of a block. The first is the usual way, and the last fits the cache.
BLOCK_SHAPES = (64, None), (512, None), (512, 1024)
TIMED_PAIRS = 4e8  # Of NumPy's pass. For more pairs its time is scaled up.


def leading_vectors(times: Callable[[np.ndarray], np.ndarray], degree: np.ndarray) -> np.ndarray | None:
    """Of the normalised matrix, as columns in ascending order; None if too many eigenvalues are nearly 1."""
    scale = np.maximum(degree, 1e-6 * degree.mean()) ** -0.5  # Nyström's degrees may be negative.
    operator = scipy.sparse.linalg.LinearOperator(
        (len(degree),) * 2, lambda x: scale * times(scale * x), dtype=float
    )
    start = np.random.default_rng(0).random(len(degree))
    try:
        return scipy.sparse.linalg.eigsh(
            operator, VECTORS, which="LA", v0=start, ncv=40, maxiter=100, tol=1e-6
        )[1]
    except scipy.sparse.linalg.ArpackNoConvergence:
        return None


class Errors(NamedTuple):
    sweeps: float
    classes: float | None
    kept: float | None  # The mean squared cosine between the spans of the leading eigenvectors.
    agreement: float | None  # Of the spectral clusters with the classes, as the adjusted Rand index.


class Truth:
    """What the whole kernel says: every prefix of its sweeps, its classes, and its leading eigenvectors."""

    def __init__(self, task: Task, classes: np.ndarray | None) -> None:
        matrix = full_kernel(task)
        self.degree = matrix.sum(axis=1)
        self.vectors = leading_vectors(matrix.__matmul__, self.degree)
        last = self.vectors[:, 0] / np.sqrt(self.degree)
        self.last_eigenvalue = last @ matrix @ last
        self.orders = np.argsort(self.vectors[:, :-1].T / np.sqrt(self.degree))
        self.sweeps = np.array([self._prefix_cuts(matrix, order) for order in self.orders])
        self.labels = classes
        self.masks = None if classes is None else classes == np.unique(classes)[:, None]
        self.classes = None if classes is None else (self.masks @ matrix * ~self.masks).sum(axis=1)

    def _prefix_cuts(self, matrix: np.ndarray, order: np.ndarray) -> np.ndarray:
        rank = np.argsort(order)
        earlier = np.array([weights @ (rank < own) for weights, own in zip(matrix, rank, strict=True)])
        return np.cumsum((self.degree - 2 * earlier)[order])[:-1]

    def _errors(
        self, sweeps: list[np.ndarray], classes: np.ndarray | None, vectors: np.ndarray | None
    ) -> Errors:
        return Errors(
            abs(sweeps / self.sweeps - 1).max(),
            None if classes is None else abs(classes / self.classes - 1).max(),
            None if vectors is None else ((vectors.T @ self.vectors) ** 2).sum() / VECTORS,
            self.agreement(vectors),
        )

    def agreement(self, vectors: np.ndarray | None) -> float | None:
        if vectors is None or self.labels is None:
            return None
        return adjusted_rand_score(
            self.labels, KMeans(VECTORS, n_init=10, random_state=0).fit_predict(normalize(vectors))
        )

    def of_graph(self, g: gs.Graph) -> Errors:
        matrix = g.to_scipy()
        return self._errors(
            [gs.sweep_cuts(g, order, "both") for order in self.orders],
            None if self.masks is None else gs.cut_values(g, self.masks),
            leading_vectors(matrix.__matmul__, matrix.sum(axis=1)),
        )

    def of_features(self, features: np.ndarray) -> Errors:
        """Of the matrix of their dot products, without its diagonal."""
        features = features.astype(np.float64)
        total, own = features.sum(axis=0), (features**2).sum(axis=1)

        def cuts(sums: np.ndarray) -> np.ndarray:
            return (sums * (total - sums)).sum(axis=1)

        return self._errors(
            [cuts(np.cumsum(features[order], axis=0)[:-1]) for order in self.orders],
            None if self.masks is None else cuts(self.masks @ features),
            leading_vectors(lambda x: features @ (x @ features) - own * x, features @ total - own),
        )

    def rescaled(self, matrix: csr_array) -> gs.Graph:
        """A rival's graph, with the kernel's total weight."""
        return gs.Graph.from_scipy(matrix * (self.degree.sum() / matrix.sum()), directed=False)


def full_kernel(task: Task) -> np.ndarray:
    points = task.points.astype(np.float64)
    squares = (points**2).sum(axis=1)
    matrix = points @ (-2 * points.T)
    matrix += squares
    matrix += squares[:, None]
    if task.gamma is None:
        width = np.sqrt([np.partition(distances, 7)[7] for distances in matrix])
        matrix /= -width
        matrix /= width[:, None]
    else:
        matrix *= -task.gamma
    np.exp(matrix, out=matrix)
    np.fill_diagonal(matrix, 0)
    return matrix


def numpy_pass(task: Task, rows: int, height: int, width: int | None) -> np.ndarray:
    """The degrees of the first `rows`, from blocks in float32, in place and with one product each."""
    points = task.points.astype(np.float32)
    halves = np.float32(task.gamma) * (points**2).sum(axis=1)
    others = np.ascontiguousarray(np.float32(2 * task.gamma) * points.T)
    degree = np.full(rows, -1.0)
    for top in range(0, rows, height):
        ours = slice(top, min(top + height, rows))
        for left in range(0, len(points), width or len(points)):
            theirs = slice(left, left + width if width else None)
            block = points[ours] @ others[:, theirs]
            block -= halves[theirs]
            block -= halves[ours, None]
            degree[ours] += np.exp(block, out=block).sum(axis=1)
    return degree


def against_numpy(
    task: Task, rounds: int, ours: Callable[[], object] | None
) -> tuple[dict[str, float], np.ndarray]:
    """CPU seconds of ours, and of NumPy's pass with its best blocks; and the degrees of the first rows."""
    n = len(task.points)
    rows = min(n, int(TIMED_PAIRS // n))
    passes = {str(shape): partial(numpy_pass, task, rows, *shape) for shape in BLOCK_SHAPES}
    with threadpool_limits(1):
        best, results = race(passes | ({"ours": ours} if ours else {}), rounds, 30, time.process_time)
    fastest = min(passes, key=best.__getitem__)
    return best | {"numpy": best[fastest] * n / rows}, results[fastest]


def verify_degrees(h: gs.Graph, degree: np.ndarray) -> None:
    verify(np.allclose(h.to_scipy().sum(axis=1)[: len(degree)], degree, 2e-3, 1e-4), "the degrees")


def shuffled_run(task: Task, seed: int) -> gs.Graph:
    """The pilot ignores the seed, so the points are shuffled too."""
    order = np.random.default_rng(seed).permutation(len(task.points))
    tails, heads, weights = gs.sparsify_kernel(task.points[order], seed=seed, **task.options).edges()
    return gs.Graph.from_edges(order[tails], order[heads], weights, directed=False)


def cells(name: str, errors: Errors, has_target: bool) -> list[str]:
    most, least = (MOST_ERROR, LEAST_KEPT) if has_target else (None, None)
    return [
        verdict(f"{name}, sweeps", 100 * errors.sweeps, most, True, "%"),
        "" if errors.classes is None else verdict(f"{name}, classes", 100 * errors.classes, most, True, "%"),
        "no convergence"
        if errors.kept is None
        else verdict(f"{name}, eigenvectors", errors.kept, least, unit=""),
        "" if errors.agreement is None else f"{errors.agreement:.2f}",
    ]


def compare(title: str, task: Task, classes: np.ndarray | None, has_target: bool = False) -> None:
    truth = Truth(task, classes)
    n = len(task.points)
    errors = "sweeps", "classes", "eigenvectors kept", "clusters against classes"
    table(title, "method", "edges a point", *errors, "CPU s", "peak MB")

    def report(name: str, edges: str, errors: Errors, seconds: float, peak: int) -> None:
        targeted = has_target and name.startswith("gpusparse")
        row(name, edges, *cells(f"{title}, {name}", errors, targeted), f"{seconds:.1f}", f"{peak / 1e6:.0f}")

    h, seconds, _, peak = measured("gpusparse", task)
    verify_degrees(h, truth.degree)
    others = (shuffled_run(task, seed) for seed in range(1, SEEDS))
    sweeps, by_class, kept, agreement = zip(*map(truth.of_graph, [h, *others]), strict=True)
    worst = Errors(max(sweeps), None if classes is None else max(by_class), min(kept), agreement[0])
    report(f"gpusparse, worst of {SEEDS} runs", f"{h.m / n:.0f}", worst, seconds, peak)
    if task.gamma is not None:
        graphs = {"nearest_neighbours": f"{NEIGHBOURS} nearest neighbours"}
        if has_target and find_spec("stag"):
            graphs["stag"] = "STAG"
        elif has_target:
            row("STAG is not installed")
        for method, name in graphs.items():
            matrix, took, _, peak = measured(method, task._replace(seconds=seconds))
            g = truth.rescaled(matrix)
            report(name, f"{g.m / n:.0f}", truth.of_graph(g), took, peak)
        features, took, _, peak = measured("nystroem", task)
        report(f"Nyström, {LANDMARKS:,} landmarks", "", truth.of_features(features), took, peak)
    audit = gs.audit_kernel(task.points, h, cuts=truth.masks, **task.options)
    if classes is not None:
        verify(np.allclose(audit.families["given"][0], truth.classes, 1e-5), "the audit's cuts")
    print(f"\nEigenvalue {VECTORS} of the normalised kernel is {truth.last_eigenvalue:.2f}.")
    if classes is not None:
        print(f"The kernel's own clusters agree with the classes to {truth.agreement(truth.vectors):.2f}.")
    print(f"The audit, whose sweeps are the sparse graph's own, finds {audit.max_error:.2%}.")


def cost(name: str, task: Task, classes: np.ndarray | None, has_target: bool = False) -> None:
    h, cpu_seconds, seconds, peak = measured("gpusparse", task)
    is_short = len(task.points) <= N
    ours = partial(gpusparse, task) if is_short else None
    best, degree = against_numpy(task, 4, ours)
    verify_degrees(h, degree)
    cpu_seconds = best.get("ours", cpu_seconds)
    masks = None if classes is None else classes == np.unique(classes)[:, None]
    start = time.perf_counter()
    audit = gs.audit_kernel(task.points, h, gamma=task.gamma, cuts=masks)
    errors = {family: f"{errors.max():.1%}" for family, (_, errors) in audit.families.items()}
    row(
        name,
        f"{seconds:.1f}",
        f"{cpu_seconds:.1f}",
        f"{best['numpy']:.1f}",
        verdict(
            f"{name}, over one pass", cpu_seconds / best["numpy"], MOST_PASSES if has_target else None, True
        ),
        verdict(f"{name}, bytes an edge", peak / h.m, MOST_BYTES if has_target else None, True, ""),
        f"{errors['sweep']} / {errors.get('given', '')}".rstrip(" /"),
        f"{time.perf_counter() - start:.1f}",
    )


def with_shifted_copies(pixels: np.ndarray, n: int) -> np.ndarray:
    """The images, then copies moved a pixel to the right, and then down, until there are n."""
    squares = pixels.reshape(-1, 28, 28)
    copies = [squares, np.roll(squares, 1, axis=2), np.roll(squares, 1, axis=1)]
    return np.concatenate(copies)[:n].reshape(n, -1)


def run() -> None:
    costs = []
    if images := fashion_mnist():
        pixels, classes = images
        points = principal_axes(pixels)
        first = Task(points[:N], GAMMA)
        compare(f"{N:,} Fashion-MNIST images, γ = {GAMMA}", first, classes[:N], has_target=True)
        compare("The same images, local kernel", first._replace(gamma=None), classes[:N])
        most = Task(principal_axes(with_shifted_copies(pixels, 200_000)), GAMMA)
        costs += [
            (f"{N:,} images", first, classes[:N], True),
            ("70,000 images", Task(points, GAMMA), classes),
            ("200,000 images and shifted copies", most, np.resize(classes, 200_000)),
        ]
    if (words := word_vectors()) is not None:
        chosen = np.random.default_rng(0).permutation(words)[:N]
        tasks = [Task(chosen / np.linalg.norm(chosen, axis=1, keepdims=True), gamma) for gamma in WORD_GAMMAS]
        for task in tasks:
            compare(f"{N:,} words on 384 axes, γ = {task.gamma:g}", task, None)
        costs.append((f"{N:,} words, γ = {WORD_GAMMAS[0]:g}", tasks[0], None))
    columns = "seconds", "CPU s", "one NumPy pass, CPU s", "ratio", "peak bytes an edge"
    table(
        "Time and memory, at 50 edges a point", "points", *columns, "audit: sweeps / classes", "its seconds"
    )
    for each in costs:
        cost(*each)
