"""Batched sketch queries.

Crossing samples are counted in bit planes. A cut uses a part's out-rows or its in-rows, never both, so a
row of each kind shares the planes, and the work of turning them into numbers. Rows of equal weight and
sample count come together: their counts add up as 16-bit integers and are converted to floats once.
"""

from functools import partial

import numpy as np
from llvmlite import ir
from llvmlite.ir import Value
from numba.core import cgutils

from ..arrays import Bytes, Floats, Integers, Longs, Words
from ..compiling.jit import Int, inline, kernel
from ..compiling.memory import scratch
from ..compiling.simd import (
    I16,
    I64,
    LINE,
    Emitter,
    Values,
    any_bit,
    filled,
    in_cut_order,
    intrinsic,
    load,
    store,
)
from ..records import Tables
from ..threads import over_ranges


@intrinsic(constants=True)
def _count(
    emit: Emitter,
    tile: Value,
    ids: Value,
    at: Value,
    count: Value,
    bits: ir.Constant,
    own: Value,
    active: Value,
    planes: Value,
) -> None:
    """For each active cut, write into its empty `planes` how many of `count` vertices differ from `own`.

    The count is below 2^bits, and `bits` is a constant of at most 8.
    """
    b = emit.builder
    kind = ir.VectorType(I64, emit.width // 8)
    counter = [cgutils.alloca_once(b, kind) for _ in range(bits.constant)]
    with cgutils.for_range(b, I64(64 // emit.width)) as register:
        word = b.mul(register.index, I64(kind.count))
        mine = emit.load(kind, own, word)

        def differs(place: Value, i: int) -> Value:
            return b.xor(emit.load(kind, tile, b.add(b.mul(emit.index(ids, place, i), I64(8)), word)), mine)

        def add(place: Value, levels: int, top: int) -> None:
            """Count 2^levels vertices, when the total fits `top` planes."""
            held = [b.load(plane) for plane in counter]
            carry = emit.carry_save(held, [partial(differs, place, i) for i in range(1 << levels)])
            for level in range(levels, top):
                held[level], carry = b.xor(held[level], carry), b.and_(held[level], carry)
            for value, plane in zip(held, counter, strict=True):
                b.store(value, plane)

        for plane in counter:
            b.store(kind(None), plane)
        for levels in range(3):  # The odd one, two and four go first, while they cannot carry far.
            with b.if_then(b.trunc(b.lshr(count, I64(levels)), ir.IntType(1))):
                add(b.add(at, b.and_(count, I64((1 << levels) - 1))), levels, levels + 1)
        start = b.add(at, b.and_(count, I64(7)))
        with cgutils.for_range_slice(b, start, b.add(at, count), I64(8)) as (place, _):
            add(place, 3, bits.constant)
        wanted = emit.load(kind, active, word)
        for level, plane in enumerate(counter):
            others = emit.load(kind, planes, word, 8 * level)
            emit.store(b.or_(others, b.and_(b.load(plane), wanted)), planes, word, 8 * level)


@intrinsic(constants=True)
def _drain_planes(emit: Emitter, planes: Value, bits: ir.Constant, sums: Value, squares: Value) -> None:
    """Empty the lowest `bits` planes, adding each cut's count and its square, modulo 2^16."""
    b = emit.builder
    kind = ir.VectorType(I64, emit.width // 8)
    with cgutils.for_range(b, I64(64 // emit.width)) as register:
        word = b.mul(register.index, I64(kind.count))
        rows = [kind(None)] * 8
        for level in range(bits.constant):
            rows[level] = emit.load(kind, planes, word, 8 * level)
            emit.store(kind(None), planes, word, 8 * level)
        lane = b.mul(word, I64(4))
        for bit, row in enumerate(emit.transpose(rows)):
            for odd, crossed in enumerate(emit.halves(row)):
                emit.add_to(sums, lane, 256 * odd + 32 * bit, crossed)
                emit.add_to(squares, lane, 256 * odd + 32 * bit, b.mul(crossed, crossed))


@intrinsic()
def _flush(
    emit: Emitter,
    sums: Value,
    squares: Value,
    seen: Value,
    second: Value,
    counts: Values,
    weights: Values,
    out: Value,
) -> None:
    """Empty the sums into three rows of `out`: estimates, variances, and the largest share² where `seen`.

    `counts` and `weights` are those of two rows. A cut takes the later where `second` is negative.
    """
    b = emit.builder
    real = ir.DoubleType()
    shorts = ir.VectorType(I16, 8)
    floats = ir.VectorType(real, 8)
    rows = []
    for count, weight in zip(counts, weights, strict=True):
        share = b.fdiv(weight, b.sitofp(count, real))
        factor = b.fdiv(b.fmul(share, share), b.sitofp(b.sub(count, I64(1)), real))
        rows.append([emit.splat(value) for value in (share, factor, b.trunc(count, I16))])
    with cgutils.for_range(b, I64(16)) as bit:
        at = b.mul(bit.index, I64(32))
        to_sign = emit.splat(b.sub(I64(63), bit.index))
        for lane in range(0, 32, 8):
            later = b.icmp_signed("<", emit.load(LINE, second, at, lane), LINE(None))
            share, factor, count = (b.select(later, y, x) for x, y in zip(*rows, strict=True))
            crossed = emit.load(shorts, sums, at, lane)
            spread = b.sub(b.mul(crossed, count), emit.load(shorts, squares, at, lane))
            for place, total, scale in ((lane, crossed, share), (512 + lane, spread, factor)):
                term = b.fmul(b.uitofp(total, floats), scale)
                emit.store(b.fadd(emit.load(floats, out, at, place), term), out, at, place)
            flags = b.shl(b.zext(emit.load(shorts, seen, I64(lane)), LINE), to_sign)
            least = b.select(b.icmp_signed("<", flags, LINE(None)), b.fmul(share, share), floats(None))
            floor = emit.call("llvm.maxnum.v8f64", least, emit.load(floats, out, at, 1024 + lane))
            floor.fastmath.add("nnan")  # Else it becomes a masked store, which is slow on AMD.
            emit.store(floor, out, at, 1024 + lane)
        for totals in (sums, squares):
            emit.store(LINE(None), totals, at)


@inline
def _run(row: int, stop: int, row_count: Bytes, row_weight: Floats) -> tuple[int, Int, float]:
    """Return the number of equal rows from `row` on, with their count and weight.

    The run ends where 16-bit sums could overflow.
    """
    if row == stop:
        return 0, 2, 0.0
    count = np.int64(row_count[np.uint64(row)])
    weight = row_weight[np.uint64(row)]
    end = row + 1
    while (
        end < stop
        and row_count[np.uint64(end)] == count
        and row_weight[np.uint64(end)] == weight
        and (end + 1 - row) * (count * count // 4 + 1) < 2**16
    ):
        end += 1
    return end - row, count, weight


@kernel
def _estimate_tiles(
    first: int,
    last: int,
    parts: Longs,
    members: Integers,
    row_vertex: Integers,
    row_count: Bytes,
    row_weight: Floats,
    samples: Integers,
    words: Words,
    directed: bool,
    complement: bool,
    out: Floats,
) -> None:
    sums = scratch(128).view(np.uint16)
    squares = scratch(128).view(np.uint16)
    planes = scratch(64)
    own = scratch(8)
    active = scratch(8)
    seen = scratch(8).view(np.uint16)
    sides = scratch(16).view(np.uint16)
    held = np.zeros(512, np.int32)
    inward = scratch(512).view(np.int64)
    nothing = filled(0)
    everything = filled(-1)
    flip = filled(-1 if complement else 0)
    for number in range(first, last):
        tile = words[number]
        totals = out[number]
        for part in parts:
            first_member, end_member, first_out_row, first_in_row, end_row, first_sample = part
            size = end_member - first_member
            store(flip, own, 0)
            store(everything, active, 0)
            held[:] = 0
            for start in range(first_member, end_member, 255):
                _count(tile, members, start, min(255, end_member - start), 8, own, active, planes)
                _drain_planes(planes, 8, sums, squares)
                for place in range(512):
                    held[place] += sums[place]
                    sums[place] = squares[place] = 0
            sides[:] = 0
            for bit in range(16):
                for lane in range(32):
                    inside = held[np.uint64(32 * bit + lane)]
                    sides[lane] |= (2 * inside <= size) << bit
                    sides[32 + lane] |= ((inside > 1) & (inside < size - 1)) << bit
                    inward[np.uint64(32 * bit + lane)] = (size - 2 * inside) * directed
            larger = load(sides, 0) ^ everything
            several = load(sides, 32)
            by_in_rows = larger if directed else nothing
            out_row = first_out_row
            middle = first_in_row if directed else end_row
            end = end_row
            in_row = middle
            out_at = first_sample
            in_at = first_sample + np.int64(row_count[out_row:middle].sum())
            while out_row < middle or in_row < end:
                outs, out_count, out_weight = _run(out_row, middle, row_count, row_weight)
                ins, in_count, in_weight = _run(in_row, end, row_count, row_weight)
                touched = nothing
                narrow = max(out_count, in_count) < 32
                for step in range(max(outs, ins)):
                    counted = False
                    for kind in range(step >= outs, 1 + (step < ins)):
                        row, at, count = (in_row, in_at, in_count) if kind else (out_row, out_at, out_count)
                        stored = load(tile, 8 * np.int64(row_vertex[np.uint64(row + step)]))
                        wanted = (stored ^ flip ^ larger) & (by_in_rows if kind else by_in_rows ^ everything)
                        if any_bit(wanted):
                            store(stored, own, 0)
                            store(wanted, active, 0)
                            if narrow:
                                _count(tile, samples, at + step * count, count, 5, own, active, planes)
                            else:
                                _count(tile, samples, at + step * count, count, 8, own, active, planes)
                            touched = touched | wanted
                            counted = True
                    if counted and narrow:
                        _drain_planes(planes, 5, sums, squares)
                    elif counted:
                        _drain_planes(planes, 8, sums, squares)
                if any_bit(touched):
                    store(touched & several, seen, 0)
                    _flush(
                        sums, squares, seen, inward, (out_count, in_count), (out_weight, in_weight), totals
                    )
                out_row = out_row + outs
                out_at = out_at + outs * out_count
                in_row = in_row + ins
                in_at = in_at + ins * in_count


def estimate_cuts(tables: Tables, words: Words, directed: bool, complement: bool) -> tuple[Floats, Floats]:
    out = np.zeros((len(words), 3, 512))
    cost = len(words) * (3 * len(tables.samples) + 100 * len(tables.row_count))
    over_ranges(_estimate_tiles, len(words), cost, *tables, words, directed, complement, out)
    estimates, variances, largest_squared_shares = out.transpose(1, 0, 2)
    return in_cut_order(estimates), in_cut_order(variances + 2 * largest_squared_shares)
