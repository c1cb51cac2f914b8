"""One rule for whatever carries labels: it is matched to the vertices by label, never by position."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, Longs
from ..errors import InputError, warn
from ..formats.labels import SAMPLER_COLUMNS, plain, stray_warning
from .labels import Labels


class Labelled(NamedTuple):
    """Values of shape (k,) or (rows, k), and the k keys of their columns."""

    keys: list[Hashable]
    values: Array


def as_numbers(values: Array) -> Array:
    """Return objects as the plain array that they make, if they make one."""
    if values.dtype != object:
        return values
    cells = [plain(cell) for cell in values.ravel()]
    are_numbers = all(isinstance(cell, int | float) for cell in cells)
    return np.array(cells).reshape(values.shape) if are_numbers else values


def object_array(values: Iterable[object]) -> Array:
    return as_numbers(np.fromiter(values, object))


def _from_columns(keys: list[Hashable], columns: list[Array]) -> Labelled:
    return Labelled(keys, as_numbers(np.stack(columns, axis=1)) if keys else np.empty((0, 0)))


def labelled(value: Any) -> Labelled | None:
    """Return the keys and values of a sample set, a frame, a series, a mapping or a list of mappings."""
    if hasattr(value, "record") and hasattr(value, "variables"):
        return Labelled(list(value.variables), np.asarray(value.record.sample))
    if hasattr(value, "iloc"):
        keys = value.columns if value.ndim == 2 else value.index
        return Labelled(keys.tolist(), as_numbers(value.to_numpy()))
    if hasattr(value, "columns") and hasattr(value, "schema"):  # These are the frames of Polars and Arrow.
        names = list(getattr(value, "column_names", value.columns))
        return _from_columns(names, [np.asarray(value[name]) for name in names])
    if isinstance(value, Mapping):
        return Labelled(list(value), object_array(value.values()))
    if (
        isinstance(value, Sequence)
        and len(value)
        and (isinstance(value[0], Mapping) or hasattr(value[0], "iloc"))
    ):
        rows = [dict(row.items()) if hasattr(row, "items") else {} for row in value]
        for number, row in enumerate(rows):
            if odd := row.keys() ^ rows[0].keys():
                raise InputError(f"row {number} and row 0 differ in their labels: only one has {odd.pop()!r}")
        return Labelled(
            list(rows[0]), object_array(row[key] for row in rows for key in rows[0]).reshape(len(rows), -1)
        )
    return None


def columns_for(keys: list[Hashable], labels: Labels, allow_missing: bool = False) -> Longs:
    """For each vertex, return which of the keys names it; or -1, where `allow_missing` permits that.

    Keys that are no names at all are taken in order.
    """
    found = [labels.match(key) for key in keys]
    column = np.full(labels.n, -1)
    counting = keys in (list(range(labels.n)), [str(i) for i in range(labels.n)])
    for number, position in enumerate(found):
        if position is not None:
            if column[position] >= 0:
                raise InputError(f"the label {keys[number]!r} is given twice")
            column[position] = number
    strays = [
        key
        for key, position in zip(keys, found, strict=True)
        if position is None and key not in SAMPLER_COLUMNS
    ]
    is_positional = len(keys) == labels.n and (counting or (column < 0).all())
    if (column >= 0).all() or (allow_missing and (column >= 0).any() and not is_positional):
        if strays:
            warn(stray_warning(strays))
        elif counting and (column != np.arange(labels.n)).any():
            warn(
                "the numbers 0 to n − 1 are matched by label, but the graph's labels are in another "
                "order; pass an array to go by position"
            )
        return column
    if is_positional:
        if not counting:
            warn(
                f"none of the labels given, such as {keys[0]!r}, is a vertex, so they are taken in the "
                f"graph's order{labels.other_name_hint(keys[0])}"
            )
        return np.arange(labels.n)
    hint = f", and {strays[0]!r} is no vertex{labels.other_name_hint(strays[0])}" if strays else ""
    raise InputError(f"no value is given for the vertex {labels.name(int(column.argmin()))!r}{hint}")


def aligned(value: object, labels: Labels) -> object:
    """Convert values that carry labels to an array in the order of the positions.

    Any other value is returned as it is.
    """
    found = labelled(value)
    return value if found is None else as_numbers(found.values[..., columns_for(found.keys, labels)])


def row_names(value: Any) -> list[Hashable] | None:
    """Return the index of a pandas frame, unless it only counts the rows."""
    if not hasattr(value, "iloc") or value.ndim != 2:
        return None
    names: list[Hashable] = value.index.tolist()
    return None if names == list(range(len(names))) else names
