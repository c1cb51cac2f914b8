"""The grades of edges. A vertex's point is sixteen int16, which fill one vector register."""

import numpy as np
from llvmlite import ir
from llvmlite.ir import Value
from numba import types

from ..arrays import Bytes, Floats, Ints, Longs, Shorts
from ..compiling.jit import kernel, or_empty, weight_at
from ..compiling.memory import MAX_CACHED_VERTICES, entry_ahead, fetch_ahead
from ..compiling.simd import I16, I32, I64, Emitter, intrinsic, prefetch
from ..records import GRADE_SHIFT, GRADE_ZERO, Csr, EdgeScores
from ..threads import over_rows

POINT, SUMS, REALS = (ir.VectorType(kind, 16) for kind in (I16, I32, ir.DoubleType()))


def _point(emit: Emitter, points: Value, vertex: Value) -> Value:
    return emit.load(POINT, points, emit.builder.mul(vertex, I64(16)))


@intrinsic(types.int64)
def _squared_distance(emit: Emitter, points: Value, first: Value, others: Value, second: Value) -> Value:
    b = emit.builder
    apart = b.sext(b.sub(_point(emit, points, first), _point(emit, others, second)), SUMS)
    return b.zext(emit.total(b.mul(apart, apart)), I64)


@intrinsic(types.int64)
def bits_of(emit: Emitter, value: Value) -> Value:
    return emit.builder.bitcast(value, I64)


@kernel
def _grade(
    first: int,
    last: int,
    indptr: Longs,
    indices: Ints,
    weight: Floats,
    leaving: Floats,
    entering: Floats,
    points: Shorts,
    distance_weight: float,
    group: Bytes,
    least: Floats,
    grade: Bytes,
) -> None:
    for tail in range(first, last):
        own = leaving[tail]
        floor = least[group[tail] if points.size else 0]
        for edge in range(np.uint64(indptr[tail]), np.uint64(indptr[tail + 1])):
            if entering.size > MAX_CACHED_VERTICES // 4:
                fetch_ahead(entering, indices, edge)
                prefetch(points, 16 * entry_ahead(indices, edge) if points.size else 0)
            head = np.uint32(indices[edge])
            score = own + entering[head]
            if points.size:
                score = max(
                    score + distance_weight * _squared_distance(points, tail, points, head),
                    floor[group[head]],
                )
            step = (bits_of(score * weight_at(weight, edge)) >> GRADE_SHIFT) - GRADE_ZERO
            grade[edge] = min(max(step, 1), 254) * (head != tail)


def grade_edges(csr: Csr, importance: EdgeScores) -> Bytes:
    points = np.empty((0, 16), np.int16) if importance.points is None else importance.points
    group = or_empty(importance.group, np.uint8)
    least = np.empty((1, 1)) if importance.least is None else importance.least
    scores = importance.leaving, importance.entering, points, importance.distance_weight, group, least
    grade = np.empty(len(csr.indices), np.uint8)
    over_rows(_grade, csr.indptr, csr.indices, or_empty(csr.weight), *scores, grade, cost=3)
    return grade
