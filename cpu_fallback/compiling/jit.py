"""How every Numba kernel of the project is compiled."""

import math
import os
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar, cast

import numpy as np
from numba import njit
from numba.core.compiler_lock import global_compiler_lock
from numpy.typing import DTypeLike, NDArray

from ..arrays import Element, Floats
from .cache import StampedCache

Int = int | np.integer  # Kernels index with unsigned NumPy integers, which need no check for a sign.
Function = TypeVar("Function", bound=Callable[..., object])

if hasattr(os, "register_at_fork"):
    # A child forked while another thread compiles would otherwise inherit the lock, held for ever.
    os.register_at_fork(
        before=global_compiler_lock.acquire,
        after_in_parent=global_compiler_lock.release,
        after_in_child=global_compiler_lock.release,
    )


def kernel(function: Function) -> Function:
    """Compile on first use, cache on disk, and release the GIL."""
    compiled = njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    with suppress(RuntimeError, OSError):  # There is no writable cache folder, or no source to stamp it with.
        compiled._cache = StampedCache(function)
    return cast(Function, compiled)


def subroutine(function: Function, forceinline: bool = False) -> Function:
    """Compile a helper of kernels that allocates nothing, and so counts no references."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return cast(Function, njit(forceinline=forceinline, error_model="numpy", **options)(function))


def inline(function: Function) -> Function:
    """Compile a `subroutine` that is always inlined."""
    return subroutine(function, forceinline=True)


def or_empty(array: NDArray[Element] | None, dtype: DTypeLike = np.float64) -> NDArray[Element]:
    """Replace a missing array by an empty one.

    Kernels take a missing array, such as unit weights, as an empty one: one compilation serves both.
    """
    return np.empty(0, dtype) if array is None else array


@inline
def weight_at(weight: Floats, edge: Int) -> float:
    return weight[np.uint64(edge)] if weight.size else 1.0


def aligned_empty(shape: tuple[int, ...], dtype: type[Element]) -> NDArray[Element]:
    """Return an array that starts on a cache line, so that no 512-bit load straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.empty(size + 64, np.uint8)
    skip = -raw.ctypes.data % 64
    return raw[skip : skip + size].view(dtype).reshape(shape)
