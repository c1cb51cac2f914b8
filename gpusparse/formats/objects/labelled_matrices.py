"""Adjacency matrices whose rows and columns are matched by label."""

import re
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from contextlib import suppress
from decimal import Decimal
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numpy as np

from ...arrays import Array, Longs, Numbers
from ...errors import InputError, warn
from ..labels import label_array, some_labels
from ..listing import Parsed
from ..tables.column_kinds import SOURCE, TARGET, roles_in
from ..totals import without_totals

if TYPE_CHECKING:
    import pandas

Name = TypeVar("Name", bound=Hashable)
Entries = tuple[Longs, Longs, Numbers]  # These are the row, the column and the value of each filled cell.
Titles = tuple[Hashable, Hashable]  # These say what the rows and the columns are. Text has only a corner.
OTHER_LABELS = "the matrix's row labels are not the same as its column labels"


def plain_numbers(array: Array) -> Array:
    """Return nullable and decimal numbers as plain ones, with NaN for a gap, and others as they are."""
    if array.dtype != object:
        return array
    cells = array.ravel().tolist()
    if all(isinstance(cell, Integral | np.bool_) and abs(int(cell)) < 2**63 for cell in cells):
        return np.array(cells, np.int64).reshape(array.shape)
    gaps = [cell is None or type(cell).__name__ == "NAType" for cell in cells]
    filled = [np.nan if gap else cell for cell, gap in zip(cells, gaps, strict=True)]
    are_numbers = all(isinstance(cell, Real | Decimal | np.bool_) for cell in filled)
    return np.array(filled, float).reshape(array.shape) if are_numbers else array


def _axes(frame: Any) -> tuple[list[Hashable] | None, list[Hashable] | None, Array, Titles]:
    """Return the row labels, the column labels, the values and the titles. Labels that count are None."""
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
        values, titles = frame.to_numpy(), (frame.index.name, frame.columns.name)
    else:
        rows, titles = None, (None, None)
        columns = list(getattr(frame, "column_names", frame.columns))
        arrays = [np.asarray(frame[name]) for name in columns]
        mixed = len({array.dtype for array in arrays}) > 1
        values = np.stack([array.astype(object) if mixed else array for array in arrays], axis=1)
    # The labels are in a column.
    if rows is None and columns is not None and values.shape[1] == len(values) + 1:
        return values[:, 0].tolist(), columns[1:], values[:, 1:], (columns[0], titles[1])
    return rows, columns, values, titles


def has_names_from_r(columns: Sequence[object]) -> bool:
    """Tell whether three or more columns are named as R names those of a bare matrix."""
    return len(columns) > 2 and all(str(name).upper() == f"V{at}" for at, name in enumerate(columns, 1))


def spelt_as_rows(rows: Sequence[Name], columns: Sequence[Name]) -> list[Name]:
    """Return the columns' labels as the rows have them. A header is text, and R may respell it."""

    def key(name: object) -> str:
        return re.sub(r"^[xv](?=[0-9.])", "", re.sub(r"\W", ".", str(name).casefold()))

    unmatched = set(rows) - set(columns)
    exact: dict[object, Name] = {str(name): name for name in rows}
    loose = {key(name): name for name in unmatched}
    loose = loose if len(loose) == len(unmatched) else {}
    found = [exact.get(top, loose.get(key(top), top)) if isinstance(top, str) else top for top in columns]
    is_positional = has_names_from_r(columns) and len(rows) == len(columns) and set(rows).isdisjoint(found)
    return list(rows) if is_positional else found


def flat_columns(frame: "pandas.DataFrame") -> "pandas.DataFrame":
    """Drop the level that a pivot puts above the labels of the columns, to name what the cells hold."""
    if frame.columns.nlevels != 2 or frame.index.nlevels > 1 or frame.columns.names[1] is None:
        return frame
    if len(measures := frame.columns.unique(0).tolist()) > 1:
        raise InputError(f"the frame holds a matrix for each of {some_labels(measures)}; select one")
    return frame.droplevel(0, axis=1)


def labelled_matrix(
    rows: list[Name], columns: list[Name], cells: Entries, titles: Titles, drop_totals: bool | None
) -> Parsed:
    """Return the edges of a matrix, from text or a frame. Its vertices are the columns and the rows."""
    for what, names in (("row", rows), ("column", columns)):
        if repeated := [name for name, count in Counter(names).items() if count > 1]:
            raise InputError(f"the matrix has the {what} label {repeated[0]!r} twice")
    is_crosstab = None not in titles
    if rows and set(rows).isdisjoint(columns) and not is_crosstab:
        raise InputError(OTHER_LABELS)
    place = {name: at for at, name in enumerate(dict.fromkeys([*columns, *rows]))}
    row, dst, weight = cells
    src = np.array([place[name] for name in rows], int)[row]
    one_sided = set(rows) ^ set(columns)
    table = without_totals(Parsed(src, dst, weight, label_array(place), matrix=True), drop_totals, one_sided)
    if not is_crosstab and (odd := [name for name in table.labels.tolist() if name in one_sided]):
        table.warnings.append(f"{OTHER_LABELS}: only one side has {odd[0]!r}")
    side, top = map(roles_in, titles)
    if side[:1] == [TARGET] or (not side and top == [SOURCE]):
        table.src, table.dst = table.dst, table.src
    if side + top == side == [TARGET]:  # A lone word in the corner may as well be meant for the columns.
        table.warnings.append(
            f"the rows are read as the targets, by the title {titles[0]!r}; 'from/to' turns that"
        )
    return table


def frame_entries(
    frame: Any, labels: Iterable[Hashable] | None, drop_totals: bool | None = None
) -> tuple[Array, Iterable[Hashable] | None]:
    """Return a square array and its labels. Given labels set the order if they are the frame's, or rename."""
    rows, columns, values, titles = _axes(flat_columns(frame) if hasattr(frame, "iloc") else frame)
    values = plain_numbers(values)
    counting: list[Hashable] = list(range(len(values)))
    is_bare = rows is None or columns is None
    if values.dtype.kind not in "biuf" or (is_bare and len(values) != values.shape[1]):
        return values, labels
    named = rows or columns or counting
    by_number = counting if set(named) == set(counting) else named
    rows = rows or by_number
    columns = spelt_as_rows(rows, columns or by_number)
    row, column = values.nonzero()
    cells = row, column, cast(Numbers, values[row, column])
    table = labelled_matrix(rows, columns, cells, titles, drop_totals if named != counting else False)
    for doubt in table.warnings:
        warn(doubt)
    names = found = table.labels.tolist()
    if not set(found) <= set(rows) & set(columns):
        with suppress(TypeError):
            names = sorted(found)
    given = None if labels is None or hasattr(labels, "keys") else list(labels)
    if given is not None and len(given) == len(set(given)) and set(names) <= set(given) and names != counting:
        names = given
    position = {name: at for at, name in enumerate(names)}
    place = np.array([position[name] for name in found], int)
    square = np.zeros((len(names),) * 2, values.dtype)
    square[place[table.src], place[table.dst]] = cast(Numbers, table.weight)
    return square, names if labels is None else labels if given is None else given
