"""The layouts and sums that a graph or a sketch keeps between queries."""

from collections.abc import Callable, Hashable
from functools import cached_property
from typing import cast

from .. import backend as backends
from ..arrays import BackendName, Direction, Floats
from ..backend import Backend, Result
from ..backend.protocol import VertexPlan
from .edges import Edges, MemoryReserve

CALL_OVERHEAD_CUTS = 64  # A query's fixed cost equals that of this many cuts.
# Small queries use compiled kernels once they total this multiple of the limit of small work.
SMALL_QUERIES_BEFORE_COMPILING = 32
ZERO_ROW_SUM_SHARE = 1e-6  # A row sum below this share of the largest loop counts as 0.


class QueryCache:
    """A graph's edges, and what queries derive from them. The first query that needs an entry makes it."""

    def __init__(self, edges: Edges, backend: BackendName, sampled: int = 0) -> None:
        """Start with no layouts.

        `sampled` is the work that a sketch's samples add to a query, counted in edges.
        """
        self.edges = edges
        self.backend = backend
        self._sampled = sampled
        self._kept: dict[Hashable, object] = {}
        self._cuts_asked = 0

    def ops_for(self, cuts: int) -> Backend:
        """Choose the backend for a query of this many cuts.

        Integer weights sum to the same values on any backend. For them earlier queries count towards the size
        of the work, so that a loop of small queries reaches the compiled kernels.
        """
        self._cuts_asked += cuts + CALL_OVERHEAD_CUTS
        size = self.edges.m + self.edges.n // 4 + self._sampled
        if backends.compiles_on_host(self.backend) and backends.is_small(size, cuts) and self.sums_exactly():
            cuts = max(cuts, self._cuts_asked // SMALL_QUERIES_BEFORE_COMPILING)
        return backends.choose(backends.sized(self.backend, size, cuts))

    def require_room(self, reserve: MemoryReserve) -> None:
        """Raise a `MemoryError` unless the device holds the edges and has this reserve.

        Work that follows the rows cannot stream them through a device, so `on_own_device` takes it to the
        host.
        """
        edges = self.edges
        if backends.uses_device(self.backend) and not (
            edges.on_device and edges.ops.has_room(reserve.nbytes(edges.n, edges.m))
        ):
            raise MemoryError("the device has no room for this work")

    def has(self, key: Hashable) -> bool:
        return key in self._kept

    @cached_property
    def is_laplacian(self) -> bool:
        """Whether all loops are positive and all other edges negative, with totals that cancel."""
        edges = self.edges
        if (
            edges.weight is None
            or float(edges.weight[:2].min()) > 0
            or not bool(((edges.weight < 0) == edges.within()).all())
        ):
            return False
        out, into = edges.totals()
        out_with_loops, _ = edges.totals(loops=True)
        loops = out_with_loops - out
        return float(abs(loops + (out if edges.directed else out + into)).max()) < ZERO_ROW_SUM_SHARE * float(
            loops.max()
        )

    def loop_free(self) -> Edges:
        return self.keep("loop-free", lambda: self.edges.select(self.edges.within()))

    def transposed(self) -> Edges:
        """Return the arcs turned round, without loops."""
        edges = self.loop_free()
        return self.keep(
            "transposed",
            lambda: edges.like(edges.ops.merge_edges(edges.indices, edges.tails(), edges.weight, edges.n)),
        )

    def sums_exactly(self) -> bool:
        """Tell whether every answer is a sum of whole numbers that float64 holds."""
        edges = self.edges
        return not self._sampled and self.keep(
            "exact", lambda: edges.integral and abs(edges.weights()).sum() < 2**52
        )

    def keep(self, key: Hashable, make: Callable[[], Result]) -> Result:
        """Return the entry for this key, which `make` computes on first use."""
        if key not in self._kept:
            self._kept[key] = make()
        return cast(Result, self._kept[key])

    def vertex_weights(self, direction: Direction) -> Floats:
        """Return each vertex's weight in a direction, with loops, which count twice in "both"."""
        out, into = self.keep("totals", lambda: self.edges.totals(loops=True))
        return out if direction == "out" else into if direction == "in" else out + into

    def for_vertices(self, ops: Backend, direction: Direction) -> VertexPlan:
        return self.keep((ops.NAME, direction), lambda: ops.plan_vertices(self.vertex_weights(direction)))
