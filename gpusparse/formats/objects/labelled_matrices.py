"""Adjacency matrices in frames, whose rows and columns are matched by label."""

from collections.abc import Hashable, Iterable
from contextlib import suppress
from decimal import Decimal
from numbers import Integral, Real
from typing import Any, cast

import numpy as np

from ...arrays import Array, Numbers
from ...errors import InputError, warn

MARGINS = ("All", "Total")  # pandas and spreadsheets give totals these names.


def plain_numbers(array: Array) -> Array:
    """Return nullable and decimal numbers as plain ones, with NaN for a gap.

    Other arrays stay as they are.
    """
    if array.dtype != object:
        return array
    cells = array.ravel().tolist()
    if all(isinstance(cell, Integral | np.bool_) and abs(int(cell)) < 2**63 for cell in cells):
        return np.array(cells, np.int64).reshape(array.shape)
    gaps = [cell is None or type(cell).__name__ == "NAType" for cell in cells]
    if not all(
        gap or isinstance(cell, Real | Decimal | np.bool_) for cell, gap in zip(cells, gaps, strict=True)
    ):
        return array
    return np.array([np.nan if gap else float(cell) for cell, gap in zip(cells, gaps, strict=True)]).reshape(
        array.shape
    )


def _axes(frame: Any) -> tuple[list[Hashable] | None, list[Hashable] | None, Array]:
    """Return the row labels, the column labels and the values. Labels that merely count are None."""
    if hasattr(frame, "iloc"):
        counting = [
            type(axis).__name__ == "RangeIndex"
            and axis.name is None
            and axis.tolist() == list(range(len(axis)))
            for axis in frame.axes
        ]
        rows, columns = (
            None if bare else axis.tolist() for bare, axis in zip(counting, frame.axes, strict=True)
        )
        values = frame.to_numpy()
    else:
        rows = None
        columns = list(getattr(frame, "column_names", frame.columns))
        arrays = [np.asarray(frame[name]) for name in columns]
        mixed = len({array.dtype for array in arrays}) > 1
        values = np.stack([array.astype(object) if mixed else array for array in arrays], axis=1)
    # The labels are in a column.
    if rows is None and columns is not None and values.shape[1] == len(values) + 1:
        return values[:, 0].tolist(), columns[1:], values[:, 1:]
    return rows, columns, values


def _without_margins(
    rows: list[Hashable], columns: list[Hashable], values: Array
) -> tuple[list[Hashable], list[Hashable], Array]:
    if rows and rows[-1] in MARGINS and columns[-1:] == rows[-1:] and values.dtype.kind in "iuf":
        filled = np.nan_to_num(cast(Numbers, values))
        if np.allclose(filled[:-1].sum(axis=0), filled[-1]) and np.allclose(
            filled[:, :-1].sum(axis=1), filled[:, -1]
        ):
            return rows[:-1], columns[:-1], values[:-1, :-1]
    return rows, columns, values


def _vertices(rows: list[Hashable], columns: list[Hashable], frame: Any) -> list[Hashable]:
    for what, names in (("row", rows), ("column", columns)):
        if len(set(names)) < len(names):
            twice = next(name for i, name in enumerate(names) if name in names[:i])
            raise InputError(f"the matrix has the {what} label {twice!r} twice")
    if set(rows) == set(columns):
        return columns
    crossed = hasattr(frame, "iloc") and frame.index.name is not None and frame.columns.name is not None
    if not crossed and not set(rows) & set(columns):
        raise InputError("the matrix's row labels are not the same as its column labels")
    names = list(dict.fromkeys([*rows, *columns]))
    if not crossed:
        odd = next(name for name in names if (name in rows) != (name in columns))
        warn(f"the matrix's row labels are not the same as its column labels: only one side has {odd!r}")
    with suppress(TypeError):
        names = [*sorted(cast(list[str], names))]  # They may be anything else that compares.
    return names


def frame_entries(frame: Any, labels: Iterable[Hashable] | None) -> tuple[Array, Iterable[Hashable] | None]:
    """Return a square array and its labels.

    Given labels set the order if they are the frame's, and else rename.
    """
    rows, columns, values = _axes(frame)
    values = plain_numbers(values)
    counting: list[Hashable] = list(range(len(values)))
    if rows is None or columns is None:
        named = rows or columns or counting
        if len(values) != values.shape[1]:
            return values, labels
        by_number = counting if set(named) == set(counting) else named
        rows = rows or by_number
        columns = columns or by_number
    if set(rows) != set(columns):  # A header read from text is text, while the rows' labels may be numbers.
        spelt = {str(name): name for name in rows}
        columns = [spelt.get(name, name) if isinstance(name, str) else name for name in columns]
    rows, columns, values = _without_margins(rows, columns, values)
    names = _vertices(rows, columns, frame)
    given = None if labels is None or hasattr(labels, "keys") else list(labels)
    if given is not None and len(given) == len(set(given)) and set(names) <= set(given) and names != counting:
        names = given
    position = {name: at for at, name in enumerate(names)}
    square = np.zeros((len(names),) * 2, values.dtype)
    square[np.ix_([position[name] for name in rows], [position[name] for name in columns])] = values
    return square, names if labels is None else labels if given is None else given
