"""The primitives of `gpusparse.sampling.primitives`, as launches of CUDA kernels."""

import cupy
import numpy as np

from cpu_fallback.arrays import Bytes, Floats, HalfWords, Ints, Longs, Shorts
from cpu_fallback.records import Csr, EdgeScores

from ..core.structure import places_of_set
from ..rows import WARP, slot_count
from ..runtime import (
    Struct,
    accumulate,
    download,
    launch,
    launch_each,
    launch_tiles,
    resident,
    rows_of,
)

# These match sampling.cu.
PIECES_PER_BLOCK = 4
BUCKETS = 512

PIECE_LENGTH = 512  # A warp takes this many edges of a long row. Their buckets then take 8 bytes an edge.


def squared_distances(points: Shorts, first: Ints, second: Ints) -> Ints:
    out = cupy.empty(len(first), np.int32)
    given = resident(points), resident(first), resident(second)
    launch_each("sampling/sampling.squared_distances", len(out), *given, np.int64(len(out)), out)
    return out


def grade_edges(csr: Csr, importance: EdgeScores) -> Bytes:
    indptr, indices, weight = csr
    least = importance.least
    m = len(indices)
    grade = cupy.empty(m, np.uint8)
    edges = *rows_of(indptr), resident(indices), resident(weight), np.int64(m)
    scores = resident(importance.leaving), resident(importance.entering)
    distances = resident(importance.points), np.float64(importance.distance_weight)
    floors = resident(importance.group), resident(least), np.int32(0 if least is None else len(least))
    launch_tiles("sampling/sampling.grade_edges", m, *edges, *scores, *distances, *floors, grade)
    return grade


def sample_bernoulli(probability: Floats, seed: int, stream: int) -> Longs:
    count = len(probability)
    keys = (np.uint64(seed), np.uint64(stream))
    kept = cupy.empty(count, bool)
    launch_each(
        "sampling/sampling.bernoulli_trials", count, resident(probability), np.int64(count), *keys, kept
    )
    return cupy.flatnonzero(kept)


def sample_systematic(
    csr: Csr, grade: Bytes, shares: HalfWords, place: Bytes | None, turns: HalfWords, offset: int
) -> tuple[Longs, Ints]:
    indptr, indices, _ = csr
    n, m = len(indptr) - 1, len(indices)
    grade = resident(grade)
    shares = resident(shares)
    running = cupy.zeros(n + 1, np.int64)
    launch_tiles("sampling/sampling.sum_shares", m, *rows_of(indptr), grade, np.int64(m), shares, running[1:])
    accumulate(running)
    starts = cupy.empty(n + 1, np.int64)
    summary = cupy.zeros(2, np.int64)
    launch_each(
        "sampling/sampling.count_multiples",
        n + 1,
        *rows_of(indptr),
        running,
        np.int64(offset),
        starts,
        summary,
    )
    count, longest_row = download(summary).tolist()

    slots = slot_count(m, PIECE_LENGTH) if longest_row > 2 * PIECE_LENGTH else 0
    piece_sums = cupy.zeros(slots * BUCKETS + 1, np.int64) if slots else None
    draw = Struct(indptr, n, slots, indices, grade, shares, place, turns, running, int(offset), piece_sums)
    grid = (-(-(slots + n) // PIECES_PER_BLOCK),)
    if piece_sums is not None:
        launch("sampling/sampling.total_pieces", grid, WARP * PIECES_PER_BLOCK, draw.words)
        accumulate(piece_sums)
    kept = cupy.zeros(m, bool)
    launch("sampling/sampling.draw_at_multiples", grid, WARP * PIECES_PER_BLOCK, draw.words, kept)
    del draw, piece_sums
    return starts, places_of_set(kept, count)
