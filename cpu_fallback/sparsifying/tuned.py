"""The primitives of `gpusparse.sparsifying.primitives`, in Numba."""

import numpy as np
from llvmlite.ir import Value

from ..arrays import Bytes, Floats, Ints, Longs, Shorts
from ..compiling.jit import aligned_empty, kernel
from ..compiling.memory import entry_ahead
from ..compiling.simd import I16, I64, LINE, Emitter, constant_vector, filled, intrinsic, line, prefetch
from ..core.sums import (
    totals_by_head,
)
from ..records import Csr
from ..sampling.grades import POINT, REALS, SUMS, _point, _squared_distance
from ..threads import over_ranges, over_rows
from .covers import cover_vertices as cover_vertices
from .raking import rake_weights as rake_weights
from .reference import MAX_COORDINATE, measure_spread, plan_margin as plan_margin


@intrinsic(line)
def _add_point(emit: Emitter, total: Value, points: Value, vertex: Value, share: Value) -> Value:
    """Return `total + share * points[vertex]`, with a line read as sixteen int32."""
    b = emit.builder
    factor = b.sext(emit.splat(b.trunc(share, I16), 16), SUMS)
    term = b.mul(b.sext(_point(emit, points, vertex), SUMS), factor)
    return b.bitcast(b.add(b.bitcast(total, SUMS), term), LINE)


@intrinsic()
def _store_rescaled(
    emit: Emitter, total: Value, inverse: Value, shift: Value, gain: Value, out: Value, vertex: Value
) -> None:
    """Store `out[vertex] = clip((total * inverse - shift) * gain)`."""
    b = emit.builder
    mean = b.fmul(b.sitofp(b.bitcast(total, SUMS), REALS), emit.splat(inverse, 16))
    moved = b.fmul(b.fsub(mean, emit.load(REALS, shift, I64(0))), emit.splat(gain, 16))
    for order, limit in (
        (">", constant_vector(REALS, -MAX_COORDINATE)),
        ("<", constant_vector(REALS, MAX_COORDINATE)),
    ):
        moved = b.select(b.fcmp_ordered(order, moved, limit), moved, limit)
    emit.store(b.trunc(b.fptosi(moved, SUMS), POINT), out, b.mul(vertex, I64(16)))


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
            prefetch(points, 16 * entry_ahead(neighbor, entry))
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


def pair_totals(csr: Csr, group: Bytes, count: int) -> Floats:
    return totals_by_head(*csr, group, count, False).reshape(count, count)
