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
        """A sweep over the vertices of `count` replicas, in place, for each uint32 key.

        A vertex moves if its loss is at most its temperature scale times the noise. Eight sweeps share a
        row Replica r reads entry r of it past one of 512 offsets, hashed from vertex and key,
        times 8.
        """


class ClimbingPlan(Protocol):
    """An Ising model with its exact weights, laid out for sweeps."""

    def climb(self, words: PackedCuts, count: int) -> None:
        """Sweep over the vertices of `count` cuts, in place, until no move gains more than its least."""


class Primitives(Protocol):
    """The data-parallel primitives, which every backend has."""

    def plan_annealing(self, couplings: Couplings) -> AnnealingPlan:
        """The couplings, from the host, in the form that `anneal` likes best."""

    def plan_climbing(self, rows: ClimbingRows) -> ClimbingPlan:
        """The rows, from the host, in the form that `climb` likes best."""


class HostSteps(Protocol):
    """The sequential steps, on the host. They exist in NumPy too, so that small work compiles nothing."""

    def colour_greedily(self, indptr: Longs, neighbor: Ints) -> Longs:
        """Each vertex in turn takes the lowest colour that no neighbour has."""

    def cluster_gains(self, csr: Csr, field: Floats, own: Flags, differs: Flags) -> tuple[Ints, Floats]:
        """The connected clusters in which `differs` is constant, for the rows of an `IsingModel`.

        Gives each vertex's lowest fellow; and at those, what moving the whole cluster gains for the cut
        `own`.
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
