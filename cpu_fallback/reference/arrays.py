"""On the host there is one memory, and nothing to move."""

from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Flags = NDArray[np.bool_]
Ints = NDArray[np.int32]
Longs = NDArray[np.int64]
Words = NDArray[np.uint64]
Singles = NDArray[np.float32]
Floats = NDArray[np.float64]


def upload(array: Any) -> Array:
    return np.asarray(array)


def download(array: Any) -> Array:
    return np.asarray(array)


def download_all(*arrays: NDArray[np.generic] | np.generic | float) -> list[Array]:
    return list(map(np.asarray, arrays))


def has_room(nbytes: int) -> bool:
    return True


def activate(array: Any) -> AbstractContextManager[Any]:
    return nullcontext()
