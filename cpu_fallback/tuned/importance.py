"""Points for the vertices, and the importance of edges. A point is sixteen int16: one vector register."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from ..compiling.jit import Array, aligned_empty, kernel, or_empty, weight_at
from ..compiling.memory import CACHED, ahead, fetch_ahead
from ..compiling.simd import I16, I32, I64, LINE, Emitter, emits, everywhere, filled, line, prefetch
from ..reference.importance import GRADE_ZERO, REACH, measure_spread
from ..threads import over_ranges, over_rows

POINT, SUMS, REALS = (ir.VectorType(kind, 16) for kind in (I16, I32, ir.DoubleType()))


def _point(emit: Emitter, points: Any, vertex: Any) -> Any:
    return emit.load(POINT, points, emit.builder.mul(vertex, I64(16)))


@intrinsic
def _add_point(typing: Any, total: Any, points: Any, vertex: Any, share: Any) -> Any:
    """`total + share * points[vertex]`, with a line read as sixteen int32."""

    def body(emit: Emitter, total: Any, points: Any, vertex: Any, share: Any) -> Any:
        b = emit.builder
        factor = b.sext(emit.splat(b.trunc(share, I16), 16), SUMS)
        term = b.mul(b.sext(_point(emit, points, vertex), SUMS), factor)
        return b.bitcast(b.add(b.bitcast(total, SUMS), term), LINE)

    return emits(line, body, total, points, vertex, share)


@intrinsic
def _settle(typing: Any, total: Any, inverse: Any, shift: Any, gain: Any, out: Any, vertex: Any) -> Any:
    """`out[vertex] = clip((total * inverse - shift) * gain)`."""

    def body(emit: Emitter, total: Any, inverse: Any, shift: Any, gain: Any, out: Any, vertex: Any) -> None:
        b = emit.builder
        mean = b.fmul(b.sitofp(b.bitcast(total, SUMS), REALS), emit.splat(inverse, 16))
        moved = b.fmul(b.fsub(mean, emit.load(REALS, shift, I64(0))), emit.splat(gain, 16))
        for order, limit in ((">", everywhere(REALS, -REACH)), ("<", everywhere(REALS, REACH))):
            moved = b.select(b.fcmp_ordered(order, moved, limit), moved, limit)
        emit.store(b.trunc(b.fptosi(moved, SUMS), POINT), out, b.mul(vertex, I64(16)))

    return emits(types.none, body, total, inverse, shift, gain, out, vertex)


@intrinsic
def _squared_distance(typing: Any, points: Any, first: Any, others: Any, second: Any) -> Any:
    def body(emit: Emitter, points: Any, first: Any, others: Any, second: Any) -> Any:
        b = emit.builder
        apart = b.sext(b.sub(_point(emit, points, first), _point(emit, others, second)), SUMS)
        return b.zext(emit.total(b.mul(apart, apart)), I64)

    return emits(types.int64, body, points, first, others, second)


@intrinsic
def _bits(typing: Any, value: Any) -> Any:
    return emits(types.int64, lambda emit, value: emit.builder.bitcast(value, I64), value)


@kernel
def _smooth(
    first: int, last: int, indptr: Array, neighbor: Array, share: Array, points: Array, shift: Array,
    gain: float, out: Array,
) -> None:  # fmt: skip
    for vertex in range(first, last):
        sums, total = filled(0), 0
        for entry in range(np.uint64(indptr[vertex]), np.uint64(indptr[vertex + 1])):
            prefetch(points, 16 * ahead(neighbor, entry))
            sums, total = _add_point(sums, points, neighbor[entry], share[entry]), total + share[entry]
        own = total // 4 + 1
        _settle(_add_point(sums, points, vertex, own), 1 / (total + own), shift, gain, out, vertex)


def smooth_points(
    indptr: Array, neighbor: Array, share: Array, points: Array, stride: int, spread: float
) -> Array:
    shift, gain = measure_spread(points, neighbor[::stride], spread)
    out = aligned_empty(points.shape, np.int16)
    over_rows(_smooth, indptr, neighbor, share, points, shift, gain, out, cost=4)
    return out


@kernel
def _nearest(first: int, last: int, points: Array, centres: Array, nearest: Array, distance: Array) -> None:
    for vertex in range(first, last):
        best = 2**62
        for centre in range(len(centres)):
            best = min(best, _squared_distance(points, vertex, centres, centre) << 16 | centre)
        nearest[vertex], distance[vertex] = best & 0xFFFF, best >> 16


def nearest_centres(points: Array, centres: Array) -> tuple[Array, Array]:
    nearest, distance = np.empty((2, len(points)), np.int32)
    over_ranges(_nearest, len(points), 2 * len(points) * len(centres), points, centres, nearest, distance)
    return nearest, distance


@kernel
def _grade(
    first: int, last: int, indptr: Array, indices: Array, weight: Array, leaving: Array, entering: Array,
    points: Array, pull: float, group: Array, least: Array, grade: Array,
) -> None:  # fmt: skip
    for tail in range(first, last):
        own, floor = leaving[tail], least[group[tail] if points.size else 0]
        for edge in range(np.uint64(indptr[tail]), np.uint64(indptr[tail + 1])):
            if entering.size > CACHED // 4:
                fetch_ahead(entering, indices, edge)
                prefetch(points, 16 * ahead(indices, edge) if points.size else 0)
            head = np.uint32(indices[edge])
            score = own + entering[head]
            if points.size:
                score = max(score + pull * _squared_distance(points, tail, points, head), floor[group[head]])
            step = (_bits(score * weight_at(weight, edge)) >> 49) - GRADE_ZERO
            grade[edge] = min(max(step, 1), 254) * (head != tail)


def grade_edges(indptr: Array, indices: Array, weight: Array | None, importance: Any) -> Array:
    leaving, entering, points, pull, group, least = importance
    if points is None:
        points, group, least = np.empty((0, 16), np.int16), np.empty(0, np.uint8), np.empty((1, 1))
    grade, scores = np.empty(len(indices), np.uint8), (leaving, entering, points, pull, group, least)
    over_rows(_grade, indptr, indices, or_empty(weight), *scores, grade, cost=3)
    return grade
