"""Lay edges out for the cut kernels: grouped by weight, and blocked so that masks stay in cache."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..compiling.jit import Array, Int, inline, kernel
from ..threads import over_ranges, parallel_map, row_spans
from .lookup import BLOCK

SEGMENT = 32_768  # Edges summed in one go; a counter's sixteen bit planes hold this many.
MAX_GROUPS = 1024
TABLE = 4096  # Slots for distinct weights, and also the patterns of a float's sign and exponent.
BINADES = 10  # Floats within this many powers of two are exact 62-bit multiples of one unit.


class Layout(NamedTuple):
    """Edges in segments whose lengths are multiples of 16 or of a block, padded with loops at vertex 0."""

    tails: Array  # uint32: 8 × vertex, the offset of its line in a tile.
    heads: Array
    weight: Array  # int64 multiples of the segment's `scale`. Empty when they are all 1.
    bounds: Array
    scale: Array
    digits: Array  # The bytes that a sum of four of a segment's weights may need.
    blocked: bool  # Whether heads come in blocks that fit a cache.


@inline
def _slot(table: Array, bits: Int) -> Int:
    """Where an open-addressed table holds the bit pattern of a weight, or has room for it."""
    slot = np.int64((np.uint64(bits) * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(52))
    while table[slot] != 0 and table[slot] != bits:
        slot = (slot + 1) % TABLE
    return slot


@kernel
def _distinct(weight_bits: Array, limit: int) -> Array:
    """A table of the distinct non-zero weights; empty if there are more than `limit`."""
    table, found = np.zeros(TABLE, np.uint64), 0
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
    first: int, last: int, indptr: Array, indices: Array, weight_bits: Array, table: Array, group_of: Array,
    shift: int, cursor: Array, tails: Array, heads: Array, moved: Array,
) -> None:  # fmt: skip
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
                tails[at], heads[at] = 8 * tail, 8 * np.int64(head)
                if moved.size:
                    moved[at] = bits


def block_shift(n: int, edges_per_group: float) -> int:
    """Heads are blocked to fit the first cache level if rows still come in runs, else the second."""
    if edges_per_group * 256 >= 2 * n * n:
        return 8
    return 13 if edges_per_group * 8192 >= n * n else 31


@kernel
def _mark_classes(first: int, last: int, weight_bits: Array, present: Array) -> None:
    seen = np.zeros(TABLE, np.bool_)
    for bits in weight_bits[first:last]:
        seen[bits >> np.uint64(52)] = True
    for slot in np.flatnonzero(seen):
        present[slot & 2048 | (slot & 2047) // BINADES * BINADES] = True


@kernel
def _to_integers(first: int, last: int, bounds: Array, weight: Array, scale: Array, digits: Array) -> None:
    """Rewrite the float bits in each segment as the smallest integers that have one power of two as scale."""
    for segment in range(first, last):
        part = weight[bounds[segment] : bounds[segment + 1]]
        sign, lowest, union = part[0] < 0, (part[0] >> 52 & 2047) // BINADES * BINADES, 0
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


def distinct_weights(weight: Array) -> Array:
    """A hashed table of their bits; empty if there are too many to count the edges of each."""
    if not weight.size:
        return np.empty(0, np.uint64)
    return _distinct(weight.view(np.uint64), min(MAX_GROUPS, 1 + len(weight) // 256))


def lay_out_edges(indptr: Array, indices: Array, weight: Array) -> Layout:
    return _lay_out(indptr, indices, weight, distinct_weights(weight))


def lay_out_vertices(values: Array) -> Layout:
    """A loop at each vertex, with its value as weight."""
    rows = np.arange(len(values) + 1)
    return _lay_out(rows, rows[:-1].astype(np.int32), np.asarray(values, np.float64), np.empty(0, np.uint64))


def _lay_out(indptr: Array, indices: Array, weight: Array, table: Array) -> Layout:
    """Group by weight if there is a `table` of the distinct ones, else by sign and magnitude."""
    n, m, bits = len(indptr) - 1, len(indices), weight.view(np.uint64)
    general, used = weight.size > 0 and table.size == 0, table != 0
    if general:
        used = np.zeros(TABLE, bool)
        over_ranges(_mark_classes, m, m, bits, used)
    values = table[used].view(np.float64) if table.size else np.ones(max(1, used.sum()))
    shift = block_shift(n, m / len(values))
    spans = row_spans(indptr, min(16, 1 + m // 200_000))
    cursors = np.zeros((len(spans), len(values), (n >> shift) + 9), np.int64)  # A spare cache line each.
    shared = (indptr, indices, bits, table, np.cumsum(used) - 1, shift)

    def distribute(*outputs: Array) -> None:
        jobs: list[Any] = [(*span, *shared, cursors[i], *outputs) for i, span in enumerate(spans)]
        parallel_map(lambda job: _distribute(*job), jobs)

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
    bounds, scale = np.concatenate([*firsts, [total]]), np.repeat(values, [len(first) for first in firsts])
    digits = np.zeros(len(scale), np.int64)
    if general:
        over_ranges(_to_integers, len(scale), total, bounds, moved, scale, digits)
    return Layout(tails, heads, moved, bounds, scale, digits, shift < 31)
