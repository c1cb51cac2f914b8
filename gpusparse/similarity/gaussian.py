"""Gaussian kernels: exp(−|x − y|² / (width[x] · width[y])), with one width or with one for each point.

Distances come from differences of coordinates, so nothing cancels far from the origin, and duplicates are at
distance 0. They are in float32 where rounding moves no point by more than a millionth of its width.
"""

import math
from typing import NamedTuple

import numpy as np

from .. import backend as backends
from ..arrays import BackendName, Coordinates, Floats, Longs
from ..backend.records import KernelBlock
from ..core.labels import Labels
from ..errors import InputError
from .passes import BLOCK_WORK_PER_THREAD, DEVICE_BLOCK_WORK, MIN_DEVICE_ROWS, PAIR_WORK, Kernel, PointSubset
from .points import Points, row_name
from .primitives import primitives

WIDTH_NEIGHBOUR = 7  # A point's width is its distance to this neighbour, as Zelnik-Manor and Perona have it.
# At this share of the largest coordinate, a width's square is still a normal float32.
MIN_FLOAT32_WIDTH = 2.0**-40
MIN_FLOAT64_WIDTH = 2.0**-500

MAX_ROUNDING_SHIFT = 2.0**-20  # Rounding to float32 may move a point by at most this share of its width.
CHUNK_COORDINATES = 2**18
CENTRE_ROWS = 1000  # The centre is the median of about this many rows.


class Scaled(NamedTuple):
    """Points in a `unit` of length that is a power of two, in which no coordinate exceeds 1 by much."""

    coordinates: Coordinates
    unit: float
    least_width: Floats | float  # From this width on, each point's rounding is negligible.

    @classmethod
    def double(cls, coordinates: Coordinates) -> "Scaled":
        unit = _unit(coordinates)
        return cls(coordinates / np.float64(unit), unit, 0.0)

    @classmethod
    def single(cls, coordinates: Coordinates) -> "Scaled":
        """Scale the points in float32. Points that have more digits lose the fewest about their centre."""
        n, axes = coordinates.shape
        unit = _unit(coordinates)
        is_single = coordinates.dtype == np.float32
        centre = np.zeros(axes) if is_single else np.median(coordinates[:: 1 + n // CENTRE_ROWS], axis=0)
        rounded = np.empty((n, axes), np.float32)
        moved = np.empty(n)
        step = 1 + CHUNK_COORDINATES // axes
        for rows in (slice(start, start + step) for start in range(0, n, step)):
            exact = (coordinates[rows] - centre) / unit
            rounded[rows] = exact
            moved[rows] = np.linalg.norm(exact - rounded[rows], axis=1)
        return cls(rounded, unit, np.maximum(moved / MAX_ROUNDING_SHIFT, MIN_FLOAT32_WIDTH) * unit)


def _unit(coordinates: Coordinates) -> float:
    _, exponent = math.frexp(max(float(coordinates.max()), -float(coordinates.min())))
    return 2.0**exponent


class Gaussian(Kernel):
    def __init__(self, scaled: Scaled, width: Floats, labels: Labels, runs_on: BackendName) -> None:
        super().__init__(labels, runs_on)
        self._coordinates = scaled.coordinates
        scale = math.sqrt(1 / math.log(2)) * scaled.unit / np.maximum(width, MIN_FLOAT64_WIDTH * scaled.unit)
        self._scale = scale.astype(scaled.coordinates.dtype)
        self._is_local = bool((width != width[0]).any())

    @classmethod
    def of(cls, points: Points, width: Floats, runs_on: BackendName, precise: bool) -> "Gaussian":
        """Make the kernel in float32 if that will do, unless it is to be `precise`."""
        scaled = None if precise else Scaled.single(points.coordinates)
        if scaled is None or (width < scaled.least_width).any():
            scaled = Scaled.double(points.coordinates)
        return cls(scaled, width, points.labels, runs_on)

    def gather(self, vertices: Longs) -> PointSubset:
        coordinates = self._coordinates.take(vertices, axis=0)
        return PointSubset(vertices, self.ops.upload(coordinates), self.ops.upload(self._scale[vertices]))

    def block(self, rows: PointSubset, columns: PointSubset) -> KernelBlock:
        return KernelBlock(rows.coordinates, columns.coordinates, rows.scale, columns.scale)

    def block_pairs(self) -> int:
        if not self.ops.IS_COMPILED:
            return super().block_pairs()
        pair_work = len(self._coordinates.T) + PAIR_WORK
        if self.ops.ON_DEVICE:
            return max(DEVICE_BLOCK_WORK // pair_work, MIN_DEVICE_ROWS * self.n)
        return BLOCK_WORK_PER_THREAD * backends.thread_count() // pair_work

    def require_weight(self, degree: Floats) -> None:
        lone = np.flatnonzero(degree == 0)
        if not len(lone):
            return
        others = f" and {len(lone) - 1:,} more" if len(lone) > 1 else ""
        cause = (
            "such a point is too far from the others for their widths; drop it"
            if self._is_local
            else "gamma is too large for these points; lower it, scale the points, or drop such outliers"
        )
        raise InputError(
            f"the kernel vanishes at {row_name(self.labels, int(lone[0]))}{others}: even the weight to the "
            f"nearest point is below 1e-285, so {cause}"
        )


def local_widths(points: Points, first: int, known: int, runs_on: BackendName, precise: bool) -> Floats:
    """Return the widths of the points from `first` on, by their neighbours among the first `known` points.

    Where duplicates leave a point no width, the nearest point that is none gives it.
    """
    rows = np.arange(first, points.labels.n)
    is_own_neighbour = first < known
    count = min(WIDTH_NEIGHBOUR + is_own_neighbour, known)

    def distances(scaled: Scaled) -> tuple[Floats, Floats]:
        kernel = Gaussian(scaled, np.full(points.labels.n, np.inf), points.labels, runs_on)
        blocks = kernel.blocks("Finding neighbours", rows, np.arange(known))
        found = [
            kernel.ops.download_all(*primitives(kernel.ops).nearest_squares(block, count))
            for _, block in blocks
        ]
        ranked, positive = np.sqrt(np.concatenate(found, axis=1)) * scaled.unit
        return ranked, positive

    if not precise:
        scaled = Scaled.single(points.coordinates)
        ranked, _ = distances(scaled)
        if (ranked >= np.asarray(scaled.least_width)[rows]).all():
            return ranked
    ranked, positive = distances(Scaled.double(points.coordinates))
    return np.where(ranked > 0, ranked, positive)
