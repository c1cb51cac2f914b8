"""What the backends compute for sketches."""

from typing import Protocol

from ..arrays import Floats, Ints, Longs, PackedCuts
from ..backend import PerBackend, modules
from ..backend.records import (
    Csr,
    SpectralCorrections,
    Tables,
)


class CorrectionPlan(Protocol):
    """The corrections of a spectral sketch, laid out for packed cuts."""

    def correct_cuts(
        self,
        words: PackedCuts,
        sums: Floats,
        crossing_share: float,
        net_share: float,
        out: Floats,
        first: int,
    ) -> None:
        """Correct the `sums` of the sample, one for each cut, as `SpectralCorrections` defines.

        The answer takes these shares of the corrections to the crossing weight and to the net. The three rows
        of `out` get, from column `first` on, the values, their standard errors, and bounds on their rounding.
        """


class Primitives(Protocol):
    """The data-parallel primitives, which every backend has."""

    def sample_neighbors(self, csr: Csr, scale: Floats, offsets: Longs, seed: int, stream: int) -> Ints:
        """Draw samples `offsets[v]` to `offsets[v + 1]` from row v, with replacement.

        An edge's probability is in proportion to floor(weight · scale[v]), which must sum to less than 2^63
        in a row.
        """

    def estimate_cuts(
        self, tables: Tables, words: PackedCuts, directed: bool, complement: bool
    ) -> tuple[Floats, Floats]:
        """Estimate the sampled weight that leaves each cut, or its complement, and the variance."""

    def plan_corrections(self, corrections: SpectralCorrections) -> CorrectionPlan:
        """Lay out the corrections of a spectral sketch."""


primitives = PerBackend[Primitives](
    numpy=lambda: modules.numpy_sketching,
    numba=lambda: modules.numba_sketching,
    cuda=lambda: modules.cuda_sketching,
)
