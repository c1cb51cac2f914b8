"""Typed tables of edges, from Parquet files, data frames and Dask."""

import json
from collections.abc import Callable, Collection, Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...arrays import Array, Integers, Longs, Numbers
from ...errors import InputError
from ..labels import decode_label, label_array
from ..listing import Parsed
from ..options import Options
from ..totals import without_totals
from .column_kinds import Column
from .deciding import Reading, decide_columns
from .table import to_numpy
from .values import DROP_HINT, Fail, dropped_note, numbers, rank_integers, rank_values

METADATA = b"gpusparse"
EDGE_TYPES = {"directed": True, "undirected": False, "mutual": False}
SAMPLED_ROWS = 200  # These decide the reading.


class Typed(NamedTuple):
    """A table whose columns are converted to Arrow when they are asked for."""

    names: list[Hashable]
    column: Callable[[int], pa.ChunkedArray]
    in_index: Collection[int]  # These columns are a frame's index.
    # Labels are kept here if Arrow would lose their types.
    objects: Callable[[int], list[Hashable] | None] = lambda _: None

    @classmethod
    def of(cls, table: pa.Table) -> "Typed":
        """Wrap an Arrow table, which may have come from pandas."""
        try:
            stored = (table.schema.pandas_metadata or {}).get("index_columns", ())
        except (ValueError, AttributeError):
            stored = ()
        names = table.column_names
        unnamed = [name.startswith("__") and "index" in name for name in names]
        index = {i for i, name in enumerate(names) if unnamed[i] or name in stored}
        return cls(
            ["" if blank else name for name, blank in zip(names, unnamed, strict=True)], table.column, index
        )


def _fail(cause: str, row: int) -> InputError:
    return InputError(f"row {row}: {cause}")


def is_number(kind: pa.DataType) -> bool:
    return bool(pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind))


def _is_text(kind: pa.DataType) -> bool:
    return bool(pa.types.is_string(kind) or pa.types.is_large_string(kind) or pa.types.is_string_view(kind))


def _decoded(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Return categories as their values."""
    if not pa.types.is_dictionary(column.type):
        return column.cast(pa.large_string()) if pa.types.is_string_view(column.type) else column
    kind = pa.large_string() if _is_text(column.type.value_type) else column.type.value_type
    return pa.chunked_array(
        [chunk.dictionary.cast(kind).take(chunk.indices) for chunk in column.chunks], kind
    )


def _cells(values: pa.ChunkedArray) -> list[str]:
    if is_number(values.type):
        return [str(cell) for cell in values.to_pylist() if cell is not None and cell == cell] or ["0"]
    is_time = pa.types.is_temporal(values.type) and not pa.types.is_duration(values.type)
    if _is_text(values.type) or is_time or pa.types.is_boolean(values.type):
        return [cell for cell in values.cast(pa.large_string()).to_pylist() if cell]
    return [f"<{values.type}>"]


def decide_typed(table: Typed, options: Options) -> Reading:
    plain = [name for number, name in enumerate(table.names) if number not in table.in_index]
    numbered = plain == list(range(len(plain)))
    columns = []
    for number, name in enumerate(table.names):
        values = _decoded(table.column(number)[:SAMPLED_ROWS])
        in_index = number in table.in_index
        name = None if numbered and not in_index else name
        columns.append(Column(number, name, _cells(values), in_index, not is_number(values.type)))
    return decide_columns(columns, options)


def _missing(column: pa.ChunkedArray) -> pa.ChunkedArray:
    return pc.is_null(column, nan_is_null=pa.types.is_floating(column.type))


def _vertex_column(column: pa.ChunkedArray, role: str) -> pa.ChunkedArray:
    """Return int64 or large strings where the values allow it."""
    if pa.types.is_floating(column.type) and len(column):  # noqa: SIM102
        if pc.max(pc.abs(column.cast(pa.float64()))).as_py() >= 2**53:
            raise InputError(
                f"the {role} column holds floats past 2^53, which may have been rounded; use integers or text"
            )
    try:
        if is_number(column.type) or not len(column):
            return column.cast(pa.int64())
        return column.cast(pa.large_string()) if _is_text(column.type) else column
    except pa.ArrowInvalid:
        return column


def _weight_column(column: pa.ChunkedArray, fail: Fail) -> Numbers:
    missing = pc.indices_nonzero(_missing(column))
    if len(missing):
        raise fail("the weight is missing or NaN", missing[0].as_py())
    if _is_text(column.type):
        return numbers(column.cast(pa.string()), fail)
    if not (is_number(column.type) or pa.types.is_boolean(column.type) or not len(column)):
        raise InputError(f"the weight column holds {column.type}, not numbers")
    values = to_numpy(column if pa.types.is_integer(column.type) else column.cast(pa.float64()))
    if not np.isfinite(values).all():
        raise fail("the weight is infinite", int(np.isfinite(values).argmin()))
    return values


def _rank_objects(ends: list[list[Any]]) -> tuple[list[Integers], Array]:
    """Return positions for labels of mixed types: ascending where they compare, else by first appearance."""
    try:
        names = list(dict.fromkeys(ends[0] + ends[1]))
    except TypeError as error:
        raise InputError(f"labels must be hashable ({error})") from None
    try:
        names = sorted(names)
    except TypeError:
        if {str(name) for name in names if isinstance(name, int)} & set(names):
            raise InputError(
                "the same id occurs as a number and as text; give both columns one type"
            ) from None
    index = {name: position for position, name in enumerate(names)}
    return [np.array([index[name] for name in end], np.int32) for end in ends], label_array(names)


def _complete_rows(ends: list[pa.ChunkedArray], drop: bool) -> Longs | None:
    """Return the rows to keep, if some lack an end. With `drop`, an empty text is lacking too."""
    lacking = [
        pc.or_kleene(_missing(column), pc.equal(column, ""))
        if drop and _is_text(column.type)
        else _missing(column)
        for column in ends
    ]
    rows = to_numpy(pc.indices_nonzero(pc.or_(*lacking))).astype(np.int64)
    if len(rows) and not drop:
        role = "source" if lacking[0][rows[0]].as_py() else "target"
        raise _fail(f"the {role} is missing or NaN; {DROP_HINT}", rows[0])
    return np.delete(np.arange(len(ends[0])), rows) if len(rows) else None


def parse_columns(table: Typed, chosen: tuple[int, int, int | None], drop_missing: bool) -> Parsed:
    columns = [_decoded(table.column(number)) for number in chosen if number is not None]
    count = len(columns[0])
    kept = _complete_rows(columns[:2], drop_missing)
    columns = columns if kept is None else [column.take(kept) for column in columns]
    objects = [table.objects(number) for number in chosen[:2]]
    ends = [_vertex_column(column, role) for column, role in zip(columns, ("source", "target"), strict=False)]
    if objects == [None, None] and ends[0].type == ends[1].type == pa.int64():
        (src, dst), labels = rank_integers([to_numpy(column) for column in ends])
    elif objects == [None, None] and ends[0].type == ends[1].type == pa.large_string():
        (src, dst), labels = rank_values(ends)
    else:
        rows = range(count) if kept is None else kept.tolist()
        given = zip(objects, ends, strict=True)
        (src, dst), labels = _rank_objects(
            [end.to_pylist() if own is None else [own[i] for i in rows] for own, end in given]
        )

    def fail(cause: str, row: int) -> InputError:
        return _fail(cause, row if kept is None else kept[row])

    weight = _weight_column(columns[2], fail) if len(columns) > 2 else None
    warnings = [] if kept is None else [dropped_note(count - len(kept))]
    return Parsed(src, dst, weight, labels, warnings=warnings)


def stated_by_type(
    names: Sequence[Hashable], column: Callable[[int], pa.ChunkedArray], fail: Fail = _fail
) -> bool | None:
    """Return the direction in Gephi's column `type`."""
    number = next((i for i, name in enumerate(names) if str(name).casefold() == "type"), None)
    if number is None or not _is_text((words := _decoded(column(number))).type):
        return None
    kinds = {word: EDGE_TYPES.get(word.strip().casefold()) for word in pc.unique(words).to_pylist() if word}
    if not kinds or None in kinds.values():
        return None
    first = next(iter(kinds.values()))
    if other := next((word for word, directed in kinds.items() if directed != first), None):
        row = pc.index(words, other).as_py()
        raise fail("directed and undirected edges are mixed; a graph is one or the other", row)
    return first


def stated(schema: pa.Schema) -> dict[str, Any]:
    """Return what `Graph.write` noted: the direction, and any labels that the columns cannot hold."""
    try:
        return dict(json.loads((schema.metadata or {}).get(METADATA, b"{}")))
    except (ValueError, TypeError):
        raise InputError("the table's gpusparse metadata is not valid") from None


def parse_typed(table: Typed, options: Options, notes: dict[str, Any]) -> Parsed:
    reading = decide_typed(table, options)
    assert reading.choice is not None
    parsed = parse_columns(table, reading.choice.numbers, options.drop_missing)
    parsed.reading = str(reading.choice)
    parsed.warnings = reading.warnings + parsed.warnings
    if "directed" in notes:
        parsed.directed = bool(notes["directed"])
    elif options.directed is None:
        parsed.directed = stated_by_type(table.names, table.column)
    if "labels" in notes:
        labels = label_array(map(decode_label, notes["labels"]))
        index = {str(name): position for position, name in enumerate(labels.tolist())}
        if all(str(name) in index for name in parsed.labels.tolist()):
            position = np.array([index[str(name)] for name in parsed.labels.tolist()], np.int32)
            parsed.src = position[parsed.src]
            parsed.dst = position[parsed.dst]
            parsed.labels = labels
    return parsed if notes else without_totals(parsed, options.drop_totals)
