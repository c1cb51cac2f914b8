"""The launchers of lanczos.cu."""

from typing import NamedTuple

import cupy
import numpy as np

from cpu_fallback.arrays import Floats, Ints, Longs, Singles
from cpu_fallback.records import Csr, LanczosVectors

from ..runtime import MAX_BLOCKS, THREADS, TILE, launch, launch_each, launch_tiles, resident, rows_of

PHASES = 4  # A step's vector work has this many, as in lanczos.cu.
STEP_SUMS = 13  # `StepSums` in lanczos.cu has this many int64.
# Up to this size, one block should take all phases sooner than four launches. That was not timed.
ONE_BLOCK_VERTICES = 2**14


def _row_sums(csr: Csr, x: Floats, scale: Floats, earlier: bool) -> Floats:
    m = len(csr.indices)
    totals = cupy.zeros(len(x), np.int64)
    graph = *rows_of(csr.indptr), resident(csr.indices), resident(csr.weight), np.int64(m)
    launch_tiles(
        "spectral/lanczos.sum_rows", m, *graph, resident(x), resident(scale), np.int32(earlier), totals
    )
    return totals / scale


def sum_rows(csr: Csr, x: Floats, scale: Floats) -> Floats:
    return _row_sums(csr, x, scale, earlier=False)


def sum_to_lower_ranks(csr: Csr, rank: Floats, scale: Floats) -> Floats:
    return _row_sums(csr, rank, scale, earlier=True)


class _Launch(NamedTuple):
    """A launch of `lanczos_step`."""

    grid: tuple[int, ...]
    entries: int  # It is 0 if the launch leaves out the product.
    first_phase: int = 0
    end_phase: int = 0


def _launches_of_step(sizes: Longs, entries: int) -> list[_Launch]:
    pieces, longest = len(sizes), int(sizes.max())
    product = _Launch((-(-entries // TILE),), entries)
    if longest > ONE_BLOCK_VERTICES:
        grid = pieces, min(-(-longest // TILE), MAX_BLOCKS)
        return [product, *(_Launch(grid, 0, phase, phase + 1) for phase in range(PHASES))]
    return (
        [product._replace(end_phase=PHASES)] if pieces == 1 else [product, _Launch((pieces,), 0, 0, PHASES)]
    )


def lanczos_steps(
    csr: Csr, vectors: LanczosVectors, starts: Longs, lengths: Floats, count: int
) -> tuple[Singles, Floats]:
    indptr, neighbor, weight = csr
    n = len(vectors.current)
    graph = *rows_of(indptr), resident(neighbor), resident(weight)
    launches = _launches_of_step(np.diff(starts), len(neighbor))
    starts = resident(starts)
    product = cupy.zeros(n, np.int64)
    scaled = vectors.current / vectors.root_degree
    next_scaled = cupy.empty(n, np.float64)
    basis = cupy.empty((count, n), np.float32)
    sums = cupy.zeros((count, len(lengths), STEP_SUMS), np.int64)
    found = resident(np.tile(lengths[:, None], (count + 1, 1, 2)))
    for step in range(count):
        state = (
            starts,
            *vectors,
            product,
            scaled,
            next_scaled,
            basis[step],
            sums[step],
            *found[step : step + 2],
        )
        for grid, entries, *phases in launches:
            arguments = *graph, np.int64(entries), *state, *map(np.int32, phases)
            launch("spectral/lanczos.lanczos_step", grid, THREADS, *arguments)
        scaled, next_scaled = next_scaled, scaled
    return basis, cupy.asnumpy(found[1:])


def add_rows(total: Singles, factors: Singles, rows: Singles, piece: Ints) -> None:
    by_piece = resident(factors), np.int64(factors.shape[1]), resident(piece)
    sizes = np.int32(len(factors)), np.int64(len(total))
    launch_each("spectral/lanczos.add_rows", len(total), *by_piece, resident(rows), *sizes, total)
