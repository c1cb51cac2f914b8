"""What the backends compute for random graphs."""

from typing import Protocol

from ..arrays import Ints, Longs
from ..backend import PerBackend, modules


class HostSteps(Protocol):
    """The sequential steps, on the host. They exist in NumPy too, so that small work compiles nothing."""

    def draw_rows(self, indptr: Longs, draws: Ints, seed: int, stream: int) -> Ints:
        """Return distinct random heads for each row, from its two `generators.random_graphs.Draw`."""

    def draw_quadrants(self, m: int, scale: int, limits: Longs, names: Ints, seed: int, stream: int) -> Ints:
        """Return the tails and heads of R-MAT, as two rows.

        `limits` are running probabilities, in 65,536ths.
        """


host_steps = PerBackend[HostSteps](
    numpy=lambda: modules.numpy_generators,
    numba=lambda: modules.numba_generators,
)
