"""Grounded Laplacians: their products with blocks of vectors, and their solves.

One vertex of each component is held at 0. That changes no quadratic form, and makes the matrix definite.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from .. import backend as backends
from ..arrays import Flags, Floats, Ints, Longs
from ..backend.host_steps import SmallSteps
from ..backend.records import Csr
from ..core.edges import Edges

DENSE = 3000  # Chosen: up to this many vertices, an n × n array may be held, on the host. It takes 72 MB.
ENTRIES_AN_EDGE = 12  # Tuned on `bench certifying`: with at most so many, products go by the full matrix.
SOLVE_STEPS = 2000  # Chosen: conjugate gradients stop here, unless the caller says otherwise.
TINY = 1e-290  # Chosen: it stands for a degree of 0 in a divisor, and leaves room for factors.


def column_dots(x: Floats, y: Floats) -> Floats:
    """The dot product of each column of one block with the same column of the other."""
    return cast(Floats, np.einsum("ij,ij->j", x, y) if isinstance(x, np.ndarray) else (x * y).sum(axis=0))


class Entering(NamedTuple):
    """The edges by head."""

    indptr: Longs
    tails: Ints
    edge: Ints  # Their numbers in the order by tail.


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
        is_dense = edges.n <= DENSE and edges.n**2 <= ENTRIES_AN_EDGE * edges.m
        self.is_full = is_dense and edges.runs_on != "cuda"  # Whether Laplacians are held as full matrices.

    def _all_but_roots(self) -> Flags:
        n = self.edges.n
        root = self.ops.join_components(n, self.tails, self.edges.indices)
        # The leading bits of the degree, with the vertex's number in the last thirty to break ties.
        rank = self.edges.degrees().view(np.int64) >> 30 << 30 | self.xp.arange(n, dtype=np.int64)
        return cast(Flags, rank != self.ops.max_by_key(root, rank, n)[root])

    @cached_property
    def tails(self) -> Ints:
        return self.edges.tails()

    @cached_property
    def entering(self) -> Entering:
        lists = self.edges.incidence()
        at_head = lists.edge < 0
        return Entering(lists.indptr - self.edges.indptr, lists.neighbor[at_head], ~lists.edge[at_head])

    @cached_property
    def most_edges(self) -> int:
        """The largest number of edges at one vertex."""
        starts = self.edges.indptr + self.entering.indptr
        return int((starts[1:] - starts[:-1]).max())

    @cached_property
    def host_steps(self) -> SmallSteps:
        """What multiplies and mirrors n × n arrays."""
        return backends.steps_beside(backends.host(self.ops.NAME, self.edges.m))

    def each_edge(self, values_of: Callable[[slice], Floats], out: Floats | None = None) -> Floats:
        """A float for each edge, worked out a range of edges at a time, so that no temporary is as long."""
        values = self.xp.empty(self.edges.m, np.float64) if out is None else out

        def fill(span: slice) -> None:
            values[span] = values_of(span)

        self.edges.each_span(self.edges.m, fill)
        return values

    def drop(self, potential: Floats, span: slice) -> Floats:
        """The drop in potential from tail to head, for a range of the edges."""
        return potential.take(self.tails[span]) - potential.take(self.edges.indices[span])

    def totals(self, values: Floats) -> tuple[Floats, Floats]:
        """The edges' values, summed at their tails and at their heads."""
        return self.ops.vertex_totals(self.edges.csr._replace(weight=values), True)

    def by_head(self, values: Floats) -> Floats:
        """The edges' values in the order of `entering`."""
        return self.each_edge(lambda span: values.take(self.entering.edge[span]))

    def multiply(self, by_tail: Floats, by_head: Floats, block: Floats) -> Floats:
        """The matrix with one set of weights from tail to head and another back, times a block."""
        product = self.ops.multiply(self.edges.csr._replace(weight=by_tail), block)
        product += self.ops.multiply(Csr(self.entering.indptr, self.entering.tails, by_head), block)
        return product

    def full_matrix(self, values: Floats) -> Floats:
        """The edges' values as a symmetric matrix on the host."""
        import scipy.sparse

        host = self.edges.reweighted(values).on_host()
        rows = host.weight, host.indices, host.indptr.astype(np.int32)
        return self.host_steps.add_transpose(scipy.sparse.csr_array(rows, (host.n, host.n)).toarray())


class Laplacian:
    """The Laplacian of a pattern under any weights, which are not copied and must not change.

    Blocks of vectors have shape (n, 1) or (n, 8k), and 0 at the grounded vertices.
    """

    def __init__(self, pattern: SparsityPattern, weight: Floats) -> None:
        self.pattern = pattern
        self.xp = pattern.xp
        if pattern.is_full:
            self._matrix = pattern.full_matrix(weight)
        else:
            self._by_tail = weight
            self._by_head = pattern.by_head(weight)
        self.degree = self.adjacency_times(self.xp.ones((pattern.edges.n, 1)))  # As a column.

    def adjacency_times(self, block: Floats) -> Floats:
        if self.pattern.is_full:
            return self.pattern.host_steps.multiply_full(self._matrix, block)
        return self.pattern.multiply(self._by_tail, self._by_head, block)

    def __matmul__(self, block: Floats) -> Floats:
        return (self.degree * block - self.adjacency_times(block)) * self.pattern.ungrounded[:, None]

    @cached_property
    def inverse_degree(self) -> Floats:
        """The Jacobi preconditioner, as a column with 0 at the grounded vertices."""
        return self.pattern.ungrounded[:, None] / self.xp.maximum(self.degree, TINY)

    def scaled(self, scale: Floats, diagonal: Floats | float = 0.0) -> Floats:
        """The full matrix S·(L + diagonal)·S, with the identity's rows for the grounded vertices.

        S has `scale` on its diagonal. The arguments and the result are on the host.
        """
        pattern = self.pattern
        matrix = self._matrix.copy() if pattern.is_full else pattern.full_matrix(self._by_tail)
        ungrounded = pattern.ops.download(pattern.ungrounded)
        degree = pattern.ops.download(self.degree)[:, 0]
        scale = scale * ungrounded
        matrix *= -scale[:, None]
        matrix *= scale
        np.fill_diagonal(matrix, np.where(ungrounded, (degree + diagonal) * scale * scale, 1))
        return matrix

    def inverse(self) -> Floats | None:
        """The inverse on the host, or None if rounding defeats it. For positive weights and n ≤ `DENSE`."""
        from scipy.linalg import lapack

        scale = np.sqrt(self.pattern.ops.download(self.inverse_degree)[:, 0])
        factor, failed = lapack.dpotrf(self.scaled(scale).T, overwrite_a=True)
        if failed:
            return None
        upper, _ = lapack.dpotri(factor, overwrite_c=True)
        matrix = self.pattern.host_steps.add_transpose(upper.T)
        matrix.flat[:: len(matrix) + 1] /= 2
        matrix *= scale[:, None]
        matrix *= scale
        return matrix

    def solve(self, block: Floats, tolerance: float, steps: int = SOLVE_STEPS) -> Floats:
        """Solve for each column by conjugate gradients, to a relative residual of `tolerance`.

        It stops silently after `steps`, so whoever needs that accuracy checks the result.
        """
        xp = self.xp
        residual = block * self.pattern.ungrounded[:, None]
        solution = xp.zeros(block.shape)
        direction = residual * self.inverse_degree
        size = first_size = column_dots(residual, direction)
        for _ in range(steps):
            if bool((size <= tolerance**2 * first_size).all()):
                break
            image = self @ direction
            curvature = column_dots(direction, image)
            length = size / xp.where(curvature > 0, curvature, np.inf)
            solution += length * direction
            residual -= length * image
            preconditioned = residual * self.inverse_degree
            last_size = size
            size = column_dots(residual, preconditioned)
            direction = preconditioned + size / xp.where(last_size > 0, last_size, np.inf) * direction
        return solution
