"""Sums for a few cuts, and for small sets. Neither needs a layout of the edges."""

from typing import NamedTuple, cast

import numpy as np
from llvmlite import ir
from llvmlite.ir import Value

from ..arrays import Direction, Flags, Floats, Integers, Ints, Longs, Words
from ..compiling.exact import two_sum
from ..compiling.jit import Int, inline, kernel, or_empty, weight_at
from ..compiling.memory import LANE_MASKS, MAX_CACHED_VERTICES, scratch
from ..compiling.simd import I64, Emitter, filled, intrinsic, load, plus, prefetch, store
from ..records import Csr, SetMembers
from ..threads import over_ranges, over_rows, row_spans
from .layout_cache import LayoutCache

PAIR = ir.VectorType(ir.DoubleType(), 2)
EDGES_PER_REGISTER_SUM = 64  # This many edges are summed in registers, with rounding.
EDGES_PER_TABLE = 2**15  # The pieces depend on the graph alone, so the thread count changes no bit.


@intrinsic(constants=True)
def _tally(emit: Emitter, bins: Value, crossed: Value, weight: Value, tables: ir.Constant) -> None:
    """Add a weight, in each of this many tables, to the bin of that table's byte of `crossed`.

    A bin sums the leading 26 bits of the weights apart from the rest, and so nearly always exactly.
    """
    b = emit.builder
    words = ir.VectorType(I64, 2)
    both = emit.splat(weight, 2)
    leading = b.bitcast(b.and_(b.bitcast(both, words), words([-(2**27)] * 2)), PAIR)
    term = emit.pick(leading, b.fsub(both, leading), [0, 3])
    for table in range(tables.constant):
        own = b.and_(b.lshr(crossed, I64(8 * table)), I64(255))
        emit.add_to(bins, b.add(own, own), 512 * table, term)


@inline
def _fold(bins: Floats, out: Floats) -> None:
    """Turn a table into the sums of its eight cuts, by halving it for each; and clear it."""
    for cut in range(7, -1, -1):
        size = 2 << cut
        leading = 0.0
        rest = 0.0
        for i in range(0, size, 2):
            leading = leading + bins[size + i]
            rest = rest + bins[size + i + 1]
        for i in range(size):
            bins[i] += bins[size + i]
        out[cut] += leading + rest
    for i in range(512):
        bins[i] = 0.0


class FewCuts(NamedTuple):
    """Cuts as the bits of one integer for each vertex, which is as narrow as they allow."""

    side: Integers
    leaving: int  # In these bits an edge counts if it leaves the set.
    entering: int


@inline
def _begin_row(indptr: Longs, indices: Ints, cuts: FewCuts, tail: int) -> tuple[Int, Int]:
    """Return the tail's sides, and the cuts in which its edges may count."""
    if cuts.side.nbytes > 8 * MAX_CACHED_VERTICES:
        for edge in range(indptr[tail + 1], indptr[min(tail + 2, cuts.side.size)]):
            prefetch(cuts.side, indices[edge])
    own = np.int64(cuts.side[tail])
    return own, own & cuts.leaving | ~own & cuts.entering


@kernel
def _sum_by_bins(
    first: int,
    last: int,
    bounds: Longs,
    indptr: Longs,
    indices: Ints,
    weight: Floats,
    cuts: FewCuts,
    out: Floats,
) -> None:
    """Sum up to 64 cuts. Eight make a byte for each edge, and weights are first added up by that byte."""
    bins = np.zeros(8 * 512)
    side = cuts.side
    for piece in range(first, last):
        for tail in range(bounds[piece], bounds[piece + 1]):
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
def _absorb(run: Floats, totals: Floats) -> None:
    """Add sixteen sums to totals that hold twice the digits."""
    for lane in range(16):
        totals[lane], lost = two_sum(totals[lane], run[lane])
        totals[16 + lane] += lost


@kernel
def _sum_by_lanes(
    first: int,
    last: int,
    bounds: Longs,
    indptr: Longs,
    indices: Ints,
    weight: Floats,
    cuts: FewCuts,
    lane_masks: Longs,
    out: Floats,
) -> None:
    """Sum up to 16 cuts: a weight is added in the lanes of those that it crosses."""
    held = scratch(16)
    bits = weight.view(np.int64)
    side = cuts.side
    run = held.view(np.float64)
    for piece in range(first, last):
        low = filled(0)
        high = filled(0)
        waiting = 0
        totals = np.zeros(32)
        for tail in range(bounds[piece], bounds[piece + 1]):
            own, wanted = _begin_row(indptr, indices, cuts, tail)
            start, stop = indptr[tail], indptr[tail + (wanted != 0)]
            while start < stop:
                end = min(stop, start + EDGES_PER_REGISTER_SUM - waiting)
                for edge in range(np.uint64(start), np.uint64(end)):
                    crossed = (side[np.uint32(indices[edge])] ^ own) & wanted
                    term = filled(bits[edge])
                    if side.itemsize == 1:  # Two lines take turns, so that no addition waits for the last.
                        low, high = high, plus(low, term & load(lane_masks, 8 * crossed))
                    else:
                        low = plus(low, term & load(lane_masks, 8 * (crossed & 255)))
                        high = plus(high, term & load(lane_masks, 8 * (crossed >> 8)))
                start, waiting = end, waiting + end - start
                if waiting == EDGES_PER_REGISTER_SUM:
                    store(low, held, 0)
                    store(high, held, 8)
                    _absorb(run, totals)
                    low = filled(0)
                    high = filled(0)
                    waiting = 0
        store(low, held, 0)
        store(high, held, 8)
        _absorb(run, totals)
        for lane in range(16):
            out[piece, lane % (8 * side.itemsize)] += totals[lane] + totals[16 + lane]


def _few_cuts(word: Words, count: int, direction: Direction) -> FewCuts:
    """Return the first `count` cuts of a word for each vertex."""
    width = next(nbytes for nbytes in (1, 2, 4, 8) if count <= 8 * nbytes)
    bits = -1 if count == 64 else 2**count - 1
    return FewCuts(word.astype(f"i{width}"), bits * (direction != "in"), bits * (direction != "out"))


def sum_few_cuts(plan: LayoutCache, tile: Words, count: int, direction: Direction) -> Floats:
    spans = row_spans(plan.indptr, 1 + len(plan.indices) // EDGES_PER_TABLE)
    bounds = np.array([0, *(stop for _, stop in spans)])
    values = []
    for word, start in enumerate(range(0, count, 64)):
        size = min(64, count - start)
        out = np.zeros((len(spans), 64))
        given = bounds, plan.indptr, plan.indices, plan.weight, _few_cuts(tile[:, word], size, direction)
        cost = len(plan.indices) * (1 + size / 12)
        if size <= 16:
            over_ranges(_sum_by_lanes, len(spans), cost, *given, LANE_MASKS, out)
        else:
            over_ranges(_sum_by_bins, len(spans), cost, *given, out)
        values.append(np.ascontiguousarray(out.T[:size]).sum(axis=1))
    return np.concatenate(values)


@kernel
def _single_rows(
    first: int,
    last: int,
    indptr: Longs,
    indices: Ints,
    weight: Floats,
    side: Integers,
    skip: int,
    out: Floats,
) -> None:
    for tail in range(first, last):
        own = side[tail]
        total = 0.0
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


def sum_one_cut(plan: LayoutCache, mask: Flags, direction: Direction) -> Floats:
    rows = np.empty(len(mask))
    side = (mask.view(np.uint8) != 0).view(np.int8)
    skip = {"out": 0, "in": 1, "both": 2}[direction]  # The rows of this side add nothing.
    over_rows(_single_rows, plan.indptr, plan.indices, plan.weight, side, skip, rows)
    return cast(Floats, rows.sum(keepdims=True))


@kernel
def _sum_rows_to_sets(
    first: int,
    last: int,
    row_starts: Longs,
    rows: Ints,
    starts: Longs,
    members: Ints,
    indptr: Longs,
    indices: Ints,
    weight: Floats,
    n: int,
    flip: int,
    out: Floats,
) -> None:
    held = np.zeros(n // 8 + 1, np.uint8)
    final = rows.size - 1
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
                total += weight_at(weight, edge) * np.float64((held[head >> 3] ^ flip) >> (head & 7) & 1)
            out[at] = total
        for vertex in members[starts[number] : starts[number + 1]]:
            held[vertex >> 3] = 0


def sum_weight_to(csr: Csr, sets: SetMembers, asked: SetMembers, inside: bool) -> Floats:
    out = np.empty(len(asked.members))
    cost = 30 + 2 * len(csr.indices) / len(csr.indptr)
    edges = csr.indptr, csr.indices, or_empty(csr.weight)
    of_sets = asked.members, sets.starts, sets.members
    over_rows(_sum_rows_to_sets, asked.starts, *of_sets, *edges, sets.n, 0 if inside else 255, out, cost=cost)
    return out
