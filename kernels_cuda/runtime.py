"""Compile and launch kernels, and fit work to the device's memory."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from functools import cache
from typing import Any, cast, overload

import cupy
import cupyx
import numpy as np
from numpy.typing import NDArray

from cpu_fallback.arrays import Array, Element, Longs, Words

from .device import OPTIONS, source

Argument = Array | np.generic | None
Field = Array | int | float | None  # A structure on the device has such fields.

NULL = np.uint64(0)
# These match common.cuh and tiles.cuh.
THREADS = 256
MAX_THREADS = 1024
TILE = 1024

MAX_WORKING_BYTES = 2**28  # One chunk of work takes at most this, on however large a device.
# They fill any device. The number never varies, so that sums repeat from one device to another.
MAX_BLOCKS = 2048

# Up to this many scattered loads, one block should take a step in a few launches' time. That is an estimate,
# and was not timed.
ONE_BLOCK_LOADS = 2**17
MAX_PINNED_BYTES = 2**20  # A longer copy takes far longer than a wait, and so would pinning its memory.
OUT_OF_MEMORY = 2  # The runtime and the driver both use this status.


def compiled(code: str) -> cupy.RawModule:
    return cupy.RawModule(code=code, options=OPTIONS)


@cache
def _module(file: str) -> cupy.RawModule:
    return compiled(source(file))


@cache
def _kernel(file: str, name: str) -> cupy.RawKernel:
    return _module(file).get_function(name)


def run(
    kernel: cupy.RawKernel, grid: tuple[int, ...], threads: int, *args: Argument, shared: int = 0
) -> None:
    """Launch on the current stream. CuPy checks no argument, so scalars come with their C types."""
    if min(grid) > 0:  # An empty grid would still run one block.
        kernel(grid, (threads,), tuple(NULL if arg is None else arg for arg in args), shared_mem=shared)


def launch(kernel: str, grid: tuple[int, ...], threads: int, *args: Argument, shared: int = 0) -> None:
    """Run the kernel "feature/file.name", with this many bytes of dynamic `shared` memory."""
    run(_kernel(*kernel.split(".")), grid, threads, *args, shared=shared)


def launch_each(kernel: str, count: int, *args: Argument) -> None:
    """Run one thread for each of `count` items."""
    launch(kernel, (-(-count // THREADS),), THREADS, *args)


def launch_tiles(kernel: str, count: int, *args: Argument) -> None:
    """Run one block for each tile of `count` entries."""
    launch(kernel, (-(-count // TILE),), THREADS, *args)


def launch_steps(kernel: str, steps: int, loads: int, threads: int, *args: Argument, shared: int = 0) -> None:
    """Run steps that must follow each other, each of which could use `threads` threads.

    If a step makes few `loads`, one block takes all steps in one launch, with this many bytes of `shared`
    memory. The kernel's last two parameters are a range of steps.
    """
    if loads <= ONE_BLOCK_LOADS:
        launch(kernel, (1,), MAX_THREADS, *args, np.int32(0), np.int32(steps), shared=shared)
        return
    blocks = min(-(-threads // THREADS), MAX_BLOCKS)
    for step in range(steps):
        launch(kernel, (blocks,), THREADS, *args, np.int32(step), np.int32(step + 1))


def words_of(fields: "Iterable[cupy.ndarray | int | float | None]") -> list[int]:
    """Return a struct of pointers, i64 and doubles, as it lies in memory."""

    def word(field: "cupy.ndarray | int | float | None") -> int:
        if isinstance(field, float):
            return int(np.float64(field).view(np.uint64))
        return field or 0 if field is None or isinstance(field, int) else int(field.data.ptr)

    return list(map(word, fields))


class Struct:
    """A structure on the device whose fields take eight bytes each. It keeps its arrays alive."""

    def __init__(self, *fields: Field) -> None:
        self._fields = [
            field if field is None or isinstance(field, int | float) else resident(field) for field in fields
        ]
        self.words: Words = cupy.asarray(np.array(words_of(self._fields), np.uint64))


def rows_of(indptr: Longs) -> tuple[Longs, np.int64]:
    """Return the two arguments by which a kernel knows the rows."""
    return resident(indptr), np.int64(len(indptr) - 1)


def accumulate(counts: Longs) -> Longs:
    """Turn int64 counts into their running sums, in place."""
    return cupy.cumsum(counts, out=counts)


_last_free: dict[int, int] = {}


def free_bytes() -> int:
    """Return what the device has left and the pool holds unused, within any limit that the pool was given."""
    pool = cupy.get_default_memory_pool()
    free = int(cupy.cuda.runtime.memGetInfo()[0] + pool.free_bytes())
    if limit := pool.get_limit():
        free = min(free, max(limit - pool.used_bytes(), 0))
    _last_free[cupy.cuda.runtime.getDevice()] = free
    return free


def working_bytes() -> int:
    """Return what one chunk may take.

    It goes by the last look at the memory, since asking the driver takes long.
    """
    return min((_last_free.get(cupy.cuda.runtime.getDevice()) or free_bytes()) // 4, MAX_WORKING_BYTES)


def has_room(nbytes: int) -> bool:
    return nbytes <= free_bytes()


def is_out_of_memory(error: Exception) -> bool:
    """Tell whether an error means that the device is full.

    The pool raises a `MemoryError`. The runtime and the driver give their errors a status.
    """
    ours = cupy.cuda.runtime.CUDARuntimeError, cupy.cuda.driver.CUDADriverError
    return isinstance(error, MemoryError) or (isinstance(error, ours) and error.status == OUT_OF_MEMORY)


def activate(array: cupy.ndarray) -> AbstractContextManager[object]:
    return cast(AbstractContextManager[object], array.device)


def adopt(value: Any) -> cupy.ndarray:
    """Return another library's array as CuPy's, on its own device, with no copy.

    DLPack comes first, since it makes our stream wait for the owner's. The CUDA array interface of PyTorch
    and JAX names no stream, so through it their data could be read before it is ready.
    """
    if isinstance(value, cupy.ndarray):
        return value
    if not hasattr(value, "__dlpack__"):
        return cupy.asarray(value)
    with cupy.cuda.Device(value.__dlpack_device__()[1]):
        return cupy.from_dlpack(value)


def is_on_host(array: object) -> bool:
    return isinstance(array, np.ndarray)


@overload
def resident(array: NDArray[Element]) -> NDArray[Element]: ...
@overload
def resident(array: None) -> None: ...
def resident(array: "cupy.ndarray | None") -> "cupy.ndarray | None":
    """Return a contiguous array on the current device. A raw kernel does not check its pointers."""
    if array is None or isinstance(array, np.ndarray):
        return None if array is None else cupy.asarray(np.ascontiguousarray(array))
    if array.device.id != cupy.cuda.runtime.getDevice():
        with array.device:
            array = cupy.ascontiguousarray(array)
            cupy.cuda.get_current_stream().synchronize()
        return cupy.asarray(array)
    return cupy.ascontiguousarray(array)


upload = resident


def _download_strided(array: cupy.ndarray) -> Array:
    """Fetch all the memory that a view spans, and pick its entries on the host."""
    reaches = [stride * (length - 1) for stride, length in zip(array.strides, array.shape, strict=True)]
    before = -sum(reach for reach in reaches if reach < 0)
    span = np.empty(sum(map(abs, reaches)) + array.itemsize, np.uint8)
    cupy.cuda.get_current_stream().synchronize()
    (array.data - before).copy_to_host(span.ctypes.data, len(span))
    return np.ndarray(array.shape, array.dtype, span, before, array.strides).copy()


def download(array: NDArray[Element]) -> NDArray[Element]:
    if not isinstance(array, cupy.ndarray):
        return np.asarray(array)
    with array.device:
        try:
            return cast(NDArray[Element], cupy.asnumpy(array))
        except Exception as error:  # CuPy first packs a strided view on the device.
            if not is_out_of_memory(error):
                raise
        return cast(NDArray[Element], _download_strided(array))


def _start_download(array: cupy.ndarray) -> Array:
    return cast(Array, array.get(out=cupyx.empty_pinned(array.shape, array.dtype), blocking=False))


def download_all(*arrays: Array | np.generic | float) -> list[Array]:
    """Copy several arrays to the host.

    Small arrays of the current device go through pinned memory, so that their copies share one wait.
    """
    ours = [array for array in arrays if isinstance(array, cupy.ndarray)]
    device = cupy.cuda.runtime.getDevice()
    if sum(array.nbytes for array in ours) > MAX_PINNED_BYTES or any(
        array.device.id != device for array in ours
    ):
        return [download(cast(Array, array)) for array in arrays]
    pinned = [_start_download(array) if isinstance(array, cupy.ndarray) else array for array in arrays]
    cupy.cuda.get_current_stream().synchronize()
    return [np.array(array) for array in pinned]


def spans(count: int, item_bytes: int, most: int = 2**31) -> list[slice]:
    """Return ranges of items that take at most the working bytes each."""
    size = max(1, min(most, working_bytes() // max(item_bytes, 1)))
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def streamed(arrays: Sequence[Array | None], parts: list[slice]) -> Iterator[list[cupy.ndarray]]:
    """Yield ranges of rows on the device, each valid until the next is asked for. None stays None.

    From the host they pass through two pinned buffers in turn, on a stream of their own, so that one range
    is copied while the work on the last one runs. The first range must be the longest.
    """
    if len(parts) < 2 or not is_on_host(arrays[0]):
        yield from ([None if array is None else resident(array[part]) for array in arrays] for part in parts)
        return
    given = [(array, array[parts[0]].shape, array.dtype) for array in arrays if array is not None]
    buffers = [
        [(cupyx.empty_pinned(shape, dtype), cupy.empty(shape, dtype)) for _, shape, dtype in given]
        for _ in range(2)
    ]
    working = cupy.cuda.get_current_stream()
    copying = cupy.cuda.Stream(non_blocking=True)
    copied = [copying.record(), copying.record()]
    used = [working.record(), working.record()]
    try:
        for number, part in enumerate(parts):
            turn = number % 2
            size = part.stop - part.start
            copied[turn].synchronize()
            copying.wait_event(used[turn])
            for (array, *_), (pinned, held) in zip(given, buffers[turn], strict=True):
                pinned[:size] = array[part]
                cupy.ndarray.set(held[:size], pinned[:size], stream=copying)
            copied[turn] = copying.record()
            working.wait_event(copied[turn])
            ready = (held[:size] for _, held in buffers[turn])
            yield [None if array is None else next(ready) for array in arrays]
            used[turn] = working.record()
    finally:
        copying.synchronize()  # The pinned buffers are about to be freed.
