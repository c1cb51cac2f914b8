"""The types of what the primitives take and give.

This package cannot import gpusparse, so these mirror `gpusparse.arrays` and `gpusparse.backend.records`,
which say what each field means. tests/backends/test_records.py holds the mirrors against them.

The arrays are CuPy's. They are typed as NumPy's, whose interface they have.
"""

from typing import Literal, NamedTuple, Protocol, TypeVar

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

Direction = Literal["out", "in", "both"]


class Csr(NamedTuple):
    indptr: Longs
    indices: Ints
    weight: Floats | None


class Importance(Protocol):
    leaving: Floats
    entering: Floats
    points: Shorts | None
    distance_weight: float
    group: Bytes | None
    least: Floats | None


class KernelBlock(NamedTuple):
    rows: Coordinates
    columns: Coordinates
    row_scale: Coordinates
    column_scale: Coordinates
    values: Floats | None


class ClusterScores(NamedTuple):
    cluster: Ints
    unit: Floats


class SetMembers(Protocol):
    starts: Longs
    members: Ints
    n: int


class Tables(NamedTuple):
    parts: Longs
    members: Integers
    row_vertex: Integers
    row_count: Bytes
    row_weight: Floats
    samples: Integers


class Krylov(NamedTuple):
    root_degree: Floats
    stationary: Floats
    scale: Floats
    previous: Floats
    current: Floats


class Triangle(NamedTuple):
    indptr: Longs
    indices: Ints
    weight: Floats
    vertex: Ints
    levels: Longs
    scale: Floats


class Descent(NamedTuple):
    solution: Floats
    residual: Floats
    direction: Floats
    square: Floats


class Couplings(NamedTuple):
    indptr: Longs
    neighbor: Ints
    coupling: Shorts
    field: Ints
    temperature_scale: Singles
    classes: Longs


class ClimbingRows(NamedTuple):
    indptr: Longs
    neighbor: Ints
    weight: Floats | None
    field: Floats
    least_gain: Floats
    classes: Longs
