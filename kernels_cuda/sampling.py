"""Launchers of sampling.cu."""

import cupy
import numpy as np

from .arrays import Bytes, Csr, Floats, HalfWords, Ints, Longs, Words
from .runtime import accumulate, launch, launch_each, launch_tiles, resident, rows_of

MARK_BITS = 31  # As in sampling.cu.
ROWS_A_BLOCK = 4  # As in sampling.cu.


def random_words(first: int, count: int, seed: int, stream: int) -> Words:
    out = cupy.empty(count, np.uint64)
    keys = (np.uint64(seed), np.uint64(stream))
    launch_each("sampling.random_words", count, np.uint64(first), np.int64(count), *keys, out)
    return out


def sample_edges(probability: Floats, seed: int, stream: int) -> Longs:
    count = len(probability)
    keys = (np.uint64(seed), np.uint64(stream))
    kept = cupy.empty(count, bool)
    launch_each("sampling.toss_coins", count, resident(probability), np.int64(count), *keys, kept)
    return cupy.flatnonzero(kept)


def sample_rows(
    csr: Csr, grade: Bytes, shares: HalfWords, place: Bytes | None, turns: HalfWords, offset: int
) -> tuple[Longs, Ints]:
    indptr, indices, _ = csr
    n, m = len(indptr) - 1, len(indices)
    grade = resident(grade)
    shares = resident(shares)
    running = cupy.zeros(n + 1, np.int64)
    launch_tiles("sampling.sum_shares", m, *rows_of(indptr), grade, np.int64(m), shares, running[1:])
    accumulate(running)
    starts = cupy.zeros(n + 1, np.int64)
    kept = cupy.empty(offset + int(running[-1]) >> MARK_BITS, np.int32)
    given = (
        *rows_of(indptr),
        resident(indices),
        grade,
        shares,
        resident(place),
        resident(turns),
        running,
        np.int64(offset),
    )
    launch("sampling.pass_marks", (-(-n // ROWS_A_BLOCK),), 32 * ROWS_A_BLOCK, *given, starts, kept)
    return starts, kept


def sample_neighbors(csr: Csr, scale: Floats, offsets: Longs, seed: int, stream: int) -> Ints:
    indptr, neighbor, weight = csr
    m = len(neighbor)
    running = None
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
