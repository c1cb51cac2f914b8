"""512-bit values for Numba kernels, as LLVM vectors that also lower to AVX2 and NEON.

A *line* is 512 bits, one for each cut of a tile, held as eight 64-bit words. Offsets count array
elements and are not checked.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

I8, I16, I32, I64 = (ir.IntType(bits) for bits in (8, 16, 32, 64))
LINE = ir.VectorType(I64, 8)
DOUBLES = ir.VectorType(ir.DoubleType(), 8)


class LineType(types.Type):
    def __init__(self) -> None:
        super().__init__("Line")


line = LineType()


@register_model(LineType)
class LineModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, LINE)


class Emitter:
    """Builds the body of one intrinsic. `args` has arrays as pointers and integers as 64 bits."""

    def __init__(self, context: Any, builder: Any, signature: Any, values: Any) -> None:
        self.context, self.builder, self.signature = context, builder, signature
        self.avx512 = "+avx512f" in context.codegen().magic_tuple()[2].split(",")
        self.args = [self._lower(kind, value) for kind, value in zip(signature.args, values, strict=True)]

    def _lower(self, kind: Any, value: Any) -> Any:
        if isinstance(kind, types.Array):
            return self.context.make_array(kind)(self.context, self.builder, value).data
        if isinstance(kind, types.IntegerLiteral):
            return I64(kind.literal_value)
        if isinstance(kind, types.Integer):
            return self.context.cast(self.builder, value, kind, types.int64)
        if isinstance(kind, types.BaseTuple):
            return cgutils.unpack_tuple(self.builder, value)
        return value

    def _address(self, pointer: Any, offset: Any, extra: int) -> Any:
        return self.builder.gep(self.builder.gep(pointer, [offset]), [I64(extra)])

    def load(self, kind: Any, pointer: Any, offset: Any, extra: int = 0) -> Any:
        address = self.builder.bitcast(self._address(pointer, offset, extra), kind.as_pointer())
        return self.builder.load(address, align=1)

    def store(self, value: Any, pointer: Any, offset: Any, extra: int = 0) -> None:
        address = self.builder.bitcast(self._address(pointer, offset, extra), value.type.as_pointer())
        self.builder.store(value, address, align=1)

    def index(self, pointer: Any, offset: Any, extra: int = 0) -> Any:
        """One element of an array of non-negative integers."""
        return self.builder.zext(self.builder.load(self._address(pointer, offset, extra)), I64)

    def splat(self, value: Any, lanes: int = 8) -> Any:
        kind = ir.VectorType(value.type, lanes)
        first = self.builder.insert_element(kind(ir.Undefined), value, I32(0))
        return self.builder.shuffle_vector(first, first, ir.VectorType(I32, lanes)(None))

    def bits(self, word: Any) -> Any:
        """An integer as a vector of booleans."""
        return self.builder.bitcast(word, ir.VectorType(ir.IntType(1), word.type.width))

    def call(self, name: str, *args: Any) -> Any:
        kind = ir.FunctionType(args[0].type, [arg.type for arg in args])
        return self.builder.call(cgutils.get_or_insert_function(self.builder.module, kind, name), args)

    def full_adder(self, a: Any, b: Any, c: Any) -> tuple[Any, Any]:
        """The sum and carry bits of three lines."""
        if self.avx512:  # LLVM would share a ^ b, and so use three instructions for two.
            ternary = "llvm.x86.avx512.pternlog.q.512"
            low = self.call(ternary, a, b, c, I32(0x96))
            return low, self.call(ternary, b, low, c, I32(0xB2))
        either = self.builder.xor(b, c)
        carry = self.builder.or_(self.builder.and_(b, c), self.builder.and_(either, a))
        return self.builder.xor(either, a), carry

    def carry_save(self, planes: list[Any], lines: list[Callable[[], Any]]) -> Any:
        """Add 2^k lines into the lowest k bit planes of a counter, and give the carry (Harley–Seal)."""
        if len(lines) == 1:
            return lines[0]()
        half = len(lines) // 2
        level = half.bit_length() - 1
        first, second = self.carry_save(planes, lines[:half]), self.carry_save(planes, lines[half:])
        planes[level], carry = self.full_adder(planes[level], first, second)
        return carry

    def swap_bits(self, low: Any, high: Any, shift: Any, keep: Any) -> tuple[Any, Any]:
        """One butterfly of a bit transposition; `keep` marks the bits that stay in `low`."""
        b = self.builder
        moved = b.not_(keep)
        return (
            b.or_(b.and_(low, keep), b.and_(b.shl(high, shift), moved)),
            b.or_(b.and_(b.lshr(low, shift), keep), b.and_(high, moved)),
        )


def emits(result: Any, body: Callable[..., Any], *kinds: Any) -> tuple[Any, Any]:
    """The signature and code generator of an intrinsic whose code is `body(emitter, *args)`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        emit = Emitter(context, builder, signature, values)
        value = body(emit, *emit.args)
        if isinstance(value, list | tuple):
            return context.make_tuple(builder, result, value)
        return context.get_dummy_value() if value is None else value

    return result(*kinds), generate


@intrinsic
def filled(typing: Any, word: Any) -> Any:
    """A line with `word` in all eight places."""
    return emits(line, lambda emit, value: emit.splat(value), word)


@intrinsic
def load(typing: Any, array: Any, offset: Any) -> Any:
    return emits(line, lambda emit, *place: emit.load(LINE, *place), array, offset)


@intrinsic
def store(typing: Any, value: Any, array: Any, offset: Any) -> Any:
    return emits(types.none, lambda emit, *args: emit.store(*args), value, array, offset)


@intrinsic
def prefetch(typing: Any, array: Any, offset: Any) -> Any:
    """Start fetching an element's cache line. An offset out of range is harmless."""

    def body(emit: Emitter, array: Any, offset: Any) -> None:
        b = emit.builder
        address = b.bitcast(b.gep(array, [offset]), I8.as_pointer())
        kind = ir.FunctionType(ir.VoidType(), [address.type, I32, I32, I32])
        b.call(
            cgutils.get_or_insert_function(b.module, kind, "llvm.prefetch.p0"),
            [address, I32(0), I32(3), I32(1)],
        )

    return emits(types.none, body, array, offset)


@intrinsic
def add_where(typing: Any, totals: Any, offset: Any, word: Any, amount: Any) -> Any:
    """`totals[offset + i] += amount` for each set bit i of a 64-bit word."""

    def body(emit: Emitter, totals: Any, offset: Any, word: Any, amount: Any) -> None:
        b, amounts = emit.builder, emit.splat(amount)
        for byte in range(8):
            chosen = emit.bits(b.trunc(b.lshr(word, I64(8 * byte)), I8))
            before = emit.load(DOUBLES, totals, offset, 8 * byte)
            emit.store(b.fadd(before, b.select(chosen, amounts, DOUBLES(None))), totals, offset, 8 * byte)

    return emits(types.none, body, totals, offset, word, amount)


@intrinsic
def add_scaled(typing: Any, totals: Any, offset: Any, values: Any, at: Any, factor: Any) -> Any:
    """`totals[offset + i] += factor * values[at + i]` for sixteen float32 values."""

    def body(emit: Emitter, totals: Any, offset: Any, values: Any, at: Any, factor: Any) -> None:
        b, kind = emit.builder, ir.VectorType(ir.FloatType(), 16)
        term = b.fmul(emit.load(kind, values, at), emit.splat(factor, 16))
        emit.store(b.fadd(emit.load(kind, totals, offset), term), totals, offset)

    return emits(types.none, body, totals, offset, values, at, factor)


def _define_operator(function: Any, instruction: str) -> None:
    @intrinsic
    def apply(typing: Any, left: Any, right: Any) -> Any:
        return emits(line, lambda emit, a, b: getattr(emit.builder, instruction)(a, b), left, right)

    @overload(function, jit_options={"forceinline": True})
    def choose(left, right):  # type: ignore[no-untyped-def]  # Numba wants the lambda's own signature.
        return (lambda left, right: apply(left, right)) if left == line and right == line else None


_define_operator(operator.and_, "and_")
_define_operator(operator.or_, "or_")
_define_operator(operator.xor, "xor")
