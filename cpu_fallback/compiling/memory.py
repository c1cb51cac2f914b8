"""Arrays that kernels allocate for themselves, and a look ahead at where their next reads go."""

import sys
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .jit import Array, Int, aligned_empty, inline, kernel
from .simd import I32, I64, Emitter, emits, prefetch

AHEAD = 24  # Edges that pass while a line comes from memory.
CACHED = 2**16  # Up to this many vertices, an array over them stays near enough to need no prefetching.
MADV_HUGEPAGE = 14
KEEP = aligned_empty((256, 8), np.int64)  # For each byte, a line with a whole word for each of its bits.
KEEP[:] = -(np.arange(256)[:, None] >> np.arange(8) & 1)


@intrinsic
def _ask_for_huge_pages(typing: Any, address: Any, size: Any) -> Any:
    def body(emit: Emitter, address: Any, size: Any) -> None:
        if sys.platform == "linux":
            kind = ir.FunctionType(I32, [I64, I64, I32])
            madvise = cgutils.get_or_insert_function(emit.builder.module, kind, "madvise")
            emit.builder.call(madvise, [address, size, I32(MADV_HUGEPAGE)])

    return emits(types.none, body, address, size)


@kernel
def huge(array: Array, value: Any) -> Array:
    """Fill a new array. A large one gets huge pages, as NumPy's own do and Numba's do not."""
    if array.nbytes >= 2**22:
        skip = -np.int64(array.ctypes.data) % 2**16
        _ask_for_huge_pages(np.int64(array.ctypes.data) + skip, array.nbytes - skip)
    for i in range(array.size):
        array[i] = value
    return array


@kernel
def scratch(words: int) -> Array:
    """Zeroed words that start on a cache line."""
    raw = np.zeros(words + 8, np.uint64)
    skip = (8 - np.int64(raw.ctypes.data) // 8 % 8) % 8
    return raw[skip : skip + words]


@inline
def ahead(indices: Array, at: Int, distance: int = AHEAD) -> Int:
    """The entry some way after `at`, or the last."""
    return np.int64(indices[np.uint64(min(int(np.int64(at)) + distance, indices.size - 1))])


@inline
def fetch_ahead(array: Array, indices: Array, at: Int) -> None:
    prefetch(array, ahead(indices, at))
