"""The primitives of `gpusparse.spectral.primitives`, as launches of CUDA kernels."""

import cupy
import numpy as np

from cpu_fallback.arrays import Floats
from cpu_fallback.records import Csr

from ..runtime import launch_tiles, resident, rows_of
from .blocks import (
    column_dots as column_dots,
    combine_columns as combine_columns,
    conjugate_gradient_step as conjugate_gradient_step,
    multiply_full as multiply_full,
    plan_laplacian as plan_laplacian,
    plan_triangular as plan_triangular,
)
from .lanczos import (
    add_rows as add_rows,
    lanczos_steps as lanczos_steps,
    sum_rows as sum_rows,
    sum_to_lower_ranks as sum_to_lower_ranks,
)


def edge_dot_products(csr: Csr, first: Floats, second: Floats) -> Floats:
    indptr, indices, _ = csr
    m = len(indices)
    out = cupy.empty(m, np.float64)
    blocks = resident(first), resident(second), np.int32(first.shape[1])
    launch_tiles(
        "spectral/blocks.edge_dot_products", m, *rows_of(indptr), resident(indices), np.int64(m), *blocks, out
    )
    return out
