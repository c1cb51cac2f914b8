"""Launchers of blocks.cu."""

from typing import NamedTuple, cast

import cupy
import numpy as np

from .arrays import Bytes, Csr, Descent, Floats, Ints, Longs, Triangle
from .runtime import BLOCKS, MOST_THREADS, ONE_BLOCK_LOADS, THREADS, launch, launch_each, resident, rows_of
from .structure import list_ends

# Fixed: as in blocks.cu.
GROUP = 8
PHASES = 3

# Chosen, not timed.
ONE_BLOCK_VERTICES = 2**14  # Up to this many, one block should take all phases sooner than three launches.
VERTICES_A_BLOCK = 2**10  # At least, beyond that.
MOST_PARTS = 256  # Blocks that share a sum. Each of them adds up the parts of all.
WIDE_LEVEL = ONE_BLOCK_LOADS // 32  # Rows and entries, from which a level has a launch of its own.


class Ends(NamedTuple):
    """Every edge at both ends. Gathering needs no atomics, which would make sums vary."""

    indptr: Longs
    neighbor: Ints
    edge: Ints


class Stage(NamedTuple):
    """The levels of one launch: a wide one, or a run of narrow ones on one block."""

    first: int
    last: int
    rows: int  # Of a wide level, and else 0.


class Stages(NamedTuple):
    triangle: Triangle  # With its levels on the device.
    stages: list[Stage]


def _groups(block: Floats) -> int:
    return cast(int, -(-block.shape[-1] // GROUP))


def _warps(n: int) -> int:
    """The blocks that give each row a warp."""
    return -(-32 * n // THREADS)


def _parts(n: int) -> int:
    return 1 if n <= ONE_BLOCK_VERTICES else min(n // VERTICES_A_BLOCK, MOST_PARTS)


def plan_laplacian(csr: Csr) -> Ends:
    indptr, _, neighbor, edge = list_ends(csr, True)
    return Ends(indptr, neighbor, edge)


def laplacian_times(plan: Ends, weight: Floats, block: Floats) -> Floats:
    out = cupy.empty(block.shape, np.float64)
    graph = *rows_of(plan.indptr), plan.neighbor, plan.edge, resident(weight)
    grid = _warps(len(block)), _groups(block)
    launch("blocks.laplacian_times", grid, THREADS, *graph, resident(block), np.int32(block.shape[1]), out)
    return out


def signed_nets(plan: Ends, flow: Floats, signs: Bytes) -> Floats:
    out = cupy.empty((len(plan.indptr) - 1, GROUP), np.float64)
    edges = plan.edge, resident(flow), resident(signs)
    launch("blocks.signed_nets", (_warps(len(out)),), THREADS, *rows_of(plan.indptr), *edges, out)
    return out


def multiply_full(matrix: Floats, block: Floats) -> Floats:
    rows = len(matrix)
    n, width = block.shape
    out = cupy.empty((rows, width), np.float64)
    given = resident(matrix), np.int64(rows), np.int64(n), resident(block), np.int32(width)
    launch("blocks.multiply_full", (_warps(rows), _groups(block)), THREADS, *given, out)
    return out


def plan_triangle(triangle: Triangle) -> Stages:
    levels = resident(triangle.levels)
    rows = np.diff(triangle.levels)
    entries = np.diff(cupy.asnumpy(triangle.indptr[levels])) if len(triangle.indices) else 0
    stages: list[Stage] = []
    for level, is_wide in enumerate(rows + entries >= WIDE_LEVEL):
        if is_wide or not stages or stages[-1].rows:
            stages.append(Stage(level, level + 1, int(rows[level]) if is_wide else 0))
        else:
            stages[-1] = stages[-1]._replace(last=level + 1)
    return Stages(triangle._replace(levels=levels), stages)


def substitute(plan: Stages, block: Floats) -> Floats:
    width = block.shape[1]
    out = cupy.empty(block.shape, np.float64)
    given = *plan.triangle, resident(block), np.int32(width), out
    for first, last, rows in plan.stages:
        blocks = min(max(-(-rows * width // MOST_THREADS), 1), BLOCKS)
        launch("blocks.substitute", (blocks,), MOST_THREADS, *given, np.int32(first), np.int32(last))
    return out


def column_dots(first: Floats, second: Floats) -> Floats:
    _, n, width = first.shape
    out = cupy.empty((len(first), len(second), width), np.float64)
    count = _parts(n)
    parts = cupy.empty(count * out.size, np.float64)
    stacks = resident(first), resident(second), np.int32(len(second)), np.int64(n), np.int32(width)
    for blocks in (count, 1) if count > 1 else (1,):
        grid = blocks, _groups(first), len(first) * len(second)
        launch("blocks.column_dots", grid, THREADS, *stacks, parts, np.int32(count), out)
    return out


def mix_columns(factors: Floats, blocks: Floats) -> Floats:
    count, n, width = blocks.shape
    out = cupy.empty((len(factors), n, width), np.float64)
    mix = resident(factors), np.int32(len(factors)), np.int32(count)
    launch_each(
        "blocks.mix_columns", n * width, *mix, resident(blocks), np.int64(n * width), np.int32(width), out
    )
    return out


def conjugate_step(descent: Descent, image: Floats, found: Floats) -> None:
    n, width = image.shape
    parts = cupy.empty((2 * _parts(n) + 1, width), np.float64)
    given = *descent, resident(image), np.int64(n), np.int32(width), parts, found
    together = PHASES if _parts(n) == 1 else 1
    for first in range(0, PHASES, together):
        phases = np.int32(first), np.int32(first + together)
        launch("blocks.conjugate_step", (_parts(n), _groups(image)), THREADS, *given, *phases)
