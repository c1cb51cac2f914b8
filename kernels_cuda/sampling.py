"""Launchers of sampling.cu."""

import cupy
import numpy as np

from .runtime import Array, accumulate, launch, launch_each, launch_tiles, resident, rows_of

MARK_BITS, ROWS_A_BLOCK = 31, 4  # As in sampling.cu.


def random_words(first: int, count: int, seed: int, stream: int) -> Array:
    out, keys = cupy.empty(count, np.uint64), (np.uint64(seed), np.uint64(stream))
    launch_each("sampling.random_words", count, np.uint64(first), np.int64(count), *keys, out)
    return out


def sample_edges(probability: Array, seed: int, stream: int) -> Array:
    count, keys = len(probability), (np.uint64(seed), np.uint64(stream))
    kept = cupy.empty(count, bool)
    launch_each("sampling.toss_coins", count, resident(probability), np.int64(count), *keys, kept)
    return cupy.flatnonzero(kept)


def sample_rows(
    indptr: Array, indices: Array, grade: Array, shares: Array, place: Array | None, turns: Array, offset: int
) -> tuple[Array, Array]:
    n, m = len(indptr) - 1, len(indices)
    indices, grade, shares, place, turns = map(resident, (indices, grade, shares, place, turns))
    running = cupy.zeros(n + 1, np.int64)
    launch_tiles("sampling.sum_shares", m, *rows_of(indptr), grade, np.int64(m), shares, running[1:])
    accumulate(running)
    starts = cupy.zeros(n + 1, np.int64)
    kept = cupy.empty(offset + int(running[-1]) >> MARK_BITS, np.int32)
    given = *rows_of(indptr), indices, grade, shares, place, turns, running, np.int64(offset)
    launch("sampling.pass_marks", (-(-n // ROWS_A_BLOCK),), 32 * ROWS_A_BLOCK, *given, starts, kept)
    return starts, kept


def sample_neighbors(
    indptr: Array, neighbor: Array, weight: Array | None, scale: Array, offsets: Array, seed: int, stream: int
) -> Array:
    m, running = len(neighbor), None
    if weight is not None:
        running = cupy.empty(m, np.uint64)
        scaled = resident(weight), np.int64(m), resident(scale)
        launch_tiles("sampling.scale_weights", m, *rows_of(indptr), *scaled, running)
        accumulate(running.view(np.int64))
    out = cupy.empty(int(offsets[-1]), np.int32)
    rows = resident(indptr), resident(neighbor), running
    keys = np.uint64(seed), np.uint64(stream)
    launch_tiles(
        "sampling.draw_neighbors", len(out), *rows, *rows_of(offsets), np.int64(len(out)), *keys, out
    )
    return out
