"""What the backends compute for cut values."""

from typing import Protocol

from ..arrays import Direction, Flags, Floats, Longs, PackedCuts
from ..backend import Backend, PerBackend, modules
from ..backend.records import (
    Csr,
    SetMembers,
)
from ..core.query_cache import QueryCache


class EdgePlan(Protocol):
    """A graph's edges, laid out for sums over packed cuts.

    A result has 512 values for each tile, unless a `count` is given.
    """

    def sum_cuts(self, words: PackedCuts, count: int, direction: Direction) -> Floats:
        """Return the weight that leaves ("out"), enters ("in") or crosses ("both") each of `count` cuts."""

    def sum_one_cut(self, mask: Flags, direction: Direction) -> Floats:
        """Do the same for one unpacked cut. The result has shape (1,)."""

    def sum_partitions(self, planes: list[PackedCuts]) -> Floats:
        """Return the weight of edges whose ends differ in any bit plane of the block numbers."""


class Primitives(Protocol):
    """The data-parallel primitives, which every backend has."""

    def plan_edges(self, csr: Csr, first_head: int) -> EdgePlan:
        """Lay out the edges for cut sums.

        `first_head` is 0, or else a multiple of eight that halves the vertices into tails and heads. Such a
        plan is asked only for the weight that leaves sets.
        """

    def sum_weight_to(self, csr: Csr, sets: SetMembers, asked: SetMembers, inside: bool) -> Floats:
        """For each row that `asked` lists for a set, sum its weight to that set, or else to the rest."""

    def multiply(self, csr: Csr, block: Floats) -> Floats:
        """Multiply the adjacency matrix by a block."""


class HostSteps(Protocol):
    """The sequential steps, on the host. They exist in NumPy too, so that small work compiles nothing."""

    def prefix_cuts(self, csr: Csr, rank: Longs) -> tuple[Floats, Floats]:
        """Return the weights that leave and enter each prefix of the vertices, in order of rank."""


primitives = PerBackend[Primitives](
    numpy=lambda: modules.numpy_evaluating,
    numba=lambda: modules.numba_evaluating,
    cuda=lambda: modules.cuda_evaluating,
)
host_steps = PerBackend[HostSteps](
    numpy=lambda: modules.numpy_evaluating,
    numba=lambda: modules.numba_evaluating,
)


def edge_plan(cache: QueryCache, ops: Backend) -> EdgePlan:
    """Return a graph's layout for cut sums on this backend, which only the first query makes."""
    return cache.keep(ops.NAME, lambda: primitives(ops).plan_edges(cache.edges.csr, 0))
