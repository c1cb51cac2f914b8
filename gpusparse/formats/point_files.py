"""Files of points, one in each row: delimited text, Parquet and .npy."""

import re
from collections.abc import Callable, Hashable, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .. import checks
from ..arrays import Array
from ..errors import InputError
from .npy import NPY_MAGIC, npy_array
from .options import Options
from .sources.source import Source
from .tables.adjacency import MARGIN_TOLERANCE, TOTAL
from .tables.layout import SPACED_MARKS, choose_delimiter
from .tables.parquet import PARQUET_MAGIC, parquet_table
from .tables.table import Record, TextTable, read_table
from .tables.values import INTEGER, MISSING, NUMBER, labels_from_text, numbers

UNNAMED = re.compile(r"|Unnamed: 0")  # pandas and R give their index these names.
NO_COORDINATE = re.compile(r"(?i)(.*[ _.])?(id|index|name|label|class|target|cluster|category)s?")
FIRST_ROWS = 20  # These rows are examined to find the header.
TITLES_HINT = "; --skip-rows skips any title lines"
COLUMN_HINT = "--label takes a column as the labels, and --ignore leaves one out"


class PointTable(NamedTuple):
    """Columns of coordinates with their names, and the labels of the rows if there are any."""

    names: list[Hashable]
    coordinates: list[Array]
    labels: Sequence[Hashable] | None


class Column(NamedTuple):
    """A column of a file, which is read when its role is known."""

    name: str | int  # It is the column's number from 0, if the file has no names.
    is_text: bool
    as_coordinates: Callable[[], Array]  # It gives a vector, or a matrix if each cell holds a list.
    as_labels: Callable[[], Sequence[Hashable]]


class ColumnRoles(NamedTuple):
    """The columns that are no coordinates, by name or by number from 0."""

    label: str | None = None
    ignored: Sequence[str] = ()


def read_points(
    source: Source, roles: ColumnRoles, options: Options, encoding: str | None = None, skip_rows: int = 0
) -> PointTable:
    index: Sequence[Hashable] | None = None
    if source.data.startswith(NPY_MAGIC):
        columns = _npy_columns(source)
    elif source.data.startswith(PARQUET_MAGIC):
        columns, index = _parquet_columns(source)
    else:
        source.decode(encoding, checks.integer("skip_rows", skip_rows))
        columns = _text_columns(source, options)

    ignored = {_number_of(source, columns, choice) for choice in roles.ignored}
    label = None if roles.label is None else _number_of(source, columns, roles.label)
    used = [number for number in range(len(columns)) if number not in ignored]
    if label is None and index is None:
        label = next((number for number in used if _may_name_rows(columns[number], number)), None)
    table = PointTable([], [], index if label is None else _labels(source, columns[label]))
    for number in used:
        if number != label:
            _add_coordinates(source, table, columns[number])
    return _without_totals(source, table)


def _may_name_rows(column: Column, number: int) -> bool:
    return column.is_text or (number == 0 and UNNAMED.fullmatch(str(column.name)) is not None)


def _without_totals(source: Source, table: PointTable) -> PointTable:
    """Leave out a last row that is labelled as a spreadsheet's totals, and holds them."""
    names, coordinates, labels = table
    if labels is None or len(labels) < 2 or not TOTAL.fullmatch(str(labels[-1])):
        return table
    floats = [np.asarray(column, float) for column in coordinates]
    if not all(np.isclose(column[:-1].sum(), column[-1], MARGIN_TOLERANCE) for column in floats):
        source.warn(f"{labels[-1]!r} is read as a point, as it does not hold the others' totals")
        return table
    return PointTable(names, [column[:-1] for column in coordinates], labels[:-1])


def _number_of(source: Source, columns: list[Column], choice: str) -> int:
    names = [column.name for column in columns]
    if choice in names:
        return names.index(choice)
    if choice.isdecimal() and int(choice) < len(columns):
        return int(choice)
    shown = ", ".join(map(repr, names[:8])) + ", …" * (len(names) > 8)
    raise source.error(f"there is no column {choice!r}; the columns are {shown}")


def _labels(source: Source, column: Column) -> Sequence[Hashable]:
    labels = column.as_labels()
    seen: set[Hashable] = set()
    for row, label in enumerate(labels):
        if not isinstance(label, Hashable) or label in (None, "") or label != label or label in seen:
            raise source.error(
                f"column {column.name!r} cannot give the labels: in row {row} it has {label!r}, and each row "
                f"needs a name of its own; {COLUMN_HINT}"
            )
        seen.add(label)
    return labels


def _add_coordinates(source: Source, table: PointTable, column: Column) -> None:
    if column.is_text:
        raise source.error(f"column {column.name!r} holds no numbers; {COLUMN_HINT}")
    values = column.as_coordinates()
    is_first = not table.names
    is_suspect = NO_COORDINATE.fullmatch(str(column.name)) or UNNAMED.fullmatch(str(column.name))
    if is_suspect or (is_first and _counts_rows(values)):
        source.warn(f"column {column.name!r} is taken as a coordinate; {COLUMN_HINT}")
    if values.ndim == 1:
        table.names.append(column.name)
        table.coordinates.append(values)
    else:
        table.names.extend(f"{column.name}[{axis}]" for axis in range(values.shape[1]))
        table.coordinates.extend(values.T)


def _counts_rows(values: Array) -> bool:
    count = np.arange(len(values))
    return len(values) >= FIRST_ROWS and (np.array_equal(values, count) or np.array_equal(values, count + 1))


def _npy_columns(source: Source) -> list[Column]:
    array = npy_array(source)
    if array.ndim != 2:
        raise source.error(f"the points must have the shape (points, coordinates), not {array.shape}")
    is_text = array.dtype.kind not in "biuf"
    return [Column(number, is_text, column.view, column.tolist) for number, column in enumerate(array.T)]


def _parquet_columns(source: Source) -> tuple[list[Column], Sequence[Hashable] | None]:
    """Return the columns, and the index that pandas has stored beside them."""
    table = parquet_table(source)
    try:
        stored = list((table.schema.pandas_metadata or {}).get("index_columns", []))
        ranges = [
            range(each["start"], each["stop"], each["step"]) for each in stored if isinstance(each, dict)
        ]
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise source.error(f"the file's note on its pandas index is malformed ({error!r})") from None
    names = [name for name in stored if isinstance(name, str) and name in table.column_names]
    index: Sequence[Hashable] | None = None
    if names:
        levels = [table[name].to_pylist() for name in names]
        index = levels[0] if len(levels) == 1 else list(zip(*levels, strict=True))
    elif ranges and len(ranges[0]) == len(table) and ranges[0] != range(len(table)):
        index = ranges[0]
    kept = [pair for pair in zip(table.column_names, table.columns, strict=True) if pair[0] not in names]
    return [_arrow_column(source, name, cells) for name, cells in kept], index


def _arrow_column(source: Source, name: str, cells: pa.ChunkedArray) -> Column:
    is_list = isinstance(cells.type, pa.ListType | pa.LargeListType | pa.FixedSizeListType)
    kind = cells.type.value_type if is_list else cells.type
    tests = pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_boolean

    def as_coordinates() -> Array:
        if not is_list or not len(cells):
            return np.asarray(cells)
        lengths = np.asarray(pc.list_value_length(cells).fill_null(-1))
        if len(odd := np.flatnonzero((lengths != lengths[0]) | (lengths < 0))):
            raise source.error(
                f"in row {odd[0]}, the list of column {name!r} is missing or of another length"
            )
        return np.asarray(pc.list_flatten(cells)).reshape(len(cells), lengths[0])

    return Column(name, not any(test(kind) for test in tests), as_coordinates, cells.to_pylist)


def _is_word(cell: str) -> bool:
    return not NUMBER.fullmatch(cell.replace("\u2212", "-")) and not MISSING.fullmatch(cell)


def _has_header(source: Source, rows: list[Record]) -> bool:
    """Tell whether the first row names the columns.

    If it has numbers in it, that is a guess, which is told.
    """
    top, *later = (row.fields for row in rows)
    if not later:
        return any(map(_is_word, top))
    is_numbered = top[1:] == list(map(str, range(len(top) - 1)))  # pandas numbers its columns by default.
    if NO_COORDINATE.fullmatch(top[0]) or (UNNAMED.fullmatch(top[0]) and is_numbered):
        return True
    above_numbers = (name for name, cell in zip(top, later[0], strict=False) if not _is_word(cell))
    if not top[0] or any(map(_is_word, above_numbers)):
        if any(map(NUMBER.fullmatch, top)):
            source.warn("the first row has numbers, but is taken as a header; --no-header overrides")
        return True
    if top != list(map(str, range(len(top)))):
        return False
    is_header = len(top) > 2 or not all(INTEGER.fullmatch(cell) for row in later for cell in row)
    reading = "a header; --no-header" if is_header else "a point; --header"
    source.warn(f"the first row counts from 0, and is taken as {reading} overrides")
    return is_header


def _text_columns(source: Source, options: Options) -> list[Column]:
    text = TextTable.find(
        source, source.skip(0, SPACED_MARKS), SPACED_MARKS, choose_delimiter, options.delimiter
    )
    rows = list(islice(text.records(), FIRST_ROWS))
    if not rows:
        raise source.error("the file holds no points")
    names: Sequence[str | int] = range(len(rows[0].fields))
    if _has_header(source, rows) if options.header is None else options.header:
        header, *rows = rows
        if not rows:
            raise source.error("the file holds a header, but no points")
        first_row = rows[0].fields
        # R writes no name above its row names.
        has_row_names = len(first_row) == len(header.fields) + 1 and first_row[-1] != ""
        names = ["", *header.fields] if has_row_names else header.fields
    table = read_table(source, rows[0].offset, text.delimiter, len(names), SPACED_MARKS, pad=True, hint="")

    def column(name: str | int, cells: pa.ChunkedArray) -> Column:
        def fail(cause: str, row: int) -> InputError:
            return table.error(f"in column {name!r}, {cause}{TITLES_HINT * (row == 0)}", row)

        first = [cell for cell in cells[:FIRST_ROWS].to_pylist() if cell]
        return Column(
            name,
            bool(first) and all(map(_is_word, first)),
            lambda: numbers(cells, fail, text.delimiter, options.decimal, "coordinate"),
            lambda: labels_from_text(cells.to_pylist()),
        )

    def is_padding(name: str | int, cells: pa.ChunkedArray) -> bool:
        """Tell whether it only shows that each line ends in a delimiter."""
        return (name == "" or isinstance(name, int)) and not pc.max(pc.binary_length(cells)).as_py()

    pairs = list(zip(names, table.columns, strict=True))
    while pairs and is_padding(*pairs[-1]):
        pairs.pop()
    return [column(*pair) for pair in pairs]
