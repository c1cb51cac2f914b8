"""Walk over a kernel's matrix in blocks, and tell how far the walk is."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .. import backend as backends, progress
from ..arrays import BackendName, Coordinates, Floats, Longs
from ..backend.records import KernelBlock
from ..core.labels import Labels
from .primitives import primitives

# These set the size of a block. Between two blocks progress is shown, and on a GPU Ctrl-C is seen.
PAIR_WORK = 64  # A pair takes as long as this many more axes would.
BLOCK_WORK_PER_THREAD = 2**34  # A block has this many pairs times axes for each thread of Numba.
DEVICE_BLOCK_WORK = 2**39  # On a GPU it has this many in all.
MIN_DEVICE_ROWS = 2**14  # It takes this many rows to fill a GPU.
# A block whose weights are held in memory has this many pairs.
HELD_PAIRS = {"numpy": 2**18, "numba": 2**22, "cuda": 2**25}
# The factor by which a tile of this width is multiplied fits the cache.
TILE_COLUMNS = {"numpy": 512, "numba": 512, "cuda": 8192}
ROW_STEP = {"numpy": 1, "numba": 64, "cuda": 64}  # A backend takes this many rows at once.


class PointSubset(NamedTuple):
    """Some of the points, gathered where their weights are computed."""

    vertices: Longs  # They are on the host.
    coordinates: Coordinates
    scale: Coordinates

    def part(self, span: slice) -> "PointSubset":
        return PointSubset(self.vertices[span], self.coordinates[span], self.scale[span])


class Kernel(ABC):
    """The weights between all pairs of some points, as a backend takes them.

    The weight of a point with itself is no edge, and may be anything finite.
    """

    def __init__(self, labels: Labels, runs_on: BackendName) -> None:
        self.labels = labels
        self.n = labels.n
        self.runs_on = runs_on
        self.ops = backends.choose(runs_on)

    @abstractmethod
    def gather(self, vertices: Longs) -> PointSubset:
        """Return these points, to be the rows or the columns of blocks."""

    @abstractmethod
    def block(self, rows: PointSubset, columns: PointSubset) -> KernelBlock:
        """Return the weights of some rows and columns, in the form that the primitives take."""

    @abstractmethod
    def require_weight(self, degree: Floats) -> None:
        """Refuse a kernel that vanishes, given each point's weight on the host."""

    def block_pairs(self) -> int:
        """Return how many pairs a block should have."""
        return HELD_PAIRS[self.runs_on]

    def _spans(self, rows: int, columns: int, pairs: int, upper: bool = False) -> Iterator[slice]:
        """Yield ranges of rows that have about this many pairs.

        In the `upper` triangle, later rows are shorter.
        """
        step = ROW_STEP[self.runs_on]
        start = 0
        while start < rows:
            length = columns - start if upper else columns
            stop = min(start + max(pairs // length // step, 1) * step, rows)
            yield slice(start, stop)
            start = stop

    def blocks(
        self, stage: str, rows: Longs, columns: Longs, held: bool = False
    ) -> Iterator[tuple[slice, KernelBlock]]:
        """Yield ranges of the rows, with all the columns.

        They are small if their weights are to be `held`.
        """
        ours, theirs = self.gather(rows), self.gather(columns)
        pairs = HELD_PAIRS[self.runs_on] if held else self.block_pairs()
        for span in self._spans(len(rows), len(columns), pairs):
            progress.report(stage, span.start / len(rows))
            yield span, self.block(ours.part(span), theirs)

    def upper_blocks(self, stage: str, order: Longs) -> Iterator[tuple[slice, KernelBlock]]:
        """Yield ranges of the points in this order, each with the columns from its own first on."""
        chosen = self.gather(order)
        for span in self._spans(self.n, self.n, self.block_pairs(), upper=True):
            progress.report(stage, 1 - (1 - span.start / self.n) ** 2)
            yield span, self.block(chosen.part(span), chosen.part(slice(span.start, None)))

    def tiles(self, stage: str) -> Iterator[tuple[slice, slice, Floats]]:
        """Yield the whole matrix in tiles, each with its rows and columns. The diagonal is 0."""
        chosen = self.gather(np.arange(self.n))
        width = TILE_COLUMNS[self.runs_on]
        for first in range(0, self.n, width):
            progress.report(stage, first / self.n)
            columns = slice(first, min(first + width, self.n))
            for rows in self._spans(self.n, width, HELD_PAIRS[self.runs_on]):
                weights = primitives(self.ops).kernel_weights(
                    self.block(chosen.part(rows), chosen.part(columns))
                )
                own = np.arange(max(rows.start, first), min(rows.stop, columns.stop))
                if len(own):
                    weights[self.ops.upload(own - rows.start), self.ops.upload(own - first)] = 0.0
                yield rows, columns, weights
