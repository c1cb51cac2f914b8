"""The primitives of `gpusparse.connectivity.primitives`, as launches of CUDA kernels."""

from typing import cast

import cupy
import numpy as np

from cpu_fallback.arrays import Flags, Floats, Ints
from cpu_fallback.records import WALK_SAMPLES, Csr

from ..runtime import launch_each, launch_steps, launch_tiles, resident, rows_of

PEEL_PIECE_LENGTH = 128  # A warp takes this many entries of a removed vertex together.

MAX_ROUNDS_BETWEEN_CHECKS = 64
LOADS_PER_SAMPLE = 8  # A sample's two loads and its shuffles take about as long as this many loads.


def peel(csr: Csr, limit: Floats) -> Flags:
    indptr, neighbor, weight = csr
    n, m = len(limit), len(neighbor)
    weight = resident(weight)
    degree = cupy.zeros(n, np.int64)
    removed_in = cupy.zeros(n, np.int32)
    launch_tiles(
        "connectivity/peeling.sum_degrees",
        n if weight is None else m,
        *rows_of(indptr),
        weight,
        np.int64(m),
        degree,
    )
    slots = m // PEEL_PIECE_LENGTH  # They need no scratch, so their number has no limit.
    given = *rows_of(indptr), np.int32(slots), resident(neighbor), weight, resident(limit), degree, removed_in
    done = 0
    rounds = 1
    while True:
        has_work = cupy.zeros(rounds, bool)
        for number in range(rounds):
            launch_each(
                "connectivity/peeling.peel_round",
                slots + n,
                *given,
                np.int32(done + number + 1),
                has_work[number],
            )
        if not bool(has_work[-1]):
            return cast(Flags, removed_in == 0)
        done += rounds
        rounds = min(4 * rounds, MAX_ROUNDS_BETWEEN_CHECKS)


def sample_neighbours(rows: Csr, share: Ints) -> Ints:
    out = cupy.empty((len(rows.indptr) - 1, WALK_SAMPLES), np.int32)
    running = cupy.cumsum(resident(share), dtype=np.int64)
    given = *rows_of(rows.indptr), resident(rows.indices), running
    launch_each("connectivity/propagation.sample_neighbours", out.size, *given, out)
    return out


def propagate_labels(neighbours: Ints, sweeps: int, key: int) -> Ints:
    n = len(neighbours)
    labels = cupy.empty((2, n), np.int32)
    given = resident(neighbours), np.int64(n), np.int32(2 * sweeps * key), labels
    samples = (n + 1) // 2 * WALK_SAMPLES
    launch_steps(
        "connectivity/propagation.propagate_labels", 2 * sweeps, LOADS_PER_SAMPLE * samples, samples, *given
    )
    return cast(Ints, labels[0])
