"""Take points from an array or a frame, and check them."""

from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from .. import backend as backends, checks
from ..arrays import Array, Coordinates, Numbers
from ..core.labels import Labels
from ..errors import InputError
from ..formats.objects.labelled_matrices import plain_numbers
from ..formats.point_files import PointTable

if TYPE_CHECKING:
    import pandas
    import polars
    import pyarrow

MAX_COORDINATE = 1e100  # Beside such a coordinate, the square of a distance of 1e-50 is still a float.
MAX_EXACT_INTEGER = 2**53  # float64 holds all integers up to this.


class Points(NamedTuple):
    """Finite points, one in each row, on the host."""

    coordinates: Coordinates
    labels: Labels


def row_name(labels: Labels, row: int) -> str:
    """Return a row as a message names it."""
    return f"row {row}" if labels.names is None else f"row {row} ({labels.name(row)!r})"


def checked_points(X: object, movable: bool, fewest: int = 2) -> Points:
    """Return the points of an array or a frame. Where only distances count, they are `movable`."""
    if isinstance(X, Points):
        return X
    if hasattr(X, "tocoo"):
        raise InputError("the points are a sparse matrix; make them a full one with toarray()")
    if hasattr(X, "dask") and hasattr(X, "compute"):
        raise InputError("the points are a Dask collection; compute it first")
    if not isinstance(X, PointTable) and not hasattr(X, "columns"):
        names, index = None, None
        table = _floats(backends.to_host(points_array(X)), "the points", movable)
    else:
        names, columns, index = X if isinstance(X, PointTable) else _frame_table(X)
        floats = [
            _floats(each, f"column {name!r}", movable) for name, each in zip(names, columns, strict=True)
        ]
        if nested := [name for name, each in zip(names, floats, strict=True) if each.ndim != 1]:
            raise InputError(f"column {nested[0]!r} holds lists; stack them into an array of points")
        table = np.stack(floats, axis=1) if floats else np.empty((0, 0))
    _require_shape(table.shape, fewest)
    points = Points(table, _labels(len(table), index))
    _require_finite(points, names)
    return points


def points_array(X: object) -> Array:
    if str(getattr(X, "dtype", "")) == "torch.bfloat16" and hasattr(X, "float"):  # NumPy has no such type.
        X = X.float()
    return backends.as_array("the points", X)


def _frame_table(frame: "pandas.DataFrame | polars.DataFrame | pyarrow.Table") -> PointTable:
    if hasattr(frame, "iloc"):
        return PointTable(
            list(frame.columns), [np.asarray(column) for _, column in frame.items()], frame.index
        )
    names = list(getattr(frame, "column_names", frame.columns))
    return PointTable(names, [np.asarray(frame[name]) for name in names], None)


def _floats(array: Array, what: str, movable: bool) -> Coordinates:
    """Return numbers of any type as floats. Those that float64 would round are first moved to the origin."""
    values = cast(Numbers, plain_numbers(array))
    if not np.can_cast(values.dtype, np.longdouble):
        kind = "text or other objects" if values.dtype.kind in "OSUT" else values.dtype
        raise InputError(f"{what} must hold real numbers, not {kind}")
    if np.can_cast(values.dtype, np.float32) and (movable or values.dtype.kind not in "biu"):
        return values.astype(np.float32, copy=False)
    if movable and values.ndim and values.size:
        if values.dtype.kind in "iu" and max(int(values.max()), -int(values.min())) > MAX_EXACT_INTEGER:
            values = values.astype(np.uint64) - values.min(axis=0).astype(np.uint64)
        elif values.dtype == np.longdouble and values.itemsize > 8 and (abs(values) < MAX_COORDINATE).all():
            values = values - np.median(values, axis=0)
    with np.errstate(over="ignore"):
        return values.astype(np.float64, copy=False)


def _require_shape(shape: tuple[int, ...], fewest: int) -> None:
    if len(shape) != 2:
        hints = {0: "", 1: "; for points on a line, use reshape(-1, 1)"}
        hint = hints.get(len(shape), "; to flatten each point, use reshape(len(X), -1)")
        raise InputError(f"the points must have the shape (points, coordinates), not {shape}{hint}")
    if not fewest <= shape[0] <= checks.MAX_VERTICES or not shape[1]:
        raise InputError(
            f"the points have the shape {shape}, but it takes {fewest} to {checks.MAX_VERTICES:,} rows, "
            "and at least one coordinate"
        )


def _labels(n: int, index: Iterable[Hashable] | None) -> Labels:
    try:
        return Labels.checked(n, index)
    except InputError as error:
        raise InputError(f"in the frame's index, {error}; reset_index(drop=True) numbers the rows") from None


def _require_finite(points: Points, names: list[Hashable] | None) -> None:
    table = points.coordinates
    if float(table.min()) > -MAX_COORDINATE and float(table.max()) < MAX_COORDINATE:
        return
    row, column = np.argwhere(~(abs(table) < np.float64(MAX_COORDINATE)))[0].tolist()
    value = table[row, column]
    cause = "is NaN or missing" if np.isnan(value) else f"is {value}, but the limit is ±{MAX_COORDINATE:g}"
    name = column if names is None else names[column]
    raise InputError(f"in {row_name(points.labels, row)} of the points, column {name!r} {cause}")
