"""The primitives of `gpusparse.backend.protocol`, in Numba."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Final

import numpy as np
from numpy.typing import NDArray

from ..arrays import Element, Ints, Longs, Namespace, Operand
from ..evaluating.cut_sums import plan_vertices as plan_vertices
from ..records import Formula
from ..threads import parallel_map
from . import reference
from .incidence import (
    list_incident_edges as list_incident_edges,
    list_incident_weights as list_incident_weights,
)
from .merging import merge_edges as merge_edges
from .packing import pack_cuts as pack_cuts
from .random_numbers import random_words as random_words
from .reference import (
    activate as activate,
    download as download,
    download_all as download_all,
    has_room as has_room,
    running_sums as running_sums,
    scatter_flags as scatter_flags,
    total as total,
    upload as upload,
)
from .selecting import (
    expand_rows as expand_rows,
    gather_entries,
    gather_rows as gather_rows,
    mark_within as mark_within,
)
from .shuffling import shuffle as shuffle
from .sums import max_by_key as max_by_key, sum_by_key as sum_by_key, vertex_totals as vertex_totals
from .union_find import component_roots as component_roots

if TYPE_CHECKING:
    xp = Namespace
else:
    xp = np

NAME: Final = "numba"
ON_DEVICE = False
IS_COMPILED = True
BATCH_BYTES = 2**20  # This many bytes of packed cuts stay in the L2 cache.

CHUNK_ITEMS = 2**15  # A few float64 temporaries of this length fit the L2 cache.
MIN_CHUNKS = 4  # With fewer, waking threads and copying the results costs more than it saves.


def apply(formula: Formula, count: int, operands: Mapping[str, Operand]) -> object:
    """Run a formula a chunk at a time, on all threads, so that its temporaries stay in the cache."""
    if count <= MIN_CHUNKS * CHUNK_ITEMS or any(kind == "scalar" for _, _, kind in formula.results):
        return reference.apply(formula, count, operands)
    results = tuple(np.empty(count, dtype) for _, dtype, _ in formula.results)
    vectors = {
        name: vector
        for name, _, kind in formula.parameters
        if kind == "vector" and not isinstance(vector := operands[name], np.generic)
    }

    @np.errstate(**np.geterr())
    def work(start: int) -> None:
        span = slice(start, start + CHUNK_ITEMS)
        parts = {name: vector[span] for name, vector in vectors.items()}
        found = reference.apply(formula, CHUNK_ITEMS, {**operands, **parts})
        for result, part in zip(results, found if isinstance(found, tuple) else [found], strict=False):
            result[span] = part

    parallel_map(work, range(0, count, CHUNK_ITEMS))
    return results[0] if len(results) == 1 else results or None


def take(table: NDArray[Element], index: Ints | Longs) -> NDArray[Element]:
    """Gather on all threads. NumPy would convert the indices to int64 first."""
    if len(index) <= MIN_CHUNKS * CHUNK_ITEMS or table.ndim > 1:
        return table.take(index, axis=0)
    return gather_entries(table, index)
