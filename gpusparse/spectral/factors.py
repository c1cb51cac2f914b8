"""Preconditioners: triangular matrices F for which F·Fᵀ is close to a Laplacian.

The simplest is the root of the diagonal. The other is an approximate Cholesky factor, which the host finds;
of a dense graph it gets only a sample, with a few edges for each vertex. The backend solves with either.
docs/architecture.md says why no library serves.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import progress
from ..arrays import Element, Floats, Ints
from ..backend import Backend
from ..backend.records import Importance, Triangle
from ..core.edges import Edges
from ..sampling.inclusion import Inclusion
from ..sampling.primitives import primitives as sampling_primitives
from .laplacians import TINY, Laplacian, SparsityPattern
from .primitives import TrianglePlan, compiled_steps, primitives

if TYPE_CHECKING:
    from scipy.sparse import csr_array

EDGES_A_VERTEX = 10  # Tuned on `bench certifying`: in the sample that is factored.

# Chosen.
DROPPED_BITS = 44  # Of each weight's 52, so that rounding in the weights rarely changes the factor.
SEED = 0x666163746F72  # "factor" in ASCII. No result needs a factor to be random for each call.


class Factor(NamedTuple):
    """A lower triangular F with a positive diagonal, and no positive entry below it."""

    lower: TrianglePlan
    upper: TrianglePlan
    bulk: Floats  # The row sums of |F|·|F|ᵀ, which bound the rounding of a solve…
    entries: Floats | float  # … with the number of entries in each vertex's row and column.
    is_diagonal: bool

    def gather(self, currents: Floats) -> Floats:
        """F⁻¹ times a block. What that has at the grounded vertices is ignored."""
        return self.lower.substitute(currents)

    def spread(self, block: Floats) -> Floats:
        """F⁻ᵀ times a block. These are potentials, with 0 at the grounded vertices."""
        return self.upper.substitute(block)


def scaling(pattern: SparsityPattern, scale: Floats) -> TrianglePlan:
    """The system whose solution is a block with its rows scaled."""
    xp = pattern.xp
    n = pattern.edges.n
    no_entries = xp.zeros(n + 1, np.int64), xp.empty(0, np.int32), xp.empty(0, np.float64)
    return primitives(pattern.ops).plan_triangle(
        Triangle(*no_entries, xp.arange(n, dtype=np.int32), np.array([0, n]), scale)
    )


def diagonal_factor(laplacian: Laplacian) -> Factor:
    """Jacobi's preconditioner."""
    plan = scaling(laplacian.pattern, laplacian.scale)
    return Factor(plan, plan, laplacian.degree + TINY, 1.0, True)


def approximate_cholesky(laplacian: Laplacian) -> Factor:
    import scipy.sparse

    progress.report("Building a preconditioner")
    pattern = laplacian.pattern
    ops = pattern.ops
    n = pattern.edges.n
    graph = _sparse_stand_in(laplacian).on_host()
    coarse = (graph.weights().view(np.int64) >> DROPPED_BITS << DROPPED_BITS).view(np.float64)
    rows, _ = replace(graph, weight=coarse).at_both_ends()
    del graph, coarse
    ungrounded, degree = ops.download_all(pattern.ungrounded, laplacian.degree)
    columns, pivot, went = compiled_steps().eliminate(rows, ungrounded, SEED)
    del rows

    root = np.sqrt(np.maximum(np.where(pivot > 0, pivot, degree), TINY))  # Weights of 0 can cut a vertex off.
    scale = np.where(ungrounded, 1 / root, 0.0)
    above = scipy.sparse.csr_array((columns.weight, columns.indices, columns.indptr), (n, n))
    del columns
    column_sums = root + above @ np.ones(n)
    bulk = root * column_sums + column_sums @ above
    entries = 1.0 + np.diff(above.indptr)
    upper = _planned(ops, above, went.max() - went, scale)
    below = above.T.tocsr()
    del above
    entries += np.diff(below.indptr)
    return Factor(_planned(ops, below, went, scale), upper, ops.upload(bulk), ops.upload(entries), False)


def _planned(ops: Backend, matrix: "csr_array", level: Ints, scale: Floats) -> TrianglePlan:
    """Within a level, rows go by their length. Then a processor foresees where each ends."""
    order = np.lexsort((np.diff(matrix.indptr), level)).astype(np.int32)
    levels = np.searchsorted(level[order], np.arange(level.max() + 2))
    rows = matrix[order]
    indptr = ops.upload(rows.indptr.astype(np.int64))
    indices = ops.upload(rows.indices.astype(np.int32, copy=False))
    return primitives(ops).plan_triangle(
        Triangle(indptr, indices, ops.upload(rows.data), ops.upload(order), levels, ops.upload(scale))
    )


def factored_share(pattern: SparsityPattern) -> float:
    """The share of the edges that `approximate_cholesky` works on."""
    return min(EDGES_A_VERTEX * pattern.edges.n / max(pattern.edges.m, 1), 1.0)


def _sparse_stand_in(laplacian: Laplacian) -> Edges:
    """A sparse graph itself, and of a dense one a sample by degree.

    That may miss a weak cut. So the edges between its components are sampled in the same way, with each
    component as one vertex, until none is left.
    """
    pattern = laplacian.pattern
    ops, xp = pattern.ops, pattern.xp
    n = pattern.edges.n
    rest = pattern.edges.reweighted(laplacian.weight)
    size = EDGES_A_VERTEX * pattern.ungrounded_count
    degree = laplacian.degree
    samples: list[Edges] = []

    def joined(array_of: Callable[[Edges], NDArray[Element]]) -> NDArray[Element]:
        return xp.concatenate([array_of(sample) for sample in samples])

    while rest.m > size:
        unit_score = 0.5 / xp.maximum(degree, TINY)
        grade = sampling_primitives(ops).grade_edges(rest.csr, Importance(unit_score, unit_score))
        inclusion = Inclusion.for_edges(rest, grade, size)
        sample, drawn = inclusion.draw(rest, grade, None, SEED)
        samples.append(sample.reweighted(inclusion.unbiased_weights(sample, ops.take(grade, drawn))))
        component = ops.join_components(n, joined(Edges.tails), joined(lambda sample: sample.indices))
        rest = rest.select(~rest.within(component))
        degree = ops.take(ops.sum_by_key(component, rest.degrees(), n), component)
        size = pattern.ungrounded_count
    if not samples:
        return rest
    samples.append(rest)
    return rest.like(
        ops.merge_edges(joined(Edges.tails), joined(lambda sample: sample.indices), joined(Edges.weights), n)
    )
