"""The primitives of `gpusparse.sketching.primitives`, in Numba."""

import numpy as np

from ..arrays import Floats, Ints, Longs
from ..compiling.jit import kernel, or_empty
from ..compiling.simd import high_product
from ..core.random_numbers import philox
from ..records import Csr
from ..threads import over_rows
from .corrections import plan_corrections as plan_corrections
from .queries import estimate_cuts as estimate_cuts


@kernel
def _draw_neighbors(
    first: int,
    last: int,
    indptr: Longs,
    neighbor: Ints,
    weight: Floats,
    scale: Floats,
    offsets: Longs,
    seed: np.uint64,
    stream: np.uint64,
    out: Ints,
) -> None:
    running = np.empty(
        np.diff(indptr[first : last + 1]).max() if weight.size and first < last else 0, np.uint64
    )
    for row in range(first, last):
        start = indptr[row]
        degree = indptr[row + 1] - indptr[row]
        total = np.uint64(0 if weight.size else degree)
        for i in range(degree if weight.size and offsets[row] < offsets[row + 1] else 0):
            total += np.uint64(np.int64(weight[np.uint64(start + i)] * scale[row]))
            running[i] = total
        for sample in range(offsets[row], offsets[row + 1]):
            draw = high_product(philox(sample, seed, stream), total)
            at, span = (0, degree) if weight.size else (np.int64(draw), 1)
            while span > 1:
                half = span >> 1
                at += half * (running[np.uint64(at + half - 1)] <= draw)
                span -= half
            out[sample] = neighbor[start + at]


def sample_neighbors(csr: Csr, scale: Floats, offsets: Longs, seed: int, stream: int) -> Ints:
    indptr, neighbor, weight = csr
    out = np.empty(offsets[-1], neighbor.dtype)
    over_rows(
        _draw_neighbors,
        indptr,
        neighbor,
        or_empty(weight),
        scale,
        offsets,
        np.uint64(seed),
        np.uint64(stream),
        out,
    )
    return out
