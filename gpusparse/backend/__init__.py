"""The only door to `cpu_fallback` and `kernels_cuda`: their primitives, and the choice between them."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from enum import IntEnum
from importlib import import_module
from typing import Any, TypeVar, cast

import numpy as np

from cpu_fallback import notices
from cpu_fallback.threads import extremes as extremes
from cpu_fallback.threads import parallel_map as parallel_map
from cpu_fallback.threads import thread_count as thread_count

from .. import checks, progress
from ..errors import BackendUnavailable, InputError
from .protocol import Array as Array
from .protocol import Backend as Backend

Result = TypeVar("Result")
MODULES = {
    "cuda": "kernels_cuda.primitives",
    "numba": "cpu_fallback.tuned",
    "numpy": "cpu_fallback.reference",
}
SMALL_EDGES = 250_000  # NumPy is done with this many long before a kernel is compiled, and about as it loads.
_small_batch: ContextVar[int] = ContextVar("small_batch", default=2**25)  # The same for edges times cuts.
notices.compiling = progress.compiling


class Purpose(IntEnum):
    """The low half of a Philox stream number. Values are fixed: they decide what a seed gives."""

    BERNOULLI = 1
    SYSTEMATIC = 2
    ROTATION = 3
    NEIGHBORS = 4
    CUTS = 5
    SPECTRAL = 6
    FLOW = 7
    GENERATOR = 8
    SHARD = 9
    AUDIT = 10
    CERTIFICATE = 11
    ANNEALING = 12

    def stream(self, number: int = 0) -> int:
        return self.value | number << 32

    def generator(self, seed: int, number: int = 0) -> np.random.Generator:
        """NumPy's own Philox generator, for host-side steps that need more than uniform words."""
        return np.random.Generator(np.random.Philox(key=np.array([seed, self.stream(number)], np.uint64)))


def why_unavailable(name: str) -> str | None:
    """The cause and the cure if a backend cannot run here. Only CUDA can be missing from an installation."""
    return import_module("kernels_cuda.device").why_unavailable() if name == "cuda" else None


def resolve(name: str | None = None) -> str:
    """The backend named, else that of `GPUSPARSE_BACKEND`, else CUDA where it works, else Numba."""
    if name is not None:
        checks.choice("backend", name, MODULES)
    elif os.environ.get("GPUSPARSE_BACKEND"):
        name = checks.choice("GPUSPARSE_BACKEND", os.environ["GPUSPARSE_BACKEND"], MODULES)
    else:
        name = next(candidate for candidate in MODULES if why_unavailable(candidate) is None)
    reason = why_unavailable(name)
    if reason is not None:
        raise BackendUnavailable(f"the {name} backend cannot run: {reason}")
    return name


def choose(name: str | None = None) -> Backend:
    """A backend's primitives, whatever the size of the work."""
    return cast(Backend, _load(MODULES[resolve(name)]))


def _load(module: str) -> Any:
    try:
        return import_module(module)
    except ImportError as error:
        raise BackendUnavailable(f"{module} cannot run: {error}; reinstall gpusparse") from error


def is_small(edges: int, cuts: int = 1) -> bool:
    """Whether work is better done in NumPy than by kernels that might have to be compiled for it."""
    setting = checks.choice(
        "GPUSPARSE_COMPILE", os.environ.get("GPUSPARSE_COMPILE") or "large", ("large", "always")
    )
    return setting == "large" and edges <= SMALL_EDGES and edges * cuts < _small_batch.get()


@contextmanager
def small_work(limit: int) -> Iterator[None]:
    """A context in which work is small only below this many edges times cuts."""
    token = _small_batch.set(limit)
    try:
        yield
    finally:
        _small_batch.reset(token)


def sized(name: str, edges: int, cuts: int = 1) -> str:
    """The backend whose primitives do work of this size for the one named."""
    return "numpy" if name == "numba" and is_small(edges, cuts) else name


def host(name: str | None, edges: int, cuts: int = 1) -> Backend:
    """The primitives for work that a backend leaves on the host."""
    name = name or os.environ.get("GPUSPARSE_BACKEND")
    return choose(sized("numpy" if name == "numpy" else "numba", edges, cuts))


def unnamed(bits: int) -> str | None:
    """The backend that packs cuts which belong to no graph. A program may be using NumPy's alone, so Numba
    is imported for them only if they are so many that this pays."""
    return "numpy" if bits < 2**30 and "numba" not in sys.modules else None


def sequential(ops: Backend | None = None) -> Any:
    """The host steps of `cpu_fallback.sequential`; beside NumPy's primitives, their NumPy forms."""
    return _load("cpu_fallback.reference.steps" if ops and ops.NAME == "numpy" else "cpu_fallback.sequential")


def on_device(array: Any) -> bool:
    if isinstance(array, np.ndarray) or hasattr(array, "__arrow_c_array__"):
        return False
    if hasattr(array, "__dlpack_device__"):
        return array.__dlpack_device__()[0] in (2, 13)  # DLPack's codes for CUDA and CUDA-managed memory.
    return hasattr(array, "__cuda_array_interface__")


def host_value(value: object) -> object:
    """A device's array as NumPy's, and an array without dimensions as its entry; anything else as it is."""
    if not hasattr(value, "ndim") or isinstance(value, np.generic):
        return value
    array = to_host(as_array("a value", value)) if on_device(value) else value
    return array[()] if isinstance(array, np.ndarray) and not array.ndim else array


def host_items(items: Result) -> Result:
    """A list or a tuple of a device's arrays as a list of NumPy's; anything else as it is."""
    if isinstance(items, list | tuple) and items and on_device(items[0]):
        return cast(Result, list(map(host_value, items)))
    return items


def exact_floats(array: Array) -> Array:
    """An array on which arithmetic sees every number. A device takes subnormal float32 for 0, so there they
    become float64."""
    if on_device(array) and array.dtype == np.float32:
        return cast(Array, _load(MODULES["cuda"]).widen(array))
    return array


def as_array(name: str, value: Any) -> Any:
    """A NumPy array, or a CuPy array on the device where `value` lies; no copy where none is needed."""
    if getattr(value, "requires_grad", False) is True:
        value = value.detach()
    if on_device(value):
        return cast(Any, choose("cuda")).adopt(value)
    value = host_items(value)
    if np.ma.is_masked(value):
        raise InputError(f"{name} has masked entries; fill or drop them first")
    try:
        if hasattr(value, "__dlpack__") and not hasattr(value, "__array__"):
            return np.from_dlpack(value)
        return np.asarray(value)
    except (ValueError, TypeError, RuntimeError, BufferError) as error:
        raise InputError(f"{name} must be an array, with rows of equal length ({error})") from None


def to_host(array: Any) -> Array:
    return choose("cuda").download(array) if on_device(array) else cast(Array, array)


def move(array: Any, backend: Backend) -> Any:
    """An array that the cut sums of `backend` accept: one on the current device, or on the host."""
    if not on_device(array):
        return array
    return backend.upload(array) if backend.NAME == "cuda" else to_host(array)


def device_of(*arrays: Any) -> AbstractContextManager[Any]:
    """A context in which work runs on the device of the first array that lies on one."""
    found = next(filter(on_device, arrays), None)
    return nullcontext() if found is None else choose("cuda").activate(found)


def device_or_host(device_work: Callable[[], Result], host_work: Callable[[], Result]) -> Result:
    """The result of work on the device; or if that runs out of memory, of the same work on the host."""
    try:
        return device_work()
    except Exception as error:
        if not _load(MODULES["cuda"]).is_out_of_memory(error):
            raise
    return host_work()  # Here the error, and the arrays that its traceback held, are gone.
