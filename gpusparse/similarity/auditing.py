"""The public `audit_kernel`, and its result."""

from __future__ import annotations

import numpy as np

from .. import backend as backends, checks, progress
from ..arrays import BackendName, Floats, KernelFunction, KernelName, Longs, Masks, MatrixLike
from ..auditing import probes
from ..auditing.cut_errors import CutErrors
from ..auditing.probes import RANDOM_SHARES, Probes
from ..connectivity.agglomeration import find_clusters
from ..connectivity.components import weak_components
from ..connectivity.hierarchy import Hierarchy
from ..core.base import labels_of
from ..core.cuts import Cuts, CutsLike
from ..core.edges import Edges
from ..core.graph import Graph, edges_of
from ..core.labels import Labels
from ..core.signs import non_negative_edges
from ..errors import InputError
from ..evaluating.batches import CutBatches
from ..evaluating.measures import cut_values, prefix_cuts
from ..spectral.primitives import primitives as spectral_primitives
from .choosing import KernelGraph, device_of_points, run_passes
from .passes import Kernel
from .pilot import cluster_cuts

# With these, the pass that weighs the sets takes at most about twice as long as the sparsifier did.
SWEPT_EIGENVECTORS = 8
# One side of a sweep's cuts has these shares of the points.
SWEPT_SHARES = (0.002, 0.01, 0.05, 0.2, 0.5, 0.8, 0.95, 0.99, 0.998)
RANDOM_CUTS_PER_SHARE = 5


class KernelAudit(CutErrors):
    """The relative errors of a graph's cuts against those of a kernel. A worse cut may exist.

    Attributes
    ----------
    max_error : float
        The error of `worst_cut`.
    worst_cut : ndarray of bool
        The worst set that was tried, over the vertices of the graph.
    worst_family : str
        The family that it came from: "single vertex", "cluster", "sweep", "random" or "given".
    worst_values : tuple of float
        Its value in the kernel, and in the graph.
    families : dict
        For each family, two arrays: the values in the kernel, and the errors.

    Examples
    --------
    >>> import gpusparse as gs
    >>> X = [[0.0], [0.0], [0.0]]
    >>> path = gs.Graph.from_edges([0, 1], [1, 2], directed=False)
    >>> gs.audit_kernel(X, path).worst_values
    (2.0, 1.0)
    """

    def __repr__(self) -> str:
        lines = [
            f"Audit of {self._cut_count():,} cuts against the kernel",
            f"{self._worst_in_words()}. A worse cut may exist.",
            *self._family_lines(),
        ]
        return "\n  ".join(lines)


def audit_kernel(
    X: MatrixLike,
    h: Graph,
    kernel: KernelName | KernelFunction = "rbf",
    gamma: float | None = None,
    cuts: CutsLike | None = None,
    seed: int = 0,
) -> KernelAudit:
    """Measure how far a graph's cuts are from those of a kernel, by passes over the kernel's weights.

    It tries every single point, the graph's clusters at every scale, sweeps along its slowest eigenvectors,
    which are the cuts that spectral clustering weighs, and random sets.

    Parameters
    ----------
    X : array or frame of shape (n, d)
        The points. A frame's rows are matched to the vertices by label.
    h : Graph
        An undirected graph on the points, such as the result of `sparsify_kernel`. Its backend does the work.
    kernel : {"rbf", "local"} or function
        As for `sparsify_kernel`. The graph does not remember it.
    gamma : float, optional
        As for `sparsify_kernel`.
    cuts : Cuts or masks, optional
        More sets to try, such as known classes. They form the family "given".
    seed : int
        For the random sets and the eigenvectors.

    Returns
    -------
    KernelAudit
        The errors of all the cuts, and the worst one.

    Raises
    ------
    InputError
        If `sparsify_kernel` would refuse the points or the kernel, or `h` is directed or has other vertices.

    Examples
    --------
    >>> import numpy as np
    >>> import gpusparse as gs
    >>> X = np.random.default_rng(0).standard_normal((500, 3))
    >>> h = gs.sparsify_kernel(X, gamma=0.5)
    >>> gs.audit_kernel(X, h, gamma=0.5, cuts=X.T > 0).max_error < 0.05
    True
    """
    seed = checks.seed(seed)
    non_negative_edges(h, "audit_kernel", "h")
    if h.directed:
        raise InputError("a kernel graph is undirected, and h is not; read it with directed=False")
    graph = KernelGraph.checked(X, kernel, gamma)
    graph = graph.in_order(_rows_of_vertices(graph.points.labels, labels_of(h)))
    host = h.to(backends.host_name(h.backend))
    given = {} if cuts is None else {"given": _masks(cuts, host)}
    progress.report("Choosing cuts")
    families = {"sweep": _sweeps(host, seed), "random": _random_sets(h.n, seed)} | given
    masks = np.concatenate(list(families.values()))

    hierarchy = _with_components(find_clusters(edges_of(host)), edges_of(host))

    def measure(backend: BackendName) -> tuple[Floats, Floats, Floats]:
        kernel = graph.on(backend, precise=False)
        return *_kernel_cuts(kernel, masks), cluster_cuts(kernel, hierarchy)

    with device_of_points(X):
        degree, values, of_clusters = run_passes(h.backend, measure)
    found = [Probes("single vertex", degree, edges_of(host).degrees(), lambda i: np.arange(h.n) == i)]
    if hierarchy.count:
        held = hierarchy.cuts(edges_of(host)).out
        found.append(Probes("cluster", of_clusters[1:], held[1:], lambda i: hierarchy.members(i + 1)))
    ends = np.cumsum([len(each) for each in families.values()])
    for (family, own), original in zip(families.items(), np.split(values, ends[:-1]), strict=True):
        found.append(Probes(family, original, cut_values(host, own), own.__getitem__))
    return KernelAudit(h.n, found)


def _rows_of_vertices(points: Labels, vertices: Labels) -> Longs:
    """Return the row of the points that each vertex stands for.

    Points without labels go by position, if need be.
    """
    if points.n != vertices.n:
        raise InputError(f"there are {points.n:,} points, but h has {vertices.n:,} vertices")
    try:
        return points.positions_of("h.labels", vertices.array)
    except InputError:
        if points.names is not None:
            raise
    return np.arange(points.n)


def _masks(cuts: object, h: Graph) -> Masks:
    batches = CutBatches(cuts, labels_of(h), lambda count: backends.host(h.backend, h.n, count))
    parts = [Cuts(words, span.stop - span.start).to_masks() for span, words in batches]
    return np.concatenate([np.empty((0, h.n), bool), *parts])


def _sweeps(h: Graph, seed: int) -> Masks:
    """Return prefixes along each slow direction: some of fixed sizes, and that of least conductance."""
    edges = edges_of(h)
    degree = edges.degrees()
    fixed_sizes = np.clip(np.rint(np.multiply(SWEPT_SHARES, h.n)), 1, h.n - 1)
    masks = [np.empty((0, h.n), bool)]
    for order in probes.eigenvector_orders(edges, SWEPT_EIGENVECTORS, seed):
        smaller_volume = np.minimum(np.cumsum(degree[order])[:-1], np.cumsum(degree[order[::-1]])[-2::-1])
        conductance = prefix_cuts(edges, order)["both"] / np.maximum(smaller_volume, 1e-300)
        sizes = np.unique(np.append(fixed_sizes, 1 + conductance.argmin()))
        masks.append(np.argsort(order) < sizes[:, None])
    return np.concatenate(masks)


def _with_components(hierarchy: Hierarchy, edges: Edges) -> Hierarchy:
    """Add the components of a graph that has several, since the kernel may join them."""
    component, count = weak_components(edges)
    if count < 2:
        return hierarchy
    return Hierarchy([*hierarchy.levels, component + hierarchy.count + 1], hierarchy.count + count)


def _random_sets(n: int, seed: int) -> Masks:
    return np.concatenate(
        [Cuts.random(n, RANDOM_CUTS_PER_SHARE, seed, p=share).to_masks() for share in RANDOM_SHARES]
    )


def _kernel_cuts(kernel: Kernel, masks: Masks) -> tuple[Floats, Floats]:
    """Return the degrees and the cuts. A cut sums what the rows outside send into it, so nothing cancels."""
    ops = kernel.ops
    count = len(masks)
    sides = np.zeros((kernel.n, 8 * (count // 8 + 1)), bool)  # This is the shape of a block.
    sides[:, :count] = masks.T
    sides[:, count] = True
    degree = np.zeros(kernel.n)
    values = np.zeros(sides.shape[1])
    for rows, columns, weights in kernel.tiles("Evaluating cuts of the kernel"):
        inward = ops.download(
            spectral_primitives(ops).multiply_full(weights, ops.upload(sides[columns].astype(np.float64)))
        )
        degree[rows] += inward[:, count]
        values += inward.sum(axis=0, where=~sides[rows])
    return degree, values[:count]
