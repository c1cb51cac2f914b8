"""What the backends compute for sparsifiers."""

from collections.abc import Sequence
from typing import Protocol

from ..arrays import Bytes, Flags, Floats, Ints, Longs, Shorts
from ..backend import PerBackend, modules
from ..backend.records import (
    Csr,
    Margin,
)


class Primitives(Protocol):
    """The data-parallel primitives, which every backend has."""

    def cover_vertices(
        self, tails: Ints, heads: Ints, rank: Longs, has_out: Flags, has_in: Flags, taken: Flags
    ) -> None:
        """Take an arc out of, and one into, each vertex that has none yet, and update the three flags.

        Ranks are as in `connectivity.components.Arcs`, and `taken` goes by the numbers in them. Four times,
        each tail offers its best arc that would serve both ends, and each head takes its best offer. Then
        the tails that are left take their best arc, and last the heads.
        """

    def smooth_points(self, csr: Csr, share: Shorts, points: Shorts, stride: int, spread: float) -> Shorts:
        """Take one step of a lazy random walk on points of sixteen coordinates, within ±4,095.

        The shares of a row sum to at most 2^14, and a vertex gives itself a quarter as much. The result is
        shifted and scaled as would centre the old points of `neighbor[::stride]`, at a mean size of `spread`.
        """

    def nearest_centres(self, points: Shorts, centres: Shorts) -> tuple[Ints, Ints]:
        """Return each point's first nearest centre, and the squared distance to it."""

    def pair_totals(self, csr: Csr, group: Bytes, count: int) -> Floats:
        """Sum the weights, loops aside, by the groups of tail and head, into shape (count, count)."""

    def plan_margin(self, first: Ints, second: Ints | None, target: Floats) -> Margin:
        """Prepare one or two keys for each edge, and a target for each key, for `rake_weights`."""

    def rake_weights(
        self, weight: Floats, step_size: Floats, least_weight: Floats, margins: Sequence[Margin], passes: int
    ) -> tuple[Floats, Floats]:
        """Scale the weights towards the targets of each margin in turn, `passes` times over.

        A weight moves in proportion to its `step_size`. One step multiplies it by 1/2 to 2, but leaves it no
        lower than its `least_weight`. The result is the new weights, and their totals by the first margin's
        keys.
        """


primitives = PerBackend[Primitives](
    numpy=lambda: modules.numpy_sparsifying,
    numba=lambda: modules.numba_sparsifying,
    cuda=lambda: modules.cuda_sparsifying,
)
