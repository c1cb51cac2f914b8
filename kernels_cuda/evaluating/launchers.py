"""The primitives of `gpusparse.evaluating.primitives`, as launches of CUDA kernels."""

import cupy
import numpy as np

from cpu_fallback.arrays import Floats
from cpu_fallback.records import Csr, SetMembers

from ..rows import PIECE_LENGTH, RowSums
from ..runtime import accumulate, launch_each, resident, rows_of
from .cut_sums import plan_edges as plan_edges


def multiply(csr: Csr, block: Floats) -> Floats:
    indptr, neighbor, weight = csr
    n = len(indptr) - 1
    width = block.shape[1]
    out = cupy.empty((n, width), np.float64)
    arrays = resident(neighbor), resident(weight), resident(block)
    shape = RowSums.of_block(n, len(neighbor), width)
    shape.launch("evaluating/rows.multiply", *rows_of(indptr), *arrays, np.int32(width), out)
    return out


def sum_weight_to(csr: Csr, sets: SetMembers, asked: SetMembers, inside: bool) -> Floats:
    count = len(asked.members)
    indptr, indices, weight = (resident(array) for array in csr)
    rows = resident(asked.members)
    bounds = cupy.zeros(count + 1, np.int64)
    launch_each("evaluating/rows.measure_rows", count, indptr, rows, np.int64(count), bounds[1:])
    of_sets = resident(sets.starts), resident(sets.members), resident(asked.starts), rows
    pieces = accumulate(bounds), np.int64(count), np.int32(PIECE_LENGTH)
    out = cupy.empty(count, np.float64)
    most_entries = count * min(sets.n, len(csr.indices))  # Their true number would take a wait.
    RowSums(count, most_entries, sum_bytes=8).launch(
        "evaluating/rows.sum_weight_to",
        indptr,
        indices,
        weight,
        *of_sets,
        np.int64(len(sets.starts) - 1),
        np.int32(inside),
        *pieces,
        out,
    )
    return out
