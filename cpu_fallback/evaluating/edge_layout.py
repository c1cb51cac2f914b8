"""Lay edges out for the cut kernels: grouped by weight, and blocked so that masks stay in cache."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Ints, Longs
from ..compiling.jit import inline, kernel, weight_at
from ..threads import counts_to_cursors, over_ranges, parallel_map, row_spans
from .subset_sums import BLOCK_LINES, MAX_NARROW_DIGITS
from .weight_groups import (
    BIT_PLACES,
    CACHED_VERTICES,
    FRACTION_BITS,
    MAX_DIGITS,
    SEGMENT_COST,
    SUM_BITS,
    WeightGroups,
    exponent_of,
    group_of,
    group_weights,
    leading_term,
    lowest_place,
    mantissa_of,
)

SEGMENT_EDGES = 32_768  # A counter's sixteen bit planes can sum this many edges.
LOOKUP_SEGMENT_EDGES = 16_384  # Look-ups take longer, so their segments are shorter.
EDGES_PER_STEP = 16  # The counting kernel takes this many edges at once.
MAX_PIECES = 64  # The pieces depend on the graph alone, so sums do not depend on the thread count.
L1_BLOCK_SHIFT = 8  # The lines of 2^8 vertices take 16 KB.
L2_BLOCK_SHIFT = 13  # Those of 2^13 take 512 KB.
SINGLE_BLOCK_SHIFT = 31
MAX_ROW_RANGES = 16  # This many ranges of rows are distributed in parallel.
MIN_EDGES_PER_RANGE = 200_000
BIAS = 1023 + FRACTION_BITS  # This is the place of the bit that is worth 1.


Offsets = NDArray[np.uint16 | np.uint32]


class EdgeSegments(NamedTuple):
    """Edges in segments whose lengths are multiples of 16 or of a block, padded with loops at vertex 0."""

    # It has each edge's tail and then its head, as 8 × vertex, which is the offset of its line in a tile.
    ends: Offsets
    # Weights are multiples of the segment's `scale`, and are left out if all are 1. A segment of at most
    # `MAX_NARROW_DIGITS` digits has them as 32-bit numbers, in the first half of its place.
    weight: Longs
    bounds: Longs
    scale: Floats
    digits: Longs  # A sum of four of a segment's weights may need this many bytes.
    pieces: tuple[int, ...]  # These bound ranges of segments that take about equally long.
    blocked: bool  # It tells whether most heads come in blocks that fit a cache.


class Buckets(NamedTuple):
    """Each group has a bucket for each block of heads."""

    first: Longs
    shift: Longs  # A block has 2^shift heads.


@inline
def _distribute_rows(
    first: int,
    last: int,
    indptr: Longs,
    indices: Ints,
    weight: Floats,
    groups: WeightGroups,
    buckets: Buckets,
    cursor: Longs,
    ends: Offsets,
    moved: Floats,
) -> None:
    """Advance `cursor[bucket]` over the edges, and place them if there is an output.

    `moved` takes the weights of the last edges, which are looked up.
    """
    counted = np.uint64(ends.size // 2 - moved.size)
    for tail in range(first, last):
        for edge in range(np.uint64(indptr[tail]), np.uint64(indptr[tail + 1])):
            head = np.int64(indices[edge])
            rest = weight_at(weight, edge)
            while rest != 0:
                term = leading_term(rest) if groups.split else rest
                rest -= term
                group = np.uint64(group_of(groups, np.float64(term).view(np.uint64)) if weight.size else 0)
                bucket = np.uint64(buckets.first[group] + (head >> buckets.shift[group]))
                at = np.uint64(cursor[bucket])
                cursor[bucket] += 1
                if ends.size:
                    ends[at + at] = 8 * tail
                    ends[at + at + np.uint64(1)] = 8 * head
                    if at >= counted:
                        moved[at - counted] = term
                if not groups.split:  # Then the next edge need not wait for `rest`.
                    break


@kernel
def _distribute(
    first: int,
    last: int,
    indptr: Longs,
    indices: Ints,
    weight: Floats,
    groups: WeightGroups,
    buckets: Buckets,
    cursor: Longs,
    ends: Offsets,
    moved: Floats,
) -> None:
    """Distribute rows as a helper, which counts no references. That would take most of the time here."""
    _distribute_rows(first, last, indptr, indices, weight, groups, buckets, cursor, ends, moved)


def offset_type(n: int) -> type[np.uint16 | np.uint32]:
    """Return the narrowest type for the offsets of the lines of `n` vertices."""
    return np.uint16 if n <= CACHED_VERTICES else np.uint32


def row_ranges(indptr: Longs) -> list[tuple[int, int]]:
    """Return the ranges of rows that are dealt into a layout side by side."""
    return row_spans(indptr, min(MAX_ROW_RANGES, 1 + int(indptr[-1]) // MIN_EDGES_PER_RANGE))


def block_shift(n: int, edges_per_group: float) -> int:
    """Choose the size of a block of heads.

    Heads are blocked to fit the L1 cache if rows still come in runs, else the second.
    """
    if edges_per_group * 2**L1_BLOCK_SHIFT >= 2 * n * n:
        return L1_BLOCK_SHIFT
    return L2_BLOCK_SHIFT if edges_per_group * 2**L2_BLOCK_SHIFT >= n * n else SINGLE_BLOCK_SHIFT


def equal_pieces(bounds: Longs, segment: int = SEGMENT_EDGES) -> tuple[int, ...]:
    """Return bounds of ranges of segments with about equal work, each at least that of a full `segment`."""
    work = bounds + SEGMENT_COST * np.arange(len(bounds))
    count = min(MAX_PIECES, -(-int(work[-1]) // (segment + SEGMENT_COST)))
    return tuple(np.unique(np.searchsorted(work, np.linspace(0, work[-1], count + 1))).tolist())


@kernel
def _to_integers(first: int, last: int, bounds: Longs, weight: Longs, scale: Floats, digits: Longs) -> None:
    """Rewrite the float bits in each segment as the smallest integers that have one power of two as scale."""
    for segment in range(first, last):
        part = weight[bounds[segment] : bounds[segment + 1]]
        sign = -1.0 if part[0] < 0 else 1.0
        unit = BIT_PLACES
        for bits in part:
            unit = min(unit, lowest_place(bits) if mantissa_of(bits) else BIT_PLACES)
        union = 0
        for i in range(len(part)):
            mantissa = mantissa_of(part[i])
            shift = exponent_of(part[i]) - unit if mantissa else 0
            part[i] = mantissa << max(shift, 0) >> max(-shift, 0)
            union |= part[i]
        scale[segment] = math.ldexp(sign, unit - BIAS) if union else 0.0
        while digits[segment] < MAX_DIGITS and union >> max(0, 8 * digits[segment] - SUM_BITS):
            digits[segment] += 1
        if digits[segment] <= MAX_NARROW_DIGITS:
            halves = part.view(np.uint32)
            for i in range(len(part)):
                halves[i] = part[i]


def lay_out_edges(
    indptr: Longs, indices: Ints, weight: Floats, groups: WeightGroups
) -> tuple[EdgeSegments, EdgeSegments]:
    """Return the edges that are counted, and those that are looked up. Either may be none."""
    n = len(indptr) - 1
    counted = len(groups.values)
    sizes, of_group = np.unique(len(indices) * groups.shares, return_inverse=True)
    shift = np.array([block_shift(n, size) for size in sizes.tolist()])[of_group]
    first = np.append(0, np.cumsum((n >> shift) + 1))
    spans = row_ranges(indptr)
    # Each row gets a spare cache line, so that threads share none.
    cursors = np.zeros((len(spans), first[-1] + 8), np.int64)
    shared = (indptr, indices, weight, groups, Buckets(first, shift))

    def distribute(ends: Offsets, moved: Floats) -> None:
        parallel_map(
            lambda i: _distribute(spans[i][0], spans[i][1], *shared, cursors[i], ends, moved),
            range(len(spans)),
        )

    distribute(np.empty(0, offset_type(n)), np.empty(0))
    edges = np.diff(counts_to_cursors(cursors)[first])
    padding = -edges % np.where(np.arange(len(edges)) < counted, EDGES_PER_STEP, BLOCK_LINES)
    cursors[:, : first[-1]] += np.repeat(np.cumsum(padding) - padding, np.diff(first))
    padded = edges + padding
    split = int(padded[:counted].sum())
    ends = np.zeros(2 * padded.sum(), offset_type(n))
    moved = np.zeros(padded[counted:].sum(), np.int64)
    distribute(ends, moved.view(np.float64))

    # The sum of these is positive if most edges have their heads in blocks.
    balance = np.where(shift == SINGLE_BLOCK_SHIFT, -edges, edges)
    counting = _counted(ends[: 2 * split], padded[:counted], groups.values, bool(balance[:counted].sum() > 0))
    return counting, _looked_up(ends[2 * split :], padded[counted:], moved, bool(balance[counted:].sum() > 0))


def _counted(ends: Offsets, sizes: Longs, values: Floats, blocked: bool) -> EdgeSegments:
    """Return the layout of consecutive groups of these sizes, each with one of the `values` as weight."""
    bounds, group = _segments(sizes, SEGMENT_EDGES)
    none = np.empty(0, np.int64)
    return EdgeSegments(ends, none, bounds, values[group], none, equal_pieces(bounds), blocked)


def _looked_up(ends: Offsets, sizes: Longs, weight: Longs, blocked: bool) -> EdgeSegments:
    """Return the layout of consecutive groups whose weights each fit a window.

    `weight` comes as the bits of floats, and is rewritten.
    """
    bounds, group = _segments(sizes, LOOKUP_SEGMENT_EDGES)
    scale = np.empty(len(group))
    digits = np.zeros(len(group), np.int64)
    if len(group):
        over_ranges(_to_integers, len(group), len(weight), bounds, weight, scale, digits)
    return EdgeSegments(
        ends, weight, bounds, scale, digits, equal_pieces(bounds, LOOKUP_SEGMENT_EDGES), blocked
    )


def _segments(sizes: Longs, longest: int) -> tuple[Longs, Longs]:
    """Cut consecutive groups into segments. Return their bounds, and the group of each."""
    counts = -(-sizes // longest)
    group = np.repeat(np.arange(len(sizes)), counts)
    within = np.arange(len(group)) - (np.cumsum(counts) - counts)[group]
    return np.append((np.cumsum(sizes) - sizes)[group] + longest * within, sizes.sum()), group


def lay_out_vertices(values: Floats | Longs) -> EdgeSegments:
    """Return a loop at each vertex, with its value as weight."""
    rows = np.arange(len(values) + 1)
    weight = np.asarray(values, np.float64)
    groups = group_weights(weight, len(values), may_count=False)
    return lay_out_edges(rows, rows[:-1].astype(np.int32), weight, groups)[1]
