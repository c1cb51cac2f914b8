"""Grounded Laplacians: their products with blocks of vectors, and their solves.

One vertex of each component is held at 0. That changes no quadratic form, and makes the matrix definite.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .. import backend as backends
from ..backend import Array
from ..core.edges import Edges

DENSE = 3000  # Up to this many vertices, an n × n array may be held, on the host.


def column_dots(x: Any, y: Any) -> Any:
    return np.einsum("ij,ij->j", x, y) if isinstance(x, np.ndarray) else (x * y).sum(axis=0)


class Entering(NamedTuple):
    """The edges by head, with their tails and their numbers."""

    indptr: Any
    tails: Any
    edge: Any


class Frame:
    """Loop-free edges, with directions ignored, on which many sets of weights are tried."""

    def __init__(self, edges: Edges, free: Any = None) -> None:
        """`free` marks the vertices that are not grounded: by default, all but each component's heaviest."""
        self.edges, self.ops, self.xp = edges, edges.ops, edges.xp
        self.free = self._all_but_roots() if free is None else free
        self.full = edges.n <= DENSE and edges.n**2 <= 12 * edges.m and self.xp is np  # Held as a matrix.

    def _all_but_roots(self) -> Any:
        n, root = self.edges.n, self.ops.join_components(self.edges.n, self.tails, self.edges.indices)
        rank = self.edges.degrees().view(np.int64) >> 30 << 30 | self.xp.arange(n, dtype=np.int64)
        return rank != self.ops.max_by_key(root, rank, n)[root]

    @cached_property
    def tails(self) -> Any:
        return self.edges.tails()

    @cached_property
    def entering(self) -> Entering:
        lists = self.edges.incidence()
        at_head = lists.edge < 0
        return Entering(lists.indptr - self.edges.indptr, lists.neighbor[at_head], ~lists.edge[at_head])

    @cached_property
    def most_edges(self) -> int:
        """At one vertex."""
        starts = self.edges.indptr + self.entering.indptr
        return int((starts[1:] - starts[:-1]).max())

    def each_edge(self, formula: Callable[[slice], Any], out: Any = None) -> Any:
        """A float for each edge, worked out a range at a time, so that no temporary is as long."""
        out = self.xp.empty(self.edges.m, np.float64) if out is None else out
        self.edges.each_span(self.edges.m, lambda span: out.__setitem__(span, formula(span)))
        return out

    def drop(self, potential: Any, span: slice) -> Any:
        """From tail to head."""
        return potential.take(self.tails[span]) - potential.take(self.edges.indices[span])

    def totals(self, values: Any) -> tuple[Any, Any]:
        return self.ops.vertex_totals(self.edges.indptr, self.edges.indices, values, True)

    def by_head(self, values: Any) -> Any:
        return self.each_edge(lambda span: values.take(self.entering.edge[span]))

    def multiply(self, by_tail: Any, by_head: Any, block: Any) -> Any:
        """The matrix with one set of weights from tail to head and another back, times a block."""
        product = self.ops.multiply(self.edges.indptr, self.edges.indices, by_tail, block)
        product += self.ops.multiply(self.entering.indptr, self.entering.tails, by_head, block)
        return product

    @cached_property
    def dense(self) -> Any:
        """The host's steps for n × n arrays."""
        return backends.sequential(backends.host(self.ops.NAME, self.edges.m))

    def square(self, values: Any) -> Array:
        """The values as a symmetric matrix on the host."""
        import scipy.sparse

        host = self.edges.reweighted(values).on_host()
        rows = host.weight, host.indices, host.indptr.astype(np.int32)
        return self.dense.add_transpose(scipy.sparse.csr_array(rows, (host.n, host.n)).toarray())


class Laplacian:
    """That of a frame under any weights. Blocks have shape (n, 1) or (n, 8k), and 0 where grounded.

    The weights are not copied, and must not change.
    """

    def __init__(self, frame: Frame, weight: Any) -> None:
        self.frame, self.xp = frame, frame.xp
        if frame.full:
            self._matrix = frame.square(weight)
        else:
            self._weights = weight, frame.by_head(weight)
        self.degree = self.adjacency_times(self.xp.ones((frame.edges.n, 1)))

    def adjacency_times(self, block: Any) -> Any:
        if self.frame.full:
            return self.frame.dense.multiply_full(self._matrix, block)
        return self.frame.multiply(*self._weights, block)

    def __matmul__(self, block: Any) -> Any:
        return (self.degree * block - self.adjacency_times(block)) * self.frame.free[:, None]

    @cached_property
    def inverse_degree(self) -> Any:
        return self.frame.free[:, None] / self.xp.maximum(self.degree, 1e-290)

    def scaled(self, scale: Array, diagonal: Array | float = 0.0) -> Array:
        """On the host: S·(L + diagonal)·S, with the identity's rows for the grounded vertices."""
        frame, download = self.frame, self.frame.ops.download
        matrix = self._matrix.copy() if frame.full else frame.square(self._weights[0])
        free = download(self.frame.free)
        scale = scale * free
        matrix *= -scale[:, None]
        matrix *= scale
        np.fill_diagonal(matrix, np.where(free, (download(self.degree)[:, 0] + diagonal) * scale * scale, 1))
        return matrix

    def inverse(self) -> Array | None:
        """On the host, for positive weights on at most `DENSE` vertices; None if rounding defeats it."""
        from scipy.linalg import lapack

        scale = np.sqrt(self.frame.ops.download(self.inverse_degree)[:, 0])
        factor, failed = lapack.dpotrf(self.scaled(scale).T, overwrite_a=True)
        if failed:
            return None
        upper = lapack.dpotri(factor, overwrite_c=True)[0]
        matrix = self.frame.dense.add_transpose(upper.T)
        matrix.flat[:: len(matrix) + 1] /= 2
        matrix *= scale[:, None]
        matrix *= scale
        return matrix

    def solve(self, block: Any, tolerance: float, steps: int = 2000) -> Any:
        """Conjugate gradients on each column, as far as `steps` go. Whoever needs more checks the result."""
        xp, residual = self.xp, block * self.frame.free[:, None]
        found, direction = xp.zeros(block.shape), residual * self.inverse_degree
        size = start = column_dots(residual, direction)
        for _ in range(steps):
            if bool((size <= tolerance**2 * start).all()):
                break
            image = self @ direction
            curvature = column_dots(direction, image)
            length = size / xp.where(curvature > 0, curvature, np.inf)
            found += length * direction
            residual -= length * image
            smoothed = residual * self.inverse_degree
            size, before = column_dots(residual, smoothed), size
            direction = smoothed + size / xp.where(before > 0, before, np.inf) * direction
        return found
