"""NumPy in the place of Thrust's sorts and CUB's device-wide routines, which nvcc builds into a real CuPy."""

import ctypes
import math
from typing import NamedTuple

import numpy as np

from .device import runtime

TYPES = "bBhHiIqQefdFD?"  # By CuPy's numbers for them.
UFUNCS = {0: np.add, 1: np.minimum, 2: np.maximum, 5: np.add, 6: np.multiply, 7: np.multiply}
SEARCHES = {3: np.argmin, 4: np.argmax}


class Call(NamedTuple):
    """As native/runtime.cpp lists the arguments. A routine has only the first few."""

    type: int
    data: int
    size: int
    row_length: int
    out: int = 0
    option: int = 0  # CuPy's number of the operation, or a histogram's count of bounds.
    bounds: int = 0


def view(address, count, dtype):
    size = count * np.dtype(dtype).itemsize
    assert runtime().sim_holds(ctypes.c_void_p(address), ctypes.c_uint64(size)), "out of bounds"
    return np.frombuffer((ctypes.c_char * size).from_address(address), dtype)


def compute(routine, call, rows):
    if routine == "sort":
        return np.sort(rows, kind="stable")
    if routine == "argsort":
        return np.argsort(rows, kind="stable")
    if routine == "lexsort":
        return np.lexsort(rows)
    if routine == "histogram":
        kind = rows.dtype if rows.dtype.kind == "f" else np.float64
        bounds = view(call.bounds, call.option, kind) if call.bounds else np.arange(call.option)
        return np.histogram(rows[rows < bounds[-1]], bounds)[0]
    if routine == "scan":
        return UFUNCS[call.option].accumulate(rows, axis=1, dtype=rows.dtype)
    if call.option in SEARCHES:
        return SEARCHES[call.option](rows, axis=1).astype(np.int32)
    # Backwards, since CUB's order of additions is not NumPy's either.
    return UFUNCS[call.option].reduce(rows[:, ::-1], axis=1, dtype=rows.dtype)


def run_routine(routine, arguments):
    call = Call(*arguments[: {"sort": 4, "argsort": 5, "lexsort": 5, "histogram": 7}.get(routine, 6)])
    shape = call.size // call.row_length if call.row_length else 1, call.row_length
    rows = view(call.data, call.size, TYPES[call.type]).reshape(shape)
    with np.errstate(all="ignore"):
        result = compute(routine, call, rows)
    view(call.out or call.data, result.size, result.dtype)[:] = result.ravel()


def with_scratch(cupy, sort, index_bytes):
    """Thrust's sorts take a second buffer for the keys, and one for the indices, from CuPy's allocator."""

    def run(dtype, *args):
        scratch = cupy.cuda.alloc(math.prod(args[-1]) * (dtype.itemsize + index_bytes))
        sort(dtype, *args)
        del scratch

    return run
