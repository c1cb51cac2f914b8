"""What the backends compute for flows."""

from typing import Protocol

from ..arrays import Amounts, Flags, Floats, Integers, Longs
from ..backend import PerBackend, modules
from ..backend.records import (
    Csr,
    Network,
)


class HostSteps(Protocol):
    """The sequential steps, on the host. They exist in NumPy too, so that small work compiles nothing."""

    def add_inflow(self, csr: Csr, flow: Floats, sums: Floats) -> None:
        """Add each vertex's inflow less its outflow to `sums`: two floats each, for twice the digits."""

    def route(self, net: Network, excess: Floats) -> None:
        """Send positive excess to negative, in place. NumPy takes a step for each level of each search."""

    def reachable(self, net: Network, start: Flags, backwards: bool = False) -> Flags:
        """Return the vertices with a residual path from, or `backwards` to, those of `start`."""


class CompiledSteps(HostSteps, Protocol):
    """Those steps in Numba, and the ones that exist only there."""

    def entries_of(self, indptr: Longs, rows: Integers) -> tuple[Longs, Longs]:
        """Return the entries of some rows, one row after another, and where each row starts among them."""

    def dinic(self, net: Network, excess: Amounts, phases: int) -> bool:
        """Route the excess in place. Return False if `phases` ran out before the flow was maximal."""

    def saturate(self, net: Network, supply: Amounts) -> int:
        """Make the flow maximal between terminals whose supply never runs out, and count the paths."""

    def push_relabel(self, net: Network, source: int, sink: int) -> None:
        """Make an integer flow maximal."""


host_steps = PerBackend[HostSteps](
    numpy=lambda: modules.numpy_flows,
    numba=lambda: modules.numba_flows,
)


def compiled_steps() -> CompiledSteps:
    return modules.numba_flows
