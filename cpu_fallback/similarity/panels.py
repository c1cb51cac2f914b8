"""Panels, and the vector code of the passes over a similarity kernel.

A *panel* is 64 rows of the kernel, each in a lane of its own. The columns pass by one after another, so a row
adds its weights from left to right, as it does on a GPU. A *tile* is a panel's next few columns, with
shape (columns, lanes). A panel that lacks rows repeats the last.

The passes leave their own loops over the lanes to LLVM to vectorise. Those take their length from an array,
since it would unroll a constant one instead.
"""

import itertools
import math
from collections.abc import Callable
from operator import call
from typing import NamedTuple, cast

import numpy as np
from llvmlite import ir
from llvmlite.ir import Value
from numba.core import cgutils
from numpy.typing import NDArray

from ..arrays import Coordinates, Element, Floats
from ..compiling.jit import inline, kernel
from ..compiling.simd import I16, I32, I64, Emitter, constant_vector, intrinsic
from ..records import KernelBlock
from ..threads import Result, parallel_map, range_calls
from .reference import ZERO_WEIGHT_EXPONENT, series

LANES = 64  # They fill four AVX-512 registers with float32, and a panel of 50 axes fits the L1 cache.
TILE_COLUMNS = 16  # It is a multiple of `COLUMNS_AT_ONCE`.
# These were tuned on `bench kernels`.
ROW_REGISTERS = 2  # This many registers of rows meet the next many columns at once.
COLUMNS_AT_ONCE = 4
PAIR_NANOSECONDS = 2  # A pair takes this long.
AXIS_NANOSECONDS = 1 / 32  # Each of its axes adds this.
SERIES_REGISTERS = 4  # These go through the series together, which hides the latency of its steps.


def _element(emit: Emitter) -> tuple[ir.Type, int]:
    """Return the type of the entries of an intrinsic's first argument, and their bytes."""
    dtype = emit.signature.args[0].dtype
    return emit.context.get_value_type(dtype), dtype.bitwidth // 8


@intrinsic()
def _square(
    emit: Emitter, panel: Value, columns: Value, axes: Value, first: Value, stop: Value, out: Value
) -> None:
    """Compute the squared distances from a panel to `COLUMNS_AT_ONCE` columns, as rows of `out`.

    It reads none at `stop`.
    """
    b = emit.builder
    real, size = _element(emit)
    lanes = emit.width // size
    kind = ir.VectorType(real, lanes)
    chosen = [b.add(first, I64(number)) for number in range(COLUMNS_AT_ONCE)]
    starts = [b.mul(b.select(b.icmp_signed("<", column, stop), column, first), axes) for column in chosen]
    sums = [[cgutils.alloca_once(b, kind) for _ in range(ROW_REGISTERS)] for _ in starts]

    def add_square(total: Value, apart: Value) -> Value:
        if size == 4:
            return emit.call(f"llvm.fma.v{lanes}f32", apart, apart, total)
        return b.fadd(total, b.fmul(apart, apart))

    with cgutils.for_range_slice(b, I64(0), I64(LANES), I64(ROW_REGISTERS * lanes)) as (lane, _):
        for total in itertools.chain(*sums):
            b.store(kind(None), total)
        with cgutils.for_range(b, axes) as axis:
            at = b.add(b.mul(axis.index, I64(LANES)), lane)
            ours = [emit.load(kind, panel, at, register * lanes) for register in range(ROW_REGISTERS)]
            for start, totals in zip(starts, sums, strict=True):
                theirs = emit.splat(emit.load(real, columns, b.add(start, axis.index)), lanes)
                for own, total in zip(ours, totals, strict=True):
                    b.store(emit.pin(add_square(b.load(total), b.fsub(own, theirs))), total)
        for number, totals in enumerate(sums):
            for register, total in enumerate(totals):
                emit.store(b.load(total), out, lane, number * LANES + register * lanes)


@intrinsic()
def _weigh(
    emit: Emitter, squares: Value, row_scale: Value, column_scale: Value, out: Value, at: Value
) -> None:
    """Compute one row of a tile of weights, from the same row of its squared distances."""
    b = emit.builder
    real, size = _element(emit)
    lanes = SERIES_REGISTERS * emit.width // size
    kind, doubles, ints, longs = (ir.VectorType(each, lanes) for each in (real, ir.DoubleType(), I32, I64))
    start = b.mul(at, I64(LANES))
    for lane in range(0, LANES, lanes):
        scale = b.fmul(emit.load(kind, row_scale, I64(lane)), emit.splat(column_scale, lanes))
        exponent = b.fmul(emit.load(kind, squares, start, lane), scale)
        is_positive = b.fcmp_ordered("<", exponent, constant_vector(kind, ZERO_WEIGHT_EXPONENT))
        exponent = b.select(is_positive, exponent, constant_vector(kind, ZERO_WEIGHT_EXPONENT))
        whole = emit.call(f"llvm.rint.v{lanes}f{8 * size}", exponent)
        rest = b.fmul(b.fsub(whole, exponent), kind([math.log(2)] * lanes))
        power, *factors = (kind([factor] * lanes) for factor in series(size))
        for factor in factors:
            power = b.fadd(b.fmul(power, rest), factor)
        biased = b.select(is_positive, b.sub(constant_vector(ints, 1023), b.fptosi(whole, ints)), ints(None))
        octave = b.bitcast(b.shl(b.zext(biased, longs), constant_vector(longs, 52)), doubles)
        emit.store(b.fmul(b.fpext(power, doubles) if size == 4 else power, octave), out, start, lane)


@intrinsic()
def squared_embedding(emit: Emitter, panel: Value, points: Value, column: Value, out: Value) -> None:
    """Write the squared distances between points of sixteen int16, held in pairs as int32."""
    b = emit.builder
    lanes = emit.width // 2
    ints = ir.VectorType(I32, lanes)
    shorts, wide = (ir.VectorType(each, 2 * lanes) for each in (I16, I32))
    theirs = [emit.splat(emit.load(I32, points, b.mul(column, I64(8)), pair), lanes) for pair in range(8)]
    for lane in range(0, LANES, lanes):
        total = ints(None)
        for pair in range(8):
            ours = emit.load(shorts, panel, I64(pair * LANES + lane))
            apart = b.sext(b.sub(ours, b.bitcast(theirs[pair], shorts)), wide)
            square = b.mul(apart, apart)
            even, odd = (emit.pick(square, square, list(range(half, 2 * lanes, 2))) for half in (0, 1))
            total = b.add(total, b.add(even, odd))  # LLVM knows this pattern as one instruction.
        emit.store(total, out, I64(lane))


@inline
def load_panel(table: NDArray[Element], first: int, rows: int, panel: NDArray[Element]) -> None:
    """Lay a table's rows from `first` on into the lanes of a panel. `rows` is the table's length."""
    for lane in range(LANES):
        for axis in range(len(panel)):
            panel[axis, lane] = table[min(first + lane, rows - 1), axis]


@inline
def fill_squares(panel: Coordinates, columns: Coordinates, start: int, stop: int, tile: Coordinates) -> None:
    for column in range(start, stop, COLUMNS_AT_ONCE):
        _square(panel, columns, len(panel), column, stop, tile[column - start :])


@kernel
def aligned_panel(rows: int, like: NDArray[Element]) -> NDArray[Element]:
    """Return this many rows of lanes, which start on a cache line."""
    raw = np.zeros((rows + 1) * LANES, like.dtype)
    skip = -np.int64(raw.ctypes.data) % 64 // raw.itemsize
    return raw[skip : skip + rows * LANES].reshape(rows, LANES)


class Panel(NamedTuple):
    """The points of some rows, and room for their next tile."""

    first: int
    points: Coordinates
    scale: Coordinates
    squares: Coordinates
    weights: Floats


@kernel
def open_panel(block: KernelBlock, number: int) -> Panel:
    rows, axes = block.rows.shape
    points = aligned_panel(axes, block.rows)
    scale = aligned_panel(1, block.rows)
    load_panel(block.rows, number * LANES, rows, points)
    load_panel(block.row_scale.reshape(rows, 1), number * LANES, rows, scale)
    return Panel(
        number * LANES,
        points,
        scale,
        aligned_panel(TILE_COLUMNS, block.rows),
        aligned_panel(TILE_COLUMNS, np.empty(0)),
    )


@inline
def fill_weights(block: KernelBlock, values: Floats, panel: Panel, start: int, stop: int) -> None:
    """Fill the next tile, from the `values` if there are any, and else from the points."""
    if values.size:
        load_panel(values[:, start:stop], panel.first, len(values), panel.weights[: stop - start])
        return
    fill_squares(panel.points, block.columns, start, stop, panel.squares)
    for column in range(start, stop):
        _weigh(panel.squares, panel.scale, block.column_scale[column], panel.weights, column - start)


def over_panels(work: Callable[..., Result], block: KernelBlock, *args: object) -> list[Result]:
    """Call `work(first_panel, last_panel, block, values, *args)` on ranges that cover the block."""
    rows, axes = block.rows.shape
    cost = rows * len(block.columns) * (PAIR_NANOSECONDS + axes * AXIS_NANOSECONDS)
    values = np.empty((0, 0)) if block.values is None else block.values
    points = KernelBlock(*block)._replace(values=None)
    calls = range_calls(work, -(-rows // LANES), cost, points, values, *args)
    return cast(list[Result], parallel_map(call, calls))


@inline
def store_lanes(lanes: NDArray[Element], first: int, out: NDArray[Element]) -> None:
    """Write the lanes that are rows to a vector, from `first` on."""
    for lane in range(min(LANES, len(out) - first)):
        out[first + lane] = lanes[lane]
