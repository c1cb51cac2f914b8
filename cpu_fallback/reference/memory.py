"""On the host there is one memory, and nothing to move."""

from contextlib import AbstractContextManager, nullcontext

import numpy as np
from numpy.typing import NDArray

from ..arrays import Array, Element


def upload(array: NDArray[Element]) -> NDArray[Element]:
    return np.asarray(array)


def download(array: NDArray[Element]) -> NDArray[Element]:
    return np.asarray(array)


def download_all(*arrays: Array | np.generic | float) -> list[Array]:
    return list(map(np.asarray, arrays))


def has_room(nbytes: int) -> bool:
    return True


def activate(array: Array) -> AbstractContextManager[object]:
    return nullcontext()
