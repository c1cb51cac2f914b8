"""Batched sketch queries.

Crossing samples are counted in bit planes. Rows of equal weight and sample count come together, so
their counts and variance terms add up as 16-bit integers and are converted to floats once.
"""

from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .jit import Array, kernel
from .memory import scratch
from .simd import I16, I64, LINE, Emitter, emits, filled, in_cut_order, load, store
from .threads import over_ranges


@intrinsic(prefer_literal=True)
def _tally(
    typing: Any, tile: Any, ids: Any, at: Any, count: Any, bits: Any, own: Any, active: Any, sums: Any,
    spreads: Any,
) -> Any:  # fmt: skip
    """For each active cut let c of the `count` vertices differ from `own`; add up c and c·(count − c).

    The count is below 2^bits, and `bits` is a constant of at most 8.
    """

    def body(
        emit: Emitter, tile: Any, ids: Any, at: Any, count: Any, bits: Any, own: Any, active: Any, sums: Any,
        spreads: Any,
    ) -> None:  # fmt: skip
        b, kind = emit.builder, ir.VectorType(I64, emit.width // 8)
        counter = [cgutils.alloca_once(b, kind) for _ in range(8)]
        everyone = emit.splat(b.trunc(count, I16), emit.width // 2)
        with cgutils.for_range(b, I64(64 // emit.width)) as register:
            word = b.mul(register.index, I64(kind.count))
            mine = emit.load(kind, own, word)

            def differs(place: Any, i: int) -> Any:
                return b.xor(
                    emit.load(kind, tile, b.add(b.mul(emit.index(ids, place, i), I64(8)), word)), mine
                )

            for plane in counter:
                b.store(kind(None), plane)
            start = at
            for levels in (3, 1, 0):  # Eight vertices at a time, then two, then one.
                stop = b.add(at, b.and_(count, I64(-1 << levels)))
                with cgutils.for_range_slice(b, start, stop, I64(1 << levels)) as (place, _):
                    planes = [b.load(plane) for plane in counter]
                    carry = emit.carry_save(planes, [partial(differs, place, i) for i in range(1 << levels)])
                    for level in range(levels, bits.constant):
                        planes[level], carry = b.xor(planes[level], carry), b.and_(planes[level], carry)
                    for value, plane in zip(planes, counter, strict=True):
                        b.store(value, plane)
                start = stop
            wanted, lane = emit.load(kind, active, word), b.mul(word, I64(4))
            for bit, row in enumerate(emit.transpose([b.and_(b.load(plane), wanted) for plane in counter])):
                for odd, crossed in enumerate(emit.halves(row)):
                    emit.add_to(sums, lane, 256 * odd + 32 * bit, crossed)
                    emit.add_to(spreads, lane, 256 * odd + 32 * bit, b.mul(crossed, b.sub(everyone, crossed)))

    return emits(types.none, body, tile, ids, at, count, bits, own, active, sums, spreads)


@intrinsic
def _flush(typing: Any, sums: Any, spreads: Any, seen: Any, share: Any, factor: Any, out: Any) -> Any:
    """Move `share`·sums and `factor`·spreads to two rows of `out`; raise the third to share² where `seen`."""

    def body(emit: Emitter, sums: Any, spreads: Any, seen: Any, share: Any, factor: Any, out: Any) -> None:
        b, shorts, floats = emit.builder, ir.VectorType(I16, 8), ir.VectorType(ir.DoubleType(), 8)
        square = emit.splat(b.fmul(share, share))
        with cgutils.for_range(b, I64(16)) as bit:
            at, to_sign = b.mul(bit.index, I64(32)), emit.splat(b.sub(I64(63), bit.index))
            for lane in range(0, 32, 8):
                for row, (counts, scale) in enumerate(((sums, share), (spreads, factor))):
                    term = b.fmul(b.uitofp(emit.load(shorts, counts, at, lane), floats), emit.splat(scale))
                    emit.store(
                        b.fadd(emit.load(floats, out, at, 512 * row + lane), term), out, at, 512 * row + lane
                    )
                flags = b.shl(b.zext(emit.load(shorts, seen, I64(lane)), LINE), to_sign)
                least = b.select(b.icmp_signed("<", flags, LINE(None)), square, floats(None))
                floor = emit.call("llvm.maxnum.v8f64", least, emit.load(floats, out, at, 1024 + lane))
                floor.fastmath.add("nnan")  # Else it becomes a masked store, which is slow on AMD.
                emit.store(floor, out, at, 1024 + lane)
            for counts in (sums, spreads):
                emit.store(LINE(None), counts, at)

    return emits(types.none, body, sums, spreads, seen, share, factor, out)


@kernel
def _estimate_tiles(
    first: int, last: int, parts: Array, members: Array, row_vertex: Array, row_count: Array,
    row_weight: Array, samples: Array, words: Array, directed: bool, complement: bool, out: Array,
) -> None:  # fmt: skip
    sums, spreads = scratch(128).view(np.uint16), scratch(128).view(np.uint16)
    own, active, seen, sides = scratch(8), scratch(8), scratch(8).view(np.uint16), scratch(16).view(np.uint16)
    held = np.zeros(512, np.int32)
    nothing, everything, flip = filled(0), filled(-1), filled(-1 if complement else 0)
    for number in range(first, last):
        tile, totals = words[number], out[number]
        for part in parts:
            size = part[1] - part[0]
            store(flip, own, 0)
            store(everything, active, 0)
            held[:] = 0
            for start in range(part[0], part[1], 255):
                _tally(tile, members, start, min(255, part[1] - start), 8, own, active, sums, spreads)
                for place in range(512):
                    held[place] += sums[place]
                    sums[place] = spreads[place] = 0
            sides[:] = 0
            for bit in range(16):
                for lane in range(32):
                    inside = held[np.uint64(32 * bit + lane)]
                    sides[lane] |= (2 * inside <= size) << bit
                    sides[32 + lane] |= ((inside > 1) & (inside < size - 1)) << bit
            larger, several, touched = load(sides, 0) ^ everything, load(sides, 32), nothing
            at, load_so_far = part[5], np.int64(0)
            for row in range(part[2], part[4]):
                count, stored = np.int64(row_count[row]), load(tile, 8 * np.int64(row_vertex[row]))
                wanted = stored ^ flip ^ larger
                if directed:
                    wanted = wanted & (larger if row >= part[3] else larger ^ everything)
                store(stored, own, 0)
                store(wanted, active, 0)
                if count < 32:
                    _tally(tile, samples, at, count, 5, own, active, sums, spreads)
                else:
                    _tally(tile, samples, at, count, 8, own, active, sums, spreads)
                touched = touched | wanted
                at += count
                load_so_far += count * count // 4 + 1
                if (
                    row + 1 == part[4] or load_so_far > 49_000
                    or row_count[row + 1] != count or row_weight[row + 1] != row_weight[row]
                ):  # fmt: skip
                    store(touched & several, seen, 0)
                    share = row_weight[row] / count
                    _flush(sums, spreads, seen, share, share * share / (count - 1), totals)
                    touched, load_so_far = nothing, np.int64(0)


def estimate_cuts(
    parts: Array, members: Array, row_vertex: Array, row_count: Array, row_weight: Array, samples: Array,
    words: Array, directed: bool, complement: bool,
) -> tuple[Array, Array]:  # fmt: skip
    out = np.zeros((len(words), 3, 512))
    tables = (parts, members, row_vertex, row_count, row_weight, samples)
    cost = len(words) * (3 * len(samples) + 100 * len(row_count))
    over_ranges(_estimate_tiles, len(words), cost, *tables, words, directed, complement, out)
    return in_cut_order(out[:, 0]), in_cut_order(out[:, 1] + 2 * out[:, 2])
