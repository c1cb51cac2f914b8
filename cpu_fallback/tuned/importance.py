"""Points for the vertices, and the importance of edges. A point is sixteen int16: one vector register."""

import numpy as np
from llvmlite import ir
from llvmlite.ir import Value
from numba import types

from ..arrays import Bytes, Csr, Floats, Importance, Ints, Longs, Shorts
from ..compiling.jit import aligned_empty, kernel, or_empty, weight_at
from ..compiling.memory import CACHED, ahead, fetch_ahead
from ..compiling.simd import I16, I32, I64, LINE, Emitter, everywhere, filled, intrinsic, line, prefetch
from ..reference.importance import GRADE_SHIFT, GRADE_ZERO, MAX_COORDINATE, measure_spread
from ..threads import over_ranges, over_rows

POINT, SUMS, REALS = (ir.VectorType(kind, 16) for kind in (I16, I32, ir.DoubleType()))


def _point(emit: Emitter, points: Value, vertex: Value) -> Value:
    return emit.load(POINT, points, emit.builder.mul(vertex, I64(16)))


@intrinsic(line)
def _add_point(emit: Emitter, total: Value, points: Value, vertex: Value, share: Value) -> Value:
    """`total + share * points[vertex]`, with a line read as sixteen int32."""
    b = emit.builder
    factor = b.sext(emit.splat(b.trunc(share, I16), 16), SUMS)
    term = b.mul(b.sext(_point(emit, points, vertex), SUMS), factor)
    return b.bitcast(b.add(b.bitcast(total, SUMS), term), LINE)


@intrinsic()
def _store_rescaled(
    emit: Emitter, total: Value, inverse: Value, shift: Value, gain: Value, out: Value, vertex: Value
) -> None:
    """`out[vertex] = clip((total * inverse - shift) * gain)`."""
    b = emit.builder
    mean = b.fmul(b.sitofp(b.bitcast(total, SUMS), REALS), emit.splat(inverse, 16))
    moved = b.fmul(b.fsub(mean, emit.load(REALS, shift, I64(0))), emit.splat(gain, 16))
    for order, limit in ((">", everywhere(REALS, -MAX_COORDINATE)), ("<", everywhere(REALS, MAX_COORDINATE))):
        moved = b.select(b.fcmp_ordered(order, moved, limit), moved, limit)
    emit.store(b.trunc(b.fptosi(moved, SUMS), POINT), out, b.mul(vertex, I64(16)))


@intrinsic(types.int64)
def _squared_distance(emit: Emitter, points: Value, first: Value, others: Value, second: Value) -> Value:
    b = emit.builder
    apart = b.sext(b.sub(_point(emit, points, first), _point(emit, others, second)), SUMS)
    return b.zext(emit.total(b.mul(apart, apart)), I64)


@intrinsic(types.int64)
def bits_of(emit: Emitter, value: Value) -> Value:
    return emit.builder.bitcast(value, I64)


@kernel
def _smooth(
    first: int,
    last: int,
    indptr: Longs,
    neighbor: Ints,
    share: Shorts,
    points: Shorts,
    shift: Floats,
    gain: float,
    out: Shorts,
) -> None:
    for vertex in range(first, last):
        sums = filled(0)
        total = 0
        for entry in range(np.uint64(indptr[vertex]), np.uint64(indptr[vertex + 1])):
            prefetch(points, 16 * ahead(neighbor, entry))
            sums = _add_point(sums, points, neighbor[entry], share[entry])
            total = total + share[entry]
        own = total // 4 + 1
        _store_rescaled(_add_point(sums, points, vertex, own), 1 / (total + own), shift, gain, out, vertex)


def smooth_points(csr: Csr, share: Shorts, points: Shorts, stride: int, spread: float) -> Shorts:
    indptr, neighbor, _ = csr
    shift, gain = measure_spread(points, neighbor[::stride], spread)
    out = aligned_empty(points.shape, np.int16)
    over_rows(_smooth, indptr, neighbor, share, points, shift, gain, out, cost=4)
    return out


@kernel
def _nearest(first: int, last: int, points: Shorts, centres: Shorts, nearest: Ints, distance: Ints) -> None:
    for vertex in range(first, last):
        best = 2**62
        for centre in range(len(centres)):
            best = min(best, _squared_distance(points, vertex, centres, centre) << 16 | centre)
        nearest[vertex] = best & 0xFFFF
        distance[vertex] = best >> 16


def nearest_centres(points: Shorts, centres: Shorts) -> tuple[Ints, Ints]:
    nearest, distance = np.empty((2, len(points)), np.int32)
    over_ranges(_nearest, len(points), 2 * len(points) * len(centres), points, centres, nearest, distance)
    return nearest, distance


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
            if entering.size > CACHED // 4:
                fetch_ahead(entering, indices, edge)
                prefetch(points, 16 * ahead(indices, edge) if points.size else 0)
            head = np.uint32(indices[edge])
            score = own + entering[head]
            if points.size:
                score = max(
                    score + distance_weight * _squared_distance(points, tail, points, head),
                    floor[group[head]],
                )
            step = (bits_of(score * weight_at(weight, edge)) >> GRADE_SHIFT) - GRADE_ZERO
            grade[edge] = min(max(step, 1), 254) * (head != tail)


def grade_edges(csr: Csr, importance: Importance) -> Bytes:
    points = np.empty((0, 16), np.int16) if importance.points is None else importance.points
    group = or_empty(importance.group, np.uint8)
    least = np.empty((1, 1)) if importance.least is None else importance.least
    scores = importance.leaving, importance.entering, points, importance.distance_weight, group, least
    grade = np.empty(len(csr.indices), np.uint8)
    over_rows(_grade, csr.indptr, csr.indices, or_empty(csr.weight), *scores, grade, cost=3)
    return grade
