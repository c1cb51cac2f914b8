"""Compile and launch kernels, and fit work to the device's memory."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import cupy
import numpy as np

from .device import OPTIONS, source

NULL = np.uint64(0)
BLOCKS = 2048  # Enough to fill any device. It is fixed, so that sums repeat from one device to another.


@cache
def _kernel(file: str, name: str) -> Any:
    return _module(file).get_function(name)


@cache
def _module(file: str) -> Any:
    return cupy.RawModule(code=source(file), options=OPTIONS)


def launch(kernel: str, grid: tuple[int, ...], threads: int, *args: Any) -> None:
    """Run "file.name" on the current stream. CuPy checks no argument, so scalars come with their C types."""
    if min(grid) > 0:  # An empty grid would still run one block.
        _kernel(*kernel.split("."))(grid, (threads,), tuple(NULL if arg is None else arg for arg in args))


def launch_each(kernel: str, count: int, *args: Any) -> None:
    """Run one thread for each of `count` items."""
    launch(kernel, (-(-count // 256),), 256, *args)


def free_bytes() -> int:
    return int(cupy.cuda.runtime.memGetInfo()[0] + cupy.get_default_memory_pool().free_bytes())


def resident(array: Any) -> Any:
    """A contiguous device array."""
    if array is None or isinstance(array, np.ndarray):
        return None if array is None else cupy.asarray(np.ascontiguousarray(array))
    return cupy.ascontiguousarray(array)


def upload(array: Any) -> Any:
    """What would take over half the free memory stays on the host, and streams through in chunks."""
    return array if isinstance(array, np.ndarray) and 2 * array.nbytes > free_bytes() else resident(array)


def download(array: Any) -> Any:
    return cupy.asnumpy(array)


def spans(count: int, item_bytes: int, most: int = 2**31) -> Iterator[slice]:
    """Ranges of items that take at most a quarter of the free memory each."""
    size = max(1, min(most, free_bytes() // 4 // max(item_bytes, 1)))
    return (slice(start, min(start + size, count)) for start in range(0, count, size))
