"""The batched cut kernels: carry-save counting for equal weights, table look-ups for the rest."""

from functools import partial
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from .jit import Array, inline, kernel, weight_at
from .lookup import BLOCK, add_weighted, flush_sums
from .plan import Layout, Plan
from .simd import I64, LINE, Emitter, add_where, emits, filled, line, load, store
from .threads import over_ranges, over_rows

MAX_PIECES = 64  # Pieces are fixed by the graph alone, so sums do not depend on the thread count.
CounterAndCarry = types.UniTuple(line, 5)


@intrinsic(prefer_literal=True)
def _count_edges(typing: Any, planes: Any, tile: Any, tails: Any, heads: Any, at: Any, either: Any) -> Any:
    """Add the crossings of sixteen edges to four bit planes; the carry comes last."""

    def body(emit: Emitter, planes: Any, tile: Any, tails: Any, heads: Any, at: Any, either: Any) -> Any:
        b = emit.builder

        def crossing(i: int) -> Any:
            tail, head = (emit.load(LINE, tile, emit.index(ends, at, i)) for ends in (tails, heads))
            return b.xor(tail, head) if either.constant else b.and_(tail, b.not_(head))

        carry = emit.carry_save(planes, [partial(crossing, i) for i in range(16)])
        return [*planes[:4], carry]

    return emits(CounterAndCarry, body, planes, tile, tails, heads, at, either)


@intrinsic
def _count_lines(typing: Any, planes: Any, lines: Any) -> Any:
    """Add sixteen consecutive lines to four bit planes; the carry comes last."""

    def body(emit: Emitter, planes: Any, lines: Any) -> Any:
        carry = emit.carry_save(planes, [partial(emit.load, LINE, lines, I64(8 * i)) for i in range(16)])
        return [*planes[:4], carry]

    return emits(CounterAndCarry, body, planes, lines)


@inline
def _crossing(tile: Array, tail: int, head: int, either: bool, depth: int, stride: int) -> Any:
    """The cuts that an edge crosses. Partitions have `depth` bit planes, `stride` words apart."""
    if not either:
        return load(tile, tail) & (load(tile, head) ^ filled(-1))
    crossed = load(tile, tail) ^ load(tile, head)
    for plane in range(1, depth):
        crossed = crossed | (load(tile, plane * stride + tail) ^ load(tile, plane * stride + head))
    return crossed


@kernel
def scratch(words: int) -> Array:
    """Zeroed words that start on a cache line."""
    raw = np.zeros(words + 8, np.uint64)
    skip = (8 - np.int64(raw.ctypes.data) // 8 % 8) % 8
    return raw[skip : skip + words]


@kernel
def _count_jobs(
    first: int, last: int, words: Array, stride: int, depth: int, tails: Array, heads: Array, either: bool,
    bounds: Array, scale: Array, jobs: Array, out: Array,
) -> None:  # fmt: skip
    carries, planes, lines, counts = scratch(128), scratch(128), scratch(128), np.zeros(512)
    zero = filled(0)
    for job in range(first, last):
        tile = words[jobs[job, 0] * depth * stride :]
        totals = out[jobs[job, 0], jobs[job, 1]]
        for segment in range(jobs[job, 2], jobs[job, 3]):
            start, stop = bounds[segment], bounds[segment + 1]
            low = middle = (zero, zero, zero, zero, zero)
            for block in range(start, stop, 256):
                steps = min(16, (stop - block) // 16)
                if depth > 1:
                    for step in range(steps):
                        for i in range(16):
                            at = block + 16 * step + i
                            store(_crossing(tile, tails[at], heads[at], True, depth, stride), lines, 8 * i)
                        low = _count_lines(low, lines)
                        store(low[4], carries, 8 * step)
                elif either:
                    for step in range(steps):
                        low = _count_edges(low, tile, tails, heads, block + 16 * step, 1)
                        store(low[4], carries, 8 * step)
                else:
                    for step in range(steps):
                        low = _count_edges(low, tile, tails, heads, block + 16 * step, 0)
                        store(low[4], carries, 8 * step)
                for step in range(steps, 16):
                    store(zero, carries, 8 * step)
                middle = _count_lines(middle, carries)
                carry = middle[4]
                for plane in range(8, 16):
                    before = load(planes, 8 * plane)
                    store(before ^ carry, planes, 8 * plane)
                    carry = before & carry
            for plane in range(4):
                store(low[plane], planes, 8 * plane)
                store(middle[plane], planes, 32 + 8 * plane)
            for word in range(128):
                if planes[word]:
                    add_where(counts, word % 8 * 64, planes[word], float(1 << word // 8))
                    planes[word] = 0
            factor = scale[segment]
            for cut in range(512):
                totals[cut] += counts[cut] * factor
                counts[cut] = 0.0


@kernel
def _weigh_jobs(
    first: int, last: int, words: Array, stride: int, depth: int, tails: Array, heads: Array, either: bool,
    bounds: Array, weight: Array, jobs: Array, out: Array,
) -> None:  # fmt: skip
    lines = scratch(8 * BLOCK)
    tables, sums = scratch(4 * BLOCK).view(np.float64), scratch(512).view(np.float64)
    for job in range(first, last):
        tile = words[jobs[job, 0] * depth * stride :]
        for segment in range(jobs[job, 2], jobs[job, 3]):
            for block in range(bounds[segment], bounds[segment + 1], BLOCK):
                size = min(BLOCK, bounds[segment + 1] - block)
                for i in range(size):
                    at = np.uint64(block + i)
                    store(_crossing(tile, tails[at], heads[at], either, depth, stride), lines, 8 * i)
                add_weighted(sums, lines, tables, weight, block, size // 4)
            flush_sums(sums, out[jobs[job, 0], jobs[job, 1]])


def _sum_layout(layout: Layout, words: Array, direction: str) -> Array:
    """Cut values for `words` of shape (tiles, depth, n, 8)."""
    tiles, depth, n, _ = words.shape
    segments = len(layout.scale)
    pieces = min(segments, MAX_PIECES)
    out = np.zeros((tiles, pieces, 512))
    if out.size:
        number = np.arange(tiles * pieces)
        # Small tiles all stay in cache, so each piece of the edges is fetched once for all of them.
        piece, tile = divmod(number, tiles) if words.nbytes < 2**22 else divmod(number, pieces)[::-1]
        jobs = np.stack([tile, piece, piece * segments // pieces, (piece + 1) * segments // pieces], axis=1)
        ends = (layout.heads, layout.tails) if direction == "in" else (layout.tails, layout.heads)
        general = layout.weight.size > 0
        over_ranges(
            _weigh_jobs if general else _count_jobs, len(jobs), tiles * len(ends[0]) * (12 if general else 1),
            words.reshape(-1), 8 * n, depth, *ends, direction == "both", layout.bounds,
            layout.weight if general else layout.scale, jobs, out,
        )  # fmt: skip
    return out.sum(axis=1).reshape(-1)


def sum_cuts(plan: Plan, words: Array, direction: str) -> Array:
    return _sum_layout(plan.layout, words[:, None], direction)


def sum_partitions(plan: Plan, planes: list[Array]) -> Array:
    return _sum_layout(plan.layout, np.stack(planes, axis=1), "both")


@kernel
def _vertex_tiles(first: int, last: int, words: Array, values: Array, flip: int, out: Array) -> None:
    n = words.shape[1]
    lines = scratch(8 * BLOCK)
    tables, sums = scratch(4 * BLOCK).view(np.float64), scratch(512).view(np.float64)
    for tile in range(first, last):
        for block in range(0, n, BLOCK):
            size = min(BLOCK, n - block)
            for i in range(size):
                store(load(words, (tile * n + block + i) * 8) ^ filled(flip), lines, 8 * i)
            add_weighted(sums, lines, tables, values, block, (size + 3) // 4)
            if block % 8192 == 0 or block + size == n:
                flush_sums(sums, out[tile])


def sum_vertices(values: Array, words: Array, inside: bool) -> Array:
    out = np.zeros((len(words), 512))
    padded = np.concatenate([values, np.zeros(3)])
    over_ranges(_vertex_tiles, len(words), words.size * 2, words, padded, 0 if inside else -1, out)
    return out.reshape(-1)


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


def sum_one_cut(plan: Plan, mask: Array, direction: str) -> Array:
    rows = np.empty(len(mask))
    side = (mask.view(np.uint8) != 0).view(np.int8)
    skip = {"out": 0, "in": 1, "both": 2}[direction]  # The side whose rows add nothing.
    over_rows(_single_rows, plan.indptr, plan.indices, plan.weight, side, skip, rows)
    return rows.sum(keepdims=True)
