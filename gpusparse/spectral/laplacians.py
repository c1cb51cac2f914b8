"""Grounded Laplacians, and their products with blocks of vectors.

One vertex of each component is held at 0. That changes no quadratic form, and makes the matrix definite.
"""

import math
from functools import cached_property
from typing import cast

import numpy as np

from .. import backend as backends
from ..arrays import Flags, Floats, Ints, Longs
from ..core.edges import Edges
from ..core.formulas import count_true, formula, item_numbers
from .primitives import LaplacianPlan, host_steps, primitives

MAX_DENSE_VERTICES = 3000  # An n × n array of this size takes 72 MB.
# Up to this, products use the dense matrix. It was tuned on `bench certifying`.
MAX_DENSE_ENTRIES_PER_EDGE = 12
TINY = 1e-290  # It replaces a degree of 0 in a divisor, and leaves room for factors.
BLOCK_WIDTH = 8  # A backend takes this many columns side by side.
# A vertex costs a step as much as this many edges. It was tuned on `bench certifying`.
EDGES_PER_VERTEX_COST = 20


def step_work(edges: Edges) -> int:
    """Return what one step of an iteration costs, in edges."""
    return edges.m + EDGES_PER_VERTEX_COST * edges.n


class WorkLimit:
    """How many more steps iterations may take. A step is about one product with a Laplacian."""

    def __init__(self, steps: float = math.inf) -> None:
        self.left = steps
        self.is_spent = False  # It tells whether a step was refused.

    def take(self, wanted: int) -> int:
        """Return the steps that are granted: fewer than `wanted`, or none, when the limit is reached."""
        granted = int(min(wanted, self.left))
        self.left -= granted
        self.is_spent |= granted < wanted
        return granted


class SparsityPattern:
    """Loop-free edges, with directions ignored, that many Laplacians share. Each brings its own weights."""

    def __init__(self, edges: Edges, ungrounded: Flags | None = None) -> None:
        """Ground the edges' components.

        By default, all vertices but each component's heaviest are `ungrounded`.
        """
        self.edges = edges
        self.ops = edges.ops
        self.xp = edges.xp
        self.ungrounded = self._all_but_roots() if ungrounded is None else ungrounded
        self.work = WorkLimit()  # All iterations on this pattern draw on it.
        is_dense = edges.n <= MAX_DENSE_VERTICES and edges.n**2 <= MAX_DENSE_ENTRIES_PER_EDGE * edges.m
        # It tells whether Laplacians are held as full matrices.
        self.is_full = is_dense and not edges.on_device

    def _all_but_roots(self) -> Flags:
        n = self.edges.n
        root = self.ops.component_roots(n, self.tails, self.edges.indices)
        rank = _rank_by_degree(self.ops, item_numbers(n), *self.edges.totals())
        return _is_outranked(self.ops, rank, root, highest=self.ops.max_by_key(root, rank, n))

    @cached_property
    def ungrounded_count(self) -> int:
        """The vertices, less one for each component."""
        return int(count_true(self.ops, self.ungrounded))

    @cached_property
    def tails(self) -> Ints:
        return self.edges.tails()

    @cached_property
    def plan(self) -> LaplacianPlan:
        return primitives(self.ops).plan_laplacian(self.edges.csr._replace(weight=None))

    @cached_property
    def edge_counts(self) -> Floats:
        """The number of edges at each vertex."""
        return self.edges.reweighted(None).degrees()

    def add_transpose(self, matrix: Floats) -> Floats:
        """Add its transpose to an n × n matrix on the host, in place."""
        return host_steps(backends.host(self.ops.NAME, self.edges.m)).add_transpose(matrix)

    def totals(self, values: Floats) -> tuple[Floats, Floats]:
        """Return the edges' values, summed at their tails and at their heads."""
        return self.ops.vertex_totals(self.edges.csr._replace(weight=values), True)

    def full_matrix(self, values: Floats) -> Floats:
        """Return the edges' values as a symmetric matrix on the host."""
        import scipy.sparse

        host = self.edges.reweighted(values).on_host()
        rows = host.weight, host.indices, host.indptr.astype(np.int32)
        return self.add_transpose(scipy.sparse.csr_array(rows, (host.n, host.n)).toarray())


@formula
def _rank_by_degree(vertex: Longs, out: Floats, into: Floats) -> Longs:
    """Return the leading bits of the degree, with the vertex's number in the last thirty to break ties."""
    return (out + into).view(np.int64) >> 30 << 30 | vertex


@formula
def _is_outranked(rank: Longs, root: Ints, *, highest: Longs) -> Flags:
    return cast(Flags, rank != highest.take(root))


@formula
def _inverse_roots(degree: Floats, ungrounded: Flags) -> Floats:
    return np.where(ungrounded, 1 / np.sqrt(np.maximum(degree, TINY)), 0.0)


@formula
def _inverses(degree: Floats) -> Floats:
    return np.where(degree > 0, 1 / np.maximum(degree, TINY), 0.0)


def scale_for(pattern: SparsityPattern, degree: Floats) -> Floats:
    """Return the factors that scale this diagonal to 1. They are 0 at the grounded vertices."""
    return _inverse_roots(pattern.ops, degree, pattern.ungrounded)


class Laplacian:
    """The Laplacian of a pattern under any weights, which are not copied and must not change.

    Blocks of vectors have shape (n, 1) or (n, 8k). A product has the rows of the grounded vertices too.
    """

    def __init__(self, pattern: SparsityPattern, weight: Floats) -> None:
        self.pattern = pattern
        self.weight = weight

    @cached_property
    def _matrix(self) -> Floats:
        return self.pattern.full_matrix(self.weight)

    @cached_property
    def degree(self) -> Floats:
        if self.pattern.is_full:
            return cast(Floats, self._matrix.sum(axis=1))
        out, into = self.pattern.totals(self.weight)
        return out + into

    @cached_property
    def scale(self) -> Floats:
        return scale_for(self.pattern, self.degree)

    @cached_property
    def inverse_degree(self) -> Floats:
        """One over each degree, at the grounded vertices too. It is 0 for a vertex without weight."""
        return _inverses(self.pattern.ops, self.degree)

    def __matmul__(self, block: Floats) -> Floats:
        pattern = self.pattern
        if pattern.is_full:
            return self.degree[:, None] * block - primitives(pattern.ops).multiply_full(self._matrix, block)
        return pattern.plan.multiply_laplacian(self.weight, block)

    def scaled(self, scale: Floats, diagonal: Floats | float = 0.0) -> Floats:
        """Return the full matrix S·(L + diagonal)·S, with the identity's rows for the grounded vertices.

        S has `scale` on its diagonal, which is 0 at those alone. All of this is on the host.
        """
        matrix = self._matrix.copy() if self.pattern.is_full else self.pattern.full_matrix(self.weight)
        degree = matrix.sum(axis=1)
        matrix *= -scale[:, None]
        matrix *= scale
        np.fill_diagonal(matrix, np.where(scale > 0, (degree + diagonal) * scale * scale, 1))
        return matrix

    def inverse(self) -> Floats | None:
        """Return the inverse, or None if rounding defeats it.

        For positive weights and n ≤ `MAX_DENSE_VERTICES`.
        """
        from scipy.linalg import lapack

        ops = self.pattern.ops
        scale = ops.download(self.scale)
        factor, failed = lapack.dpotrf(self.scaled(scale).T, overwrite_a=True)
        if failed:
            return None
        upper, _ = lapack.dpotri(factor, overwrite_c=True)
        matrix = self.pattern.add_transpose(upper.T)
        matrix.flat[:: len(matrix) + 1] /= 2
        matrix *= scale[:, None]
        matrix *= scale
        return ops.upload(matrix)
