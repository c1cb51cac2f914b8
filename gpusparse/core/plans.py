"""What a graph or a sketch keeps between queries."""

from collections.abc import Callable, Hashable
from typing import Any

from .. import backend as backends
from ..backend import Backend
from .edges import Edges


class Plans:
    """Edges, and their layouts for the cut sums. Each is made by the first query that needs it."""

    def __init__(self, edges: Edges, backend: str, sampled: int = 0) -> None:
        """`sampled` is the work that a sketch's samples add to a query, counted in edges."""
        self.edges, self.backend, self._sampled = edges, backend, sampled
        self._kept: dict[Hashable, Any] = {}
        self._cuts_asked = 0

    def ops_for(self, cuts: int) -> Backend:
        """The primitives for a query. Integer weights sum alike in any form, so for them earlier queries
        count towards the size of the work, and a loop of small ones reaches the compiled kernels."""
        self._cuts_asked += cuts + 64
        size = self.edges.m + self.edges.n // 4 + self._sampled
        if self.backend == "numba" and backends.is_small(size, cuts) and self._sums_exactly():
            cuts = max(cuts, self._cuts_asked // 32)
        return backends.choose(backends.sized(self.backend, size, cuts))

    def _sums_exactly(self) -> bool:
        edges = self.edges
        return not self._sampled and self.keep("exact", lambda: edges.integral and abs(edges.weights()).sum() < 2**52)

    def keep(self, key: Hashable, make: Callable[[], Any]) -> Any:
        if key not in self._kept:
            self._kept[key] = make()
        return self._kept[key]

    def for_edges(self, ops: Backend) -> Any:
        return self.keep(ops.NAME, lambda: ops.plan_edges(*self.edges.csr))

    def vertex_weights(self, direction: str) -> Any:
        """With loops, which count twice in "both"."""
        out, into = self.keep("totals", lambda: self.edges.totals(loops=True))
        return out if direction == "out" else into if direction == "in" else out + into

    def for_vertices(self, ops: Backend, direction: str) -> Any:
        return self.keep((ops.NAME, direction), lambda: ops.plan_vertices(self.vertex_weights(direction)))
