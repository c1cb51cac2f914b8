"""The named types of arrays, for both backend packages. On a GPU the arrays are CuPy's, typed as NumPy's."""

from typing import Literal, TypeVar

import numpy as np
from numpy.typing import NDArray

Element = TypeVar("Element", bound=np.generic)

Flags = NDArray[np.bool_]
Bytes = NDArray[np.uint8]
Shorts = NDArray[np.int16]
Ints = NDArray[np.int32]
Longs = NDArray[np.int64]
HalfWords = NDArray[np.uint32]
Words = NDArray[np.uint64]
Singles = NDArray[np.float32]
Floats = NDArray[np.float64]
Integers = NDArray[np.integer]
Array = NDArray[np.generic]
Coordinates = NDArray[np.float32 | np.float64]
Counters = NDArray[np.uint16]
Amounts = NDArray[np.int64 | np.float64]  # Capacities and flows are exact integers, or floats.

Direction = Literal["out", "in", "both"]
Operand = Array | np.generic | range  # A formula takes such arguments.


class Namespace:
    """Stands for NumPy or CuPy in annotations, so that calls through `Backend.xp` are checked.

    It lists the functions in use. Any other that both libraries have may be added.
    """

    absolute = np.absolute
    add = np.add
    arange = np.arange
    argsort = np.argsort
    asarray = np.asarray
    clip = np.clip
    concatenate = np.concatenate
    cumsum = np.cumsum
    empty = np.empty
    exp = np.exp
    flatnonzero = np.flatnonzero
    full = np.full
    maximum = np.maximum
    minimum = np.minimum
    multiply = np.multiply
    ones = np.ones
    searchsorted = np.searchsorted
    sort = np.sort
    sqrt = np.sqrt
    stack = np.stack
    where = np.where
    zeros = np.zeros
