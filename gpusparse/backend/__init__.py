"""Choose a backend, and get its primitives. No other package imports `cpu_fallback` or `kernels_cuda`."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from contextvars import ContextVar, copy_context
from enum import IntEnum
from functools import partial
from operator import call
from typing import Any, Generic, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from cpu_fallback import notices
from cpu_fallback.steps import TooManySteps, limited_steps
from cpu_fallback.threads import (
    extremes as extremes,
    parallel_map as parallel_map,
    thread_count as thread_count,
)

from .. import checks, progress
from ..arrays import Array, BackendName, Element, Singles
from ..errors import BackendUnavailable, InputError
from . import modules as modules
from .protocol import Backend as Backend

Result = TypeVar("Result")
Other = TypeVar("Other")
Implementation = TypeVar("Implementation", covariant=True)

NAMES: tuple[BackendName, ...] = ("cuda", "numba", "numpy")  # The default is the first that can run.
# NumPy finishes this many edges long before a kernel is compiled, and about as soon as one is loaded.
SMALL_EDGES = 250_000
SMALL_BATCH = 2**25  # This is the same limit for edges times cuts.
# This is the limit for steps that depend on each other, such as the levels of a search. Each takes NumPy some
# tens of microseconds, however few edges it has.
SMALL_STEPS = 2000
SOLVER_PASSES = 2000  # A method of many solves or eigenvectors reads the edges about this often.
BITS_WORTH_IMPORTING = 2**30  # Packing this many bits in NumPy takes as long as importing Numba.
DLPACK_CUDA = (2, 13)  # These are DLPack's codes for CUDA and CUDA-managed memory.

_small_batch: ContextVar[int] = ContextVar("small_batch", default=SMALL_BATCH)
notices.compiling = progress.compiling


class RandomStream(IntEnum):
    """What random numbers are for, as the low half of a Philox stream number.

    The values must not change, since they decide what a seed gives.
    """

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
    PAIRS = 14
    PROBES = 15
    SIZED_SETS = 16
    SHUFFLES = 17
    SPARSEST_CUT = 18
    ROUNDING = 19

    def stream(self, number: int = 0) -> int:
        return self.value | number << 32

    def generator(self, seed: int, number: int = 0) -> np.random.Generator:
        """Return NumPy's own Philox generator, for host-side steps that need more than uniform words."""
        return np.random.Generator(np.random.Philox(key=np.array([seed, self.stream(number)], np.uint64)))


def why_unavailable(name: BackendName) -> str | None:
    """Return the cause and the cure if a backend cannot run here.

    Only CUDA can be missing from an installation.
    """
    if not uses_device(name):
        return None
    from kernels_cuda import device

    return device.why_unavailable()


def resolve(name: BackendName | None = None) -> BackendName:
    """Return the backend named, else that of `GPUSPARSE_BACKEND`, else CUDA where it works, else Numba."""
    if name is not None:
        chosen = checks.choice("backend", name, NAMES)
    elif os.environ.get("GPUSPARSE_BACKEND"):
        chosen = checks.choice("GPUSPARSE_BACKEND", os.environ["GPUSPARSE_BACKEND"], NAMES)
    else:
        chosen = next(candidate for candidate in NAMES if why_unavailable(candidate) is None)
    reason = why_unavailable(chosen)
    if reason is not None:
        raise BackendUnavailable(f"the {chosen} backend cannot run: {reason}")
    return chosen


class PerBackend(Generic[Implementation]):
    """The modules that implement one protocol. Calling this with a backend gives the module for it.

    Steps that run only on the host have no `cuda` module, and a GPU leaves them to Numba.
    """

    def __init__(
        self,
        numpy: Callable[[], Implementation],
        numba: Callable[[], Implementation],
        cuda: Callable[[], Implementation] | None = None,
    ) -> None:
        self.by_name = {"numpy": numpy, "numba": numba, "cuda": cuda or numba}

    def __call__(self, ops: Backend) -> Implementation:
        return self.by_name[ops.NAME]()


_SHARED = PerBackend[Backend](
    numpy=lambda: modules.numpy_core,
    numba=lambda: modules.numba_core,
    cuda=lambda: modules.cuda_core,
)


def choose(name: BackendName | None = None) -> Backend:
    """Return a backend's shared primitives, whatever the size of the work."""
    return _SHARED.by_name[resolve(name)]()


def uses_device(name: BackendName) -> bool:
    """Tell whether a backend computes on a GPU. Unlike `Backend.ON_DEVICE`, this imports nothing."""
    return name == "cuda"


def is_compiled(name: BackendName) -> bool:
    """Tell whether a backend runs compiled kernels. Unlike `Backend.IS_COMPILED`, this imports nothing."""
    return name != "numpy"


def compiles_on_host(name: BackendName) -> bool:
    """Tell whether a backend compiles for the CPU, and so leaves small work to NumPy."""
    return is_compiled(name) and not uses_device(name)


def host_name(name: BackendName) -> BackendName:
    """Return the backend that does the host's part of the work for the one named."""
    return "numba" if uses_device(name) else name


def is_small(edges: int, cuts: int = 1, steps: int = 1) -> bool:
    """Tell whether work is better done in NumPy than by kernels that might have to be compiled for it."""
    setting = checks.choice(
        "GPUSPARSE_COMPILE", os.environ.get("GPUSPARSE_COMPILE") or "large", ("large", "always")
    )
    is_short = edges * cuts < _small_batch.get() and steps <= SMALL_STEPS
    return setting == "large" and edges <= SMALL_EDGES and is_short


def unless_deep(in_numpy: Callable[[], Result], compiled: Callable[[], Result]) -> Result:
    """Do small work whose steps cannot be counted beforehand. If they are too many, do it again compiled."""
    with suppress(TooManySteps), limited_steps(SMALL_STEPS):
        return in_numpy()
    return compiled()


@contextmanager
def small_work(limit: int) -> Iterator[None]:
    """Return a context in which work is small only below this many edges times cuts."""
    token = _small_batch.set(limit)
    try:
        yield
    finally:
        _small_batch.reset(token)


def sized(name: BackendName, edges: int, cuts: int = 1, steps: int = 1) -> BackendName:
    """Return the backend whose primitives do work of this size for the one named."""
    return "numpy" if compiles_on_host(name) and is_small(edges, cuts, steps) else name


def host(name: BackendName | None, edges: int, cuts: int = 1) -> Backend:
    """Return the primitives for work that a backend leaves on the host."""
    wanted = name or os.environ.get("GPUSPARSE_BACKEND")
    return choose(sized("numpy" if wanted == "numpy" else "numba", edges, cuts))


def backend_for_packing(bits: int) -> BackendName | None:
    """Choose the backend that packs this many bits of cuts that belong to no graph.

    A program may be using only NumPy, so Numba is imported only if the work repays that.
    """
    return "numpy" if bits < BITS_WORTH_IMPORTING and "numba" not in sys.modules else None


def kernel_costs() -> tuple[int, float]:
    """Return the number of kernels that Numba has compiled, and the seconds spent compiling and loading."""
    return notices.kernels_compiled, notices.kernel_seconds


def on_device(array: object) -> bool:
    if isinstance(array, np.ndarray) or hasattr(array, "__arrow_c_array__"):
        return False
    if hasattr(array, "__dlpack_device__"):
        return array.__dlpack_device__()[0] in DLPACK_CUDA
    return hasattr(array, "__cuda_array_interface__")


def host_value(value: object) -> object:
    """Copy a device's array to the host, and unwrap an array without dimensions.

    Any other value is returned as it is.
    """
    if not hasattr(value, "ndim") or isinstance(value, np.generic):
        return value
    array = to_host(as_array("a value", value)) if on_device(value) else value
    return array[()] if isinstance(array, np.ndarray) and not array.ndim else array


def host_items(items: Result) -> Result:
    """Copy the device arrays in a list or a tuple to the host. Any other value is returned as it is."""
    if isinstance(items, list | tuple) and items and on_device(items[0]):
        return cast(Result, list(map(host_value, items)))
    return items


def exact_floats(array: NDArray[Element]) -> NDArray[Element]:
    """Return an array on which arithmetic sees every number.

    A device takes subnormal float32 for 0, so there they become float64.
    """
    if on_device(array) and array.dtype == np.float32:
        return cast(NDArray[Element], modules.cuda_core.widen(cast(Singles, array)))
    return array


def as_array(name: str, value: object) -> NDArray[Any]:
    """Return a NumPy array, or a CuPy array if `value` is on a device. It copies only if it must."""
    if getattr(value, "requires_grad", False) is True and hasattr(value, "detach"):
        value = value.detach()
    if on_device(value):
        resolve("cuda")  # It explains why CUDA cannot run, if so.
        return cast(Array, modules.cuda_core.adopt(value))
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


def to_device_if_room(array: NDArray[Element]) -> NDArray[Element]:
    """Return an array on the current device, or on the host if the device has no room for it."""
    return device_or_host(lambda: choose("cuda").upload(array), lambda: to_host(array))


def move(array: NDArray[Element], backend: Backend) -> NDArray[Element]:
    """Return an array that the cut sums of `backend` accept: one on the current device, or on the host."""
    if not on_device(array):
        return array
    return backend.upload(array) if backend.ON_DEVICE else to_host(array)


def side_by_side(
    ops: Backend, first: Callable[[], Result], second: Callable[[], Other]
) -> tuple[Result, Other]:
    """Do two independent jobs. On a compiled host, each uses the cores that the other leaves idle."""
    if ops.ON_DEVICE or not ops.IS_COMPILED:  # The current device and stream belong to this thread.
        return first(), second()
    jobs: list[Callable[[], object]] = [partial(copy_context().run, job) for job in (first, second)]
    return cast(tuple[Result, Other], tuple(parallel_map(call, jobs)))


def device_of(*arrays: Array) -> AbstractContextManager[object]:
    """Return a context in which work runs on the device of the first array that lies on one."""
    found = next(filter(on_device, arrays), None)
    return nullcontext() if found is None else choose("cuda").activate(found)


def device_or_host(device_work: Callable[[], Result], host_work: Callable[[], Result]) -> Result:
    """Run the work on the device, and run it again on the host if the device runs out of memory."""
    try:
        return device_work()
    except Exception as error:
        if not modules.cuda_core.is_out_of_memory(error):
            raise
    return host_work()  # Here the error, and the arrays that its traceback held, are gone.
