"""What the backends compute for kernel graphs."""

from typing import Protocol

from ..arrays import Bytes, Floats, HalfWords, Ints, Longs
from ..backend import PerBackend, modules
from ..backend.records import (
    ClusterScores,
    EdgeScores,
    KernelBlock,
)


class Primitives(Protocol):
    """The data-parallel primitives, which every backend has."""

    def kernel_weights(self, block: KernelBlock) -> Floats:
        """Return the weights, with shape (rows, columns). The next four primitives never hold them."""

    def nearest_squares(self, block: KernelBlock, count: int) -> tuple[Floats, Floats]:
        """For each row of a block of points, return the last of its `count` least squared distances; and its
        least one above 0, or infinity.
        """

    def draw_from_strata(
        self, block: KernelBlock, strata: Longs, row_cluster: Ints, column_cluster: Ints, noise: Floats
    ) -> tuple[Floats, Ints, Floats]:
        """For each row r and each range of columns between two `strata`, return the total weight, the first
        column c with the largest weight · noise[r + c], and its weight.

        Columns of the row's own cluster weigh 0.

        Weights are added from left to right. Where all are 0, the column means nothing.
        """

    def count_kernel_grades(
        self, block: KernelBlock, importance: EdgeScores, clusters: ClusterScores
    ) -> tuple[Floats, Longs]:
        """Return each row's weight to each group, added from left to right; and how many edges have each
        grade.

        The rows are the first of the columns, and the edges are the weights above the diagonal that are not
        0. Scores are given by column, in full, and the groups ascend. Grades are those of `grade_edges`.
        """

    def sample_kernel(
        self,
        block: KernelBlock,
        importance: EdgeScores,
        clusters: ClusterScores,
        shares: HalfWords,
        offsets: HalfWords,
        expected: int,
    ) -> tuple[Ints, Ints, Floats, Bytes]:
        """Return the rows, columns, weights and grades of those edges at which a row's offset plus its
        running sum of `shares[grade]` passes a multiple of 2^31, in any order.

        Room is first made for `expected` edges.
        """


primitives = PerBackend[Primitives](
    numpy=lambda: modules.numpy_similarity,
    numba=lambda: modules.numba_similarity,
    cuda=lambda: modules.cuda_similarity,
)
