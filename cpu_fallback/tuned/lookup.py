"""Exact weighted sums of lines, by byte shuffles.

Weights are 62-bit integers. The sixteen subset sums of four weights are cut into bytes, and each byte
position makes a table that fits one shuffle, which so serves four edges and a vector of cuts. The
looked-up bytes are added modulo 256 and also averaged in a tree: the average gives their sum roughly, and
the remainder makes it exact. All of this is integer work, so every processor gives the same bits.
"""

import numpy as np
from llvmlite import ir
from llvmlite.ir import Value
from numba.core import cgutils

from ..arrays import Counters, Floats
from ..compiling.jit import inline
from ..compiling.simd import I8, I64, LINE, Emitter, everywhere, intrinsic

QUADS = 32  # Derived: five levels of averages round up by at most 5/2, which is 80 in the sum: less than 256.
BLOCK = 4 * QUADS  # Derived: lines summed in one call; they and their tables stay in the first cache level.
RUN = 8 * BLOCK  # Derived: lines whose digits add up within sixteen bits.


@intrinsic()
def regroup(
    emit: Emitter, choices: Value, quad: Value, first: Value, second: Value, third: Value, fourth: Value
) -> None:
    """Store four lines so that byte `choices[bit, quad, byte]` holds the four bits of cut 8·byte + bit."""
    b = emit.builder
    rows = emit.transpose([first, second, third, fourth])
    for bit in range(8):
        nibbles = b.and_(b.lshr(rows[bit % 4], LINE([bit & 4] * 8)), LINE([0x0F0F0F0F0F0F0F0F] * 8))
        emit.store(nibbles, choices, b.mul(quad, I64(8)), 8 * (QUADS + 1) * bit)


@intrinsic()
def tabulate(emit: Emitter, tables: Value, weight: Value, at: Value) -> None:
    """Fill `tables[digit, quad, subset]` with the bytes of the subset sums of a block of weights."""
    b = emit.builder
    lanes = emit.width // 16  # One quad in each 128 bits of a register.
    with cgutils.for_range(b, I64(QUADS // lanes)) as step:
        first = b.add(at, b.mul(step.index, I64(4 * lanes)))
        held = emit.load(ir.VectorType(I64, 4 * lanes), weight, first)
        spread = [emit.pick(held, held, [i // 2 * 4 + j for i in range(2 * lanes)]) for j in range(4)]
        sums = [b.and_(spread[0], spread[0].type([0, -1] * lanes))]
        for term in spread[1:]:
            sums += [b.add(total, term) for total in sums]
        rows = [b.bitcast(total, ir.VectorType(I8, 16 * lanes)) for total in sums]
        zipped = [i // 16 * 16 + i % 16 // 2 + i % 2 * 16 * lanes for i in range(16 * lanes)]
        for _ in range(4):  # Each round rotates a byte's place (subset, digit) by one bit.
            rows = [
                emit.pick(rows[i], rows[i + 4], [place + half for place in zipped])
                for i in range(4)
                for half in (0, 8)
            ]
        for digit, row in enumerate(rows):
            emit.store(row, tables, b.mul(step.index, I64(2 * lanes)), 2 * QUADS * digit)


@intrinsic()
def add_digit(emit: Emitter, counts: Value, tables: Value, choices: Value, digit: Value, bit: Value) -> None:
    """Add one digit of a block, for the cuts 8·byte + bit, to `counts[digit]` in lane order."""
    b = emit.builder
    width = emit.width
    single = ir.VectorType(I8, width)
    table_at = b.mul(digit, I64(2 * QUADS))
    choice_at = b.mul(bit, I64(8 * (QUADS + 1)))
    remainders = dict.fromkeys(range(0, 64, width), single(None))

    def averages(first: int, count: int) -> list[Value]:
        if count > 1:
            halves = averages(first, count // 2), averages(first + count // 2, count // 2)
            return [emit.pin(emit.average(*pair)) for pair in zip(*halves, strict=True)]
        table = emit.load(ir.VectorType(I8, 16), tables, table_at, 2 * first)
        found = []
        for byte, before in remainders.items():
            found.append(emit.look_up(table, emit.load(single, choices, choice_at, 8 * first + byte // 8)))
            remainders[byte] = emit.pin(b.add(before, found[-1]))
        return found

    at = b.add(b.mul(digit, I64(512)), b.mul(bit, I64(32)))
    for mean, byte in zip(averages(0, QUADS), remainders, strict=True):
        excess = b.sub(b.mul(mean, everywhere(single, QUADS)), remainders[byte])
        for odd, (rough, over) in enumerate(zip(emit.halves(mean), emit.halves(excess), strict=True)):
            exact = b.sub(b.mul(rough, everywhere(rough.type, QUADS)), over)
            emit.add_to(counts, at, 256 * odd + byte // 2, exact)


@inline
def flush_counts(counts: Counters, scale: float, sums: Floats) -> None:
    """Join the digits, with one rounding, and move them into `sums`."""
    for place in range(512):
        low = high = 0.0
        for digit in (2, 0):
            low = low * 65536 + _two_digits(counts, 512 * digit + place)
            high = high * 65536 + _two_digits(counts, 512 * (digit + 4) + place)
        sums[place] += (high * 2.0**32 + low) * scale
    for place in range(8 * 512):
        counts[place] = 0


@inline
def _two_digits(counts: Counters, at: int) -> float:
    return float(np.int32(counts[np.uint64(at)] + 256 * counts[np.uint64(at + 512)]))
