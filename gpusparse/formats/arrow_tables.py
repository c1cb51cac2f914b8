"""Typed tables of edges, from Parquet files and data frames."""

import json
from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..backend import Array
from ..errors import InputError
from .columns import choose_columns
from .labels import decode_label, label_array
from .listing import Parsed
from .parsed import Options
from .table import to_numpy
from .values import numbers, rank_integers, rank_values

METADATA = b"gpusparse"


def _fail(cause: str, row: int) -> InputError:
    return InputError(f"row {row}: {cause}")


def _is_number(kind: Any) -> bool:
    return bool(pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind))


def _is_text(kind: Any) -> bool:
    return bool(pa.types.is_string(kind) or pa.types.is_large_string(kind) or pa.types.is_string_view(kind))


def pick_columns(
    names: list[Any], column: Callable[[int], Any], options: Options
) -> tuple[int, int, int | None]:
    def sample(i: int) -> Array | None:
        values = column(i)
        if not _is_number(values.type):
            return None
        return to_numpy(pc.cast(values[:1000].drop_null(), pa.float64(), safe=False))

    numbered = names == list(range(len(names)))
    return choose_columns(
        None if numbered else names, len(names), sample, options.source, options.target, options.weight
    )


def _complete(column: Any, role: str) -> Any:
    if pa.types.is_dictionary(column.type):
        kind = column.type.value_type
        column = pa.chunked_array(
            [
                chunk.dictionary.cast(pa.large_string() if _is_text(kind) else kind).take(chunk.indices)
                for chunk in column.chunks
            ],
            pa.large_string() if _is_text(kind) else kind,
        )
    if column.null_count or pa.types.is_floating(column.type):
        missing = pc.indices_nonzero(pc.is_null(column, nan_is_null=True))
        if len(missing):
            raise _fail(f"the {role} is missing or NaN", missing[0].as_py())
    return column


def vertex_column(column: Any, role: str) -> Any:
    """int64 or large strings where the values allow it."""
    column = _complete(column, role)
    if (
        pa.types.is_floating(column.type)
        and len(column)
        and pc.max(pc.abs(column.cast(pa.float64()))).as_py() >= 2**53
    ):
        raise InputError(
            f"the {role} column holds floats past 2^53, which may have been rounded; use integers or text"
        )
    try:
        return column.cast(
            pa.int64()
            if _is_number(column.type) or not len(column)
            else pa.large_string()
            if _is_text(column.type)
            else column.type
        )
    except pa.ArrowInvalid:
        return column


def weight_column(column: Any) -> Array:
    column = _complete(column, "weight")
    if _is_text(column.type):
        return numbers(column.cast(pa.string()), _fail)
    if not (_is_number(column.type) or pa.types.is_boolean(column.type) or not len(column)):
        raise InputError(f"the weight column holds {column.type}, not numbers")
    values = to_numpy(column if pa.types.is_integer(column.type) else column.cast(pa.float64()))
    if not np.isfinite(values).all():
        raise _fail("the weight is infinite", int(np.isfinite(values).argmin()))
    return values


def rank_objects(ends: list[list[Any]]) -> tuple[list[Array], Array]:
    """Positions for labels of mixed types: ascending where they compare, else by first appearance."""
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


def parse_columns(source: Any, target: Any, weight: Any) -> Parsed:
    ends = [vertex_column(source, "source"), vertex_column(target, "target")]
    if ends[0].type == ends[1].type == pa.int64():
        positions, labels = rank_integers([to_numpy(column) for column in ends])
    elif ends[0].type == ends[1].type == pa.large_string():
        positions, labels = rank_values(ends)
    else:
        positions, labels = rank_objects([column.to_pylist() for column in ends])
    return Parsed(positions[0], positions[1], None if weight is None else weight_column(weight), labels)


def stated(schema: Any) -> dict[str, Any]:
    """What `Graph.write` noted in the metadata: the direction, and labels that the columns cannot hold."""
    try:
        return dict(json.loads((schema.metadata or {}).get(METADATA, b"{}")))
    except (ValueError, TypeError):
        raise InputError("the table's gpusparse metadata is not valid") from None


def parse_table(table: Any, options: Options) -> Parsed:
    first, second, third = pick_columns(table.column_names, table.column, options)
    parsed = parse_columns(
        table.column(first), table.column(second), None if third is None else table.column(third)
    )
    notes = stated(table.schema)
    parsed.directed = bool(notes["directed"]) if "directed" in notes else None
    if "labels" in notes:
        labels = label_array(map(decode_label, notes["labels"]))
        index = {str(name): position for position, name in enumerate(labels.tolist())}
        if all(str(name) in index for name in parsed.labels.tolist()):
            position = np.array([index[str(name)] for name in parsed.labels.tolist()], np.int32)
            parsed.src, parsed.dst, parsed.labels = position[parsed.src], position[parsed.dst], labels
    return parsed
