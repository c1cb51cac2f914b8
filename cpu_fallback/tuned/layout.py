"""Lay edges out for the cut kernels: grouped by weight, and blocked so that masks stay in cache."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats, HalfWords, Ints, Longs, Words
from ..compiling.jit import Int, inline, kernel
from ..threads import over_ranges, parallel_map, row_spans
from .lookup import BLOCK

SEGMENT = 32_768  # Derived: edges summed in one go; a counter's sixteen bit planes hold this many.
FIRST_CACHE_SHIFT = 8  # Derived: the lines of 2^8 vertices take 16 KB.
SECOND_CACHE_SHIFT = 13  # Derived: those of 2^13 take 512 KB.
UNBLOCKED = 31  # Derived: this shift puts all vertices in one block.
MOST_SPANS = 16  # Chosen: ranges of rows that are dealt side by side.
EDGES_A_SPAN = 200_000  # Chosen: edges that pay for one more.
EDGES_A_GROUP = 256  # Chosen: edges that pay for counting one more distinct weight on its own.
MAX_GROUPS = 1024  # Chosen: distinct weights that are counted on their own.
TABLE = 4096  # Derived: slots for distinct weights, and also the patterns of a float's sign and exponent.
BINADES = 10  # Derived: floats within this many powers of two are exact 62-bit multiples of one unit.


class Layout(NamedTuple):
    """Edges in segments whose lengths are multiples of 16 or of a block, padded with loops at vertex 0."""

    tails: HalfWords  # uint32: 8 × vertex, the offset of its line in a tile.
    heads: HalfWords
    weight: Longs  # int64 multiples of the segment's `scale`. Empty when they are all 1.
    bounds: Longs
    scale: Floats
    digits: Longs  # The bytes that a sum of four of a segment's weights may need.
    blocked: bool  # Whether heads come in blocks that fit a cache.


@inline
def _slot(table: Words, bits: Int) -> Int:
    """Where an open-addressed table holds the bit pattern of a weight, or has room for it."""
    slot = np.int64((np.uint64(bits) * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(52))
    while table[slot] != 0 and table[slot] != bits:
        slot = (slot + 1) % TABLE
    return slot


@kernel
def _distinct(weight_bits: Words, limit: int) -> Words:
    """A table of the distinct non-zero weights; empty if there are more than `limit`."""
    table = np.zeros(TABLE, np.uint64)
    found = 0
    for bits in weight_bits:
        slot = _slot(table, bits)
        if table[slot] != bits:
            table[slot] = bits
            found += 1
            if found > limit:
                return table[:0]
    return table


@kernel
def _distribute(
    first: int,
    last: int,
    indptr: Longs,
    indices: Ints,
    weight_bits: Words,
    table: Words,
    group_of: Longs,
    shift: int,
    cursor: Longs,
    tails: HalfWords,
    heads: HalfWords,
    moved: Words,
) -> None:
    """Advance `cursor[group, block]` over the edges, and place them if there is an output."""
    for tail in range(first, last):
        for edge in range(indptr[tail], indptr[tail + 1]):
            head = indices[np.uint64(edge)]
            bits = weight_bits[np.uint64(edge)] if weight_bits.size else np.uint64(0)
            slot = _slot(table, bits) if table.size else np.int64(bits >> np.uint64(52))
            group = np.uint64(group_of[np.uint64(slot)] if weight_bits.size else 0)
            block = np.uint64(head >> shift)
            at = np.uint64(cursor[group, block])
            cursor[group, block] += 1
            if tails.size:
                tails[at] = 8 * tail
                heads[at] = 8 * np.int64(head)
                if moved.size:
                    moved[at] = bits


def dealing_spans(indptr: Longs) -> list[tuple[int, int]]:
    """The ranges of rows that are dealt into a layout side by side."""
    return row_spans(indptr, min(MOST_SPANS, 1 + int(indptr[-1]) // EDGES_A_SPAN))


def block_shift(n: int, edges_per_group: float) -> int:
    """Heads are blocked to fit the first cache level if rows still come in runs, else the second."""
    if edges_per_group * 2**FIRST_CACHE_SHIFT >= 2 * n * n:
        return FIRST_CACHE_SHIFT
    return SECOND_CACHE_SHIFT if edges_per_group * 2**SECOND_CACHE_SHIFT >= n * n else UNBLOCKED


@kernel
def _mark_classes(first: int, last: int, weight_bits: Words, present: Flags) -> None:
    seen = np.zeros(TABLE, np.bool_)
    for bits in weight_bits[first:last]:
        seen[bits >> np.uint64(52)] = True
    for slot in np.flatnonzero(seen):
        sign = slot & 2048
        exponent = slot & 2047
        present[sign | exponent // BINADES * BINADES] = True


@kernel
def _to_integers(first: int, last: int, bounds: Longs, weight: Longs, scale: Floats, digits: Longs) -> None:
    """Rewrite the float bits in each segment as the smallest integers that have one power of two as scale."""
    for segment in range(first, last):
        part = weight[bounds[segment] : bounds[segment + 1]]
        sign = part[0] < 0
        lowest = (part[0] >> 52 & 2047) // BINADES * BINADES
        union = 0
        for i in range(len(part)):
            exponent = part[i] >> 52 & 2047
            mantissa = part[i] & (2**52 - 1) | min(exponent, 1) << 52
            part[i] = mantissa << max(0, max(exponent, 1) - lowest)
            union |= part[i]
        spare = 0
        while union and not union >> spare & 1:
            spare += 1
        for i in range(len(part)):
            part[i] >>= spare
        scale[segment] = math.ldexp(-1.0 if sign else 1.0, lowest + spare - 1075) if union else 0.0
        while digits[segment] < 8 and union >> spare >> max(0, 8 * digits[segment] - 2):
            digits[segment] += 1


def distinct_weights(weight: Floats) -> Words:
    """A hashed table of their bits; empty if there are too many to count the edges of each."""
    if not weight.size:
        return np.empty(0, np.uint64)
    return _distinct(weight.view(np.uint64), min(MAX_GROUPS, 1 + len(weight) // EDGES_A_GROUP))


def lay_out_edges(indptr: Longs, indices: Ints, weight: Floats) -> Layout:
    return _lay_out(indptr, indices, weight, distinct_weights(weight))


def lay_out_vertices(values: Floats | Longs) -> Layout:
    """A loop at each vertex, with its value as weight."""
    rows = np.arange(len(values) + 1)
    return _lay_out(rows, rows[:-1].astype(np.int32), np.asarray(values, np.float64), np.empty(0, np.uint64))


def _lay_out(indptr: Longs, indices: Ints, weight: Floats, table: Words) -> Layout:
    """Group by weight if there is a `table` of the distinct ones, else by sign and magnitude."""
    n = len(indptr) - 1
    m = len(indices)
    bits = weight.view(np.uint64)
    general = weight.size > 0 and table.size == 0
    used = table != 0
    if general:
        used = np.zeros(TABLE, bool)
        over_ranges(_mark_classes, m, m, bits, used)
    values = table[used].view(np.float64) if table.size else np.ones(max(1, used.sum()))
    shift = block_shift(n, m / len(values))
    spans = dealing_spans(indptr)
    cursors = np.zeros((len(spans), len(values), (n >> shift) + 9), np.int64)  # A spare cache line each.
    shared = (indptr, indices, bits, table, np.cumsum(used) - 1, shift)

    def distribute(tails: HalfWords, heads: HalfWords, moved: Words) -> None:
        def piece(i: int) -> None:
            first, last = spans[i]
            _distribute(first, last, *shared, cursors[i], tails, heads, moved)

        parallel_map(piece, range(len(spans)))

    distribute(np.empty(0, np.uint32), np.empty(0, np.uint32), np.empty(0, np.uint64))
    counts = cursors.transpose(1, 2, 0).reshape(len(values), -1).copy()
    multiple, step = (BLOCK, SEGMENT // 4) if general else (16, SEGMENT)
    padded = -(-counts.sum(axis=1) // multiple) * multiple
    ends = np.cumsum(padded)
    starts = (ends - padded)[:, None] + np.cumsum(counts, axis=1) - counts
    cursors[:] = starts.reshape(len(values), -1, len(spans)).transpose(2, 0, 1)
    total = int(ends[-1])
    tails, heads = np.zeros(total, np.uint32), np.zeros(total, np.uint32)
    moved = np.zeros(total if general else 0, np.int64)
    distribute(tails, heads, moved.view(np.uint64))

    firsts = [np.arange(end - size, end, step) for end, size in zip(ends, padded, strict=True)]
    bounds = np.concatenate([*firsts, [total]])
    scale = np.repeat(values, [len(first) for first in firsts])
    digits = np.zeros(len(scale), np.int64)
    if general:
        over_ranges(_to_integers, len(scale), total, bounds, moved, scale, digits)
    return Layout(tails, heads, moved, bounds, scale, digits, shift != UNBLOCKED)
