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
        """Return two squared distances for each row of a block of points.

        The first is the largest of its `count` least. The second is its least above 0, or infinity.
        """

    def draw_from_strata(
        self, block: KernelBlock, strata: Longs, row_cluster: Ints, column_cluster: Ints, noise: Floats
    ) -> tuple[Floats, Ints, Floats]:
        """Draw one column for each row r from each range of columns between two `strata`.

        The column is the first c with the largest weight · noise[r + c]. Return the range's total weight, the
        column and its weight.

        Columns of the row's own cluster weigh 0.

        Weights are added from left to right. Where all are 0, the column means nothing.
        """

    def count_kernel_grades(
        self, block: KernelBlock, importance: EdgeScores, clusters: ClusterScores
    ) -> tuple[Floats, Longs]:
        """Return each row's weight to each group, and the number of edges of each grade.

        The weights are added from left to right.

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
        """Return the rows, columns, weights and grades of a systematic sample, in any order.

        An edge is drawn if its row's offset plus the running sum of `shares[grade]` passes a multiple of 2^31
        there.

        Room is first made for `expected` edges.
        """


primitives = PerBackend[Primitives](
    numpy=lambda: modules.numpy_similarity,
    numba=lambda: modules.numba_similarity,
    cuda=lambda: modules.cuda_similarity,
)
