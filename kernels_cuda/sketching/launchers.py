"""The primitives of `gpusparse.sketching.primitives`, as launches of CUDA kernels."""

import cupy
import numpy as np

from cpu_fallback.arrays import Floats, Ints, Longs, Words
from cpu_fallback.records import Csr, Tables

from ..evaluating.cut_sums import fold_rows, tile_chunks
from ..rows import RowSums
from ..runtime import (
    MAX_BLOCKS,
    accumulate,
    launch,
    launch_tiles,
    resident,
    rows_of,
)
from .corrections import plan_corrections as plan_corrections

# These match sketch.cu.
QUARTERS = 4
STEP_ROWS = 8
ESTIMATE_THREADS = 128

SIDE_SUM_BYTES = 4 * 128  # A warp counts the members of a part in 128 cuts, in int32.

# The simulator's model of time set these.
PIECE_LENGTH = 256  # A warp counts this many members of a part.
MIN_STEPS_PER_BLOCK = 8  # With fewer, a block's partial sums would outweigh its samples.


def estimate_cuts(tables: Tables, words: Words, directed: bool, complement: bool) -> tuple[Floats, Floats]:
    parts, members, row_vertex, row_count, row_weight, samples = tables
    values = cupy.zeros(512 * len(words))
    variance = cupy.zeros(512 * len(words))
    rows = len(row_count)
    id_bytes = np.int32(samples.dtype.itemsize)
    parts = resident(parts)
    row_count = resident(row_count)
    row_weight = resident(row_weight)
    members, row_vertex, samples = (resident(ids).view(np.uint8) for ids in (members, row_vertex, samples))
    ends = cupy.cumsum(row_count, dtype=np.int64)
    flip = np.uint32(0xFFFFFFFF * complement)
    for span, lines in tile_chunks(words) if rows else ():
        tiles = len(lines)
        n = np.int64(lines.shape[1])
        sides = cupy.empty((tiles, len(parts), 32), np.uint32)
        of_members = parts, np.int64(len(parts)), members, id_bytes
        shape = RowSums(
            len(parts), len(tables.members), SIDE_SUM_BYTES, QUARTERS * tiles, piece_length=PIECE_LENGTH
        )
        shape.launch("sketching/sketch.choose_sides", *of_members, lines, n, flip, sides)
        steps = max(
            min(MIN_STEPS_PER_BLOCK, -(-rows // STEP_ROWS)), -(-rows * tiles // (STEP_ROWS * MAX_BLOCKS))
        )
        blocks = -(-rows // (STEP_ROWS * steps))
        partial = cupy.empty((3, blocks, 512 * tiles), np.float64)
        of_parts = parts, np.int64(len(parts)), sides
        of_rows = row_vertex, row_count, row_weight, ends, np.int64(rows), np.int32(steps), samples, id_bytes
        of_cuts = lines, n, flip, np.int32(directed)
        launch(
            "sketching/sketch.estimate_rows",
            (blocks, tiles),
            ESTIMATE_THREADS,
            *of_parts,
            *of_rows,
            *of_cuts,
            partial,
        )
        estimates, variances, variance_floors = partial
        fold_rows(estimates, values[span])
        fold_rows(variance_floors, variance[span], maxima=True)
        fold_rows(variances, variance[span])
    return values, variance


def sample_neighbors(csr: Csr, scale: Floats, offsets: Longs, seed: int, stream: int) -> Ints:
    indptr, neighbor, weight = csr
    m = len(neighbor)
    running = None
    if weight is not None:
        running = cupy.empty(m, np.uint64)
        scaled = resident(weight), np.int64(m), resident(scale)
        launch_tiles("sketching/sketch.scale_weights", m, *rows_of(indptr), *scaled, running)
        accumulate(running.view(np.int64))
    out = cupy.empty(int(offsets[-1]), np.int32)
    rows = resident(indptr), resident(neighbor), running
    keys = np.uint64(seed), np.uint64(stream)
    launch_tiles(
        "sketching/sketch.draw_neighbors", len(out), *rows, *rows_of(offsets), np.int64(len(out)), *keys, out
    )
    return out
