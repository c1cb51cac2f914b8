"""The only door to `cpu_fallback` and `kernels_cuda`: their primitives, and the choice between them."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from enum import IntEnum
from importlib import import_module
from types import ModuleType
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from cpu_fallback import notices
from cpu_fallback.threads import extremes as extremes
from cpu_fallback.threads import parallel_map as parallel_map
from cpu_fallback.threads import thread_count as thread_count

from .. import checks, progress
from ..arrays import Array, BackendName, Element
from ..errors import BackendUnavailable, InputError
from .host_steps import HostSteps, SmallSteps
from .protocol import Backend as Backend

Result = TypeVar("Result")
MODULES: dict[BackendName, str] = {
    "cuda": "kernels_cuda.primitives",
    "numba": "cpu_fallback.tuned",
    "numpy": "cpu_fallback.reference",
}
# Chosen: NumPy is done with this many long before a kernel is compiled, and about as it
# loads.
SMALL_EDGES = 250_000
SMALL_BATCH = 2**25  # Chosen: the same for edges times cuts.
# Chosen: packing so many in NumPy takes as long as importing Numba.
BITS_WORTH_IMPORTING = 2**30
DLPACK_CUDA = (2, 13)  # Fixed: DLPack's codes for CUDA and CUDA-managed memory.

_small_batch: ContextVar[int] = ContextVar("small_batch", default=SMALL_BATCH)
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
    KERNEL = 13

    def stream(self, number: int = 0) -> int:
        return self.value | number << 32

    def generator(self, seed: int, number: int = 0) -> np.random.Generator:
        """NumPy's own Philox generator, for host-side steps that need more than uniform words."""
        return np.random.Generator(np.random.Philox(key=np.array([seed, self.stream(number)], np.uint64)))


def why_unavailable(name: BackendName) -> str | None:
    """The cause and the cure if a backend cannot run here. Only CUDA can be missing from an installation."""
    return cast(str | None, _load("kernels_cuda.device").why_unavailable()) if name == "cuda" else None


def resolve(name: BackendName | None = None) -> BackendName:
    """The backend named, else that of `GPUSPARSE_BACKEND`, else CUDA where it works, else Numba."""
    if name is not None:
        chosen = checks.choice("backend", name, MODULES)
    elif os.environ.get("GPUSPARSE_BACKEND"):
        chosen = checks.choice("GPUSPARSE_BACKEND", os.environ["GPUSPARSE_BACKEND"], MODULES)
    else:
        chosen = next(candidate for candidate in MODULES if why_unavailable(candidate) is None)
    reason = why_unavailable(chosen)
    if reason is not None:
        raise BackendUnavailable(f"the {chosen} backend cannot run: {reason}")
    return chosen


def choose(name: BackendName | None = None) -> Backend:
    """A backend's primitives, whatever the size of the work."""
    return cast(Backend, _load(MODULES[resolve(name)]))


def _load(module: str) -> ModuleType:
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


def sized(name: BackendName, edges: int, cuts: int = 1) -> BackendName:
    """The backend whose primitives do work of this size for the one named."""
    return "numpy" if name == "numba" and is_small(edges, cuts) else name


def host(name: BackendName | None, edges: int, cuts: int = 1) -> Backend:
    """The primitives for work that a backend leaves on the host."""
    wanted = name or os.environ.get("GPUSPARSE_BACKEND")
    return choose(sized("numpy" if wanted == "numpy" else "numba", edges, cuts))


def unnamed(bits: int) -> BackendName | None:
    """The backend that packs cuts which belong to no graph. A program may be using NumPy's alone, so Numba
    is imported for them only if they are so many that this pays."""
    return "numpy" if bits < BITS_WORTH_IMPORTING and "numba" not in sys.modules else None


def kernel_costs() -> tuple[int, float]:
    """How many Numba kernels this process has compiled, and its seconds on compiling and on loading them."""
    return notices.kernels_compiled, notices.kernel_seconds


def compiled_steps() -> HostSteps:
    """The steps that only the host takes, in Numba."""
    return cast(HostSteps, _load("cpu_fallback.sequential"))


def steps_beside(ops: Backend) -> SmallSteps:
    """The host's steps that go with some primitives: beside NumPy's they are in NumPy, and else in Numba."""
    return (
        cast(SmallSteps, _load("cpu_fallback.reference.steps")) if ops.NAME == "numpy" else compiled_steps()
    )


def on_device(array: object) -> bool:
    if isinstance(array, np.ndarray) or hasattr(array, "__arrow_c_array__"):
        return False
    if hasattr(array, "__dlpack_device__"):
        return array.__dlpack_device__()[0] in DLPACK_CUDA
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


def exact_floats(array: NDArray[Element]) -> NDArray[Element]:
    """An array on which arithmetic sees every number. A device takes subnormal float32 for 0, so there they
    become float64."""
    if on_device(array) and array.dtype == np.float32:
        return cast(NDArray[Element], _load(MODULES["cuda"]).widen(array))
    return array


def as_array(name: str, value: object) -> NDArray[Any]:
    """A NumPy array, or a CuPy array on the device where `value` lies; no copy where none is needed."""
    if getattr(value, "requires_grad", False) is True and hasattr(value, "detach"):
        value = value.detach()
    if on_device(value):
        return cast(Array, _load(MODULES[resolve("cuda")]).adopt(value))
    value = host_items(value)
    if np.ma.is_masked(value):
        raise InputError(f"{name} has masked entries; fill or drop them first")
    try:
        if hasattr(value, "__dlpack__") and not hasattr(value, "__array__"):
            return np.from_dlpack(value)
        return np.asarray(value)
    except (ValueError, TypeError, RuntimeError, BufferError) as error:
        raise InputError(f"{name} must be an array, with rows of equal length ({error})") from None


def to_host(array: NDArray[Element]) -> NDArray[Element]:
    return choose("cuda").download(array) if on_device(array) else array


def move(array: NDArray[Element], backend: Backend) -> NDArray[Element]:
    """An array that the cut sums of `backend` accept: one on the current device, or on the host."""
    if not on_device(array):
        return array
    return backend.upload(array) if backend.NAME == "cuda" else to_host(array)


def device_of(*arrays: Array) -> AbstractContextManager[object]:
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
