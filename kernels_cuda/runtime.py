"""Compile and launch kernels, and fit work to the device's memory."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from functools import cache
from typing import Any

import cupy
import cupyx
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


_last_free: dict[int, int] = {}


def free_bytes() -> int:
    free = int(cupy.cuda.runtime.memGetInfo()[0] + cupy.get_default_memory_pool().free_bytes())
    _last_free[cupy.cuda.runtime.getDevice()] = free
    return free


def working_bytes() -> int:
    """What one chunk may take. It goes by the last look at the memory, since asking the driver takes long."""
    return min((_last_free.get(cupy.cuda.runtime.getDevice()) or free_bytes()) // 4, 2**28)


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


def spans(count: int, item_bytes: int, most: int = 2**31) -> list[slice]:
    """Ranges of items that take at most the working bytes each."""
    size = max(1, min(most, working_bytes() // max(item_bytes, 1)))
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def streamed(arrays: Sequence[Any], parts: list[slice]) -> Iterator[list[Any]]:
    """Ranges of rows on the device, each valid until the next is asked for. None stays None.

    From the host they pass through two pinned buffers in turn, on a stream of their own, so that one range
    is copied while the work on the last one runs. The first range must be the longest.
    """
    if len(parts) < 2 or not isinstance(arrays[0], np.ndarray):
        yield from ([None if array is None else resident(array[part]) for array in arrays] for part in parts)
        return
    given = [(array, array[parts[0]].shape, array.dtype) for array in arrays if array is not None]
    buffers = [[(cupyx.empty_pinned(*form), cupy.empty(*form)) for _, *form in given] for _ in range(2)]
    working, copying = cupy.cuda.get_current_stream(), cupy.cuda.Stream(non_blocking=True)
    copied, used = [copying.record(), copying.record()], [working.record(), working.record()]
    try:
        for number, part in enumerate(parts):
            turn, size = number % 2, part.stop - part.start
            copied[turn].synchronize()
            copying.wait_event(used[turn])
            for (array, *_), (pinned, held) in zip(given, buffers[turn], strict=True):
                pinned[:size] = array[part]
                held[:size].set(pinned[:size], stream=copying)
            copied[turn] = copying.record()
            working.wait_event(copied[turn])
            ready = (held[:size] for _, held in buffers[turn])
            yield [None if array is None else next(ready) for array in arrays]
            used[turn] = working.record()
    finally:
        copying.synchronize()  # The pinned buffers are about to be freed.
