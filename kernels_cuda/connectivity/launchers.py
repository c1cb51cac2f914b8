"""The primitives of `gpusparse.connectivity.primitives`, as launches of CUDA kernels."""

from typing import cast

import cupy
import numpy as np

from cpu_fallback.arrays import Flags, Floats
from cpu_fallback.records import Csr

from ..runtime import launch_each, launch_tiles, resident, rows_of

PEEL_PIECE_LENGTH = 128  # A warp takes this many entries of a removed vertex together.

MAX_ROUNDS_BETWEEN_CHECKS = 64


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
