"""Exact weighted sums of lines, by byte shuffles.

Weights are 62-bit integers. The sixteen subset sums of four weights are cut into bytes, and each byte
position makes a table that fits one shuffle, which so serves four edges and a vector of cuts. The
looked-up bytes are added modulo 256 and also averaged in a tree: the average gives their sum roughly, and
the remainder makes it exact. All of this is integer work, so every processor gives the same bits.
"""

from functools import reduce

from llvmlite import ir
from llvmlite.ir import Value
from numba.core import cgutils

from ..compiling.simd import DOUBLES, I8, I16, I32, I64, LINE, Emitter, constant_vector, intrinsic

QUADS = 32  # Five levels of averages round up by at most 5/2, which is 80 in the sum: less than 256.
BLOCK_LINES = 4 * QUADS  # One call sums this many lines, which stay in the L1 cache with their tables.
MAX_NARROW_DIGITS = 4  # Such weights fit 32 bits, which halves the work on their tables.
LINES_PER_RUN = 8 * BLOCK_LINES  # The digits of this many lines add up within sixteen bits.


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


@intrinsic(constants=True)
def tabulate(emit: Emitter, tables: Value, weight: Value, at: Value, digits: ir.Constant) -> None:
    """Fill `tables[digit, quad, subset]` with the bytes of the subset sums of a block of weights.

    A weight has 4 or 8 `digits`. They start at word `at`.
    """
    b = emit.builder
    size = digits.constant
    lanes = emit.width // 16  # Each 128 bits of a register hold one quad.
    subsets = 16 // size  # One register holds this many subsets of a quad.
    with cgutils.for_range(b, I64(QUADS // lanes)) as step:
        first = b.add(at, b.mul(step.index, I64(lanes * size // 2)))
        held = emit.load(ir.VectorType(ir.IntType(8 * size), 4 * lanes), weight, first)
        spread = [
            emit.pick(held, held, [i // subsets * 4 + j for i in range(subsets * lanes)]) for j in range(4)
        ]
        within = subsets.bit_length() - 1  # The subsets of one register differ by these weights.
        masked = [
            b.and_(spread[j], spread[j].type([-(subset >> j & 1) for subset in range(subsets)] * lanes))
            for j in range(within)
        ]
        sums = [reduce(b.add, masked)]
        for term in spread[within:]:
            sums += [b.add(total, term) for total in sums]
        rows = [b.bitcast(total, ir.VectorType(I8, 16 * lanes)) for total in sums]
        zipped = [i // 16 * 16 + i % 16 // 2 + i % 2 * 16 * lanes for i in range(16 * lanes)]
        for _ in range(4):  # Each round rotates a byte's place (subset, digit) by one bit.
            rows = [
                emit.pick(rows[i], rows[i + size // 2], [place + half for place in zipped])
                for i in range(size // 2)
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
    remainders: dict[int, Value] = {}

    def averages(first: int, count: int) -> list[Value]:
        if count > 1:
            halves = averages(first, count // 2), averages(first + count // 2, count // 2)
            return [emit.pin(emit.average(*pair)) for pair in zip(*halves, strict=True)]
        table = emit.load(ir.VectorType(I8, 16), tables, table_at, 2 * first)
        found = []
        for byte in range(0, 64, width):
            found.append(emit.look_up(table, emit.load(single, choices, choice_at, 8 * first + byte // 8)))
            remainders[byte] = emit.pin(b.add(remainders[byte], found[-1])) if first else found[-1]
        return found

    at = b.add(b.mul(digit, I64(512)), b.mul(bit, I64(32)))
    for mean, byte in zip(averages(0, QUADS), remainders, strict=True):
        excess = b.sub(b.mul(mean, constant_vector(single, QUADS)), remainders[byte])
        for odd, (rough, over) in enumerate(zip(emit.halves(mean), emit.halves(excess), strict=True)):
            exact = b.sub(b.mul(rough, constant_vector(rough.type, QUADS)), over)
            emit.add_to(counts, at, 256 * odd + byte // 2, exact)


@intrinsic()
def widen_counts(emit: Emitter, counts: Value, wide: Value, digit: Value) -> None:
    """Move one digit's 16-bit counts into 32-bit ones."""
    b = emit.builder
    lanes = emit.width // 4
    narrow = ir.VectorType(I16, lanes)
    with cgutils.for_range(b, I64(512 // lanes)) as step:
        at = b.add(b.mul(digit, I64(512)), b.mul(step.index, I64(lanes)))
        emit.add_to(wide, at, 0, b.zext(emit.load(narrow, counts, at), ir.VectorType(I32, lanes)))
        emit.store(narrow(None), counts, at)


@intrinsic()
def join_digits(emit: Emitter, wide: Value, scale: Value, totals: Value) -> None:
    """Join the digits of each cut, with one rounding, and move them into `totals`."""
    b = emit.builder
    counts = ir.VectorType(I32, 8)
    with cgutils.for_range(b, I64(512 // 8)) as step:
        at = b.mul(step.index, I64(8))
        halves = []
        for digits in (range(4), range(4, 8)):  # The sum of four is exact.
            terms = []
            for digit in digits:
                count = b.sitofp(emit.load(counts, wide, at, 512 * digit), DOUBLES)
                terms.append(b.fmul(count, DOUBLES([256.0**digit] * 8)))
                emit.store(counts(None), wide, at, 512 * digit)
            halves.append(reduce(b.fadd, terms))
        emit.add_to(totals, at, 0, b.fmul(b.fadd(*halves), emit.splat(scale)))
