"""The launchers of cuts.cu."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import cupy
import numpy as np

from cpu_fallback.arrays import Array, Bytes, Direction, Flags, Floats, HalfWords, Ints, Words
from cpu_fallback.records import Csr

from ..core.structure import expand_rows
from ..rows import team_size
from ..runtime import (
    MAX_BLOCKS,
    THREADS,
    download,
    free_bytes,
    is_on_host,
    launch,
    launch_tiles,
    resident,
    spans,
    streamed,
    working_bytes,
)
from .digits import DigitLists, list_digits, sum_digits

LEAVING, EITHER, INSIDE, OUTSIDE = map(np.int32, range(4))
FEW_CUTS_EDGES_PER_BLOCK = 4096
FOLDED_ROWS_PER_THREAD = 8  # This holds if the block has threads enough.
SECTOR_COLUMNS = 4  # One sector of memory, which a load fetches whole, holds this many float64.
# For a tile and eight vertices, each cut takes a byte and a partial sum, and there are eight lines.
MATRIX_BYTES = 4700
MAX_TILES_PER_LAUNCH = 1024
MAX_FEW_CUTS = 32  # This many cuts are summed faster with a thread for each edge than as a tile.
MIN_DENSE_EDGES = 2**14  # A dense matrix does not pay for fewer edges.
MIN_EDGES_FOR_DIGITS = 2**14  # For fewer, the launches that list the digits cost more than they save.
# `weigh_cuts` takes this many times the instructions of counting. It was tuned on `bench launches`.
TABLE_COST = 9
MIN_DENSE_SHARE = 0.45  # From this share of all pairs on, general weights are summed as a matrix.


def _as_bytes(weight: Floats) -> tuple[Bytes | None, int]:
    """Return the weights as uint8, in the same memory space, and the largest of them.

    The largest is given as 256 unless all weights are such integers.
    """
    if is_on_host(weight):
        if not 1 <= weight.min() <= weight.max() <= 255:
            return None, 256
        small = weight.astype(np.uint8)
        return small, int(small.max()) if (small == weight).all() else 256
    small = cupy.empty(len(weight), np.uint8)
    largest = cupy.zeros((), np.int64)
    launch_tiles(
        "evaluating/cuts.shrink_weights", len(weight), resident(weight), np.int64(len(weight)), small, largest
    )
    return small, int(largest)


def fold_rows(partial: Floats, total: Floats, maxima: bool = False) -> None:
    """Add the rows of `partial` to `total`, or raise it to their `maxima`."""
    rows, columns = partial.shape
    width = THREADS // team_size(rows // FOLDED_ROWS_PER_THREAD, most=THREADS // SECTOR_COLUMNS)
    shape = np.int64(rows), np.int64(columns), np.int32(width)
    launch(
        "evaluating/cuts.fold_rows",
        (-(-columns // width),),
        THREADS,
        partial,
        *shape,
        np.int32(maxima),
        total,
    )


def _chunks(plan: EdgePlan, direction: Direction) -> Iterator[list[cupy.ndarray]]:
    ends = [array.view(np.uint32) for array in (plan.tails, plan.heads)][:: -1 if direction == "in" else 1]
    parts = spans(len(plan.tails), 32) if is_on_host(plan.tails) else [slice(None)]
    return streamed([*ends, plan.small, plan.weight], parts)


def pack_cuts(masks: Flags) -> Words:
    count, n = masks.shape
    words = cupy.empty((-(-count // 512), n, 8), np.uint64)
    parts = spans(len(words), 1024 * n, MAX_TILES_PER_LAUNCH)
    rows = [slice(512 * tiles.start, min(512 * tiles.stop, count)) for tiles in parts]
    for (flags,), tiles in zip(streamed([masks], rows), parts, strict=True):
        grid = (-(-n // 32), tiles.stop - tiles.start)
        sizes = (np.int64(len(flags)), np.int64(n))
        launch(
            "evaluating/cuts.pack_cuts", grid, 512, flags.view(np.uint8), *sizes, words[tiles].view(np.uint32)
        )
    return words


def tile_chunks(words: Words) -> Iterator[tuple[slice, HalfWords]]:
    """Yield the places of some tiles' results, and their words on the device as uint32."""
    tile_bytes = 2 * words.nbytes // max(len(words), 1) * is_on_host(words) + 2**14
    parts = spans(len(words), tile_bytes, MAX_TILES_PER_LAUNCH)
    for (lines,), tiles in zip(streamed([words], parts), parts, strict=True):
        yield slice(512 * tiles.start, 512 * tiles.stop), lines.view(np.uint32)


def _kernel_for(weight: Array | None, bits: int, depth: int) -> tuple[str, int, int]:
    """Return the kernel's name, the edges that a block takes in a step, and the most steps."""
    if not bits:
        return "evaluating/cuts.weigh_cuts", 64, 1024
    name = "partitions" if depth > 1 else "cuts" if weight is None else "weighted_cuts"
    return f"evaluating/cuts.count_{name}", 1024, 255


def _add_sums(
    tails: Ints | None,
    heads: Ints | None,
    weight: Array | None,
    bits: int,
    words: HalfWords,
    mode: np.int32,
    total: Floats,
) -> None:
    """Sum by block, and add the blocks to `total`. With `bits` the weights are counted, and else added.

    Without tails and heads, the weights are those of the vertices.
    """
    m = words.shape[2] if tails is None else len(tails)
    tiles, depth, n, _ = words.shape
    kernel, per_step, most = _kernel_for(weight, bits, depth)
    steps = min(most, max(-(-m * tiles // (per_step * MAX_BLOCKS)), min(16, -(-m // per_step)), 1))
    # The partial sums of this many blocks fit.
    blocks = max(1, working_bytes() // 2 // (4096 * tiles * max(bits, 1)))
    size = m if tails is None else blocks * steps * per_step
    for start in range(0, m, max(size, 1)):
        count = min(size, m - start)
        grid = (-(-count // (steps * per_step)), tiles, max(bits, 1))
        partial = cupy.empty((grid[0] * grid[2], 512 * tiles), np.float64)
        arrays = (None if array is None else array[start : start + count] for array in (tails, heads, weight))
        shape = (np.int64(count), np.int32(steps), words, np.int64(n), np.int32(depth), mode)
        launch(kernel, grid, 256, *arrays, *shape, partial)
        fold_rows(partial, total)


def _sum_planes(plan: EdgePlan, words: Words, direction: Direction) -> Floats:
    values = cupy.zeros(512 * len(words))
    mode = EITHER if direction == "both" else LEAVING
    for span, lines in tile_chunks(words):
        if words.shape[1] == 1 and plan.digits is not None:
            sum_digits(plan.digits, lines, mode, direction == "in", values[span])
            continue
        for tails, heads, small, weight in _chunks(plan, direction):
            given, bits = (small, plan.bits) if weight is None else (weight, 0)
            _add_sums(tails, heads, given, bits, lines, mode, values[span])
    return values


def _sum_few(plan: EdgePlan, sides: Bytes, count: int, direction: Direction) -> Floats:
    """Sum a few cuts, with a thread an edge. `sides` has a row of bytes for each eight cuts."""
    total = cupy.zeros(count)
    mode = EITHER if direction == "both" else LEAVING
    for tails, heads, small, weight in _chunks(plan, direction):
        blocks = min(MAX_BLOCKS, -(-len(tails) // FEW_CUTS_EDGES_PER_BLOCK))
        partial = cupy.empty((blocks, count), np.float64)
        shape = (np.int64(sides.shape[1]), np.int32(count))
        arrays = tails, heads, small, weight, np.int64(len(tails)), sides
        launch("evaluating/cuts.weigh_few_cuts", (len(sides), blocks), 256, *arrays, *shape, mode, partial)
        fold_rows(partial, total)
    return total


def _sum_matrix(plan: EdgePlan, words: Words, direction: Direction) -> Floats:
    n = words.shape[1]
    both = direction == "both"
    values = cupy.zeros(512 * len(words))
    skipped = plan.first_head // 8
    groups = -(-n // 8) - skipped
    flip = np.uint32(0 if direction == "in" else 0xFFFFFFFF)
    if both not in plan.matrices:
        matrix = cupy.zeros((8 * groups, 8 * groups))
        matrix[plan.tails, plan.heads - plan.first_head] = plan.weight
        plan.matrices[both] = cupy.ascontiguousarray(matrix + matrix.T) if both else matrix
    for span in spans(len(words), MATRIX_BYTES * (skipped + groups), MAX_TILES_PER_LAUNCH):
        lines = resident(words[span]).view(np.uint32)
        tiles = span.stop - span.start
        outside = cupy.empty((skipped + groups, 512 * tiles), np.uint8)
        partial = cupy.empty((groups, 512 * tiles), np.float64)
        launch(
            "evaluating/cuts.group_vertices", (len(outside), tiles), 512, lines, np.int64(n), flip, outside
        )
        launch(
            "evaluating/cuts.weigh_matrix",
            (groups, -(-tiles // 4)),
            512,
            plan.matrices[both],
            outside,
            outside[skipped:],
            np.int32(tiles),
            partial,
        )
        fold_rows(partial, values[512 * span.start : 512 * span.stop])
    return values


@dataclass
class EdgePlan:
    """The edges, as the cut kernels take them.

    On the device if there was room; else on the host, to stream through.
    """

    tails: Ints
    heads: Ints
    small: Bytes | None  # Weights that are all integers from 1 to 255 are counted by bit planes.
    weight: Floats | None  # Other weights are held here, unless all are 1.
    bits: int
    is_full: bool = False
    first_head: int = 0  # A full matrix starts with this vertex's column.
    matrices: dict[bool, Floats] = field(default_factory=dict)

    @cached_property
    def digits(self) -> DigitLists | None:
        """The edges by the digits of their weights, if those are counted faster than the weights whole."""
        weight = self.weight if self.small is None else self.small
        if weight is None or is_on_host(weight) or len(weight) < MIN_EDGES_FOR_DIGITS:
            return None
        otherwise = len(weight) * (TABLE_COST if self.small is None else self.bits)
        return list_digits(self.tails, self.heads, weight.astype(np.float64, copy=False), otherwise)

    def sum_cuts(self, words: Words, count: int, direction: Direction) -> Floats:
        """Sum the cuts, with the kernel that suits the shape of the work."""
        if 0 < count <= MAX_FEW_CUTS:
            sides = words.view(np.uint8)[0, :, : -(-count // 8)].T
            return _sum_few(self, resident(sides), count, direction)
        if self.is_full:
            return _sum_matrix(self, words, direction)[:count]
        return _sum_planes(self, words[:, None], direction)[:count]

    def sum_one_cut(self, mask: Flags, direction: Direction) -> Floats:
        return _sum_few(self, (resident(mask).view(np.uint8) != 0).view(np.uint8)[None], 1, direction)

    def sum_partitions(self, planes: list[Words]) -> Floats:
        return _sum_planes(self, cupy.stack([resident(words) for words in planes], axis=1), "both")


def plan_edges(csr: Csr, first_head: int) -> EdgePlan:
    indptr, indices, weight = csr
    n, m = len(indptr) - 1, len(indices)
    small = None
    bits = 1
    if weight is not None:
        rounded, largest = _as_bytes(weight)
        if largest <= 255:
            small = rounded
            weight = None
            bits = largest.bit_length()
        del rounded
    free = free_bytes()
    if is_on_host(indices) and 2 * (8 * n + m * (9 if weight is None else 16)) > free:
        tails = np.repeat(np.arange(n, dtype=np.int32), np.diff(download(indptr)))
        return EdgePlan(tails, indices, small, weight, bits)
    entries = (n - first_head) ** 2
    is_full = (
        weight is not None and m > max(MIN_DENSE_SHARE * entries, MIN_DENSE_EDGES) and 64 * entries < free
    )
    return EdgePlan(
        expand_rows(indptr, m),
        resident(indices),
        resident(small),
        resident(weight),
        bits,
        is_full,
        first_head,
    )


class VertexPlan(NamedTuple):
    values: Floats

    def sum_vertices(self, words: Words, inside: bool) -> Floats:
        totals = cupy.zeros(512 * len(words))
        for span, lines in tile_chunks(words[:, None]):
            _add_sums(None, None, self.values, 0, lines, INSIDE if inside else OUTSIDE, totals[span])
        return totals


def plan_vertices(values: Floats) -> VertexPlan:
    return VertexPlan(resident(values))
