"""Compile and launch kernels, and fit work to the device's memory."""

from collections.abc import Iterator
from contextlib import AbstractContextManager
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


def has_room(nbytes: int) -> bool:
    return nbytes <= free_bytes()


def activate(array: Any) -> AbstractContextManager[Any]:
    return array.device


def adopt(value: Any) -> Any:
    """Another library's array as CuPy's, on its own device, with no copy.

    DLPack comes first, since it makes our stream wait for the owner's. The CUDA array interface of PyTorch
    and JAX names no stream, so through it their data could be read before it is ready.
    """
    if isinstance(value, cupy.ndarray):
        return value
    if not hasattr(value, "__dlpack__"):
        return cupy.asarray(value)
    with cupy.cuda.Device(value.__dlpack_device__()[1]):
        return cupy.from_dlpack(value)


def resident(array: Any) -> Any:
    """A contiguous array on the current device. A raw kernel would follow any other pointer too."""
    if array is None or isinstance(array, np.ndarray):
        return None if array is None else cupy.asarray(np.ascontiguousarray(array))
    if array.device.id != cupy.cuda.runtime.getDevice():
        with array.device:
            array = cupy.ascontiguousarray(array)
            cupy.cuda.get_current_stream().synchronize()
        return cupy.asarray(array)
    return cupy.ascontiguousarray(array)


upload = resident


def download(array: Any) -> Any:
    if isinstance(array, np.ndarray):
        return array
    with array.device:
        return cupy.asnumpy(array)


def spans(count: int, item_bytes: int, most: int = 2**31) -> Iterator[slice]:
    """Ranges of items that take at most a quarter of the free memory each."""
    size = max(1, min(most, free_bytes() // 4 // max(item_bytes, 1)))
    return (slice(start, min(start + size, count)) for start in range(0, count, size))
