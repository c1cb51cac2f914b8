"""The primitives of `gpusparse.sampling.primitives`, in NumPy."""

from typing import cast

import numpy as np

from ..arrays import Bytes, Floats, HalfWords, Ints, Longs, Shorts
from ..core.reference import (
    random_words,
    row_of_each,
)
from ..records import GRADE_SHIFT, GRADE_ZERO, Csr, EdgeScores


def squared_distances(points: Shorts, first: Ints, second: Ints) -> Ints:
    apart = (points.take(first, axis=0) - points.take(second, axis=0)).astype(np.int32)
    return cast(Ints, np.einsum("ij,ij->i", apart, apart))


def grades_of_scores(score: Floats) -> Bytes:
    return np.clip((score.view(np.int64) >> GRADE_SHIFT) - GRADE_ZERO, 1, 254).astype(np.uint8)


def grade_edges(csr: Csr, importance: EdgeScores) -> Bytes:
    indptr, indices, weight = csr
    tails = row_of_each(indptr)
    score = importance.leaving[tails] + importance.entering[indices]
    if importance.points is not None:
        score += importance.distance_weight * squared_distances(importance.points, tails, indices)
    if importance.group is not None and importance.least is not None:
        score = np.maximum(score, importance.least[importance.group[tails], importance.group[indices]])
    with np.errstate(over="ignore"):
        score = score if weight is None else score * weight
    return cast(Bytes, grades_of_scores(score) * (tails != indices))


def sample_bernoulli(probability: Floats, seed: int, stream: int) -> Longs:
    thresholds = (probability * 2.0**63).astype(np.uint64)
    return np.flatnonzero(random_words(0, len(probability), seed, stream) >> 1 < thresholds)


def sample_systematic(
    csr: Csr, grade: Bytes, shares: HalfWords, place: Bytes | None, turns: HalfWords, offset: int
) -> tuple[Longs, Ints]:
    indptr, indices, _ = csr
    rows = row_of_each(indptr)
    degree = np.diff(indptr)
    start = (turns.astype(np.int64) >> 8) * degree >> 24
    order = indptr[rows] + (np.arange(len(rows)) - indptr[rows] + start[rows]) % degree[rows]
    if place is not None:
        shift = np.clip(9 - np.frexp(degree)[1], 0, 8)
        bucket = (place[indices[order]] + turns[rows] & 255) >> shift[rows]
        order = order[np.argsort(rows.astype(np.int64) << 8 | bucket, kind="stable")]
    marks = (np.cumsum(shares[grade[order]], dtype=np.int64) + offset) >> 31
    kept = np.sort(order[np.diff(marks, prepend=0) > 0]).astype(np.int32)
    return np.append(0, marks)[indptr], kept
