"""The public `sparsify_kernel`."""

from __future__ import annotations

from .. import backend as backends, checks
from ..arrays import BackendName, KernelFunction, KernelName, MatrixLike
from ..core.edges import Edges
from ..core.graph import Graph
from ..errors import InputError
from ..sparsifying.result import Recipe, Sparsifier
from .choosing import KernelGraph, device_of_points, run_passes
from .sampling import sample_kernel_graph

MAX_BUDGET = checks.MAX_EDGES // 2  # It leaves room for the edges that are drawn and then thinned out.
DEFAULT_EDGES_PER_POINT = 50


def sparsify_kernel(
    X: MatrixLike,
    kernel: KernelName | KernelFunction = "rbf",
    gamma: float | None = None,
    edges: int | None = None,
    seed: int = 0,
    backend: BackendName | None = None,
) -> Sparsifier:
    """Make a sparse graph with nearly the cuts of a similarity kernel, whose matrix is never held.

    The kernel graph joins each two points i ≠ j with the weight k(X[i], X[j]). The result keeps each point's
    degree, the components, the cuts of clusters, and the weight between groups of points. Time grows with the
    pairs of points, and memory only with the points and the edges kept.

    Parameters
    ----------
    X : array or frame of shape (n, d)
        The points, of any float or integer type, on the host or on a device. A frame's index gives the
        labels.
    kernel : {"rbf", "local"} or function
        "rbf" is exp(−γ·‖x − y‖²). "local" is exp(−‖x − y‖² / (σ(x)·σ(y))), where σ is the distance to a
        point's seventh nearest neighbour. A function takes two blocks of rows, and gives the matrix of their
        weights; it must be symmetric and not negative.
    gamma : float, optional
        The γ of "rbf". By default it is 1/d, as in scikit-learn.
    edges : int, optional
        The number of edges to keep, each counted once. By default, 50 for each point.
    seed : int
        One seed picks the same edges on every backend; rarely, NumPy's rounding makes its sample another.
    backend : {"cuda", "numba", "numpy"}, optional
        As for `Graph.from_edges`.

    Returns
    -------
    Sparsifier
        It is undirected. Its error is not promised: `audit_kernel` measures it.

    Raises
    ------
    InputError
        If the points have a wrong shape or are not finite, the budget cannot connect them, the kernel
        vanishes, or a function is negative or not symmetric.
    BackendUnavailable
        If the backend cannot run here.

    References
    ----------
    "local" is the scaling of Zelnik-Manor and Perona, "Self-Tuning Spectral Clustering".

    Examples
    --------
    >>> import numpy as np
    >>> import gpusparse as gs
    >>> X = np.random.default_rng(0).standard_normal((500, 3))
    >>> h = gs.sparsify_kernel(X, gamma=0.5, edges=10_000)
    >>> h.m, h.recipe.source_edges
    (10000, 124750)
    """
    seed = checks.seed(seed)
    budget = None if edges is None else checks.integer("edges", edges)
    chosen = backends.resolve("cuda" if backend is None and backends.on_device(X) else backend)
    graph = KernelGraph.checked(X, kernel, gamma)
    with device_of_points(X):
        return sparsifier_of(
            graph, DEFAULT_EDGES_PER_POINT * graph.n if budget is None else budget, seed, chosen
        )


def sparsifier_of(graph: KernelGraph, budget: int, seed: int, backend: BackendName) -> Sparsifier:
    if min(budget, graph.pairs) > MAX_BUDGET:
        raise InputError(f"at most {MAX_BUDGET:,} edges can be kept, not {budget:,}")

    def sample(backend: BackendName) -> tuple[Edges, Recipe]:
        return sample_kernel_graph(
            graph.on(backend, precise=budget >= graph.pairs), min(budget, graph.pairs), seed
        )

    table, recipe = run_passes(backend, sample)
    return Sparsifier(table, Graph(table, graph.points.labels, backend), recipe)
