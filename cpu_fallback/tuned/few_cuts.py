"""Sums for a few cuts, and for small sets. Neither needs a layout of the edges."""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from ..compiling.jit import Array, Int, inline, kernel, or_empty, weight_at
from ..compiling.memory import CACHED, KEEP, scratch
from ..compiling.simd import I64, Emitter, emits, filled, load, plus, prefetch, store
from ..threads import over_ranges, over_rows, row_spans

PAIR = ir.VectorType(ir.DoubleType(), 2)
RUN = 64  # Edges that are summed in registers, with rounding.
PIECE = 2**15  # Edges whose sums share a table. The graph alone fixes them, so threads change no bit.


@intrinsic(prefer_literal=True)
def _tally(typing: Any, bins: Any, crossed: Any, weight: Any, tables: Any) -> Any:
    """Add a weight, in each of so many tables, to the bin of that table's byte of `crossed`.

    A bin sums the leading 26 bits of the weights apart from the rest, and so nearly always exactly.
    """

    def body(emit: Emitter, bins: Any, crossed: Any, weight: Any, tables: Any) -> None:
        b, words = emit.builder, ir.VectorType(I64, 2)
        both = emit.splat(weight, 2)
        leading = b.bitcast(b.and_(b.bitcast(both, words), words([-(2**27)] * 2)), PAIR)
        term = emit.pick(leading, b.fsub(both, leading), [0, 3])
        for table in range(tables.constant):
            own = b.and_(b.lshr(crossed, I64(8 * table)), I64(255))
            emit.add_to(bins, b.add(own, own), 512 * table, term)

    return emits(types.none, body, bins, crossed, weight, tables)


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


class Few(NamedTuple):
    """Cuts as the bits of one integer for each vertex, which is as narrow as they allow."""

    side: Array
    leaving: int  # The bits in which an edge counts if it leaves the set.
    entering: int


@inline
def _begin_row(indptr: Array, indices: Array, cuts: Few, tail: int) -> tuple[Int, Int]:
    """The tail's sides, and the cuts in which its edges may count."""
    if cuts.side.nbytes > 8 * CACHED:
        for edge in range(indptr[tail + 1], indptr[min(tail + 2, cuts.side.size)]):
            prefetch(cuts.side, indices[edge])
    own = np.int64(cuts.side[tail])
    return own, own & cuts.leaving | ~own & cuts.entering


@kernel
def _sum_by_bins(
    first: int, last: int, bounds: Array, indptr: Array, indices: Array, weight: Array, cuts: Few, out: Array
) -> None:
    """For up to 64 cuts. Eight make a byte for each edge, and weights are first added up by that byte."""
    bins, side = np.zeros(8 * 512), cuts.side
    for piece in range(first, last):
        for tail in range(bounds[piece, 0], bounds[piece, 1]):
            own, wanted = _begin_row(indptr, indices, cuts, tail)
            for edge in range(np.uint64(indptr[tail]), np.uint64(indptr[tail + (wanted != 0)])):
                crossed = (side[np.uint32(indices[edge])] ^ own) & wanted
                if side.itemsize == 4:
                    _tally(bins, crossed, weight[edge], 4)
                else:
                    _tally(bins, crossed, weight[edge], 8)
        for table in range(side.itemsize):
            _fold(bins[512 * table :], out[piece, 8 * table :])


@inline
def _absorb(run: Array, totals: Array) -> None:
    """Add sixteen sums to totals that hold twice the digits (Knuth's two-sum)."""
    for lane in range(16):
        before, after = totals[lane], totals[lane] + run[lane]
        virtual = after - before
        totals[lane] = after
        totals[16 + lane] += (before - (after - virtual)) + (run[lane] - virtual)


@kernel
def _sum_by_lanes(
    first: int, last: int, bounds: Array, indptr: Array, indices: Array, weight: Array, cuts: Few,
    keep: Array, out: Array,
) -> None:  # fmt: skip
    """For up to 16 cuts: a weight is added in the lanes of those that it crosses."""
    held, bits, side = scratch(16), weight.view(np.int64), cuts.side
    run = held.view(np.float64)
    for piece in range(first, last):
        low, high, waiting, totals = filled(0), filled(0), 0, np.zeros(32)
        for tail in range(bounds[piece, 0], bounds[piece, 1]):
            own, wanted = _begin_row(indptr, indices, cuts, tail)
            start, stop = indptr[tail], indptr[tail + (wanted != 0)]
            while start < stop:
                end = min(stop, start + RUN - waiting)
                for edge in range(np.uint64(start), np.uint64(end)):
                    crossed, term = (side[np.uint32(indices[edge])] ^ own) & wanted, filled(bits[edge])
                    if side.itemsize == 1:  # Two lines take turns, so that no addition waits for the last.
                        low, high = high, plus(low, term & load(keep, 8 * crossed))
                    else:
                        low = plus(low, term & load(keep, 8 * (crossed & 255)))
                        high = plus(high, term & load(keep, 8 * (crossed >> 8)))
                start, waiting = end, waiting + end - start
                if waiting == RUN:
                    store(low, held, 0)
                    store(high, held, 8)
                    _absorb(run, totals)
                    low, high, waiting = filled(0), filled(0), 0
        store(low, held, 0)
        store(high, held, 8)
        _absorb(run, totals)
        for lane in range(16):
            out[piece, lane % (8 * side.itemsize)] += totals[lane] + totals[16 + lane]


def sum_few_cuts(plan: Any, tile: Array, count: int, direction: str) -> Array:
    bounds, values = np.array(row_spans(plan.indptr, 1 + len(plan.indices) // PIECE)), []
    for word, start in enumerate(range(0, count, 64)):
        size, out = min(64, count - start), np.zeros((len(bounds), 64))
        width, bits = next(w for w in (1, 2, 4, 8) if size <= 8 * w), -1 if size == 64 else 2**size - 1
        cuts = Few(tile[:, word].astype(f"i{width}"), bits * (direction != "in"), bits * (direction != "out"))
        work, *tables = (_sum_by_lanes, KEEP) if size <= 16 else (_sum_by_bins,)
        arrays = bounds, plan.indptr, plan.indices, plan.weight, cuts, *tables, out
        over_ranges(work, len(bounds), len(plan.indices) * (1 + size / 12), *arrays)
        values.append(np.ascontiguousarray(out.T[:size]).sum(axis=1))
    return np.concatenate(values)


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
