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
from ..backend.records import EdgeScores, TriangularSystem
from ..core.edges import Edges
from ..sampling.inclusion import InclusionProbabilities
from ..sampling.primitives import primitives as sampling_primitives
from .laplacians import TINY, Laplacian, SparsityPattern
from .primitives import TriangularPlan, compiled_steps, primitives

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# The sample that is factored has this density. It was tuned on `bench certifying`.
FACTORED_EDGES_PER_VERTEX = 10

DROPPED_BITS = 44  # These of each weight's 52 bits are cleared, so that rounding rarely changes the factor.
# It spells "factor" in ASCII. No result needs a fresh random factor for each call.
FACTOR_SEED = 0x666163746F72


class Factor(NamedTuple):
    """A lower triangular F with a positive diagonal, and no positive entry below it."""

    lower: TriangularPlan
    upper: TriangularPlan
    # These are the row sums of |F|·|F|ᵀ. With `entries` they bound the rounding of a solve.
    abs_row_sums: Floats
    entries: Floats | float  # It counts the entries in each vertex's row and column.
    is_diagonal: bool

    def solve_lower(self, currents: Floats) -> Floats:
        """Return F⁻¹ times a block, whose entries at the grounded vertices are ignored."""
        return self.lower.substitute(currents)

    def solve_upper(self, block: Floats) -> Floats:
        """Return F⁻ᵀ times a block. The result is potentials, with 0 at the grounded vertices."""
        return self.upper.substitute(block)


def diagonal_system(pattern: SparsityPattern, scale: Floats) -> TriangularPlan:
    """Return the system whose solution is a block with its rows scaled."""
    xp = pattern.xp
    n = pattern.edges.n
    no_entries = xp.zeros(n + 1, np.int64), xp.empty(0, np.int32), xp.empty(0, np.float64)
    return primitives(pattern.ops).plan_triangular(
        TriangularSystem(*no_entries, xp.arange(n, dtype=np.int32), np.array([0, n]), scale)
    )


def diagonal_factor(laplacian: Laplacian) -> Factor:
    """Return Jacobi's preconditioner."""
    plan = diagonal_system(laplacian.pattern, laplacian.scale)
    return Factor(plan, plan, laplacian.degree + TINY, 1.0, True)


def approximate_cholesky(laplacian: Laplacian) -> Factor:
    import scipy.sparse

    progress.report("Building a preconditioner")
    pattern = laplacian.pattern
    ops = pattern.ops
    n = pattern.edges.n
    graph = _sparse_sample(laplacian).on_host()
    coarse = (graph.weights().view(np.int64) >> DROPPED_BITS << DROPPED_BITS).view(np.float64)
    rows, _ = replace(graph, weight=coarse).at_both_ends()
    del graph, coarse
    ungrounded, degree = ops.download_all(pattern.ungrounded, laplacian.degree)
    columns, pivot, elimination_round = compiled_steps().eliminate(rows, ungrounded, FACTOR_SEED)
    del rows

    root = np.sqrt(np.maximum(np.where(pivot > 0, pivot, degree), TINY))  # Weights of 0 can cut a vertex off.
    scale = np.where(ungrounded, 1 / root, 0.0)
    above = scipy.sparse.csr_array((columns.weight, columns.indices, columns.indptr), (n, n))
    del columns
    column_sums = root + above @ np.ones(n)
    abs_row_sums = root * column_sums + column_sums @ above
    entries = 1.0 + np.diff(above.indptr)
    upper = _plan_by_level(ops, above, elimination_round.max() - elimination_round, scale)
    below = above.T.tocsr()
    del above
    entries += np.diff(below.indptr)
    return Factor(
        _plan_by_level(ops, below, elimination_round, scale),
        upper,
        ops.upload(abs_row_sums),
        ops.upload(entries),
        False,
    )


def _plan_by_level(ops: Backend, matrix: "csr_array", level: Ints, scale: Floats) -> TriangularPlan:
    """Lay out a triangular matrix. Rows of a level are sorted by length, so their ends are predictable."""
    order = np.lexsort((np.diff(matrix.indptr), level)).astype(np.int32)
    levels = np.searchsorted(level[order], np.arange(level.max() + 2))
    rows = matrix[order]
    indptr = ops.upload(rows.indptr.astype(np.int64))
    indices = ops.upload(rows.indices.astype(np.int32, copy=False))
    return primitives(ops).plan_triangular(
        TriangularSystem(indptr, indices, ops.upload(rows.data), ops.upload(order), levels, ops.upload(scale))
    )


def factored_share(pattern: SparsityPattern) -> float:
    """Return the share of the edges that `approximate_cholesky` works on."""
    return min(FACTORED_EDGES_PER_VERTEX * pattern.edges.n / max(pattern.edges.m, 1), 1.0)


def _sparse_sample(laplacian: Laplacian) -> Edges:
    """Return a sparse graph itself, and of a dense one a sample by degree.

    That may miss a weak cut. So the edges between its components are sampled in the same way, with each
    component as one vertex, until none is left.
    """
    pattern = laplacian.pattern
    ops, xp = pattern.ops, pattern.xp
    n = pattern.edges.n
    rest = pattern.edges.reweighted(laplacian.weight)
    size = FACTORED_EDGES_PER_VERTEX * pattern.ungrounded_count
    degree = laplacian.degree
    samples: list[Edges] = []

    def joined(array_of: Callable[[Edges], NDArray[Element]]) -> NDArray[Element]:
        return xp.concatenate([array_of(sample) for sample in samples])

    while rest.m > size:
        unit_score = 0.5 / xp.maximum(degree, TINY)
        grade = sampling_primitives(ops).grade_edges(rest.csr, EdgeScores(unit_score, unit_score))
        inclusion = InclusionProbabilities.for_edges(rest, grade, size)
        sample, drawn = inclusion.draw(rest, grade, None, FACTOR_SEED)
        samples.append(sample.reweighted(inclusion.unbiased_weights(sample, ops.take(grade, drawn))))
        component = ops.component_roots(n, joined(Edges.tails), joined(lambda sample: sample.indices))
        rest = rest.select(~rest.within(component))
        degree = ops.take(ops.sum_by_key(component, rest.degrees(), n), component)
        size = pattern.ungrounded_count
    if not samples:
        return rest
    samples.append(rest)
    return rest.like(
        ops.merge_edges(joined(Edges.tails), joined(lambda sample: sample.indices), joined(Edges.weights), n)
    )
