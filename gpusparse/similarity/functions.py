"""Kernels that a caller's function gives, block by block. All that it gives is checked.

Symmetry cannot be seen in one block. So during the first pass, the matrix and its transpose are each
multiplied by a random vector, and the rows at which the two products differ most are looked at again.
"""

import itertools

import numpy as np

from .. import backend as backends
from ..arrays import BackendName, Coordinates, Floats, KernelFunction, Longs, Numbers
from ..backend import RandomStream
from ..backend.records import KernelBlock
from ..errors import InputError
from .passes import Kernel, PointSubset
from .points import Points, row_name

MIN_WEIGHT = 2.0**-950  # `KernelBlock` takes lighter weights as 0.

MAX_WEIGHT = 1e280  # It leaves room for sums of weights.
# This is a share of a row's largest weight. A function in float32 may be off by a tenth of it.
MAX_ASYMMETRY = 1e-4
TRIAL_POINTS = 256  # The function is tried on these before any pass.
RECHECKED_ROWS = 16
HOST_CALL_PAIRS = 2**18  # It is small since a function may well make an array of pairs times axes.
DEVICE_CALL_PAIRS = 2**21
CALL_ROWS = 512


class FunctionKernel(Kernel):
    def __init__(
        self, points: Points, function: KernelFunction, runs_on: BackendName, on_device: bool
    ) -> None:
        """Wrap the function. It gets CuPy's arrays if the points came from a device, and else NumPy's."""
        super().__init__(points.labels, runs_on)
        self._function = function
        self._coordinates = points.coordinates
        self._home = backends.choose("cuda" if on_device else "numpy")
        self._call_pairs = DEVICE_CALL_PAIRS if on_device else HOST_CALL_PAIRS
        self._vector = RandomStream.KERNEL.generator(0, 1).uniform(1, 2, self.n)
        self._product, self._transposed_product = np.zeros((2, self.n))
        self._unseen_pairs = self.n**2
        few = self.gather(np.arange(0, self.n, 1 + self.n // TRIAL_POINTS))
        all_but_one = few.part(slice(1, None))  # In a block that is not square, a transposed result shows.
        self._require_symmetric(all_but_one, few)

    def gather(self, vertices: Longs) -> PointSubset:
        return PointSubset(vertices, self._home.upload(self._coordinates[vertices]), np.empty(len(vertices)))

    def block(self, rows: PointSubset, columns: PointSubset) -> KernelBlock:
        values = self._values(rows, columns)
        if self._unseen_pairs > 0:
            self._multiply(rows.vertices, columns.vertices, values)
        values = self.ops.upload(backends.move(values, self.ops))
        height, width = values.shape
        xp = self.ops.xp
        return KernelBlock(
            xp.empty((height, 0)), xp.empty((width, 0)), xp.empty(height), xp.empty(width), values
        )

    def require_weight(self, degree: Floats) -> None:
        if not degree.any():
            raise InputError("the kernel vanishes: the function gives 0, or less than 1e-285, for all pairs")

    def _values(self, rows: PointSubset, columns: PointSubset) -> Floats:
        """Return the checked weights, where the function's arguments lie. A point's own is 0."""
        height, width = len(rows.vertices), len(columns.vertices)
        values = self._home.xp.empty((height, width))
        across = self._call_pairs // min(height, CALL_ROWS)
        for top, left in itertools.product(range(0, height, CALL_ROWS), range(0, width, across)):
            ours, theirs = slice(top, top + CALL_ROWS), slice(left, left + across)
            values[ours, theirs] = self._call(rows.coordinates[ours], columns.coordinates[theirs])
        place = np.full(self.n, -1)
        place[columns.vertices] = np.arange(width)
        own_column = place[rows.vertices]
        row = np.flatnonzero(own_column >= 0)
        values[self._home.upload(row), self._home.upload(own_column[row])] = 0.0
        least = float(values.min())
        if not (least >= 0 and float(values.max()) <= MAX_WEIGHT):
            raise self._bad_value(rows, columns, backends.to_host(values))
        values *= values >= MIN_WEIGHT
        return values

    def _call(self, rows: Coordinates, columns: Coordinates) -> Numbers:
        given = self._function(rows.copy(), columns.copy())  # It may write to them.
        given = given.toarray() if hasattr(given, "toarray") else given
        result = backends.as_array("the kernel function's result", given)
        if result.shape != (len(rows), len(columns)) or result.dtype.kind not in "biuf":
            raise InputError(
                f"the kernel function must give a real number for each pair: for blocks of {len(rows):,} and "
                f"{len(columns):,} rows it gave the shape {result.shape}, of {result.dtype}"
            )
        return self._home.upload(backends.move(backends.exact_floats(result), self._home))

    def _pair_name(self, rows: PointSubset, columns: PointSubset, row: int, column: int) -> str:
        ends = int(rows.vertices[row]), int(columns.vertices[column])
        return " and ".join(row_name(self.labels, end) for end in ends)

    def _bad_value(self, rows: PointSubset, columns: PointSubset, values: Floats) -> InputError:
        row, column = np.argwhere(~((values >= 0) & (values <= MAX_WEIGHT)))[0].tolist()
        value = values[row, column]
        fault = "is negative" if value < 0 else f"is not a finite number up to {MAX_WEIGHT:g}"
        pair = self._pair_name(rows, columns, row, column)
        return InputError(f"the kernel function {fault}: it gives {value:g} for {pair}")

    def _multiply(self, rows: Longs, columns: Longs, values: Floats) -> None:
        """Add a block of the first pass, which covers the whole matrix, to both products."""
        by_row, by_column = (self._home.upload(self._vector[ends]) for ends in (rows, columns))
        self._product[rows] += backends.to_host((values * by_column).sum(axis=1))
        self._transposed_product[columns] += backends.to_host((values * by_row[:, None]).sum(axis=0))
        self._unseen_pairs -= values.size
        if self._unseen_pairs <= 0:
            both = np.maximum(self._product + self._transposed_product, MIN_WEIGHT)
            suspects = np.argsort(abs(self._product - self._transposed_product) / both)[-RECHECKED_ROWS:]
            self._require_symmetric(self.gather(np.sort(suspects)), self.gather(np.arange(self.n)))

    def _require_symmetric(self, rows: PointSubset, columns: PointSubset) -> None:
        values = backends.to_host(self._values(rows, columns))
        images = backends.to_host(self._values(columns, rows)).T
        allowed = MAX_ASYMMETRY * np.maximum(values, images).max(axis=1, keepdims=True)
        if len(wrong := np.argwhere(abs(values - images) > allowed)):
            row, column = wrong[0].tolist()
            pair = self._pair_name(rows, columns, row, column)
            raise InputError(
                f"the kernel function is not symmetric: it gives {values[row, column]:g} for {pair}, "
                f"but {images[row, column]:g} the other way round"
            )
