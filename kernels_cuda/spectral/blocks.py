"""The launchers of blocks.cu."""

from typing import NamedTuple, cast

import cupy
import numpy as np

from cpu_fallback.arrays import Bytes, Flags, Floats, Ints, Longs
from cpu_fallback.records import ConjugateGradientState, Csr, TriangularSystem

from ..core.structure import list_incident_edges
from ..rows import COLUMN_GROUP, MAX_SLOTS, WARP, RowSums, scratch_for, team_sizes
from ..runtime import (
    MAX_BLOCKS,
    MAX_THREADS,
    ONE_BLOCK_LOADS,
    THREADS,
    download,
    launch,
    launch_each,
    resident,
    rows_of,
)

# It matches blocks.cu.
PHASES = 3

# These are estimates, and were not timed.
ONE_BLOCK_VERTICES = 2**12  # Up to this many, one block should take all phases sooner than three launches.
MIN_VERTICES_PER_BLOCK = 2**9
MAX_PARTS = 256  # This many blocks may share a sum. Each of them adds up the parts of all.
WIDE_LEVEL = ONE_BLOCK_LOADS // 32  # A level with this many rows and entries has a launch of its own.
ENTRIES_PER_THREAD = 2  # A thread takes this many entries of a level's average row.
PIECE_ENTRIES_PER_THREAD = 64  # It takes this many of a piece of a long row.


class LaplacianPlan(NamedTuple):
    """Every edge at both ends. Gathering needs no atomics, which would make sums vary."""

    indptr: Longs
    neighbor: Ints
    edge: Ints

    def multiply_laplacian(self, weight: Floats, block: Floats) -> Floats:
        out = cupy.empty(block.shape, np.float64)
        graph = *rows_of(self.indptr), self.neighbor, self.edge, resident(weight)
        n, width = block.shape
        shape = RowSums.of_block(n, len(self.edge), width)
        shape.launch("spectral/blocks.multiply_laplacian", *graph, resident(block), np.int32(width), out)
        return out

    def signed_net_flows(self, flow: Floats, signs: Bytes) -> Floats:
        out = cupy.empty((len(self.indptr) - 1, COLUMN_GROUP), np.float64)
        edges = self.edge, resident(flow), resident(signs)
        shape = RowSums.of_block(len(out), len(self.edge), COLUMN_GROUP)
        shape.launch("spectral/blocks.signed_net_flows", *rows_of(self.indptr), *edges, out)
        return out


class Stage(NamedTuple):
    """The levels of one launch: a wide one, or a run of narrow ones on one block."""

    first: int
    last: int
    items: int  # It counts the rows and slots of a wide level, and is otherwise 0.
    stride: int  # A wide level has this, as in `Level` of blocks.cu.


class TriangularPlan(NamedTuple):
    triangle: TriangularSystem  # Its levels are on the device, with the fields of `Level` in blocks.cu.
    stages: list[Stage]
    most_slots: int

    def substitute(self, block: Floats) -> Floats:
        width = block.shape[1]
        columns = min(width, COLUMN_GROUP)
        out = cupy.empty(block.shape, np.float64)
        scratch = scratch_for(self.most_slots * _groups(block), 8 * columns)
        given = *self.triangle, resident(block), np.int32(width), out, scratch
        for first, last, items, stride in self.stages:
            blocks = min(max(-(-items * min(stride * columns, WARP) // THREADS), 1), MAX_BLOCKS)
            threads = THREADS if items else MAX_THREADS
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
    return cast(int, -(-block.shape[-1] // COLUMN_GROUP))


def _parts(n: int) -> int:
    return 1 if n <= ONE_BLOCK_VERTICES else min(n // MIN_VERTICES_PER_BLOCK, MAX_PARTS)


def plan_laplacian(csr: Csr) -> LaplacianPlan:
    indptr, _, neighbor, edge = list_incident_edges(csr, True)
    return LaplacianPlan(indptr, neighbor, edge)


def multiply_full(matrix: Floats, block: Floats) -> Floats:
    rows = len(matrix)
    n, width = block.shape
    out = cupy.empty((rows, width), np.float64)
    given = resident(matrix), np.int64(rows), np.int64(n), resident(block), np.int32(width)
    launch(
        "spectral/blocks.multiply_full", (-(-WARP * rows // THREADS), _groups(block)), THREADS, *given, out
    )
    return out


def _levels(triangle: TriangularSystem) -> tuple[Longs, Flags]:
    """Return a row for each level, with the fields of `Level` in blocks.cu; and which levels are wide."""
    indptr = download(triangle.indptr)
    first_row, rows = triangle.levels[:-1], np.diff(triangle.levels)
    entries = np.diff(indptr[triangle.levels])
    longest_row = np.maximum.reduceat(np.append(np.diff(indptr), 0), first_row)
    stride = team_sizes(entries // np.maximum(ENTRIES_PER_THREAD * rows, 1))
    piece_length = PIECE_ENTRIES_PER_THREAD * np.minimum(stride, WARP // COLUMN_GROUP)
    slots = np.minimum(-(-entries // piece_length), MAX_SLOTS) * (longest_row > piece_length)
    return np.stack([first_row, rows, slots, stride], axis=1), rows + entries >= WIDE_LEVEL


def plan_triangular(triangle: TriangularSystem) -> TriangularPlan:
    levels, is_wide = _levels(triangle)
    stages: list[Stage] = []
    most_slots = 0
    for level, (_, rows, slots, stride) in enumerate(levels.tolist()):
        most_slots = max(most_slots, slots)
        if is_wide[level] or not stages or stages[-1].items:
            stages.append(Stage(level, level + 1, rows + slots if is_wide[level] else 0, stride))
        else:
            stages[-1] = stages[-1]._replace(last=level + 1)
    return TriangularPlan(triangle._replace(levels=resident(levels)), stages, most_slots)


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


def combine_columns(factors: Floats, blocks: Floats) -> Floats:
    count, n, width = blocks.shape
    out = cupy.empty((len(factors), n, width), np.float64)
    mix = resident(factors), np.int32(len(factors)), np.int32(count)
    launch_each(
        "spectral/blocks.combine_columns",
        n * width,
        *mix,
        resident(blocks),
        np.int64(n * width),
        np.int32(width),
        out,
    )
    return out


def conjugate_gradient_step(descent: ConjugateGradientState, image: Floats, found: Floats) -> None:
    n, width = image.shape
    parts = cupy.empty((2 * _parts(n) + 1, width), np.float64)
    given = *descent, resident(image), np.int64(n), np.int32(width), parts, found
    together = PHASES if _parts(n) == 1 else 1
    for first in range(0, PHASES, together):
        phases = np.int32(first), np.int32(first + together)
        launch(
            "spectral/blocks.conjugate_gradient_step", (_parts(n), _groups(image)), THREADS, *given, *phases
        )
