"""Launchers of spectral.cu."""

from collections.abc import Sequence

import cupy
import numpy as np
from numpy.typing import NDArray

from .runtime import BLOCKS, THREADS, TILE, Array, launch, launch_each, launch_tiles, resident, rows_of

PHASES, STEP_SUMS = 4, 13  # As in spectral.cu: of a step's vector work, and the int64 of its `StepSums`.
# Up to this many vertices, one block should take all phases sooner than four launches would. Not timed.
ONE_BLOCK_VERTICES = 2**14


def sum_rows(
    indptr: Array, neighbor: Array, weight: Array | None, x: Array, scale: Array, earlier: bool
) -> Array:
    m, totals = len(neighbor), cupy.zeros(len(x), np.int64)
    graph = *rows_of(indptr), resident(neighbor), resident(weight), np.int64(m)
    launch_tiles("spectral.sum_rows", m, *graph, resident(x), resident(scale), np.int32(earlier), totals)
    return totals / scale


def lanczos_steps(
    indptr: Array, neighbor: Array, weight: Array | None, vectors: Sequence[Array], length: float, count: int
) -> tuple[Array, NDArray[np.float64]]:
    root, _, _, _, current = vectors
    n, m = len(root), len(neighbor)
    graph = *rows_of(indptr), resident(neighbor), resident(weight)
    product = cupy.zeros(n, np.int64)
    scaled, next_scaled = current / root, cupy.empty(n, np.float64)
    basis = cupy.empty((count, n), np.float32)
    sums = cupy.zeros((count, STEP_SUMS), np.int64)
    found = cupy.asarray(np.full((count + 1, 2), length, np.float64))
    fused = PHASES if n <= ONE_BLOCK_VERTICES else 0  # The phases that follow the product in its launch.
    launches = [(-(-m // TILE), m, 0, fused)]
    launches += [(min(-(-n // TILE), BLOCKS), 0, phase, phase + 1) for phase in range(fused, PHASES)]
    for step in range(count):
        state = *vectors, product, scaled, next_scaled, basis[step], sums[step], found[step]
        for blocks, entries, first, last in launches:
            phases = np.int32(first), np.int32(last)
            launch("spectral.lanczos_step", (blocks,), THREADS, *graph, np.int64(entries), *state, *phases)
        scaled, next_scaled = next_scaled, scaled
    return basis, found[1:].get()


def add_rows(total: Array, factors: NDArray[np.float32], rows: Array) -> None:
    sizes = np.int32(len(factors)), np.int64(len(total))
    launch_each("spectral.add_rows", len(total), resident(factors), resident(rows), *sizes, total)
