"""The primitives of `gpusparse.similarity.primitives`, as launches of CUDA kernels."""

import cupy
import numpy as np

from cpu_fallback.arrays import Bytes, Floats, HalfWords, Ints, Longs
from cpu_fallback.records import ClusterScores, EdgeScores, KernelBlock

from ..runtime import THREADS, Argument, Struct, launch, resident

ROWS = 16  # It matches pairwise.cu.
MIN_COLUMNS_PER_BLOCK = 256
MAX_COLUMN_BLOCKS = 2**15  # This stays below the limit of a grid.


def _launch(kernel: str, block: KernelBlock, splits: int, *args: Argument) -> None:
    """Run a block of threads for each few rows, and for each of `splits` ranges of columns."""
    height, axes = block.rows.shape
    size = block.rows.itemsize
    given = Struct(*block, height, len(block.columns), axes, int(size == 8))
    launch(f"similarity/pairwise.{kernel}", (-(-height // ROWS), splits), THREADS, given.words, *args)


def kernel_weights(block: KernelBlock) -> Floats:
    if block.values is not None:
        return block.values
    width = len(block.columns)
    out = cupy.empty((len(block.rows), width), np.float64)
    span = max(MIN_COLUMNS_PER_BLOCK, -(-width // MAX_COLUMN_BLOCKS))
    _launch("kernel_weights", block, -(-width // span), np.int64(span), out)
    return out


def nearest_squares(block: KernelBlock, count: int) -> tuple[Floats, Floats]:
    least = cupy.full((count, len(block.rows)), np.inf)
    positive = cupy.empty(len(block.rows), np.float64)
    _launch("nearest_squares", block, 1, np.int32(count), least, positive)
    return least[-1], positive


def draw_from_strata(
    block: KernelBlock, strata: Longs, row_cluster: Ints, column_cluster: Ints, noise: Floats
) -> tuple[Floats, Ints, Floats]:
    shape = len(block.rows), len(strata) - 1
    found = cupy.empty(shape, np.float64), cupy.empty(shape, np.int32), cupy.empty(shape, np.float64)
    given = resident(strata), resident(row_cluster), resident(column_cluster), resident(noise)
    _launch("draw_from_strata", block, len(strata) - 1, *given, *found)
    return found


def _scores(importance: EdgeScores, clusters: ClusterScores) -> Struct:
    assert importance.least is not None
    by_degree = importance.leaving, importance.entering
    by_distance = importance.points, float(importance.distance_weight)
    sizes = len(importance.least), clusters.cluster.shape[1]
    return Struct(*by_degree, *by_distance, importance.group, importance.least, *clusters, *sizes)


def count_kernel_grades(
    block: KernelBlock, importance: EdgeScores, clusters: ClusterScores
) -> tuple[Floats, Longs]:
    assert importance.least is not None
    scores = _scores(importance, clusters)
    totals = cupy.zeros((len(block.rows), len(importance.least)), np.float64)
    counts = cupy.zeros(256, np.int64)
    _launch("count_kernel_grades", block, 1, scores.words, totals, counts)
    return totals, counts


def sample_kernel(
    block: KernelBlock,
    importance: EdgeScores,
    clusters: ClusterScores,
    shares: HalfWords,
    offsets: HalfWords,
    expected: int,
) -> tuple[Ints, Ints, Floats, Bytes]:
    scores = _scores(importance, clusters)
    counter = cupy.zeros(1, np.uint64)
    rows, columns = cupy.empty(expected, np.int32), cupy.empty(expected, np.int32)
    weights = cupy.empty(expected, np.float64)
    grades = cupy.empty(expected, np.uint8)
    given = scores.words, resident(shares), resident(offsets), np.int64(expected)
    _launch("sample_kernel", block, 1, *given, counter, rows, columns, weights, grades)
    count = int(counter[0])
    if count > expected:
        return sample_kernel(block, importance, clusters, shares, offsets, count)
    return rows[:count], columns[:count], weights[:count], grades[:count]
