"""Partitions and named sets, in whichever container a caller has them."""

from collections.abc import Collection, Hashable, Iterable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple, cast

import numpy as np

from .. import backend as backends
from ..arrays import Array, Flags, Longs, Numbers
from ..errors import InputError, warn
from ..formats.cuts.partition_files import label_and_block
from ..formats.labels import plain, unassigned_message
from .alignment import Labelled, as_numbers, columns_for, labelled, object_array, row_names
from .labels import Labels

MISSING_NAMES = ("nan", "<NA>", "NaT")  # NumPy and pandas print their missing values so.
NO_BLOCK = -1
IGRAPH_NAMES = ("_nx_name", "name")  # igraph keeps the labels in these attributes.


class Partitions(NamedTuple):
    """Each vertex's block, in one partition or in many."""

    numbers: Numbers  # The shape is (n,) or (count, n).
    unassigned: Flags | None = None  # It marks the vertices that have no block, if there are any.
    names: list[Hashable] | None = None  # If the blocks have names, the numbers are places in this list.
    block_count: int = 0  # There are at least this many blocks, even if the last are empty.
    is_from_pandas: bool = False

    @classmethod
    def of(cls, numbers: Longs, block_count: int, names: list[Hashable] | None = None) -> "Partitions":
        """Make partitions of numbers among which `NO_BLOCK` may stand."""
        return cls(numbers, _if_any(numbers == NO_BLOCK), names, block_count)

    def require_all_assigned(self, labels: Labels) -> None:
        if self.unassigned is not None:
            rows = np.atleast_2d(backends.to_host(self.unassigned))
            first = int(rows.any(axis=1).argmax())
            place = f"partition {first}: " if len(rows) > 1 else ""
            raise InputError(place + unassigned_message(labels.array[rows[first]].tolist()))


def _if_any(flags: Flags) -> Flags | None:
    return flags if bool(flags.any()) else None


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
    sizes = [len(item) for item in value]
    may_be_rows = len(set(sizes)) == 1 and not any(isinstance(cell, str) for cell in next(iter(value)))
    return flat and (0 < sum(sizes) == labels.n or (sum(sizes) < labels.n and not may_be_rows))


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
    blocks = np.full(labels.n, NO_BLOCK)
    for number, group in enumerate(groups):
        positions = labels.positions(list(group), lambda _: f"block {number}")  # noqa: B023
        if (twice := blocks[positions] != NO_BLOCK).any():
            raise InputError(f"the vertex {labels.name(positions[twice.argmax()])!r} is in two blocks")
        blocks[positions] = number
    return blocks


def _is_missing(name: object) -> bool:
    return name is None or str(name) in MISSING_NAMES


def _numbered_by_name(values: Array, order: Iterable[Hashable] | None = None) -> Partitions:
    """Number the distinct values in the given order, or else ascending if they can be compared."""
    if values.dtype.kind in "biuf":
        distinct = np.unique(values)
        places = np.searchsorted(distinct, values.ravel())
        cells = distinct.tolist()
    else:
        cells = values.ravel().tolist()
        places = np.arange(values.size)
    try:
        names = [name for name in dict.fromkeys(cells if order is None else order) if not _is_missing(name)]
    except TypeError as error:
        raise InputError(f"a block's name must be hashable ({error})") from None
    if order is None:
        with suppress(TypeError):
            names = sorted(names, key=lambda name: cast(str, name))
    number_of = {name: number for number, name in enumerate(names)}
    numbers = np.array([number_of.get(cell, NO_BLOCK) for cell in cells], np.int64)
    # A missing value makes floats of a column of integers.
    names = [
        int(name) if isinstance(name, float) and name.is_integer() else name for name in map(plain, names)
    ]
    return Partitions.of(numbers[places].reshape(values.shape), len(names), names)


def _categories(value: object) -> list[Hashable] | None:
    """Return the categories of a pandas Categorical, in their own order."""
    categories = getattr(getattr(value, "dtype", None), "categories", None)
    return list(categories) if isinstance(categories, Collection) and hasattr(categories, "isin") else None


def is_collection(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes)


def members_of(collection: Any) -> list[Hashable]:
    """Return the labels of a set.

    A mapping or a series from labels to sides has those whose side is 1 or True.
    """
    if isinstance(collection, Mapping) or (hasattr(collection, "iloc") and collection.dtype.kind == "b"):
        sides = {label: plain(side) for label, side in collection.items()}
        if all(isinstance(side, int | float) and side in (-1, 0, 1) for side in sides.values()):
            return [label for label, side in sides.items() if side == 1]
    return collection.tolist() if isinstance(collection, np.ndarray) else list(collection)


def _vertex_count(keys: Iterable[object], labels: Labels) -> int:
    return len({labels.match(key) for key in keys} - {None})


def _lists_members(found: Labelled, labels: Labels) -> bool:
    """Tell whether a mapping or a series goes from names to members, and not from labels to blocks."""
    if found.values.ndim != 1 or found.values.dtype != object:
        return False
    values = found.values.tolist()
    if not all(is_collection(value) or backends.on_device(value) for value in values):
        return False
    are_tuples = all(isinstance(value, tuple) for value in values)  # A tuple may name a block.
    return not are_tuples or _vertex_count(found.keys, labels) < len(found.keys)


def _by_vertex(value: Any, found: Labelled, labels: Labels) -> Labelled:
    """Turn a frame that has a row for each vertex, so that its keys are the vertices.

    Its header names the two columns, as in a file. Or it has the labels as its index, or it has just a label
    and a block, in either order.
    """
    if not hasattr(value, "columns"):
        return found
    named = label_and_block(found.keys, lambda at: _vertex_count(found.values[:, at].tolist(), labels), warn)
    if named and labels.find(found.keys[named[1]]) is None:
        vertices, blocks = found.values.T[list(named)]
        if _vertex_count(vertices.tolist(), labels) >= max(
            1, _vertex_count(getattr(value, "index", ()), labels)
        ):
            return Labelled(vertices.tolist(), as_numbers(blocks))
    if len(found.keys) == labels.n or _vertex_count(found.keys, labels) > len(found.keys) / 2:
        return found
    columns = [column.tolist() for column in found.values.T]
    counts = [_vertex_count(column, labels) for column in columns]
    in_columns = max(counts, default=0)
    if len(columns) == 2 and in_columns >= max(1, _vertex_count(row_names(value) or (), labels)):
        vertex = counts.index(in_columns)
        return Labelled(columns[vertex], as_numbers(found.values[:, 1 - vertex]))
    if hasattr(value, "iloc") and _vertex_count(value.index, labels) > in_columns:
        return Labelled(value.index.tolist(), found.values.T if len(columns) > 1 else found.values[:, 0])
    return found


def _unwrapped(value: Any, labels: Labels) -> object:
    """Return the blocks in another library's clustering. Any other value is returned as it is."""
    if hasattr(getattr(value, "graph", None), "vs") and hasattr(value, "membership"):  # It is igraph's.
        vertices = value.graph.vs
        names = next((vertices[key] for key in IGRAPH_NAMES if key in vertices.attributes()), None)
        if names is not None and (labels.names is not None or _vertex_count(names, labels)):
            return {block: [names[at] for at in members] for block, members in enumerate(value)}
        if len(vertices) != labels.n:
            raise InputError(f"the clustering has {len(vertices):,} vertices, but the graph has {labels.n:,}")
        return {block: labels.array[members].tolist() for block, members in enumerate(value)}
    if hasattr(value, "getVector"):  # It is NetworKit's.
        return value.getVector()
    if hasattr(value, "get_params") and hasattr(value, "labels_"):  # It is a fitted estimator.
        return value.labels_
    return value


def named_sets(value: object, labels: Labels) -> list[tuple[Hashable, object]] | None:
    """Return the name and the members of each set in a mapping, a series or a frame; else None."""
    if hasattr(value, "membership"):
        value = _unwrapped(value, labels)
    if not (isinstance(value, Mapping) or hasattr(value, "iloc") or hasattr(value, "columns")):
        return None
    given = cast(Labelled, labelled(value))
    if _lists_members(given, labels):
        return list(zip(given.keys, given.values.tolist(), strict=True))
    if isinstance(value, Mapping) and all(is_collection(key) and labels.find(key) is None for key in value):
        return None  # Its keys are the sets.
    found = _by_vertex(value, given, labels)
    if found.values.ndim == 2 or (found.values.dtype == bool and found is not given):
        rows = np.atleast_2d(found.values)
        names = (row_names(value) or range(len(rows))) if found is given else given.keys
        if rows.dtype.kind not in "biuf" or not np.isin(rows, (-1, 0, 1)).all():
            raise InputError(
                "a frame of sets must hold bool, 0/1 or ±1, or have a label and a set in each row"
            )
        sides = (dict(zip(found.keys, row, strict=True)) for row in rows.tolist())
        return list(zip(names, sides, strict=True))
    blocks = _numbered_by_name(found.values, _categories(value))
    members: list[list[Hashable]] = [[] for _ in blocks.names or ()]
    for key, number in zip(found.keys, blocks.numbers.tolist(), strict=True):
        if number != NO_BLOCK:
            members[number].append(key)
    return list(zip(blocks.names or (), members, strict=True))


def _without_repeats(keys: list[Hashable], numbers: list[int], labels: Labels) -> dict[Hashable, int]:
    """Return each key's block. A vertex may be listed again, but only with the same block."""
    block_of: dict[Hashable, int] = {}
    for key, number in zip(keys, numbers, strict=True):
        if block_of.setdefault(key, number) != number and labels.match(key) is not None:
            raise InputError(f"the vertex {key!r} is in two blocks")
    return block_of


def _from_labelled(value: object, found: Labelled, labels: Labels) -> Partitions:
    order = _categories(value)
    if _lists_members(found, labels):
        order = found.keys
        groups = [members_of(backends.host_value(group)) for group in found.values.tolist()]
        names = object_array(name for name, group in zip(order, groups, strict=True) for _ in group)
        found = Labelled([label for group in groups for label in group], names)
    else:
        found = _by_vertex(value, found, labels)
    if found.values.ndim == 2:  # Other columns, such as a sampler's energies, name no blocks.
        columns = columns_for(found.keys, labels, allow_missing=True)
        named = _numbered_by_name(found.values[:, np.where(columns < 0, columns.max(initial=0), columns)])
        numbers = named.numbers
    else:
        named = _numbered_by_name(found.values, order)
        block_of = _without_repeats(found.keys, named.numbers.tolist(), labels)
        columns = columns_for(list(block_of), labels, allow_missing=True)
        numbers = np.array(list(block_of.values()), np.int64)[columns]
    partitions = Partitions.of(np.where(columns < 0, NO_BLOCK, numbers), named.block_count, named.names)
    return partitions._replace(is_from_pandas=hasattr(value, "iloc"))


def _from_array(value: object, labels: Labels, name: str) -> Partitions:
    array = backends.as_array(name, value)
    if array.ndim not in (1, 2):
        raise InputError(f"{name} must have shape (n,) or (partitions, n), not {array.shape}")
    if array.shape[-1] != labels.n:
        hint = "; is the array transposed?" if array.ndim == 2 and len(array) == labels.n else ""
        raise InputError(
            f"the {name} have length {array.shape[-1]:,}, but the graph has {labels.n:,} vertices{hint}"
        )
    order = _categories(value)
    if array.dtype == object and order is None:
        cells = array.ravel().tolist()
        if not any(isinstance(cell, str) for cell in cells):
            array = object_array(np.nan if _is_missing(cell) else cell for cell in cells).reshape(array.shape)
    if array.dtype.kind in "OUST" or order is not None:
        return _numbered_by_name(array, order)
    if array.dtype.kind not in "biuf":
        raise InputError(
            f"{name} must be integers, text, sets of labels, or a mapping from labels, not {array.dtype}"
        )
    return Partitions(array, _if_any(array != array) if array.dtype.kind == "f" else None)


def partitions_of(value: Any, labels: Labels, name: str = "blocks") -> Partitions:
    """Return the partitions in an array of numbers or names, in sets of labels, or in labelled blocks."""
    value = _unwrapped(value, labels)
    if isinstance(value, Iterable) and not hasattr(value, "__len__") and not backends.on_device(value):
        value = list(value)
    value = backends.host_items(value)
    if _is_groups(value, labels) and not _is_one_row_of_numbers(value, labels):
        return Partitions.of(_blocks_of(value, labels), len(value))
    if isinstance(value, list | tuple) and value and _is_groups(backends.host_items(value[0]), labels):
        rows = [_blocks_of(backends.host_items(groups), labels) for groups in value]
        return Partitions.of(np.stack(rows), max(map(len, value)))
    found = labelled(value)
    return _from_array(value, labels, name) if found is None else _from_labelled(value, found, labels)


def whole_numbers(rows: Numbers, first_row: int) -> Numbers:
    """Return rows of block numbers as integers. `first_row` is the number of the first, for a message."""
    if rows.dtype.kind == "f" and bool((broken := (rows != rows.round()) | ~(abs(rows) < 2.0**62)).any()):
        row, column = divmod(int(broken.argmax()), rows.shape[1])
        raise InputError(
            f"partition {first_row + row} has {rows[row, column].item()} at position {column}, "
            "not a block number"
        )
    return rows.astype(np.int64) if rows.dtype.kind in "fb" else rows
