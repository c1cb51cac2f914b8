"""Launchers of blocks.cu."""

from typing import NamedTuple, cast

import cupy
import numpy as np

from cpu_fallback.arrays import Bytes, Flags, Floats, Ints, Longs
from cpu_fallback.records import Csr, Descent, Triangle

from ..core.structure import list_ends
from ..rows import GROUP, MOST_SLOTS, WARP, RowSums, scratch_for, team_sizes
from ..runtime import (
    BLOCKS,
    MOST_THREADS,
    ONE_BLOCK_LOADS,
    THREADS,
    download,
    launch,
    launch_each,
    resident,
    rows_of,
)

# Fixed: as in blocks.cu.
PHASES = 3

# Chosen, not timed.
ONE_BLOCK_VERTICES = 2**12  # Up to this many, one block should take all phases sooner than three launches.
VERTICES_A_BLOCK = 2**9  # At least, beyond that.
MOST_PARTS = 256  # Blocks that share a sum. Each of them adds up the parts of all.
WIDE_LEVEL = ONE_BLOCK_LOADS // 32  # Rows and entries, from which a level has a launch of its own.
USUAL_TURNS = 2  # Entries of a level's average row for each thread that shares it.
PIECE_TURNS = 64  # The same for a piece of a long row.


class Ends(NamedTuple):
    """Every edge at both ends. Gathering needs no atomics, which would make sums vary."""

    indptr: Longs
    neighbor: Ints
    edge: Ints

    def laplacian_times(self, weight: Floats, block: Floats) -> Floats:
        out = cupy.empty(block.shape, np.float64)
        graph = *rows_of(self.indptr), self.neighbor, self.edge, resident(weight)
        n, width = block.shape
        shape = RowSums.of_block(n, len(self.edge), width)
        shape.launch("spectral/blocks.laplacian_times", *graph, resident(block), np.int32(width), out)
        return out

    def signed_nets(self, flow: Floats, signs: Bytes) -> Floats:
        out = cupy.empty((len(self.indptr) - 1, GROUP), np.float64)
        edges = self.edge, resident(flow), resident(signs)
        shape = RowSums.of_block(len(out), len(self.edge), GROUP)
        shape.launch("spectral/blocks.signed_nets", *rows_of(self.indptr), *edges, out)
        return out


class Stage(NamedTuple):
    """The levels of one launch: a wide one, or a run of narrow ones on one block."""

    first: int
    last: int
    items: int  # The rows and slots of a wide level, and else 0.
    stride: int  # Of a wide level, as in `Level` of blocks.cu.


class Stages(NamedTuple):
    triangle: Triangle  # Its levels are on the device, with the fields of `Level` in blocks.cu.
    stages: list[Stage]
    most_slots: int

    def substitute(self, block: Floats) -> Floats:
        width = block.shape[1]
        columns = min(width, GROUP)
        out = cupy.empty(block.shape, np.float64)
        scratch = scratch_for(self.most_slots * _groups(block), 8 * columns)
        given = *self.triangle, resident(block), np.int32(width), out, scratch
        for first, last, items, stride in self.stages:
            blocks = min(max(-(-items * min(stride * columns, WARP) // THREADS), 1), BLOCKS)
            threads = THREADS if items else MOST_THREADS
            launch(
                "spectral/blocks.substitute",
                (blocks, _groups(block)),
                threads,
                *given,
                np.int32(first),
                np.int32(last),
            )
        return out


def _groups(block: Floats) -> int:
    return cast(int, -(-block.shape[-1] // GROUP))


def _parts(n: int) -> int:
    return 1 if n <= ONE_BLOCK_VERTICES else min(n // VERTICES_A_BLOCK, MOST_PARTS)


def plan_laplacian(csr: Csr) -> Ends:
    indptr, _, neighbor, edge = list_ends(csr, True)
    return Ends(indptr, neighbor, edge)


def multiply_full(matrix: Floats, block: Floats) -> Floats:
    rows = len(matrix)
    n, width = block.shape
    out = cupy.empty((rows, width), np.float64)
    given = resident(matrix), np.int64(rows), np.int64(n), resident(block), np.int32(width)
    launch(
        "spectral/blocks.multiply_full", (-(-WARP * rows // THREADS), _groups(block)), THREADS, *given, out
    )
    return out


def _levels(triangle: Triangle) -> tuple[Longs, Flags]:
    """A row for each level, with the fields of `Level` in blocks.cu; and which levels are wide."""
    indptr = download(triangle.indptr)
    first_row, rows = triangle.levels[:-1], np.diff(triangle.levels)
    entries = np.diff(indptr[triangle.levels])
    longest_row = np.maximum.reduceat(np.append(np.diff(indptr), 0), first_row)
    stride = team_sizes(entries // np.maximum(USUAL_TURNS * rows, 1))
    piece_length = PIECE_TURNS * np.minimum(stride, WARP // GROUP)
    slots = np.minimum(-(-entries // piece_length), MOST_SLOTS) * (longest_row > piece_length)
    return np.stack([first_row, rows, slots, stride], axis=1), rows + entries >= WIDE_LEVEL


def plan_triangle(triangle: Triangle) -> Stages:
    levels, is_wide = _levels(triangle)
    stages: list[Stage] = []
    most_slots = 0
    for level, (_, rows, slots, stride) in enumerate(levels.tolist()):
        most_slots = max(most_slots, slots)
        if is_wide[level] or not stages or stages[-1].items:
            stages.append(Stage(level, level + 1, rows + slots if is_wide[level] else 0, stride))
        else:
            stages[-1] = stages[-1]._replace(last=level + 1)
    return Stages(triangle._replace(levels=resident(levels)), stages, most_slots)


def column_dots(first: Floats, second: Floats) -> Floats:
    _, n, width = first.shape
    out = cupy.empty((len(first), len(second), width), np.float64)
    count = _parts(n)
    parts = cupy.empty(count * out.size, np.float64)
    stacks = resident(first), resident(second), np.int32(len(second)), np.int64(n), np.int32(width)
    for blocks in (count, 1) if count > 1 else (1,):
        grid = blocks, _groups(first), len(first) * len(second)
        launch("spectral/blocks.column_dots", grid, THREADS, *stacks, parts, np.int32(count), out)
    return out


def mix_columns(factors: Floats, blocks: Floats) -> Floats:
    count, n, width = blocks.shape
    out = cupy.empty((len(factors), n, width), np.float64)
    mix = resident(factors), np.int32(len(factors)), np.int32(count)
    launch_each(
        "spectral/blocks.mix_columns",
        n * width,
        *mix,
        resident(blocks),
        np.int64(n * width),
        np.int32(width),
        out,
    )
    return out


def conjugate_step(descent: Descent, image: Floats, found: Floats) -> None:
    n, width = image.shape
    parts = cupy.empty((2 * _parts(n) + 1, width), np.float64)
    given = *descent, resident(image), np.int64(n), np.int32(width), parts, found
    together = PHASES if _parts(n) == 1 else 1
    for first in range(0, PHASES, together):
        phases = np.int32(first), np.int32(first + together)
        launch("spectral/blocks.conjugate_step", (_parts(n), _groups(image)), THREADS, *given, *phases)
