"""What the backends compute for flows between blocks."""

from typing import Protocol

from ..arrays import Floats, Integers
from ..backend import PerBackend, modules
from ..backend.records import Csr


class BlockPlan(Protocol):
    """A graph's edges, laid out for sums by the blocks of their ends."""

    def sum_between_blocks(self, blocks: Integers, k: int) -> Floats:
        """Return at [p, a, b] the weight of the edges whose tail has block a in row p, and whose head has b.

        `blocks` has a row for each partition. Its numbers are uint8 or int32, and below k. Backends may
        differ by rounding, but integers whose magnitudes total less than 2^53 are summed exactly.
        """


class Primitives(Protocol):
    """The data-parallel primitives, which every backend has."""

    def plan_blocks(self, csr: Csr) -> BlockPlan:
        """Lay out the edges for sums between blocks."""


primitives = PerBackend[Primitives](
    numpy=lambda: modules.numpy_grouping,
    numba=lambda: modules.numba_grouping,
    cuda=lambda: modules.cuda_grouping,
)
