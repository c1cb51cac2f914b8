"""Launchers of spectral.cu."""

import cupy
import numpy as np

from .arrays import Csr, Floats, Krylov, Singles
from .runtime import BLOCKS, THREADS, TILE, launch, launch_each, launch_tiles, resident, rows_of

PHASES = 4  # Fixed: of a step's vector work, as in spectral.cu.
STEP_SUMS = 13  # Fixed: the int64 of `StepSums` in spectral.cu.
# Chosen, not timed: up to this many vertices, one block should take all phases sooner than four launches.
ONE_BLOCK_VERTICES = 2**14


def _row_sums(csr: Csr, x: Floats, scale: Floats, earlier: bool) -> Floats:
    m = len(csr.indices)
    totals = cupy.zeros(len(x), np.int64)
    graph = *rows_of(csr.indptr), resident(csr.indices), resident(csr.weight), np.int64(m)
    launch_tiles("spectral.sum_rows", m, *graph, resident(x), resident(scale), np.int32(earlier), totals)
    return totals / scale


def sum_rows(csr: Csr, x: Floats, scale: Floats) -> Floats:
    return _row_sums(csr, x, scale, earlier=False)


def sum_to_earlier(csr: Csr, rank: Floats, scale: Floats) -> Floats:
    return _row_sums(csr, rank, scale, earlier=True)


def lanczos_steps(csr: Csr, vectors: Krylov, length: float, count: int) -> tuple[Singles, Floats]:
    indptr, neighbor, weight = csr
    n, m = len(vectors.current), len(neighbor)
    graph = *rows_of(indptr), resident(neighbor), resident(weight)
    product = cupy.zeros(n, np.int64)
    scaled = vectors.current / vectors.root_degree
    next_scaled = cupy.empty(n, np.float64)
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
    return basis, cupy.asnumpy(found[1:])


def add_rows(total: Singles, factors: Singles, rows: Singles) -> None:
    sizes = np.int32(len(factors)), np.int64(len(total))
    launch_each("spectral.add_rows", len(total), resident(factors), resident(rows), *sizes, total)
