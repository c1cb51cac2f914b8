"""Orders of the vertices, and the best cut among the prefixes of one."""

from collections.abc import Iterator
from itertools import islice
from typing import cast

import numpy as np

from ... import backend as backends
from ...arrays import Flags, Floats, Integers, Longs
from ...backend.records import Csr
from ...connectivity.components import strong_components, weak_components
from ...core.edges import Edges
from ...evaluating.primitives import host_steps
from ...spectral.eigenvectors import STEPS_PER_ESTIMATE, ritz_pairs
from ...spectral.laplacians import TINY, Laplacian, SparsityPattern
from .candidates import Candidate, Level

# These were tuned on `bench bottlenecks`.
EIGENVECTORS = 6
MIXTURES = 10  # Where eigenvalues are close, as on a square, a mixture of their vectors may cut best.
MIXED_EIGENVECTORS = 3
LANCZOS_WORK = (
    5 * 10**7
)  # The graph's own eigenvectors get this many edges times steps, up to the limit below.
MAX_LANCZOS_STEPS = 48
EDGES_PER_LANCZOS_VERTEX = 20  # Orthogonalising costs as much as this many edges at each vertex.


def best_prefix(level: Level, order: Integers) -> Candidate:
    """Return the prefix of least conductance, or the complement of one, among those of an allowed size."""
    rows = level.rows
    rank = np.empty(level.n, np.int64)
    rank[order] = np.arange(level.n)
    leaving, entering = host_steps(backends.choose("numba")).prefix_cuts(
        Csr(rows.indptr, rows.neighbor, rows.leaving), rank
    )
    volume = rows.volume[order]
    smaller = np.minimum(np.cumsum(volume)[:-1], np.cumsum(volume[::-1])[-2::-1])
    size = np.cumsum(rows.size[order])
    is_allowed = (np.minimum(size, size[-1] - size)[:-1] >= level.min_size) & (smaller > 0)
    with np.errstate(over="ignore"):
        values = np.where(
            is_allowed, np.minimum(leaving, entering) / np.where(is_allowed, smaller, 1), np.inf
        )
    last = int(values.argmin())
    return Candidate(float(values[last]), (rank <= last) ^ (entering[last] < leaving[last]))


def _largest_component(component: Integers, size: Longs) -> Flags:
    """Mark the component of most original vertices, among those that can be cut; or no vertex, if none can.

    Only its eigenvectors are sought. Each other component would add a useless one, of eigenvalue 0.
    """
    sizes = np.bincount(component, size) * (np.bincount(component) > 1)
    return cast(Flags, (component == sizes.argmax()) & sizes.any())


def _orders_of(vectors: Floats, is_member: Flags) -> list[Integers]:
    """Return the members in the order of each vector, with the other vertices at either end."""
    members, others = np.flatnonzero(is_member), np.flatnonzero(~is_member)
    orders = [members[np.argsort(vector)] for vector in vectors]
    if not len(others):
        return list(orders)
    return [np.concatenate([others, order[::step]]) for order in orders for step in (1, -1)]


def coarse_eigenvector_orders(level: Level, random: np.random.Generator) -> list[Integers]:
    """Return the orders of a small graph's slow eigenvectors, and of their mixtures, ignoring direction."""
    import scipy.linalg
    import scipy.sparse.csgraph

    rows = level.rows
    matrix = scipy.sparse.csr_array(
        (rows.leaving + rows.entering, rows.neighbor, rows.indptr), (level.n,) * 2
    )
    is_member = _largest_component(scipy.sparse.csgraph.connected_components(matrix)[1], rows.size)
    if not is_member.any():
        return []
    weight = matrix.toarray()[np.ix_(is_member, is_member)]
    degree = weight.sum(axis=1)
    scale = 1 / np.sqrt(np.maximum(2 * rows.volume[is_member], degree))
    laplacian = scale[:, None] * (np.diag(degree) - weight) * scale
    _, vectors = scipy.linalg.eigh(laplacian, subset_by_index=(1, min(EIGENVECTORS, len(degree) - 1)))
    slowest = vectors[:, :MIXED_EIGENVECTORS]
    mixtures = slowest @ random.standard_normal((slowest.shape[1], MIXTURES))
    return _orders_of(np.hstack([vectors, mixtures]).T * scale, is_member)


def eigenvector_orders(edges: Edges) -> list[Integers]:
    """Return the orders of the slow eigenvectors, as far as limited work finds them where the edges lie.

    That suits a well-mixed graph. A large mesh needs more, but its coarse graphs have the same vectors.
    """
    steps = min(LANCZOS_WORK // (edges.m + EDGES_PER_LANCZOS_VERTEX * edges.n), MAX_LANCZOS_STEPS)
    if steps < 2 * STEPS_PER_ESTIMATE:
        return []
    ops = edges.ops
    component, _ = weak_components(edges)
    is_member = _largest_component(ops.download(component), np.ones(edges.n, np.int64))
    if not is_member.any():
        return []
    edges = edges.reweighted(edges.weights() / edges.weight_scale())  # Then no product overflows.
    out, into = edges.totals(loops=True)
    mass = np.maximum(ops.download(out + into)[is_member], TINY)
    edges = edges.renumbered(edges.within(ops.upload(is_member.astype(np.int32) - 1)), ops.upload(is_member))
    laplacian = Laplacian(SparsityPattern(edges, edges.xp.ones(edges.n, bool)), edges.weights())
    *_, pairs = islice(ritz_pairs(laplacian, mass, EIGENVECTORS), steps // STEPS_PER_ESTIMATE)
    return _orders_of(pairs.vectors(min(EIGENVECTORS, edges.n - 1)) / np.sqrt(mass), is_member)


def single_vertex_orders(level: Level, bar: float) -> Iterator[Integers]:
    """Yield the vertices by their own conductance, if any has less than the `bar`.

    On a coarse graph that gathers loosely tied clusters.
    """
    rows = level.rows
    for weight in (rows.leaving, rows.entering)[: 1 + level.directed]:
        with np.errstate(all="ignore"):
            own = level.row_sums(weight) / rows.volume
        if (own < bar).any():
            yield np.argsort(np.nan_to_num(own))


def component_orders(edges: Edges) -> Iterator[Integers]:
    """Yield orders in which no weight leaves a prefix of whole strong components, for edges on the host."""
    import scipy.sparse.csgraph

    component, count = strong_components(edges)
    if count == 1:
        return
    size = np.bincount(component)[component]
    if not edges.directed:
        yield np.lexsort((component, size))
        return
    # The largest component comes as early as it can, and then as late.
    matrix = scipy.sparse.csr_array((np.ones(edges.m), edges.indices, edges.indptr), (edges.n,) * 2)
    for arcs, place in ((matrix, -1), (matrix.T, 1)):
        stage = np.zeros(edges.n, np.int8)
        stage[scipy.sparse.csgraph.breadth_first_order(arcs, size.argmax(), return_predecessors=False)] = (
            place
        )
        yield np.lexsort((component, stage))


def alternating_order(level: Level) -> Integers:
    """Return an order with the heaviest vertices at both ends, so that every prefix has a conductance."""
    ranked = np.argsort(-level.rows.volume)
    return np.concatenate([ranked[::2], ranked[1::2][::-1]])
