"""The primitives of `gpusparse.similarity.primitives`, in NumPy."""

import math
from itertools import pairwise

import numpy as np

from ..arrays import Bytes, Coordinates, Floats, HalfWords, Ints, Longs
from ..records import ClusterScores, EdgeScores, KernelBlock
from ..sampling.reference import grades_of_scores

ZERO_WEIGHT_EXPONENT = 950  # `KernelBlock` defines a weight to be 0 from this exponent on.
# For each size of float, these terms of e^x reach its precision for |x| ≤ ln(2)/2.
SERIES_TERMS = {4: 7, 8: 13}


def series(itemsize: int) -> list[float]:
    """Return the factors of Taylor's series of e^x, from the highest power down."""
    return [1 / math.factorial(power) for power in reversed(range(SERIES_TERMS[itemsize]))]


def _squares(block: KernelBlock) -> Coordinates:
    """Return the squared distances.

    A float32's square is exact in float64, which stands in for a fused step.
    """
    total = np.zeros((len(block.rows), len(block.columns)), block.rows.dtype)
    for ours, theirs in zip(block.rows.T, np.ascontiguousarray(block.columns.T), strict=True):
        term = np.square(ours[:, None] - theirs, dtype=np.float64)
        np.add(term, total, out=total, casting="same_kind")
    return total


def kernel_weights(block: KernelBlock) -> Floats:
    if block.values is not None:
        return block.values
    real = block.rows.dtype.type
    with np.errstate(over="ignore"):
        exponent = np.minimum(
            _squares(block) * (block.row_scale[:, None] * block.column_scale), ZERO_WEIGHT_EXPONENT
        )
    whole = np.rint(exponent)
    rest = (whole - exponent) * real(math.log(2))
    power = np.zeros_like(rest)
    for factor in series(rest.itemsize):
        power = power * rest + real(factor)
    return np.where(
        exponent < ZERO_WEIGHT_EXPONENT, np.ldexp(power.astype(np.float64), -whole.astype(np.int32)), 0.0
    )


def nearest_squares(block: KernelBlock, count: int) -> tuple[Floats, Floats]:
    squares = _squares(block).astype(np.float64)
    last = np.partition(squares, count - 1, axis=1)[:, count - 1].copy()
    return last, squares.min(axis=1, where=squares > 0, initial=np.inf)


def _sums_in_order(weights: Floats) -> Floats:
    """Return each row's sum, from left to right. NumPy's own `sum` adds in pairs."""
    return np.cumsum(weights, axis=1)[:, -1] if weights.size else np.zeros(len(weights))


def draw_from_strata(
    block: KernelBlock, strata: Longs, row_cluster: Ints, column_cluster: Ints, noise: Floats
) -> tuple[Floats, Ints, Floats]:
    weights = kernel_weights(block) * (row_cluster[:, None] != column_cluster)
    rows = np.arange(len(weights))
    keys = weights * np.lib.stride_tricks.sliding_window_view(noise, weights.shape[1])[: len(rows)]
    spans = list(pairwise(strata))
    totals = np.stack([_sums_in_order(weights[:, start:stop]) for start, stop in spans], axis=1)
    winners = np.stack([start + keys[:, start:stop].argmax(axis=1) for start, stop in spans], axis=1)
    return totals, winners.astype(np.int32), weights[rows[:, None], winners]


def _graded(block: KernelBlock, importance: EdgeScores, clusters: ClusterScores) -> tuple[Floats, Bytes]:
    """Return the weights above the diagonal, and their grades. Elsewhere both are 0."""
    assert importance.points is not None and importance.group is not None and importance.least is not None
    weights = np.triu(kernel_weights(block), 1)
    rows = slice(len(weights))
    points = importance.points.astype(np.float64)  # Sums of integers this small are exact.
    norms = (points**2).sum(axis=1)
    score = importance.leaving[rows, None] + importance.entering
    score += importance.distance_weight * (norms[rows, None] + norms - 2 * points[rows] @ points.T)
    for cluster, unit in zip(clusters.cluster.T, clusters.unit.T, strict=True):
        score += np.where(cluster[rows, None] != cluster, unit[rows, None] + unit, 0.0)
    score = np.maximum(score, importance.least[importance.group[rows, None], importance.group])
    with np.errstate(over="ignore"):
        return weights, grades_of_scores(score * weights) * (weights > 0)


def count_kernel_grades(
    block: KernelBlock, importance: EdgeScores, clusters: ClusterScores
) -> tuple[Floats, Longs]:
    assert importance.group is not None and importance.least is not None
    weights, grade = _graded(block, importance, clusters)
    bounds = np.searchsorted(importance.group, np.arange(len(importance.least) + 1))
    totals = np.stack([_sums_in_order(weights[:, start:stop]) for start, stop in pairwise(bounds)], axis=1)
    return totals, np.bincount(grade[grade > 0], minlength=256)


def sample_kernel(
    block: KernelBlock,
    importance: EdgeScores,
    clusters: ClusterScores,
    shares: HalfWords,
    offsets: HalfWords,
    expected: int,
) -> tuple[Ints, Ints, Floats, Bytes]:
    weights, grade = _graded(block, importance, clusters)
    marks = (np.cumsum(shares[grade], axis=1, dtype=np.int64) + offsets[:, None]) >> 31
    rows, columns = np.nonzero(np.diff(marks, axis=1, prepend=offsets[:, None] >> 31))
    return rows.astype(np.int32), columns.astype(np.int32), weights[rows, columns], grade[rows, columns]
