"""What the backends compute for sketches."""

from typing import Protocol

from ..arrays import Floats, Ints, Longs, PackedCuts
from ..backend import PerBackend, modules
from ..backend.records import (
    Csr,
    Tables,
)


class Primitives(Protocol):
    """The data-parallel primitives, which every backend has."""

    def sample_neighbors(self, csr: Csr, scale: Floats, offsets: Longs, seed: int, stream: int) -> Ints:
        """Samples `offsets[v]` to `offsets[v + 1]` drawn with replacement from row v, in proportion to
        floor(weight · scale[v]), which must sum to less than 2^63."""

    def estimate_cuts(
        self, tables: Tables, words: PackedCuts, directed: bool, complement: bool
    ) -> tuple[Floats, Floats]:
        """Estimates of the sampled weight leaving each cut (or its complement), and their variances."""


primitives = PerBackend[Primitives](
    numpy=lambda: modules.numpy_sketching,
    numba=lambda: modules.numba_sketching,
    cuda=lambda: modules.cuda_sketching,
)
