"""What the backends compute for the audit."""

from typing import Protocol

from ..arrays import Flags, Floats
from ..backend import modules
from ..backend.records import (
    Csr,
)


class CompiledSteps(Protocol):
    """The sequential steps that exist only in Numba."""

    def tabu_search(
        self,
        g: Csr,
        h: Csr,
        start: Flags,
        values: Floats,
        gains: Floats,
        sense: float,
        steps: int,
        patience: int,
    ) -> Flags:
        """Search for the set whose value in h over that in g is highest (`sense` 1) or lowest (-1)."""


def compiled_steps() -> CompiledSteps:
    return modules.numba_auditing
