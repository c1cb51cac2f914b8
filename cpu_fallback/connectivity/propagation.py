"""Label propagation. A vertex's sampled neighbours are sixteen int32, which fill one vector register."""

import numpy as np
from llvmlite import ir
from llvmlite.ir import Value
from numba import types

from ..arrays import Ints, Longs
from ..compiling.jit import aligned_empty, inline, kernel
from ..compiling.simd import I32, I64, Emitter, constant_vector, intrinsic
from ..records import WALK_SAMPLES, Csr
from ..threads import over_ranges, over_rows
from .reference import COUNT_SHIFT, MIX_FACTOR, SWEEP_STRIDE, TIE_FACTOR

LABELS = ir.VectorType(I32, WALK_SAMPLES)
PLACES = LABELS(list(range(WALK_SAMPLES)))


@intrinsic()
def _claim_samples(emit: Emitter, out: Value, row: Value, entry: Value, before: Value, step: Value) -> None:
    """Write `entry` over those samples of a row whose marks lie at or beyond the shares `before` it."""
    b = emit.builder
    entries, befores, steps = (emit.splat(b.trunc(each, I32), WALK_SAMPLES) for each in (entry, before, step))
    marks = b.add(b.mul(steps, PLACES), b.lshr(steps, constant_vector(LABELS, 1)))
    start = b.mul(row, I64(WALK_SAMPLES))
    emit.store(
        b.select(b.icmp_signed(">=", marks, befores), entries, emit.load(LABELS, out, start)), out, start
    )


@kernel
def _sample_rows(first: int, last: int, indptr: Longs, neighbor: Ints, share: Ints, out: Ints) -> None:
    for row in range(first, last):
        start = np.uint64(indptr[row])
        stop = np.uint64(indptr[row + 1])
        total = 0
        for entry in range(start, stop):
            total += share[entry]
        step = total // WALK_SAMPLES
        _claim_samples(out, row, row, 0, 0)
        before = 0
        for entry in range(start, stop if step else start):
            _claim_samples(out, row, neighbor[entry], before, step)
            before += share[entry]


def sample_neighbours(rows: Csr, share: Ints) -> Ints:
    out = aligned_empty((len(rows.indptr) - 1, WALK_SAMPLES), np.int32)
    over_rows(_sample_rows, rows.indptr, rows.indices, share, out, cost=4)
    return out


@intrinsic(types.int64)
def _commonest_label(emit: Emitter, neighbours: Value, vertex: Value, label: Value, salt: Value) -> Value:
    b = emit.builder
    start = b.mul(vertex, I64(WALK_SAMPLES))
    seen = [emit.load(I32, label, emit.index(neighbours, start, place)) for place in range(WALK_SAMPLES)]
    labels = LABELS(ir.Undefined)
    for place, each in enumerate(seen):
        labels = b.insert_element(labels, each, I32(place))
    count = constant_vector(LABELS, 0)
    for each in seen:
        count = b.sub(count, b.sext(b.icmp_signed("==", labels, emit.splat(each, WALK_SAMPLES)), LABELS))
    salted = b.xor(labels, emit.splat(b.trunc(salt, I32), WALK_SAMPLES))
    tie = b.lshr(
        b.mul(salted, constant_vector(LABELS, TIE_FACTOR)), constant_vector(LABELS, 32 - COUNT_SHIFT)
    )
    tie = b.or_(b.and_(tie, constant_vector(LABELS, -WALK_SAMPLES)), PLACES)
    best = emit.reduce("umax", b.or_(b.shl(count, constant_vector(LABELS, COUNT_SHIFT)), tie))
    return b.zext(b.extract_element(labels, b.and_(best, I32(WALK_SAMPLES - 1))), I64)


@inline
def _mixed(number: int) -> int:
    word = (number * MIX_FACTOR) & 0xFFFFFFFF
    return ((word ^ word >> 15) * MIX_FACTOR) & 0xFFFFFFFF


@kernel
def _half_sweep(first: int, last: int, neighbours: Ints, step: int, label: Ints, new: Ints) -> None:
    for pair in range(first, last):
        salt = _mixed((pair + step // 2 * SWEEP_STRIDE) & 0xFFFFFFFF)
        vertex = min(2 * pair + (salt >> 31 ^ step & 1), label.size - 1)
        other = np.uint64(min(vertex ^ 1, label.size - 1))
        new[other] = label[other]
        new[np.uint64(vertex)] = _commonest_label(neighbours, vertex, label, salt)


def propagate_labels(neighbours: Ints, sweeps: int, key: int) -> Ints:
    n = len(neighbours)
    label = np.arange(n, dtype=np.int32)
    new = np.empty(n, np.int32)
    for step in range(2 * sweeps * key, 2 * sweeps * (key + 1)):
        over_ranges(_half_sweep, (n + 1) // 2, 8 * n, neighbours, step, label, new)
        label, new = new, label
    return label
