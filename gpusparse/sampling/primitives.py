"""What the backends compute for drawing edges."""

from typing import Protocol

from ..arrays import Bytes, Floats, HalfWords, Ints, Longs, Shorts
from ..backend import PerBackend, modules
from ..backend.records import (
    Csr,
    Importance,
)


class Primitives(Protocol):
    """The data-parallel primitives, which every backend has."""

    def grade_edges(self, csr: Csr, importance: Importance) -> Bytes:
        """The scores that `Importance` describes, as uint8 eighths of an octave from 1
        to 254, where 254 stands for 4. Loops get 0."""

    def squared_distances(self, points: Shorts, first: Ints, second: Ints) -> Ints:
        """Between the points of each pair of vertices."""

    def sample_edges(self, probability: Floats, seed: int, stream: int) -> Longs:
        """The positions i whose random word, halved, is below floor(probability[i] · 2^63)."""

    def sample_rows(
        self, csr: Csr, grade: Bytes, shares: HalfWords, place: Bytes | None, turns: HalfWords, offset: int
    ) -> tuple[Longs, Ints]:
        """The edges, ascending, at which `offset` plus the running sum of `shares[grade]` passes a multiple
        of 2^31, after the `indptr` of those edges. Shares are uint32 of at most 2^31.

        A row is rotated by the upper 24 bits of its uint32 turn. Given a uint8 `place` for each vertex, it
        is then sorted by the leading bits of (place[head] + turn) % 256, as many as half its length needs.
        """


primitives = PerBackend[Primitives](
    numpy=lambda: modules.numpy_sampling,
    numba=lambda: modules.numba_sampling,
    cuda=lambda: modules.cuda_sampling,
)
