"""Launchers of sampling.cu."""

import cupy
import numpy as np

from .arrays import Bytes, Csr, Floats, HalfWords, Ints, Longs, Words
from .rows import WARP, slot_count
from .runtime import Struct, accumulate, download, launch, launch_each, launch_tiles, resident, rows_of
from .structure import places_of_set

# As in sampling.cu.
PIECES_A_BLOCK = 4
BUCKETS = 512

PIECE_LENGTH = 512  # Chosen: edges of a long row that a warp takes. Their buckets then take 8 bytes an edge.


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
    starts = cupy.empty(n + 1, np.int64)
    summary = cupy.zeros(2, np.int64)
    launch_each("sampling.count_marks", n + 1, *rows_of(indptr), running, np.int64(offset), starts, summary)
    count, longest_row = download(summary).tolist()

    slots = slot_count(m, PIECE_LENGTH) if longest_row > 2 * PIECE_LENGTH else 0
    piece_sums = cupy.zeros(slots * BUCKETS + 1, np.int64) if slots else None
    draw = Struct(indptr, n, slots, indices, grade, shares, place, turns, running, int(offset), piece_sums)
    grid = (-(-(slots + n) // PIECES_A_BLOCK),)
    if piece_sums is not None:
        launch("sampling.total_pieces", grid, WARP * PIECES_A_BLOCK, draw.words)
        accumulate(piece_sums)
    kept = cupy.zeros(m, bool)
    launch("sampling.pass_marks", grid, WARP * PIECES_A_BLOCK, draw.words, kept)
    del draw, piece_sums
    return starts, places_of_set(kept, count)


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
