"""What the backends compute for drawing edges."""

from typing import Protocol

from ..arrays import Bytes, Floats, HalfWords, Ints, Longs, Shorts
from ..backend import PerBackend, modules
from ..backend.records import (
    Csr,
    EdgeScores,
)


class Primitives(Protocol):
    """The data-parallel primitives, which every backend has."""

    def grade_edges(self, csr: Csr, importance: EdgeScores) -> Bytes:
        """Return each edge's score as a grade from 1 to 254, in eighths of an octave.

        Grade 254 stands for a score of 4. Loops get 0.
        """

    def squared_distances(self, points: Shorts, first: Ints, second: Ints) -> Ints:
        """Return the squared distance between the points of each pair of vertices."""

    def sample_bernoulli(self, probability: Floats, seed: int, stream: int) -> Longs:
        """Return the positions i whose random word, halved, is below floor(probability[i] · 2^63)."""

    def sample_systematic(
        self, csr: Csr, grade: Bytes, shares: HalfWords, place: Bytes | None, turns: HalfWords, offset: int
    ) -> tuple[Longs, Ints]:
        """Draw a systematic sample, and return its `indptr` and its ascending edge numbers.

        An edge is drawn where `offset` plus the running sum of `shares[grade]` passes a multiple of 2^31.
        Shares are at most 2^31.

        A row is rotated by the upper 24 bits of its uint32 turn. Given a uint8 `place` for each vertex, it
        is then sorted by the leading bits of (place[head] + turn) % 256, as many as half its length needs.
        """


primitives = PerBackend[Primitives](
    numpy=lambda: modules.numpy_sampling,
    numba=lambda: modules.numba_sampling,
    cuda=lambda: modules.cuda_sampling,
)
