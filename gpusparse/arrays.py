"""The named types of arrays: by their elements, by their role, and as callers may give them.

An array is NumPy's, or CuPy's where the backend is CUDA. CuPy's have NumPy's interface, and so its types.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Literal, Protocol, TypeVar, get_args

import numpy as np
from numpy.typing import NDArray

Element = TypeVar("Element", bound=np.generic)

Flags = NDArray[np.bool_]
Bytes = NDArray[np.uint8]
Shorts = NDArray[np.int16]
ShortFloats = NDArray[np.uint16]  # Each holds the exponent and the next five bits of a float64.
Ints = NDArray[np.int32]
Longs = NDArray[np.int64]
HalfWords = NDArray[np.uint32]
Words = NDArray[np.uint64]
Singles = NDArray[np.float32]
Floats = NDArray[np.float64]
Integers = NDArray[np.integer]  # They may have any width.
Numbers = NDArray[np.integer | np.floating]
Array = NDArray[np.generic]  # It may have any elements, and is only moved, indexed or checked.

Amounts = NDArray[np.int64 | np.float64]  # Weights, capacities and flows are exact integers, or floats.
Mask = np.ndarray[tuple[int], np.dtype[np.bool_]]  # It tells for each vertex whether one set holds it.
Masks = np.ndarray[tuple[int, int], np.dtype[np.bool_]]  # Each set has a row.
Coordinates = NDArray[np.float32 | np.float64]  # These are the coordinates of points.
# The shape is (tiles, n, 8). Bit c % 64 of `[c // 512, v, c % 512 // 64]` tells whether cut c holds vertex v.
PackedCuts = Words

# These are single numbers. One that a device computed stays there until `int` or `float` waits for it.
Count = np.int64 | int
Real = np.float64 | float

Direction = Literal["out", "in", "both"]
BackendName = Literal["cuda", "numba", "numpy"]
BitOrder = Literal["left", "right"]
BothWays = Literal["sum", "once"]
DIRECTIONS: tuple[Direction, ...] = get_args(Direction)
BIT_ORDERS: tuple[BitOrder, ...] = get_args(BitOrder)


class SupportsArray(Protocol):
    def __array__(self) -> object: ...


class SupportsDLPack(Protocol):
    def __dlpack_device__(self) -> object: ...


class SupportsCudaArray(Protocol):
    @property
    def __cuda_array_interface__(self) -> Mapping[str, object]: ...


# NumPy, CuPy, PyTorch, JAX and pandas have such arrays.
ForeignArray = SupportsArray | SupportsDLPack | SupportsCudaArray
Scalar = float | np.bool_ | np.integer | np.floating
VectorLike = ForeignArray | Sequence[Scalar]
MatrixLike = ForeignArray | Sequence[VectorLike]
# It takes two blocks of points, and gives a weight for each pair of their rows.
KernelFunction = Callable[[Coordinates, Coordinates], ForeignArray]
KernelName = Literal["rbf", "local"]
