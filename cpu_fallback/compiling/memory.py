"""Arrays that kernels allocate for themselves, and a look ahead at where their next reads go."""

import sys

import numpy as np
from llvmlite import ir
from llvmlite.ir import Value
from numba.core import cgutils
from numpy.typing import NDArray

from ..arrays import Array, Element, Integers, Words
from .jit import Int, aligned_empty, inline, kernel
from .simd import I32, I64, Emitter, intrinsic, prefetch

# This many edges pass while a cache line comes from memory. It was tuned on `bench scale`.
PREFETCH_DISTANCE = 24
# An array over this many vertices needs no prefetching. It was tuned on `bench scale`.
MAX_CACHED_VERTICES = 2**16
MADV_HUGEPAGE = 14  # This is Linux's advice to use huge pages.
# Each byte has a line, with a whole word for each of its bits.
LANE_MASKS = aligned_empty((256, 8), np.int64)
LANE_MASKS[:] = -(np.arange(256)[:, None] >> np.arange(8) & 1)


@intrinsic()
def _ask_for_huge_pages(emit: Emitter, address: Value, size: Value) -> None:
    if sys.platform == "linux":
        kind = ir.FunctionType(I32, [I64, I64, I32])
        madvise = cgutils.get_or_insert_function(emit.builder.module, kind, "madvise")
        emit.builder.call(madvise, [address, size, I32(MADV_HUGEPAGE)])


@kernel
def filled_with_huge_pages(array: NDArray[Element], value: int) -> NDArray[Element]:
    """Fill a new array. A large one gets huge pages, as NumPy's own do and Numba's do not."""
    if array.nbytes >= 2**22:
        skip = -np.int64(array.ctypes.data) % 2**16
        _ask_for_huge_pages(np.int64(array.ctypes.data) + skip, array.nbytes - skip)
    for i in range(array.size):
        array[i] = value
    return array


@kernel
def scratch(words: int) -> Words:
    """Return zeroed words that start on a cache line."""
    raw = np.zeros(words + 8, np.uint64)
    skip = (8 - np.int64(raw.ctypes.data) // 8 % 8) % 8
    return raw[skip : skip + words]


@inline
def entry_ahead(indices: Integers, at: Int, distance: int = PREFETCH_DISTANCE) -> Int:
    """Return the entry some way after `at`, or the last."""
    return np.int64(indices[np.uint64(min(int(np.int64(at)) + distance, indices.size - 1))])


@inline
def fetch_ahead(array: Array, indices: Integers, at: Int) -> None:
    prefetch(array, entry_ahead(indices, at))
