"""512-bit values for Numba kernels, as LLVM vectors that also lower to AVX2 and NEON.

A *line* is 512 bits, one for each cut of a tile, held as eight 64-bit words. Offsets count array
elements and are not checked. Counts come out of lines in *lane order*: cut 16·i + bit at 32·bit + i.
"""

import operator
from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any, Protocol, cast

from llvmlite import ir
from llvmlite.ir import Value
from numba import extending, types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.datamodel import DataModelManager
from numba.core.typing import Signature
from numba.extending import models, overload, register_model

from ..arrays import Floats

I8, I16, I32, I64 = (ir.IntType(bits) for bits in (8, 16, 32, 64))
LINE = ir.VectorType(I64, 8)
DOUBLES = ir.VectorType(ir.DoubleType(), 8)
Values = Sequence[Value]


class Line(Protocol):
    """A line, as the code of a kernel sees it."""

    def __and__(self, other: "Line") -> "Line": ...
    def __or__(self, other: "Line") -> "Line": ...
    def __xor__(self, other: "Line") -> "Line": ...


class LineType(types.Type):  # type: ignore[misc]  # Numba has no annotations.
    def __init__(self) -> None:
        super().__init__("Line")


line = LineType()


@register_model(LineType)
class LineModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: DataModelManager, numba_type: types.Type) -> None:
        super().__init__(manager, numba_type, LINE)


class Emitter:
    """Builds the body of one intrinsic. `args` has arrays as pointers and integers as 64 bits."""

    def __init__(
        self, context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values
    ) -> None:
        self.context = context
        self.builder = builder
        self.signature = signature
        triple, _, features = context.codegen().magic_tuple()
        self.avx512, self.avx2 = (name in features.split(",") for name in ("+avx512bw", "+avx2"))
        self.neon = triple.startswith(("aarch64", "arm64"))
        self.width = 64 if self.avx512 else 32 if self.avx2 else 16  # A register has this many bytes.
        self.args = [self._lower(kind, value) for kind, value in zip(signature.args, values, strict=True)]

    def _lower(self, kind: types.Type, value: Value) -> Value | Values:
        if isinstance(kind, types.Array):
            return self.context.make_array(kind)(self.context, self.builder, value).data
        if isinstance(kind, types.IntegerLiteral):
            return I64(kind.literal_value)
        if isinstance(kind, types.Integer):
            return self.context.cast(self.builder, value, kind, types.int64)
        if isinstance(kind, types.BaseTuple):
            return cgutils.unpack_tuple(self.builder, value)
        return value

    def _address(self, pointer: Value, offset: Value, extra: int) -> Value:
        return self.builder.gep(self.builder.gep(pointer, [offset]), [I64(extra)])

    def load(self, kind: ir.Type, pointer: Value, offset: Value, extra: int = 0) -> Value:
        address = self.builder.bitcast(self._address(pointer, offset, extra), kind.as_pointer())
        return self.builder.load(address, align=1)

    def store(self, value: Value, pointer: Value, offset: Value, extra: int = 0) -> None:
        address = self.builder.bitcast(self._address(pointer, offset, extra), value.type.as_pointer())
        self.builder.store(value, address, align=1)

    def index(self, pointer: Value, offset: Value, extra: int = 0) -> Value:
        """Return one element of an array of non-negative integers."""
        return self.builder.zext(self.builder.load(self._address(pointer, offset, extra)), I64)

    def splat(self, value: Value, lanes: int = 8) -> Value:
        kind = ir.VectorType(value.type, lanes)
        first = self.builder.insert_element(kind(ir.Undefined), value, I32(0))
        return self.builder.shuffle_vector(first, first, ir.VectorType(I32, lanes)(None))

    def call(self, name: str, *args: Value) -> Value:
        kind = ir.FunctionType(args[0].type, [arg.type for arg in args])
        return self.builder.call(cgutils.get_or_insert_function(self.builder.module, kind, name), args)

    def total(self, value: Value) -> Value:
        """Return the sum of a vector's integers."""
        return self.reduce("add", value)

    def reduce(self, operation: str, value: Value) -> Value:
        """Return a vector's integers joined by one of LLVM's reductions."""
        kind = value.type
        name = f"llvm.vector.reduce.{operation}.v{kind.count}i{kind.element.width}"
        function = cgutils.get_or_insert_function(
            self.builder.module, ir.FunctionType(kind.element, [kind]), name
        )
        return self.builder.call(function, [value])

    def pick(self, first: Value, second: Value, lanes: list[int]) -> Value:
        """Return the given lanes of two vectors laid end to end."""
        return self.builder.shuffle_vector(first, second, ir.VectorType(I32, len(lanes))(lanes))

    def average(self, first: Value, second: Value) -> Value:
        """Return the average of bytes, rounded up. LLVM knows this pattern as one instruction."""
        b = self.builder
        wide = ir.VectorType(I16, first.type.count)
        one = constant_vector(wide, 1)
        return b.trunc(b.lshr(b.add(b.add(b.zext(first, wide), b.zext(second, wide)), one), one), first.type)

    def look_up(self, table: Value, choices: Value) -> Value:
        """Return `table[choices]` for a table of sixteen bytes and a register of choices below 16."""
        b = self.builder
        table = self.pick(table, table, [i % 16 for i in range(self.width)])
        if self.avx2:
            name = "llvm.x86.avx512.pshuf.b.512" if self.avx512 else "llvm.x86.avx2.pshuf.b"
            return self.call(name, table, choices)
        if self.neon:
            return self.call("llvm.aarch64.neon.tbl1.v16i8", table, choices)
        found = choices
        for lane in map(I32, range(16)):
            found = b.insert_element(found, b.extract_element(table, b.extract_element(choices, lane)), lane)
        return found

    def pin(self, value: Value) -> Value:
        """Finish a register here. LLVM would put off long chains of sums, and spill their terms."""
        if not (self.avx2 or self.neon):
            return value
        kind = ir.FunctionType(value.type, [value.type])
        register = "=w,0" if self.neon else "=v,0"
        return self.builder.asm(kind, "", register, [value], side_effect=True)

    def full_adder(self, a: Value, b: Value, c: Value) -> tuple[Value, Value]:
        """Return the sum and carry bits of three vectors of 64-bit words."""
        if self.avx512:  # LLVM would share a ^ b, and so use three instructions for two.
            ternary = f"llvm.x86.avx512.pternlog.q.{64 * a.type.count}"
            low = self.call(ternary, a, b, c, I32(0x96))
            return low, self.call(ternary, b, low, c, I32(0xB2))
        either = self.builder.xor(a, b)  # Taking b in first frees its register before c is worked out.
        carry = self.builder.or_(self.builder.and_(a, b), self.builder.and_(either, c))
        return self.builder.xor(either, c), carry

    def carry_save(self, planes: list[Value], lines: Sequence[Callable[[], Value]]) -> Value:
        """Add 2^k lines into the lowest k bit planes of a counter, and return the carry (Harley–Seal)."""
        if len(lines) == 1:
            return lines[0]()
        half = len(lines) // 2
        level = half.bit_length() - 1
        first = self.carry_save(planes, lines[:half])
        second = self.carry_save(planes, lines[half:])
        planes[level], carry = self.full_adder(planes[level], first, second)
        return carry

    def transpose(self, rows: list[Value], step: int = 1) -> list[Value]:
        """Transpose the squares of bits that 2^k rows form, in runs of `step` bits, by butterflies."""
        b = self.builder
        rows = list(rows)
        for gap in (1 << level for level in range(len(rows).bit_length() - 1)):
            shift = constant_vector(rows[0].type, gap * step)
            keep = constant_vector(rows[0].type, sum(1 << bit for bit in range(64) if not bit & gap * step))
            for i in (i for i in range(len(rows)) if not i & gap):
                low, high = rows[i], rows[i + gap]
                if self.avx512:  # Each is a shift and one three-way operation.
                    rows[i] = b.or_(b.and_(low, keep), b.and_(b.shl(high, shift), b.not_(keep)))
                    rows[i + gap] = b.or_(b.and_(b.lshr(low, shift), keep), b.and_(high, b.not_(keep)))
                else:
                    change = b.and_(b.xor(b.lshr(low, shift), high), keep)
                    rows[i] = b.xor(low, b.shl(change, shift))
                    rows[i + gap] = b.xor(high, change)
        return rows

    def halves(self, value: Value) -> list[Value]:
        """Return the even and the odd bytes of a register, as 16-bit numbers."""
        b = self.builder
        kind = ir.VectorType(I16, self.width // 2)
        pairs = b.bitcast(value, kind)
        return [b.and_(pairs, constant_vector(kind, 255)), b.lshr(pairs, constant_vector(kind, 8))]

    def add_to(self, pointer: Value, offset: Value, extra: int, term: Value) -> None:
        add = self.builder.add if isinstance(term.type.element, ir.IntType) else self.builder.fadd
        self.store(add(self.load(term.type, pointer, offset, extra), term), pointer, offset, extra)


def constant_vector(kind: ir.VectorType, value: int) -> Value:
    """Return a constant vector."""
    return kind([value] * kind.count)


def in_cut_order(values: Floats) -> Floats:
    """Flatten per-tile results that are in lane order."""
    return values.reshape(-1, 16, 32).transpose(0, 2, 1).reshape(-1)


def intrinsic(
    result: types.Type = types.none, constants: bool = False
) -> Callable[[Callable[..., object]], Callable[..., Any]]:
    """Make a function that emits LLVM code callable from kernels, where it gives a value of type `result`.

    The function takes an `Emitter`, and then the kernel's arguments as `Emitter.args` has them. With
    `constants`, an integer literal arrives as a constant, which can shape the code.
    """

    def define(body: Callable[..., object]) -> Callable[..., Any]:
        def generate(
            context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values
        ) -> object:
            emit = Emitter(context, builder, signature, values)
            value = body(emit, *emit.args)
            if isinstance(value, list | tuple):
                return context.make_tuple(builder, result, value)
            return context.get_dummy_value() if value is None else value

        @wraps(body)  # Numba reads the parameters from it.
        def typed(_: object, *kinds: types.Type) -> tuple[Signature, Callable[..., object]]:
            return result(*kinds), generate

        return cast(Callable[..., Any], extending.intrinsic(prefer_literal=constants)(typed))

    return define


@intrinsic(line)
def filled(emit: Emitter, word: Value) -> Value:
    """Return a line with `word` in all eight places."""
    return emit.splat(word)


@intrinsic(line)
def load(emit: Emitter, array: Value, offset: Value) -> Value:
    return emit.load(LINE, array, offset)


@intrinsic()
def store(emit: Emitter, value: Value, array: Value, offset: Value) -> None:
    emit.store(value, array, offset)


@intrinsic(line)
def plus(emit: Emitter, first: Value, second: Value) -> Value:
    """Return the sum of two lines, read as eight float64."""
    b = emit.builder
    return b.bitcast(b.fadd(b.bitcast(first, DOUBLES), b.bitcast(second, DOUBLES)), LINE)


@intrinsic(line, constants=True)
def add_scaled(emit: Emitter, total: Value, values: Value, factor: Value, may_fuse: ir.Constant) -> Value:
    """Return `total + factor * values`, with lines read as eight float64.

    `may_fuse` is the constant 0 or 1. A fused step is faster, but then the rounding depends on the processor.
    """
    b = emit.builder
    terms = b.bitcast(values, DOUBLES)
    before = b.bitcast(total, DOUBLES)
    if may_fuse.constant:
        return b.bitcast(emit.call("llvm.fmuladd.v8f64", terms, emit.splat(factor), before), LINE)
    return b.bitcast(b.fadd(before, b.fmul(terms, emit.splat(factor))), LINE)


@intrinsic(line)
def add_product(emit: Emitter, total: Value, first: Value, second: Value) -> Value:
    """Return `total + first * second`, with lines read as eight float64. It is never fused."""
    b = emit.builder
    product = b.fmul(b.bitcast(first, DOUBLES), b.bitcast(second, DOUBLES))
    return b.bitcast(b.fadd(b.bitcast(total, DOUBLES), product), LINE)


@intrinsic(types.boolean)
def any_bit(emit: Emitter, value: Value) -> Value:
    whole = ir.IntType(512)
    return emit.builder.icmp_unsigned("!=", emit.builder.bitcast(value, whole), whole(0))


@intrinsic(constants=True)
def transpose_lines(
    emit: Emitter, words: Value, offset: Value, count: ir.Constant, step: ir.Constant
) -> None:
    """Apply `Emitter.transpose`, in place, on `count` lines that lie `step` apart. Both are constants."""
    places = [8 * step.constant * i for i in range(count.constant)]
    lines = emit.transpose([emit.load(LINE, words, offset, place) for place in places], step.constant)
    for place, value in zip(places, lines, strict=True):
        emit.store(value, words, offset, place)


@intrinsic()
def prefetch(emit: Emitter, array: Value, offset: Value) -> None:
    """Start fetching an element's cache line. An offset out of range is harmless."""
    b = emit.builder
    address = b.bitcast(b.gep(array, [offset]), I8.as_pointer())
    kind = ir.FunctionType(ir.VoidType(), [address.type, I32, I32, I32])
    b.call(
        cgutils.get_or_insert_function(b.module, kind, "llvm.prefetch.p0"),
        [address, I32(0), I32(3), I32(1)],
    )


@intrinsic(types.uint64)
def high_product(emit: Emitter, first: Value, second: Value) -> Value:
    """Return the upper half of the product of two unsigned 64-bit numbers."""
    b = emit.builder
    wide = ir.IntType(128)
    return b.trunc(b.lshr(b.mul(b.zext(first, wide), b.zext(second, wide)), wide(64)), I64)


def _define_operator(function: Callable[..., object], instruction: str) -> None:
    @intrinsic(line)
    def apply(emit: Emitter, left: Value, right: Value) -> Value:
        return getattr(emit.builder, instruction)(left, right)

    def choose(left, right):  # type: ignore[no-untyped-def]  # Numba wants the lambda's own signature.
        return (lambda left, right: apply(left, right)) if left == line and right == line else None

    overload(function, jit_options={"forceinline": True})(choose)


_define_operator(operator.and_, "and_")
_define_operator(operator.or_, "or_")
_define_operator(operator.xor, "xor")
