"""The primitives that every backend offers, and the choice between backends."""

import os
from enum import IntEnum
from importlib import import_module
from typing import Any, Protocol, cast

import numpy as np
from numpy.typing import NDArray

from . import checks
from .errors import BackendUnavailable, InputError

Array = NDArray[Any]
MODULES = {
    "cuda": "kernels_cuda.cuda_backend",
    "numba": "cpu_fallback.numba_backend",
    "numpy": "cpu_fallback.numpy_backend",
}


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

    def stream(self, number: int = 0) -> int:
        return self.value | number << 32

    def generator(self, seed: int, number: int = 0) -> np.random.Generator:
        """NumPy's own Philox generator, for host-side steps that need more than uniform words."""
        return np.random.Generator(np.random.Philox(key=np.array([seed, self.stream(number)], np.uint64)))


class Backend(Protocol):
    """Flat arrays in, flat arrays out. Inputs are checked by the caller, and are host arrays or the
    backend's own; outputs are the backend's own.

    Packed cuts (`words`) are uint64 of shape (tiles, n, 8): bit c % 64 of `words[c // 512, v, c % 512 // 64]`
    tells whether cut c holds vertex v. Results for them have 512 values a tile.
    """

    NAME: str
    BATCH_BYTES: int  # Packed cuts worth handling in one call.
    xp: Any  # The array namespace.

    def upload(self, array: Any) -> Any:
        """The array in the backend's memory, if there is room for it."""

    def download(self, array: Any) -> Array:
        """The array on the host."""

    def merge_edges(self, src: Any, dst: Any, weight: Any, n: int) -> tuple[Any, Any, Any]:
        """CSR arrays (int64, int32, float64 or None for all 1), parallel edges summed and zeros dropped."""

    def pack_cuts(self, masks: Any) -> Any:
        """Words from booleans of shape (cuts, n); spare bits are 0."""

    def plan_edges(self, indptr: Any, indices: Any, weight: Any) -> Any:
        """CSR arrays in whatever form the sums below like best."""

    def sum_cuts(self, plan: Any, words: Any, direction: str) -> Any:
        """The weight that leaves ("out"), enters ("in") or crosses ("both") each cut."""

    def sum_one_cut(self, plan: Any, mask: Any, direction: str) -> Any:
        """The same for one unpacked cut, with shape (1,)."""

    def sum_partitions(self, plan: Any, planes: list[Any]) -> Any:
        """The weight of edges whose ends differ in any bit plane of the block numbers."""

    def sum_vertices(self, values: Any, words: Any, inside: bool) -> Any:
        """The sum of `values` over the vertices inside, or outside, each cut."""

    def random_words(self, first: int, count: int, seed: int, stream: int) -> Any:
        """The first 64 bits of Philox4x32-10 with key `seed` and counters (first + i, stream)."""

    def sample_edges(self, probability: Any, seed: int, stream: int) -> Any:
        """The positions i whose random word, halved, is below floor(probability[i] · 2^63)."""

    def sample_systematic(self, shares: Any, offset: int) -> Any:
        """The positions where `offset` plus the running sum of `shares` passes a multiple of 2^31.

        Shares are uint32 of at most 2^31, and the offset is below 2^31.
        """

    def sample_neighbors(
        self, indptr: Any, indices: Any, thresholds: Any, offsets: Any, seed: int, stream: int
    ) -> Any:
        """Samples `offsets[v]` to `offsets[v + 1]` drawn with replacement from row v.

        A draw is the row's first entry whose threshold exceeds the halved random word; each row's
        thresholds rise to 2^63. With None the entries are equally likely.
        """

    def estimate_cuts(
        self, parts: Any, members: Any, row_vertex: Any, row_count: Any, row_weight: Any, samples: Any,
        words: Any, directed: bool, complement: bool,
    ) -> tuple[Any, Any]:  # fmt: skip
        """Estimates of the sampled weight leaving each cut (or its complement), and their variances.

        The tables are those of `gpusparse.sketching.tables.Tables`.
        """

    def match_degrees(self, tails: Any, heads: Any, weight: Any, flex: Any, targets: Any, passes: int) -> Any:
        """Weights moved, each in proportion to its `flex`, towards the vertex totals in `targets`.

        `targets` has two rows (out, in) for arcs and one for edges. One step multiplies a weight by 1/2 to 2.
        """


def why_unavailable(name: str) -> str | None:
    """The cause and the cure if a backend cannot run here."""
    if name == "cuda":
        return cast(str | None, import_module("kernels_cuda.device").why_unavailable())
    try:
        import_module(MODULES[name])
    except ImportError as error:
        return f"{error}; reinstall gpusparse with its dependencies"
    return None


def choose(name: str | None = None) -> Backend:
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
    return cast(Backend, import_module(MODULES[name]))


def host() -> Backend:
    """The backend for steps that stay on the host."""
    return choose("numba")


def on_device(array: Any) -> bool:
    if isinstance(array, np.ndarray):
        return False
    if hasattr(array, "__cuda_array_interface__"):
        return True
    return (
        hasattr(array, "__dlpack_device__")
        and not hasattr(array, "__arrow_c_array__")
        and (
            array.__dlpack_device__()[0] in (2, 13)  # DLPack's codes for CUDA and CUDA-managed memory.
        )
    )


def owner(array: Any, default: Backend) -> Backend:
    """The backend that can work on `array` where it lies."""
    return choose("cuda") if on_device(array) else default


def as_array(name: str, value: Any) -> Any:
    """A NumPy array, or a CuPy array if `value` lies on a device; no copy where none is needed."""
    if on_device(value):
        xp = choose("cuda").xp
        return xp.asarray(value) if hasattr(value, "__cuda_array_interface__") else xp.from_dlpack(value)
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
    """An array that `backend` accepts."""
    return array if owner(array, backend) is backend else to_host(array)
