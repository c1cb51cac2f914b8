"""One rule for whatever carries labels: it is matched to the vertices by label, never by position."""

from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .. import backend as backends
from ..arrays import Array, Longs
from ..errors import InputError, warn
from ..formats.labels import SAMPLER_COLUMNS, plain
from .labels import Labels


class Labelled(NamedTuple):
    """Values of shape (k,) or (rows, k), and the k keys of their columns."""

    keys: list[Hashable]
    values: Array


def _numbers(values: Array) -> Array:
    """Return objects as the plain array that they make, if they make one."""
    if values.dtype != object:
        return values
    cells = [plain(cell) for cell in values.ravel()]
    are_numbers = all(isinstance(cell, int | float) for cell in cells)
    return np.array(cells).reshape(values.shape) if are_numbers else values


def _objects(values: Iterable[object]) -> Array:
    return _numbers(np.fromiter(values, object))


def _from_columns(keys: list[Hashable], columns: list[Array]) -> Labelled:
    return Labelled(keys, _numbers(np.stack(columns, axis=1)) if keys else np.empty((0, 0)))


def labelled(value: Any) -> Labelled | None:
    """Return the keys and values of a sample set, a frame, a series, a mapping or a list of mappings."""
    if hasattr(value, "record") and hasattr(value, "variables"):
        return Labelled(list(value.variables), np.asarray(value.record.sample))
    if hasattr(value, "iloc"):
        keys = value.columns if value.ndim == 2 else value.index
        return Labelled(keys.tolist(), _numbers(value.to_numpy()))
    if hasattr(value, "columns") and hasattr(value, "schema"):  # These are the frames of Polars and Arrow.
        names = list(getattr(value, "column_names", value.columns))
        return _from_columns(names, [np.asarray(value[name]) for name in names])
    if isinstance(value, Mapping):
        return Labelled(list(value), _objects(value.values()))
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
            list(rows[0]), _objects(row[key] for row in rows for key in rows[0]).reshape(len(rows), -1)
        )
    return None


def columns_for(keys: list[Hashable], labels: Labels) -> Longs:
    """For each vertex, return which of the keys names it.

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
    if (column >= 0).all():
        if strays:
            warn(f"{strays[0]!r} is no vertex of the graph, and is ignored")
        elif counting and (column != np.arange(labels.n)).any():
            warn(
                "the numbers 0 to n − 1 are matched by label, but the graph's labels are in another "
                "order; pass an array to go by position"
            )
        return column
    if len(keys) == labels.n and (counting or (column < 0).all()):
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
    return value if found is None else _numbers(found.values[..., columns_for(found.keys, labels)])


def _is_set(value: object) -> bool:
    return isinstance(value, set | frozenset)


def _is_groups(value: object, labels: Labels) -> bool:
    """Tell whether a partition may be given as the members of each block.

    Lists of block numbers all have the graph's length.
    """
    if not isinstance(value, list | tuple | set | frozenset) or not value:
        return False
    if not all(isinstance(item, list | tuple | set | frozenset | range | np.ndarray) for item in value):
        return False
    if any(map(_is_set, value)):
        return True
    flat = all(len(item) == 0 or labels.find(item[0]) is not None for item in value)
    return flat and sum(map(len, value)) == labels.n > 0


def _is_one_row_of_numbers(groups: Collection[Collection[object]], labels: Labels) -> bool:
    """Tell whether a single group is rather one partition's block numbers.

    If it may be both, a warning tells.
    """
    first = next(iter(groups))
    if len(groups) > 1 or _is_set(first) or not isinstance(plain(next(iter(first))), int | float):
        return False
    row = backends.as_array("blocks", first)
    if row.dtype.kind not in "biuf":
        return False
    if len(np.unique(row)) == labels.n > 1 and None not in map(labels.find, row.tolist()):
        warn(
            "one list of all the vertices is read as block numbers, so each vertex is its own block; "
            "pass a set in the list for one block, or a NumPy array for block numbers"
        )
    return True


def _blocks_of(groups: Iterable[Iterable[object]], labels: Labels) -> Longs:
    blocks = np.full(labels.n, -1)
    for number, group in enumerate(groups):
        positions = labels.positions(list(group), lambda _: f"block {number}")  # noqa: B023
        if (twice := blocks[positions] >= 0).any():
            raise InputError(f"the vertex {labels.name(positions[twice.argmax()])!r} is in two blocks")
        blocks[positions] = number
    if (blocks < 0).any():
        raise InputError(f"the vertex {labels.name(int(blocks.argmin()))!r} is in no block")
    return blocks


def block_numbers(value: Any, labels: Labels) -> Array:
    """Return an array of shape (n,) or (count, n), from such an array, sets of labels, or labelled blocks."""
    if isinstance(value, Iterable) and not hasattr(value, "__len__") and not backends.on_device(value):
        value = list(value)
    value = backends.host_items(value)
    if _is_groups(value, labels) and not _is_one_row_of_numbers(value, labels):
        return _blocks_of(value, labels)
    if isinstance(value, list | tuple) and value and _is_groups(backends.host_items(value[0]), labels):
        return np.stack([_blocks_of(backends.host_items(groups), labels) for groups in value])
    array = backends.as_array("blocks", aligned(value, labels))
    if array.dtype.kind in "OU" and labelled(value) is not None:  # Blocks may have names.
        names: dict[Hashable, int] = {}
        for at, name in enumerate(array.ravel().tolist()):
            if name is None or str(name) in ("nan", "<NA>", "NaT"):
                raise InputError(f"the block of the vertex {labels.name(at % labels.n)!r} is missing")
            names.setdefault(name, len(names))
        return np.array([names[name] for name in array.ravel().tolist()]).reshape(array.shape)
    if array.dtype.kind not in "biuf":
        raise InputError(
            f"blocks must be integers, sets of labels, or a mapping from labels, not {array.dtype}"
        )
    return array
