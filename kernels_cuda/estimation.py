"""Launchers of sketch.cu."""

from typing import Any

import cupy
import numpy as np

from .cut_sums import fold_rows, tile_chunks
from .runtime import BLOCKS, launch, resident


def estimate_cuts(tables: Any, words: Any, directed: bool, complement: bool) -> tuple[Any, Any]:
    parts, members, row_vertex, row_count, row_weight, samples = tables
    values, variance = cupy.zeros(512 * len(words)), cupy.zeros(512 * len(words))
    rows, id_bytes = len(row_count), np.int32(samples.dtype.itemsize)
    parts, row_count, row_weight = map(resident, (parts, row_count, row_weight))
    members, row_vertex, samples = (resident(ids).view(np.uint8) for ids in (members, row_vertex, samples))
    ends, flip = cupy.cumsum(row_count, dtype=np.int64), np.uint32(0xFFFFFFFF * complement)
    for span, lines in tile_chunks(words) if rows else ():
        tiles, n = len(lines), np.int64(lines.shape[1])
        sides = cupy.empty((tiles, len(parts), 32), np.uint32)
        launch(
            "sketch.choose_sides", (len(parts), tiles), 512, parts, members, id_bytes, lines, n, flip, sides
        )
        steps = max(min(4, -(-rows // 32)), -(-rows * tiles // (32 * BLOCKS)))
        blocks = -(-rows // (32 * steps))
        partial = cupy.empty((3, blocks, 512 * tiles), np.float64)
        launch(
            "sketch.estimate_rows", (blocks, tiles), 512,
            parts, np.int64(len(parts)), sides, row_vertex, row_count,
            row_weight, ends, np.int64(rows), np.int32(steps), samples, id_bytes, lines, n, flip,
            np.int32(directed), partial,
        )  # fmt: skip
        fold_rows(partial[0], values[span])
        fold_rows(partial[2], variance[span], maxima=True)
        fold_rows(partial[1], variance[span])
    return values, variance
