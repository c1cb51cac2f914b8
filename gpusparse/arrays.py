"""Arrays by their element type, and the record that describes a formula to a backend.

An array is NumPy's, or CuPy's where the backend is CUDA.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeVar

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

# Single numbers. Those that a device has computed stay there, until `int` or `float` waits for them.
Count = np.int64 | int
Real = np.float64 | float

Operand = NDArray[np.generic] | np.generic | range


class Parameter(NamedTuple):
    """A "vector" has an entry for each item, a "table" is indexed by the formula, and a "scalar" is one."""

    name: str
    dtype: np.dtype[np.generic]
    kind: Literal["vector", "table", "scalar"]


@dataclass(frozen=True, eq=False)
class Formula:
    """What `core.formulas.formula` has read from a function's annotations."""

    function: Callable[..., object]
    parameters: tuple[Parameter, ...]
    results: tuple[Parameter, ...]
    family: "list[Formula]"  # The formulas of its module, which a device compiles as one program.
