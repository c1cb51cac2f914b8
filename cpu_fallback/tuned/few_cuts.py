"""Sums for a few cuts, and for small sets. Neither needs a layout of the edges."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from ..compiling.jit import Array, Int, inline, kernel, or_empty, weight_at
from ..compiling.memory import CACHED, fetch_ahead
from ..compiling.simd import I64, Emitter, emits, prefetch
from ..threads import over_ranges, over_rows, row_spans

PAIR = ir.VectorType(ir.DoubleType(), 2)
PIECE = 2**15  # Edges whose sums share a table. The graph alone fixes them, so threads change no bit.


@intrinsic(prefer_literal=True)
def _tally(typing: Any, bins: Any, first: Any, crossed: Any, weight: Any, tables: Any) -> Any:
    """Add a weight, in each of `tables` tables from `first` on, to the bin of that table's byte of `crossed`.

    A bin sums the leading 26 bits of the weights apart from the rest, and so nearly always exactly.
    """

    def body(emit: Emitter, bins: Any, first: Any, crossed: Any, weight: Any, tables: Any) -> None:
        b, words = emit.builder, ir.VectorType(I64, 2)
        both = emit.splat(weight, 2)
        leading = b.bitcast(b.and_(b.bitcast(both, words), words([-(2**27)] * 2)), PAIR)
        term = emit.pick(leading, b.fsub(both, leading), [0, 3])
        for table in range(tables.constant):
            own = b.add(b.and_(b.lshr(crossed, I64(8 * table)), I64(255)), b.mul(first, I64(256)))
            emit.add_to(bins, b.add(own, own), 512 * table, term)

    return emits(types.none, body, bins, first, crossed, weight, tables)


@inline
def _fold(bins: Array, out: Array) -> None:
    """Turn a table into the sums of its eight cuts, by halving it for each; and clear it."""
    for cut in range(7, -1, -1):
        size, leading, rest = 2 << cut, 0.0, 0.0
        for i in range(0, size, 2):
            leading, rest = leading + bins[size + i], rest + bins[size + i + 1]
        for i in range(size):
            bins[i] += bins[size + i]
        out[cut] += leading + rest
    for i in range(512):
        bins[i] = 0.0


@inline
def _crossed(side: Array, indices: Array, edge: Int, own: Int, wanted: Int) -> Int:
    if side.size > CACHED:
        fetch_ahead(side, indices, edge)
    return (side[np.uint32(indices[edge])] ^ own) & wanted


@kernel
def _sum_piece(
    first: int, last: int, indptr: Array, indices: Array, weight: Array, side: Array, count: int,
    leaving: bool, entering: bool, out: Array,
) -> None:  # fmt: skip
    """For up to 64 cuts. Few cuts use several tables in turn, so that no bin waits on itself."""
    bins, one = np.zeros(8 * 512), np.uint64(1)
    for tail in range(first, last):
        own = side[tail]
        wanted = (own * leaving | ~own * entering) & (-1 if count == 64 else (1 << count) - 1)
        start, stop = np.uint64(indptr[tail]), np.uint64(indptr[tail + (wanted != 0)])
        if count <= 8:
            for edge in range(start, stop):
                _tally(bins, edge & np.uint64(3), _crossed(side, indices, edge, own, wanted), weight[edge], 1)
        elif count <= 16:
            for edge in range(start, stop):
                _tally(bins, (edge & one) << one, _crossed(side, indices, edge, own, wanted), weight[edge], 2)
        elif count <= 32:
            for edge in range(start, stop):
                _tally(bins, 0, _crossed(side, indices, edge, own, wanted), weight[edge], 4)
        else:
            for edge in range(start, stop):
                _tally(bins, 0, _crossed(side, indices, edge, own, wanted), weight[edge], 8)
    for table in range(4 if count <= 32 else 8):
        _fold(bins[512 * table :], out[8 * (0 if count <= 8 else table % 2 if count <= 16 else table) :])


def sum_few_cuts(plan: Any, tile: Array, count: int, direction: str) -> Array:
    """Eight cuts make a byte for each edge. Weights are added up by that byte, and only then by cut."""
    sides = np.ascontiguousarray(tile.view(np.int64)[:, : -(-count // 64)].T)
    spans = row_spans(plan.indptr, 1 + len(plan.indices) // PIECE)
    out, ways = np.zeros((len(spans), len(sides), 64)), (direction != "in", direction != "out")

    def work(first: int, last: int) -> None:
        for piece in range(first, last):
            for number, side in enumerate(sides):
                arrays = plan.indptr, plan.indices, plan.weight, side
                _sum_piece(*spans[piece], *arrays, min(64, count - 64 * number), *ways, out[piece, number])

    over_ranges(work, len(spans), len(plan.indices) * (1 + count / 12))
    return np.ascontiguousarray(out.reshape(len(spans), -1).T).sum(axis=1)[:count]


@kernel
def _single_rows(
    first: int, last: int, indptr: Array, indices: Array, weight: Array, side: Array, skip: int, out: Array
) -> None:
    for tail in range(first, last):
        own, total = side[tail], 0.0
        start, stop = np.uint64(indptr[tail]), np.uint64(indptr[tail + 1])
        if own != skip and weight.size:
            for edge in range(start, stop):
                total += weight_at(weight, edge) * np.float64(side[np.uint32(indices[edge])] ^ own)
        elif own != skip:
            crossed = 0
            for edge in range(start, stop):
                crossed += side[np.uint32(indices[edge])] ^ own
            total = crossed
        out[tail] = total


def sum_one_cut(plan: Any, mask: Array, direction: str) -> Array:
    rows = np.empty(len(mask))
    side = (mask.view(np.uint8) != 0).view(np.int8)
    skip = {"out": 0, "in": 1, "both": 2}[direction]  # The side whose rows add nothing.
    over_rows(_single_rows, plan.indptr, plan.indices, plan.weight, side, skip, rows)
    return rows.sum(keepdims=True)


@kernel
def _escapes(
    first: int, last: int, row_starts: Array, rows: Array, starts: Array, members: Array, indptr: Array,
    indices: Array, weight: Array, n: int, out: Array,
) -> None:  # fmt: skip
    held, final = np.zeros(n // 8 + 1, np.uint8), rows.size - 1
    for number in range(first, last):
        for vertex in members[starts[number] : starts[number + 1]]:
            held[vertex >> 3] |= 1 << (vertex & 7)
        for at in range(row_starts[number], row_starts[number + 1]):
            prefetch(indptr, rows[min(at + 16, final)])
            soon = indptr[rows[min(at + 8, final)]]
            prefetch(indices, soon)
            prefetch(weight, soon if weight.size else 0)
            prefetch(weight, soon + 8 if weight.size else 0)
            total = 0.0
            for edge in range(np.uint64(indptr[rows[at]]), np.uint64(indptr[rows[at] + 1])):
                head = np.uint32(indices[edge])
                total += weight_at(weight, edge) * np.float64(~held[head >> 3] >> (head & 7) & 1)
            out[at] = total
        for vertex in members[starts[number] : starts[number + 1]]:
            held[vertex >> 3] = 0


def sum_escapes(indptr: Array, indices: Array, weight: Array | None, sets: Any, asked: Any) -> Array:
    (starts, members, n), (row_starts, rows, _), out = sets, asked, np.empty(len(asked[1]))
    cost = 30 + 2 * len(indices) / len(indptr)
    over_rows(
        _escapes, row_starts, rows, starts, members, indptr, indices, or_empty(weight), n, out, cost=cost
    )
    return out
