"""The primitives of `gpusparse.sparsifying.primitives`, as launches of CUDA kernels."""

import cupy
import numpy as np

from cpu_fallback.arrays import Bytes, Flags, Floats, Ints, Longs, Shorts
from cpu_fallback.records import Csr

from ..core.sums import (
    Keyed,
)
from ..rows import RowSums
from ..runtime import (
    THREADS,
    launch,
    launch_each,
    launch_steps,
    resident,
    rows_of,
)
from .raking import plan_margin as plan_margin, rake_weights as rake_weights

# Each of four rounds of pairing takes three, and the remaining tails and heads take two each.
COVER_STEPS = 16


TEAM = 8  # This many threads share a vertex, as in embedding.cu.
SUM_BYTES = 2 * 9 * 4  # Each half of a point has eight coordinates and a total of shares, in int32.
PIECE_LENGTH = 128  # One team takes this many neighbours of a hub. The simulator's model of time set it.


def cover_vertices(
    tails: Ints, heads: Ints, rank: Longs, has_out: Flags, has_in: Flags, taken: Flags
) -> None:
    m, n = len(rank), len(has_out)
    if m:
        arcs = resident(tails), resident(heads), resident(rank), np.int64(m), np.int64(n)
        state = has_out, has_in, taken, cupy.zeros(2 * n, np.int64)
        launch_steps("sparsifying/covers.cover_vertices", COVER_STEPS, max(m, n), max(m, n), *arcs, *state)


def pair_totals(csr: Csr, group: Bytes, count: int) -> Floats:
    indptr, indices, weight = csr
    return Keyed(indices, weight, count**2, indptr, False, group, count).totals().reshape(count, count)


def smooth_points(csr: Csr, share: Shorts, points: Shorts, stride: int, spread: float) -> Shorts:
    indptr, neighbor, _ = csr
    neighbor = resident(neighbor)
    share = resident(share)
    points = resident(points)
    scaling = cupy.empty(points.shape[1] + 1, np.float64)
    probes = np.int64(-(-len(neighbor) // stride)), np.int64(stride)
    launch(
        "sparsifying/embedding.measure_spread",
        (1,),
        THREADS,
        neighbor,
        *probes,
        points,
        np.float64(spread),
        scaling,
    )
    out = cupy.empty(points.shape, np.int16)
    shape = RowSums(len(out), len(neighbor), SUM_BYTES, team=TEAM, piece_length=PIECE_LENGTH)
    shape.launch(
        "sparsifying/embedding.smooth_points", *rows_of(indptr), neighbor, share, points, scaling, out
    )
    return out


def nearest_centres(points: Shorts, centres: Shorts) -> tuple[Ints, Ints]:
    n = len(points)
    nearest = cupy.empty(n, np.int32)
    distance = cupy.empty(n, np.int32)
    given = resident(points), np.int64(n), resident(centres), np.int32(len(centres))
    launch_each("sparsifying/embedding.nearest_centres", TEAM * n, *given, nearest, distance)
    return nearest, distance
