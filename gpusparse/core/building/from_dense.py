"""Read a full matrix on the host straight into an edge table.

It goes by bands of rows that fit the cache, on all threads. The entries are first counted, and then copied to
their places in one pass that also checks them. Nothing else of the size of the edges is made.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple, cast

import numpy as np

from ... import backend as backends, checks
from ...arrays import Flags, Floats, Numbers
from ...errors import InputError
from ...formats.listing import precision_of
from ..edges import Edges
from ..labels import Labels
from .from_arrays import MAX_TOTAL_WEIGHT
from .symmetry import AsymmetricEntries, relative_slack

# This many entries stay in the cache with their temporaries. It was tuned on `bench reading`.
BAND_ENTRIES = 2**17
MIN_BAND_ROWS = 16  # When a band's transpose is read, this many columns of float32 fill a cache line.


class Band(NamedTuple):
    """Some rows of the matrix. If it is symmetric, they start at the column of the first row."""

    rows: slice
    columns: slice
    is_upper: bool  # It tells whether only the entries on and above the diagonal are edges.

    def edges_in(self, matrix: Numbers) -> Flags:
        present = matrix[self.rows, self.columns] != 0
        if self.is_upper:
            corner = present[:, : len(present)]
            corner[:] = np.triu(corner)
        return cast(Flags, present)


def not_finite(labels: Labels, row: int, column: int) -> InputError:
    entry = labels.name(row), labels.name(column)
    return InputError(
        f"the matrix's entry {entry!r} is missing, NaN or infinite; "
        "where a gap means no edge, fill it with 0, as fillna(0) does"
    )


def _require_finite(matrix: Numbers, labels: Labels) -> None:
    for row, entries in enumerate(matrix):
        if not (finite := np.isfinite(entries)).all():
            raise not_finite(labels, row, int(finite.argmin()))


def _scales(matrix: Numbers, bands: list[Band]) -> Floats:
    """Return the largest magnitude in each vertex's row and column."""
    scale = np.zeros(len(matrix))
    for band in bands:
        size = abs(matrix[band.rows])
        scale[band.rows] = np.maximum(scale[band.rows], size.max(axis=1))
        np.maximum(scale, size.max(axis=0), out=scale)
    return scale


def _first_asymmetry(matrix: Numbers, band: Band, scales: Callable[[], Floats]) -> AsymmetricEntries | None:
    """Return the first entry of a band that differs from its transpose by more than rounding, if any."""
    own = matrix[band.rows, band.columns]
    mirror = np.ascontiguousarray(matrix[band.columns, band.rows]).T
    differ = own != mirror
    if not differ.any():
        return None
    precision = precision_of(matrix.dtype)
    if precision:  # Most that differ do so by their own rounding, which is told in their own type.
        differ &= ~(abs(own - mirror) < relative_slack(precision) / 2 * abs(own))
    rows, columns = differ.nonzero()
    pairs = AsymmetricEntries(
        rows + band.rows.start, columns + band.columns.start, own[differ], mirror[differ]
    )
    if not len(rows) or not (wrong := pairs.too_far(precision, scales)).any():
        return None
    first = [wrong.argmax()]
    return AsymmetricEntries(
        pairs.rows[first], pairs.columns[first], pairs.values[first], pairs.images[first]
    )


def _count(matrix: Numbers, band: Band) -> tuple[Numbers, bool]:
    """Return the edges in each row, and whether all weigh 1."""
    present = band.edges_in(matrix)
    sizes = np.array([np.count_nonzero(row) for row in present])
    return sizes, not (present & (matrix[band.rows, band.columns] != 1)).any()


def _copy(matrix: Numbers, edges: Edges, band: Band) -> float:
    """Fill in a band's edges, and return their largest magnitude; that is NaN if one of them is."""
    present = band.edges_in(matrix)
    place = slice(edges.indptr[band.rows.start], edges.indptr[band.rows.stop])
    heads = np.arange(band.columns.start, len(matrix), dtype=np.int32)
    edges.indices[place] = np.broadcast_to(heads, present.shape)[present]
    if edges.weight is None:
        return 1.0
    weight = matrix[band.rows, band.columns][present]
    edges.weight[place] = weight
    return float(np.maximum(float(weight.max(initial=0)), -float(weight.min(initial=0))))


def full_matrix(matrix: Numbers, labels: Labels, directed: bool) -> Edges | None:
    """Return the edges of a square matrix.

    None if its numbers are large enough to need the checks of `from_arrays`.
    """
    if matrix.dtype.kind not in "biuf" or matrix.dtype.itemsize > 8:
        return None
    n = len(matrix)
    step = max(BAND_ENTRIES // max(n, 1), MIN_BAND_ROWS)
    bands = [
        Band(slice(top, min(top + step, n)), slice(0 if directed else top, n), not directed)
        for top in range(0, n, step)
    ]
    counted = backends.parallel_map(partial(_count, matrix), bands)
    indptr = np.cumsum(np.concatenate([[0], *(sizes for sizes, _ in counted)]), dtype=np.int64)
    m = int(indptr[-1])
    if m > checks.MAX_EDGES:
        raise InputError(f"a graph holds at most {checks.MAX_EDGES:,} edges; gpusparse.dask goes beyond")
    weight = None if all(is_unit for _, is_unit in counted) else np.empty(m)
    edges = Edges(indptr, np.empty(m, np.int32), weight, directed, "numpy")
    scales = cache(partial(_scales, matrix, bands))

    @np.errstate(over="ignore", invalid="ignore", under="ignore")
    def read(band: Band) -> tuple[float, AsymmetricEntries | None]:
        return _copy(matrix, edges, band), None if directed else _first_asymmetry(matrix, band, scales)

    found = backends.parallel_map(read, bands)
    largest = float(np.max([size for size, _ in found], initial=0))
    unlike = next((pairs for _, pairs in found if pairs is not None), None)
    if unlike is not None or not np.isfinite(largest):
        _require_finite(matrix, labels)
    if unlike is not None:
        unlike.require_close(precision_of(matrix.dtype), scales, labels)
    is_plain = 2 * largest * m < MAX_TOTAL_WEIGHT if matrix.dtype.kind == "f" else largest < 2**53
    return edges if is_plain else None
