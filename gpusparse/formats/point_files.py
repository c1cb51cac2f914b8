"""Files of points, one in each row: delimited text, Parquet and .npy."""

import re
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple
from urllib.parse import quote, unquote

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .. import checks
from ..arrays import Array
from ..errors import InputError
from .npy import NPY_MAGIC, npy_array
from .options import Options, require_count
from .sources.source import Source
from .tables.arrow_tables import is_number
from .tables.column_kinds import words_of
from .tables.layout import SPACED_MARKS, choose_delimiter
from .tables.parquet import PARQUET_MAGIC, parquet_table
from .tables.table import BLANKS, Record, TextTable, read_table
from .tables.values import INTEGER, MISSING, NUMBER, labels_from_text, numbers
from .totals import MARGIN_TOLERANCE, TOTAL

UNNAMED = re.compile(r"|Unnamed: 0")  # pandas and R give their index these names.
NO_COORDINATE = re.compile(r"(?i)(.*[ _.])?(id|index|name|label|class|target|cluster|category)s?")
TRUTH = re.compile(r"(?i)true|false")
LISTED_NUMBERS = re.compile(r"[\[(]\s*[-+.0-9][-+.0-9eE,\s]*[\])]")
WORD_VECTORS = re.compile(
    r"((?P<count>[0-9]{1,9}) (?P<size>[0-9]{1,9})\n)?([^ \t\n]++( [-+]?[.0-9][-+.0-9eE]*+){2,}+\n)+"
)
WORD_FIRST = re.compile(r"(?mi)^(?!nan |inf )[^\W\d]\S* ")
ODD_WORD = re.compile(rb'(?m)^[^ \n"#%]*+["#%][^ \n]*+(?= [-+]?[.0-9])')  # It seems a comment or a quote.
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
        source.refuse_foreign()
        columns = _word_vectors(source, options) or _text_columns(source, options)

    ignored = {_number_of(source, columns, choice) for choice in roles.ignored}
    label = None if roles.label is None else _number_of(source, columns, roles.label)
    used = [number for number in range(len(columns)) if number not in ignored]
    for number in [number for number in used if number != label and _holds_classes(columns[number])]:
        source.warn(f"column {columns[number].name!r} is left out, as its words repeat; {COLUMN_HINT}")
        used.remove(number)
    if label is None and index is None:
        label = next((number for number in used if _may_name_rows(columns[number], number)), None)
    table = PointTable([], [], index if label is None else _labels(source, columns[label]))
    for number in used:
        if number != label:
            _add_coordinates(source, table, columns[number])
    return _without_totals(source, table)


def _holds_classes(column: Column) -> bool:
    words = [*map(str, column.as_labels())] if column.is_text else []
    return len(words) > 3 and 2 * len(set(words)) <= len(words) + 1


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
    is_suspect = NO_COORDINATE.fullmatch(words_of(column.name)) or UNNAMED.fullmatch(str(column.name))
    if is_suspect or (is_first and _may_be_ids(values, column.name)):
        source.warn(f"column {column.name!r} is taken as a coordinate; {COLUMN_HINT}")
    axes = np.atleast_2d(values.T)
    table.names.extend(column.name if values.ndim == 1 else f"{column.name}[{at}]" for at in range(len(axes)))
    table.coordinates.extend(axes)


def _may_be_ids(values: Array, name: str | int) -> bool:
    """Tell whether a column has distinct integers, which under a name must also be consecutive."""
    if values.ndim > 1 or values.dtype.kind not in "iuf" or len(values) < FIRST_ROWS:
        return False
    steps = np.diff(np.sort(values))
    return bool((steps == 1).all() or (isinstance(name, int) and values.dtype.kind == "i" and steps.all()))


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


def _arrow_column(source: Source, name: str | int, cells: pa.ChunkedArray) -> Column:
    is_list = isinstance(cells.type, pa.ListType | pa.LargeListType | pa.FixedSizeListType)
    kind = cells.type.value_type if is_list else cells.type

    def as_coordinates() -> Array:
        if not is_list or not len(cells):
            return np.asarray(cells)
        lengths = np.asarray(pc.list_value_length(cells).fill_null(-1))
        if len(odd := np.flatnonzero((lengths != lengths[0]) | (lengths < 0))):
            cause = "is missing or of another length"
            raise source.error(f"in row {odd[0]}, the list of column {name!r} {cause}")
        return np.asarray(pc.list_flatten(cells)).reshape(len(cells), lengths[0])

    return Column(name, not (is_number(kind) or pa.types.is_boolean(kind)), as_coordinates, cells.to_pylist)


def _is_word(cell: str) -> bool:
    kinds = NUMBER, MISSING, TRUTH, LISTED_NUMBERS
    return not any(kind.fullmatch(cell.replace("\u2212", "-")) for kind in kinds)


def _has_header(source: Source, rows: list[Record]) -> bool:
    """Tell whether the first row names the columns. If it has numbers, a warning tells of the guess."""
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
    counted = top[_is_word(top[0]) and len(top) > 2 :]
    if counted != list(map(str, range(len(counted)))):
        return False
    below = [cell for row in later for cell in row[-len(counted) :]]
    is_header = len(counted) > 2 or not all(map(INTEGER.fullmatch, below))
    reading = "a header; --no-header" if is_header else "a point; --header"
    source.warn(f"the first row counts from 0, and is taken as {reading} overrides")
    return is_header


def _word_vectors(source: Source, options: Options) -> list[Column] | None:
    """Read a word and its vector a line, as GloVe and word2vec write them. Any token is a word."""
    top = "\n".join(text for _, _, text in islice(source.lines(), FIRST_ROWS))
    found = WORD_VECTORS.fullmatch(top + "\n")
    if not found or options.header or options.delimiter or not (found["count"] or WORD_FIRST.search(top)):
        return None
    if found["count"]:  # That line is blanked, so that the others keep their numbers.
        source.data = re.sub(rb"\S[^\n]*", b"", source.data, count=1)
    source.data = ODD_WORD.sub(lambda word: quote(word[0]).encode(), source.data)
    header = options.header if re.match(r"\S+( [0-9]+){2,}\n", top) else False  # Integers may name columns.
    first, *vectors = _text_columns(source, replace(options, delimiter=BLANKS, header=header))
    labels = [unquote(word) if isinstance(word, str) else word for word in first.as_labels()]
    require_count(source, int(found["count"] or len(labels)), len(labels), "points", 1)
    require_count(source, int(found["size"] or len(vectors)), len(vectors), "coordinates after a word", 1)
    return [first._replace(is_text=True, as_labels=lambda: labels), *vectors]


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
        if first and all(map(TRUTH.fullmatch, first)):
            cells = pc.replace_substring(
                pc.replace_substring(pc.utf8_lower(cells), "true", "1"), "false", "0"
            )
        if first and all(map(LISTED_NUMBERS.fullmatch, first)):
            lists = pc.split_pattern_regex(pc.utf8_trim(cells, "[]() \n"), r"[,\s]+").combine_chunks()
            flat, rows = pa.chunked_array([lists.values]), np.asarray(pc.list_parent_indices(lists))
            values = numbers(flat, lambda cause, at: fail(cause, rows[at]), noun="coordinate")
            return _arrow_column(source, name, pa.ListArray.from_arrays(lists.offsets, values))
        return Column(
            name,
            sum(map(_is_word, first)) > sum(map(bool, map(NUMBER.fullmatch, first))),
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
