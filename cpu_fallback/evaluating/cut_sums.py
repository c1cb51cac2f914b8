"""The batched cut kernels: carry-save counting for equal weights, table look-ups for the rest.

A tile holds 512 cuts as one 512-bit line for each vertex, so `line[tail] & ~line[head]` tells at once which
of them an arc leaves. Where edges weigh the same, those lines are added into bit planes by carry-save adders,
and the planes are transposed into counts once a segment. Other weights go through `subset_sums.py`. Few cuts
and nearly full matrices have kernels of their own, between which `sum_cuts` chooses.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from operator import call
from typing import NamedTuple

import numpy as np
from llvmlite import ir
from llvmlite.ir import Value
from numba import types
from numba.core import cgutils

from ..arrays import Direction, Floats, Longs, Words
from ..compiling.jit import inline, kernel
from ..compiling.memory import MAX_CACHED_VERTICES, scratch
from ..compiling.simd import (
    I16,
    I64,
    LINE,
    Emitter,
    Line,
    Values,
    filled,
    in_cut_order,
    intrinsic,
    line,
    load,
    prefetch,
    store,
    transpose_lines,
)
from ..threads import parallel_map, range_calls
from .edge_layout import EdgeSegments, Offsets, lay_out_vertices
from .few_cuts import sum_few_cuts
from .full_matrix import sum_by_tables
from .layout_cache import LayoutCache
from .subset_sums import (
    BLOCK_LINES,
    LINES_PER_RUN,
    MAX_NARROW_DIGITS,
    QUADS,
    add_digit,
    join_digits,
    regroup,
    tabulate,
    widen_counts,
)
from .weight_groups import SEGMENT_COST

# Cuts are summed on their own, and not as a tile, up to the first count with any weights, up to the second
# for each unit of `LayoutCache.cost`, and never beyond the third. It was tuned on `bench shapes`.
ALWAYS_FEW_CUTS, FEW_CUTS_PER_COST, MAX_FEW_CUTS = 16, 22, 128
# A tile of this size stays in the L2 cache without prefetching. It was tuned on `bench cuts`.
MAX_CACHED_TILE_WORDS = 2**16
# These rules say when an edge counts. INSIDE and OUTSIDE look at its tail alone, and PAIRED is for
# `edge_pairs.py`.
LEAVES, CROSSES, INSIDE, OUTSIDE, PAIRED = range(5)
TILE, PIECE, FIRST_SEGMENT, END_SEGMENT = range(4)  # These are the columns of a table of jobs.
CounterAndCarry = types.UniTuple(line, 5)  # These are four bit planes, and their carry.
CARRY = 4  # The carry comes after the four planes.
SEGMENTS_PER_PARTIAL_SUM = 16  # Partial sums keep the rounding small.
# Tiles of this many bytes in all stay in the cache together. It was tuned on `bench cuts`.
CACHED_WORDS_BYTES = 2**22


@intrinsic(CounterAndCarry, constants=True)
def _count_edges(
    emit: Emitter,
    planes: list[Value],
    tile: Value,
    tails: Value,
    heads: Value,
    at: Value,
    either: ir.Constant,
) -> Values:
    """Add the crossings of sixteen edges to four bit planes; the carry comes last."""
    b = emit.builder

    def crossing(i: int) -> Value:
        tail, head = (
            emit.load(LINE, tile, emit.index(ends, b.add(at, at), 2 * i)) for ends in (tails, heads)
        )
        return b.xor(tail, head) if either.constant else b.and_(tail, b.not_(head))

    carry = emit.carry_save(planes, [partial(crossing, i) for i in range(16)])
    return [*planes[:4], carry]


@intrinsic(CounterAndCarry)
def _count_pairs(
    emit: Emitter, planes: list[Value], tile: Value, tails: Value, heads: Value, at: Value
) -> Values:
    """Add the crossings of sixteen paths, each from one head through the tail to the other."""
    b = emit.builder

    def leaving(i: int) -> Value:
        ends = (emit.load(LINE, tile, emit.index(heads, b.add(at, at), 2 * i + end)) for end in (0, 1))
        start, stop = ends
        middle = emit.load(LINE, tile, emit.index(tails, at, i))
        return b.and_(b.or_(start, middle), b.not_(b.and_(stop, middle)))

    carry = emit.carry_save(planes, [partial(leaving, i) for i in range(16)])
    return [*planes[:4], carry]


@intrinsic(CounterAndCarry)
def _count_lines(emit: Emitter, planes: list[Value], lines: Value) -> Values:
    """Add sixteen consecutive lines to four bit planes; the carry comes last."""
    carry = emit.carry_save(planes, [partial(emit.load, LINE, lines, I64(8 * i)) for i in range(16)])
    return [*planes[:4], carry]


@intrinsic()
def _move_counts(emit: Emitter, counts: Value, factor: Value, totals: Value) -> None:
    """Add 512 counts, times `factor`, to `totals`, and clear them."""
    b = emit.builder
    kind = ir.VectorType(I16, 16)
    with cgutils.for_range(b, I64(512 // 16)) as step:
        at = b.mul(step.index, I64(16))
        values = b.uitofp(emit.load(kind, counts, at), ir.VectorType(factor.type, 16))
        emit.add_to(totals, at, 0, b.fmul(values, emit.splat(factor, 16)))
        emit.store(kind(None), counts, at)


@inline
def _crossing(
    tile: Words, tails: Offsets, heads: Offsets, at: int, rule: int, depth: int, stride: int
) -> Line:
    """Return the cuts in which `rule` counts an edge.

    Partitions have `depth` bit planes, `stride` words apart.
    """
    tail, head = tails[np.uint64(2 * at)], heads[np.uint64(2 * at)]
    if rule == LEAVES:
        leaving: Line = load(tile, tail) & (load(tile, head) ^ filled(-1))
        return leaving
    if rule != CROSSES:
        on_side: Line = load(tile, tail) ^ filled(0 if rule == INSIDE else -1)
        return on_side
    crossed: Line = load(tile, tail) ^ load(tile, head)
    for plane in range(1, depth):
        crossed = crossed | (load(tile, plane * stride + tail) ^ load(tile, plane * stride + head))
    return crossed


@inline
def _fetch_lines(tile: Words, tails: Offsets, heads: Offsets, at: int) -> None:
    """Prefetch for the sixteen edges that are a few steps after `at`."""
    first = min(at + 48, (len(heads) + 1) // 2 - 16)
    for i in range(16):
        prefetch(tile, tails[np.uint64(2 * (first + i))])
        prefetch(tile, heads[np.uint64(2 * (first + i))])


@kernel
def _count_jobs(
    first: int,
    last: int,
    words: Words,
    stride: int,
    depth: int,
    tails: Offsets,
    heads: Offsets,
    rule: int,
    bounds: Longs,
    scale: Floats,
    far: bool,
    jobs: Longs,
    out: Floats,
) -> None:
    carries = scratch(128)
    planes = scratch(128)
    lines = scratch(128)
    counts = planes.view(np.uint16)
    sums = scratch(512).view(np.float64)
    zero = filled(0)
    for job in range(first, last):
        tile = words[jobs[job, TILE] * depth * stride :]
        totals = out[jobs[job, TILE], jobs[job, PIECE]]
        for segment in range(jobs[job, FIRST_SEGMENT], jobs[job, END_SEGMENT]):
            start, stop = bounds[segment], bounds[segment + 1]
            low = middle = (zero, zero, zero, zero, zero)
            for block in range(start, stop, 256):
                steps = min(16, (stop - block) // 16)
                if depth > 1:
                    for step in range(steps):
                        for i in range(16):
                            at = block + 16 * step + i
                            store(_crossing(tile, tails, heads, at, CROSSES, depth, stride), lines, 8 * i)
                        low = _count_lines(low, lines)
                        store(low[CARRY], carries, 8 * step)
                elif rule == PAIRED:
                    for step in range(steps):
                        low = _count_pairs(low, tile, tails, heads, block + 16 * step)
                        store(low[CARRY], carries, 8 * step)
                elif rule == CROSSES:
                    for step in range(steps):
                        if far:
                            _fetch_lines(tile, tails, heads, block + 16 * step)
                        low = _count_edges(low, tile, tails, heads, block + 16 * step, 1)
                        store(low[CARRY], carries, 8 * step)
                else:
                    for step in range(steps):
                        if far:
                            _fetch_lines(tile, tails, heads, block + 16 * step)
                        low = _count_edges(low, tile, tails, heads, block + 16 * step, 0)
                        store(low[CARRY], carries, 8 * step)
                for step in range(steps, 16):
                    store(zero, carries, 8 * step)
                middle = _count_lines(middle, carries)
                carry = middle[CARRY]
                for plane in range(8, 16):
                    before = load(planes, 8 * plane)
                    store(before ^ carry, planes, 8 * plane)
                    carry = before & carry
            for plane in range(4):
                store(low[plane], planes, 8 * plane)
                store(middle[plane], planes, 32 + 8 * plane)
            transpose_lines(planes, 0, 16, 1)  # Bit planes become 16-bit counts in lane order.
            _move_counts(counts, scale[segment], sums)
            if (jobs[job, END_SEGMENT] - 1 - segment) % SEGMENTS_PER_PARTIAL_SUM == 0:
                for place in range(512):
                    totals[place] += sums[place]
                    sums[place] = 0.0


@inline
def _choose(
    choices: Words,
    tile: Words,
    tails: Offsets,
    heads: Offsets,
    block: int,
    rule: int,
    depth: int,
    stride: int,
) -> None:
    for quad in range(QUADS):
        at = block + 4 * quad
        regroup(
            choices,
            quad,
            _crossing(tile, tails, heads, at, rule, depth, stride),
            _crossing(tile, tails, heads, at + 1, rule, depth, stride),
            _crossing(tile, tails, heads, at + 2, rule, depth, stride),
            _crossing(tile, tails, heads, at + 3, rule, depth, stride),
        )


@kernel
def _weigh_jobs(
    first: int,
    last: int,
    words: Words,
    stride: int,
    depth: int,
    tails: Offsets,
    heads: Offsets,
    rule: int,
    bounds: Longs,
    scale: Floats,
    weight: Longs,
    digits: Longs,
    jobs: Longs,
    out: Floats,
) -> None:
    choices = scratch(64 * (QUADS + 1))
    tables = scratch(16 * QUADS)
    counts = scratch(1024).view(np.uint16)
    wide = scratch(2048).view(np.uint32)
    for job in range(first, last):
        tile = words[jobs[job, TILE] * depth * stride :]
        for segment in range(jobs[job, FIRST_SEGMENT], jobs[job, END_SEGMENT]):
            start, stop = bounds[segment], bounds[segment + 1]
            for block in range(start, stop, BLOCK_LINES):
                if rule == LEAVES:  # The usual rules are compiled in as constants.
                    _choose(choices, tile, tails, heads, block, LEAVES, 1, 0)
                elif rule == CROSSES and depth == 1:
                    _choose(choices, tile, tails, heads, block, CROSSES, 1, 0)
                else:
                    _choose(choices, tile, tails, heads, block, rule, depth, stride)
                if digits[segment] <= MAX_NARROW_DIGITS:
                    first_word = (start + block) // 2
                    tabulate(tables, weight, first_word, 4)
                    next_word = first_word + BLOCK_LINES // 2
                else:
                    tabulate(tables, weight, block, 8)
                    next_word = block + BLOCK_LINES
                for bit in range(8):
                    ahead = block + BLOCK_LINES + bit * (BLOCK_LINES // 8)
                    if stride > MAX_CACHED_TILE_WORDS and ahead < bounds[-1]:
                        for at in range(ahead, ahead + BLOCK_LINES // 8):
                            prefetch(tile, tails[np.uint64(2 * at)])
                            prefetch(tile, heads[np.uint64(2 * at)])
                    prefetch(weight, next_word + bit * (BLOCK_LINES // 8))
                    prefetch(weight, next_word + bit * (BLOCK_LINES // 8) + 8)
                    prefetch(tails, 2 * ahead)
                    prefetch(tails, 2 * ahead + BLOCK_LINES // 8)
                    for digit in range(digits[segment]):
                        add_digit(counts, tables, choices, digit, bit)
                if (block + BLOCK_LINES - start) % LINES_PER_RUN == 0 or block + BLOCK_LINES == stop:
                    for digit in range(digits[segment]):
                        widen_counts(counts, wide, digit)
            join_digits(wide, scale[segment], out[jobs[job, TILE], jobs[job, PIECE]])


@lru_cache(64)
def _job_table(tiles: int, bounds: tuple[int, ...], cached: bool) -> Longs:
    """Return a job for each tile and each piece of the edges.

    If all tiles stay in cache, each piece of the edges is fetched once for all of them.
    """
    pieces = len(bounds) - 1
    number = np.arange(tiles * pieces)
    piece, tile = divmod(number, tiles) if cached else divmod(number, pieces)[::-1]
    return np.stack([tile, piece, np.take(bounds, piece), np.take(bounds, piece + 1)], axis=1)


def _schedule(
    layout: EdgeSegments, words: Words, rule: int, ends: tuple[Offsets, Offsets]
) -> tuple[list[Callable[[], object]], Floats]:
    """Return calls that add up the weight that `rule` counts in each cut, and the array that they fill.

    The shape of `words` is (tiles, depth, n, 8), and that of the sums (tiles, pieces, 512).
    """
    tiles, depth, n, _ = words.shape
    out = np.zeros((tiles, len(layout.pieces) - 1, 512))
    if not out.size:
        return [], out
    jobs = _job_table(tiles, layout.pieces, words.nbytes < CACHED_WORDS_BYTES)
    shared = (words.reshape(-1), 8 * n, depth, *ends, rule, layout.bounds, layout.scale)
    cost = tiles * (int(layout.bounds[-1]) + SEGMENT_COST * len(layout.scale))
    if layout.weight.size:
        weights = (layout.weight, layout.digits)
        return range_calls(_weigh_jobs, len(jobs), 12 * cost, *shared, *weights, jobs, out), out
    far = n > MAX_CACHED_VERTICES and not layout.blocked  # Then every head is a miss.
    return range_calls(_count_jobs, len(jobs), (10 if far else 2) * cost, *shared, far, jobs, out), out


def _tails_and_heads(layout: EdgeSegments, backward: bool = False) -> tuple[Offsets, Offsets]:
    """Return two arrays, in each of which an edge's end stands at twice its number."""
    tails, heads = layout.ends, layout.ends[1:]
    return (heads, tails) if backward else (tails, heads)


def _sum_layouts(layouts: Sequence[EdgeSegments], words: Words, rule: int, backward: bool = False) -> Floats:
    schedules = [_schedule(layout, words, rule, _tails_and_heads(layout, backward)) for layout in layouts]
    parallel_map(call, [piece for calls, _ in reversed(schedules) for piece in calls])
    return in_cut_order(np.sum([out.sum(axis=1) for _, out in schedules], axis=0))


def _are_few(plan: LayoutCache, count: int) -> bool:
    """Tell whether this many cuts are summed faster on their own than as a tile."""
    if not plan.weight.size or not 0 < count <= MAX_FEW_CUTS:
        return False
    # The fewest need no look at the weights.
    return count <= ALWAYS_FEW_CUTS or count <= FEW_CUTS_PER_COST * plan.cost


def sum_cuts(plan: LayoutCache, words: Words, count: int, direction: Direction) -> Floats:
    """Sum the cuts, with the kernel that suits the shape of the work."""
    if count > MAX_FEW_CUTS and plan.is_full:
        return sum_by_tables(
            plan.matrix(direction == "both"), plan.first_head, words, count, direction == "in"
        )
    rest = count % 512
    if not _are_few(plan, rest):
        return _sum_tiles(plan, words, direction)[:count]
    whole = _sum_tiles(plan, words[:-1], direction) if count > rest else np.empty(0)
    return np.concatenate([whole, sum_few_cuts(plan, words[-1], rest, direction)])


def _sum_tiles(plan: LayoutCache, words: Words, direction: Direction) -> Floats:
    words = words[:, None]
    both = direction == "both"
    if plan.pairs is None:
        return _sum_layouts(plan.layouts, words, CROSSES if both else LEAVES, direction == "in")
    pairs, vertices = plan.pairs, plan.pairs.correction(direction)
    counting, paths = _schedule(pairs.layout, words, PAIRED, (pairs.tails, pairs.layout.ends))
    correcting, corrections = _schedule(vertices, words, INSIDE, _tails_and_heads(vertices))
    parallel_map(call, correcting + counting)
    return in_cut_order((2 if both else 1) * paths.sum(axis=1) + corrections.sum(axis=1))


def sum_partitions(plan: LayoutCache, planes: list[Words]) -> Floats:
    if len(planes) == 1:
        return _sum_tiles(plan, planes[0], "both")
    return _sum_layouts(plan.layouts, np.stack(planes, axis=1), CROSSES)


class VertexPlan(NamedTuple):
    layout: EdgeSegments

    def sum_vertices(self, words: Words, inside: bool) -> Floats:
        return _sum_layouts([self.layout], words[:, None], INSIDE if inside else OUTSIDE)


def plan_vertices(values: Floats) -> VertexPlan:
    return VertexPlan(lay_out_vertices(values))
