"""What the backends compute for components, cores, strengths and minimum cuts."""

from collections.abc import Callable
from typing import Protocol

from ..arrays import Flags, Floats, Integers, Ints, Longs
from ..backend import PerBackend, modules
from ..backend.records import (
    Csr,
    Network,
)


class Primitives(Protocol):
    """The data-parallel primitives, which every backend has."""

    def peel(self, csr: Csr, limit: Floats) -> Flags:
        """Remove vertices of degree below their `limit` repeatedly, and mark those that remain.

        The graph is symmetric. Its weights are float32, and are rounded down to multiples of 2^-28.
        """

    def sample_neighbours(self, rows: Csr, share: Ints) -> Ints:
        """Return `WALK_SAMPLES` entries of each row, as a matrix, in proportion to their shares.

        With `step` the row's total share // `WALK_SAMPLES`, sample j is the entry at which the running sum
        first exceeds j·step + step // 2. If `step` is 0, all samples are the row's own number. A row's
        total is below 2^31.
        """

    def propagate_labels(self, neighbours: Ints, sweeps: int, key: int) -> Ints:
        """Give each vertex its own number as a label, and then repeatedly the commonest of its `neighbours`.

        A sweep has two steps. One of the vertices 2i and 2i + 1 moves in each, so that no two swap their
        labels for ever. A hash of i, the sweep and the `key` tells which moves first, and breaks ties.
        """


class HostSteps(Protocol):
    """The sequential steps, on the host. They exist in NumPy too, so that small work compiles nothing."""

    def strong_components(self, csr: Csr) -> tuple[Ints, int]:
        """Return each vertex's strong component, and their number. No arc leads to a higher number."""

    def all_resistances(self, matrix: Floats) -> Floats:
        """Overwrite a full, symmetric matrix of weights with the effective resistances of all pairs.

        Entries that join two components mean nothing.
        """


class CompiledSteps(HostSteps, Protocol):
    """Those steps in Numba, and the ones that exist only there."""

    def take_best_forest(self, n: int, tails: Ints, heads: Ints, rank: Longs, taken: Flags) -> None:
        """Do `components.take_best_forest`, on the fields of its `Arcs`."""

    def strength_bounds(self, csr: Csr, integral: bool, report: Callable[[float], None]) -> Floats:
        """Return a lower bound on each edge's strength. `report` is told the share that is done."""

    def exact_strengths(self, csr: Csr) -> Floats:
        """Return each edge's strength, by minimum cuts."""

    def minimum_by_scans(self, csr: Csr, in_integers: bool) -> tuple[float, Flags]:
        """Return the value and a side of a minimum cut of a connected symmetric graph.

        `in_integers` says that the weights are whole, and that float64 holds their sum exactly.
        """

    def entering(self, net: Network, vertices: Integers) -> float:
        """Return the capacity of the arcs into some vertices from all others. Integers are summed exactly."""

    def minimum_by_flows(self, net: Network, best: float) -> tuple[float, Flags | None]:
        """Return the least value below `best` of a set with vertex 0, and that set, if there is one."""


primitives = PerBackend[Primitives](
    numpy=lambda: modules.numpy_connectivity,
    numba=lambda: modules.numba_connectivity,
    cuda=lambda: modules.cuda_connectivity,
)
host_steps = PerBackend[HostSteps](
    numpy=lambda: modules.numpy_connectivity,
    numba=lambda: modules.numba_connectivity,
)


def compiled_steps() -> CompiledSteps:
    return modules.numba_connectivity
