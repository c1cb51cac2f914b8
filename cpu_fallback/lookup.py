"""Weighted sums of lines, four lines at a time.

The sixteen subset sums of four weights fit in two AVX-512 registers, so one permute and one add serve
four edges and eight cuts. Other processors select the same sums in the same order, and so give the same
bits. Nothing is ever subtracted.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .jit import Array, inline
from .simd import DOUBLES, I64, LINE, Emitter, emits

BLOCK = 128  # Lines summed in one call; they and their tables stay in the first cache level.


def _weights(emit: Emitter, weight: Any, at: Any) -> list[Any]:
    return [emit.splat(emit.load(ir.DoubleType(), weight, at, i)) for i in range(4)]


def _subset_sum(emit: Emitter, weights: list[Any], chosen: list[Any]) -> Any:
    b = emit.builder
    terms = [b.select(flag, weight, DOUBLES(None)) for flag, weight in zip(chosen, weights, strict=True)]
    return b.fadd(b.fadd(terms[0], terms[1]), b.fadd(terms[2], terms[3]))


def _prepare(emit: Emitter, lines: Any, tables: Any, weight: Any, at: Any, quad: Any) -> None:
    """Regroup four lines so that each nibble holds one cut's four bits, and tabulate the weights."""
    b = emit.builder
    offset = b.mul(quad, I64(32))
    rows = [emit.load(LINE, lines, offset, 8 * i) for i in range(4)]
    for shift, keep, lows in ((1, 0x5555555555555555, (0, 2)), (2, 0x3333333333333333, (0, 1))):
        for i in lows:
            pair = emit.swap_bits(rows[i], rows[i + shift], LINE([shift] * 8), LINE([keep] * 8))
            rows[i], rows[i + shift] = pair
    for i, row in enumerate(rows):
        emit.store(row, lines, offset, 8 * i)
    weights = _weights(emit, weight, b.add(at, b.mul(quad, I64(4))))
    flags = ir.VectorType(ir.IntType(1), 8)
    for half in (0, 8):
        chosen = [flags([(half + lane) >> i & 1 for lane in range(8)]) for i in range(4)]
        emit.store(_subset_sum(emit, weights, chosen), tables, b.mul(quad, I64(16)), half)


def _add_by_table(
    emit: Emitter, sums: Any, lines: Any, tables: Any, weight: Any, at: Any, quads: Any
) -> None:
    b = emit.builder
    with cgutils.for_range(b, quads) as quad:
        _prepare(emit, lines, tables, weight, at, quad.index)
    totals = [cgutils.alloca_once(b, DOUBLES) for _ in range(16)]
    with cgutils.for_range(b, I64(4)) as part:
        offset = b.mul(part.index, I64(8))
        for nibble, total in enumerate(totals):
            b.store(emit.load(DOUBLES, sums, offset, 32 * nibble), total)
        with cgutils.for_range(b, quads) as quad:
            row = emit.load(LINE, lines, b.add(offset, b.mul(quad.index, I64(32))))
            low, high = (emit.load(DOUBLES, tables, b.mul(quad.index, I64(16)), half) for half in (0, 8))
            for nibble, total in enumerate(totals):
                index = b.lshr(row, LINE([4 * nibble] * 8))
                term = emit.call("llvm.x86.avx512.vpermi2var.pd.512", low, index, high)
                b.store(b.fadd(b.load(total), term), total)
        for nibble, total in enumerate(totals):
            emit.store(b.load(total), sums, offset, 32 * nibble)


def _add_by_select(
    emit: Emitter, sums: Any, lines: Any, tables: Any, weight: Any, at: Any, quads: Any
) -> None:
    b = emit.builder
    with cgutils.for_range(b, quads) as quad:
        weights = _weights(emit, weight, b.add(at, b.mul(quad.index, I64(4))))
        rows = [emit.load(LINE, lines, b.mul(quad.index, I64(32)), 8 * i) for i in range(4)]
        with cgutils.for_range(b, I64(64)) as bit:
            to_sign = emit.splat(b.sub(I64(63), bit.index))
            chosen = [b.icmp_signed("<", b.shl(row, to_sign), LINE(None)) for row in rows]
            offset = b.mul(bit.index, I64(8))
            emit.store(
                b.fadd(emit.load(DOUBLES, sums, offset), _subset_sum(emit, weights, chosen)), sums, offset
            )


@intrinsic
def add_weighted(typing: Any, sums: Any, lines: Any, tables: Any, weight: Any, at: Any, quads: Any) -> Any:
    """Add `weight[at + i]` to `sums[8·bit + word]` for the set bits of 4·quads lines, which are spoilt."""

    def body(emit: Emitter, *args: Any) -> None:
        (_add_by_table if emit.avx512 else _add_by_select)(emit, *args)

    return emits(types.none, body, sums, lines, tables, weight, at, quads)


@inline
def flush_sums(sums: Array, totals: Array) -> None:
    """Move `sums` into `totals`, which is in the order of the cuts."""
    for word in range(8):
        for bit in range(64):
            totals[64 * word + bit] += sums[8 * bit + word]
            sums[8 * bit + word] = 0.0
