"""What the backends compute for annealing and local search."""

from typing import Protocol

from ..arrays import Bytes, Flags, Floats, HalfWords, Ints, Longs, PackedCuts, Singles
from ..backend import PerBackend, modules
from ..backend.records import (
    ClimbingRows,
    Couplings,
    Csr,
    TwoWayRows,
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


class CompiledSteps(HostSteps, Protocol):
    """Those steps in Numba, and the ones that exist only there."""

    def cluster_neighbors(
        self, rows: TwoWayRows, kind: Bytes, order: Ints, limits: tuple[float, int]
    ) -> Ints:
        """Put each vertex, in this order, into a small cluster with close neighbours of its own `kind`.

        The `limits` are on a cluster's volume and size. Clusters are numbered from 0, without gaps.
        """

    def contract(self, rows: TwoWayRows, cluster: Ints, count: int) -> TwoWayRows:
        """Return the graph between `count` clusters. A vertex's neighbours come in no particular order."""

    def conductance_of(self, rows: TwoWayRows, inside: Flags) -> float:
        """Return a set's conductance, or infinity if one side has no volume."""

    def move_vertices(self, rows: TwoWayRows, inside: Flags, min_size: int) -> None:
        """Bring each side up to `min_size` and lower the conductance, in place, by single moves."""

    def near_the_cut(self, rows: TwoWayRows, inside: Flags, volumes: Floats) -> Flags:
        """Mark the vertices that are fewest edges from the cut, up to a volume outside it and one inside."""


primitives = PerBackend[Primitives](
    numpy=lambda: modules.numpy_searching,
    numba=lambda: modules.numba_searching,
    cuda=lambda: modules.cuda_searching,
)
host_steps = PerBackend[HostSteps](
    numpy=lambda: modules.numpy_searching,
    numba=lambda: modules.numba_searching,
)


def compiled_steps() -> CompiledSteps:
    return modules.numba_searching
