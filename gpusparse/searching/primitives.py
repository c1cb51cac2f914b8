"""What the backends compute for annealing and local search."""

from typing import Protocol

from ..arrays import Flags, Floats, HalfWords, Ints, Longs, PackedCuts, Singles
from ..backend import PerBackend, modules
from ..backend.records import (
    ClimbingRows,
    Couplings,
    Csr,
)


class AnnealingPlan(Protocol):
    """An Ising model in integers, laid out for sweeps."""

    def anneal(self, words: PackedCuts, count: int, noise: Singles, keys: HalfWords) -> None:
        """Sweep over the vertices of `count` replicas in place, once for each key.

        A vertex moves if its loss is at most its temperature scale times its noise. In sweep s, replica r of
        vertex v reads `noise[s

        8, 8·h + r]`, where h is a hash of v and `keys[s]` below 512.
        """


class ClimbingPlan(Protocol):
    """An Ising model with its exact weights, laid out for sweeps."""

    def climb(self, words: PackedCuts, count: int) -> None:
        """Sweep over the vertices of `count` cuts, in place, until no move gains more than its least."""


class Primitives(Protocol):
    """The data-parallel primitives, which every backend has."""

    def plan_annealing(self, couplings: Couplings) -> AnnealingPlan:
        """Lay out couplings from the host for annealing."""

    def plan_climbing(self, rows: ClimbingRows) -> ClimbingPlan:
        """Lay out rows from the host for local search."""


class HostSteps(Protocol):
    """The sequential steps, on the host. They exist in NumPy too, so that small work compiles nothing."""

    def colour_greedily(self, indptr: Longs, neighbor: Ints) -> Longs:
        """Give each vertex in turn the lowest colour that no neighbour has."""

    def cluster_gains(self, csr: Csr, field: Floats, own: Flags, differs: Flags) -> tuple[Ints, Floats]:
        """Find the connected clusters in which `differs` is constant, in an `IsingModel`.

        The result is the lowest vertex of each vertex's cluster and, at those lowest vertices, what moving
        the whole cluster gains for the cut `own`.
        """


primitives = PerBackend[Primitives](
    numpy=lambda: modules.numpy_searching,
    numba=lambda: modules.numba_searching,
    cuda=lambda: modules.cuda_searching,
)
host_steps = PerBackend[HostSteps](
    numpy=lambda: modules.numpy_searching,
    numba=lambda: modules.numba_searching,
)
