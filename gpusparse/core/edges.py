"""The edge table, on which all algorithms work."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Protocol, cast

import numpy as np
from numpy.typing import NDArray

from .. import backend as backends
from ..arrays import Amounts, BackendName, Count, Element, Flags, Floats, Ints, Longs
from ..backend import Backend, Result
from ..backend.records import Csr, Namespace
from .formulas import formula

# Each reserve includes this, for small tables and for the pool's rounding of each array.
RESERVE_MARGIN_BYTES = 2**18
HOST_CHUNK_ITEMS = 2**15  # A few float64 temporaries of this length fit the L2 cache.
DEVICE_CHUNK_ITEMS = 2**24  # Temporaries of this length take little of a GPU, and repay a launch.
INTEGER_CHECK_SAMPLE = 1000  # These weights are checked first, since one fraction settles `integral`.
DEVICE_HEADROOM = 4  # Arrays go to a GPU only if this multiple of their bytes is free.


class Transfer(Protocol):
    """A function that copies an array to the host, or to a device."""

    def __call__(self, array: NDArray[Element], /) -> NDArray[Element]: ...


class MemoryReserve(NamedTuple):
    """The bytes of device memory that some work takes at its peak, beside the graph.

    They are measured on the simulator, and tests/backends/test_memory.py holds each against its peak.
    """

    bytes_per_edge: float
    bytes_per_vertex: float
    fixed: int = 0

    def nbytes(self, n: int, m: int) -> int:
        return int(self.bytes_per_edge * m + self.bytes_per_vertex * n) + self.fixed + RESERVE_MARGIN_BYTES


class Incidence(NamedTuple):
    """Every edge listed at both ends: at each vertex first those that leave, then those that enter."""

    indptr: Longs
    middle: Longs  # Each vertex's entering edges start here.
    neighbor: Ints
    edge: Ints  # An entry has the edge's number at its tail, and ~number at its head.


@dataclass(frozen=True, eq=False)
class Edges:
    """Edges sorted by (tail, head). An undirected edge is held once, with tail ≤ head.

    The arrays lie where the backend named by `runs_on` computes, and tables made from this one stay there.
    """

    indptr: Longs
    indices: Ints
    weight: Floats | None  # It is None if every edge weighs 1.
    directed: bool
    runs_on: BackendName
    exact: Longs | None = None  # It holds integer weights on the host, and only if float64 would round one.

    @cached_property
    def ops(self) -> Backend:
        return backends.choose(self.runs_on)

    @property
    def xp(self) -> type[Namespace]:
        return self.ops.xp

    @property
    def on_device(self) -> bool:
        return backends.uses_device(self.runs_on)

    @property
    def n(self) -> int:
        return len(self.indptr) - 1

    @property
    def m(self) -> int:
        return len(self.indices)

    @property
    def csr(self) -> Csr:
        return Csr(self.indptr, self.indices, self.weight)

    @property
    def nbytes(self) -> int:
        return sum(int(array.nbytes) for array in (*self.csr, self.exact) if array is not None)

    @cached_property
    def integral(self) -> bool:
        """Whether all weights are whole numbers."""
        weight = self.weight
        if weight is None:
            return True

        def is_whole(span: slice) -> bool:
            return bool((weight[span] == weight[span].round()).all())

        return is_whole(slice(INTEGER_CHECK_SAMPLE)) and all(self.map_chunks(self.m, is_whole))

    def tails(self) -> Ints:
        """Return each edge's tail, as a new array. The heads are `indices`."""
        return self.ops.expand_rows(self.indptr, self.m)

    def weights(self) -> Floats:
        """Return the weights; where all are 1, as a new array."""
        return self.xp.ones(self.m) if self.weight is None else self.weight

    @property
    def weight_or_one(self) -> Floats | float:
        """The weights as a formula takes them."""
        return 1.0 if self.weight is None else self.weight

    def exact_weights(self) -> Amounts:
        return self.weights() if self.exact is None else self.exact

    def heaviest(self) -> float:
        return 1.0 if self.weight is None or not self.m else float(self.weight.max())

    def weight_scale(self) -> float:
        """Return the largest power of two that is at most the heaviest weight.

        Dividing by it rounds nothing.
        """
        _, exponent = math.frexp(self.heaviest())
        return 2.0 ** (exponent - 1)

    def totals(self, loops: bool = False) -> tuple[Floats, Floats]:
        """Return each vertex's weight as a tail and as a head."""
        return self.ops.vertex_totals(self.csr, loops)

    def degrees(self) -> Floats:
        """Return each vertex's weight, with directions and loops ignored."""
        out, into = self.totals()
        return out + into

    def within(self, group: Ints | None = None) -> Flags:
        """Mark the edges, loops aside, that join two vertices of one non-negative group.

        Without groups, every edge but a loop is marked.
        """
        return self.ops.mark_within(self.csr, group)

    def map_chunks(self, count: int, work: Callable[[slice], Result]) -> list[Result]:
        """Apply `work` to `count` items a range at a time, so that its temporaries stay in cache."""
        step = DEVICE_CHUNK_ITEMS if self.on_device else HOST_CHUNK_ITEMS
        spans = [slice(start, min(start + step, count)) for start in range(0, count, step)]
        if self.on_device:  # The current device and stream belong to this thread.
            return list(map(work, spans))
        return backends.parallel_map(np.errstate(**np.geterr())(work), spans)

    def find(self, tails: Ints, heads: Ints) -> Longs:
        """Return the number of the edge from each tail to its head, or -1, by bisection in its row."""
        ops = self.ops
        if not self.m or not len(tails):
            return self.xp.full(len(tails), -1, np.int64)
        longest = int(_longest_row(ops, self.indptr[:-1], self.indptr[1:]))
        indptr, indices = ops.upload(self.indptr), ops.upload(self.indices)
        place = ops.take(indptr, tails)
        for bit in reversed(range(max(longest - 1, 0).bit_length())):
            place = _bisection_step(ops, place, tails, heads, 1 << bit, indptr=indptr, indices=indices)
        return _place_if_found(ops, place, tails, heads, indptr=indptr, indices=indices)

    def incidence(self, numbered: bool = True) -> Incidence:
        return Incidence(*self.ops.list_incident_edges(self.csr, numbered))

    def at_both_ends(self) -> tuple[Csr, Longs]:
        """Return the weighted rows in the order of the incidence, and where their entering edges start."""
        indptr, middle, neighbor, weight = self.ops.list_incident_weights(self.csr)
        return Csr(indptr, neighbor, weight), middle

    def like(self, csr: Csr) -> "Edges":
        """Return other rows, with this table's direction and backend."""
        weight = csr.weight if len(csr.indices) else None
        return Edges(csr.indptr, csr.indices, weight, self.directed, self.runs_on)

    def reweighted(self, weight: Floats | None) -> "Edges":
        return self.like(self.csr._replace(weight=weight))

    def select(self, keep: Flags) -> "Edges":
        """Return the edges that a boolean array marks, on the same vertices."""
        return self.like(self.ops.gather_rows(self.csr, keep, None, None))

    def contracted(self, group: Ints, count: int) -> "Edges":
        """Return the arcs between `count` groups of vertices, with parallel ones merged."""
        between = self.select(~self.within(group))
        ends = group[between.tails()], group[between.indices]
        return self.like(self.ops.merge_edges(*ends, between.weight, count))

    def take(self, numbers: Ints | Longs, indptr: Longs | None = None) -> "Edges":
        """Return the edges with these ascending numbers. A caller may know where their rows start."""
        if indptr is None:
            tails = self.xp.searchsorted(self.indptr[1:], numbers, "right").astype(np.int32)
            indptr = starts_of(self.ops, self.ops.sum_by_key(tails, None, self.n))
        weight = None if self.weight is None else self.ops.take(self.weight, numbers)
        return self.like(Csr(indptr, self.ops.take(self.indices, numbers), weight))

    def renumbered(self, keep: Flags, chosen: Flags) -> "Edges":
        """Return the edges to `keep`, which join `chosen` vertices, on those vertices alone."""
        names = self.xp.cumsum(chosen, dtype=np.int32) - 1
        return self.like(self.ops.gather_rows(self.csr, keep, self.xp.flatnonzero(chosen), names))

    def _moved(self, move: Transfer, runs_on: BackendName) -> "Edges":
        indptr = move(self.indptr)
        indices = move(self.indices)
        weight = None if self.weight is None else move(self.weight)
        return replace(self, indptr=indptr, indices=indices, weight=weight, runs_on=runs_on)

    def on_host(self) -> "Edges":
        """Copy the edges to the host, for a sequential step or for output.

        This is the only way in which edges leave a device.
        """
        if not self.on_device:
            return self
        indptr, indices, *weight = self.ops.download_all(*(array for array in self.csr if array is not None))
        runs_on = backends.sized("numba", self.m)
        return replace(
            self, indptr=indptr, indices=indices, weight=weight[0] if weight else None, runs_on=runs_on
        )

    def for_passes(self, backend: BackendName, passes: int) -> "Edges":
        """Return the edges for a method that reads them this often, which may make small work large."""
        if not backends.compiles_on_host(backend):
            return self
        return replace(self, runs_on=backends.sized(backend, self.m, passes))

    def placed(self, backend: BackendName) -> "Edges":
        """Return these edges where `backend` computes. Too many for a device stay on the host, to stream."""
        if not backends.uses_device(backend):
            return self._moved(backends.to_host, backends.sized(backend, self.m))
        if backends.on_device(self.indices):
            return self
        ops = backends.choose("cuda")
        return (
            self._moved(ops.upload, "cuda")
            if ops.has_room(DEVICE_HEADROOM * self.nbytes)
            else self.placed("numba")
        )

    def placed_like(self, other: "Edges") -> "Edges":
        """Return these edges where another table lies. If that is a GPU, it must be the current one."""
        return self._moved(other.ops.upload if other.on_device else backends.to_host, other.runs_on)

    def with_room(self, reserve: MemoryReserve) -> "Edges":
        """Return these edges, on the host if their device lacks the `reserve`. Both give the same result."""
        return self if self.ops.has_room(reserve.nbytes(self.n, self.m)) else self.on_host()

    def __reduce__(self) -> tuple[type["Edges"], tuple[object, ...]]:
        host = self.on_host()
        return Edges, (*host.csr, host.directed, host.runs_on, host.exact)


@formula
def _longest_row(start: Longs, stop: Longs) -> Count:
    return cast(Count, (stop - start).max(initial=0))


@formula
def _bisection_step(
    place: Longs, tails: Ints, heads: Ints, length: int, *, indptr: Longs, indices: Ints
) -> Longs:
    """Move on by `length`, unless that leaves the row or passes the head."""
    inside = place + length < indptr.take(tails + 1)
    there = np.where(inside, place + length, 0)
    return np.where(inside & (indices.take(there) <= heads), there, place)


@formula
def _place_if_found(place: Longs, tails: Ints, heads: Ints, *, indptr: Longs, indices: Ints) -> Longs:
    inside = place < indptr.take(tails + 1)
    return np.where(inside & (indices.take(np.where(inside, place, 0)) == heads), place, -1)


def starts_of(ops: Backend, sizes: Longs | Floats) -> Longs:
    """Return where items of these sizes start, and where the last ends."""
    starts = ops.xp.zeros(len(sizes) + 1, np.int64)
    ops.xp.cumsum(sizes, dtype=np.int64, out=starts[1:])
    return starts
