"""Adjacency matrices as delimited text, with labels on both sides, on the columns alone, or on neither."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...arrays import Longs
from ...errors import InputError
from ..listing import Parsed
from ..objects.labelled_matrices import Entries, labelled_matrix, spelt_as_rows
from ..options import Options
from ..sources.source import Source
from ..totals import TOTAL
from .column_kinds import roles_in
from .deciding import is_numeric
from .layout import SPACED_MARKS, Layout
from .table import Table, read_table, to_numpy
from .values import MISSING, numbers, with_text_labels

MIN_WIDE_COLUMNS = 1000  # A file with this many columns and few rows is refused before it is split.


class Cells(NamedTuple):
    """The numbers of rows and columns of a matrix."""

    rows: int
    columns: int


def _not_square(source: Source, rows: int, columns: int) -> InputError:
    return source.error(
        f"an adjacency matrix must be square, but this one is not square: {rows:,} rows by {columns:,} "
        "columns; for a table of edges, pass source= and target= (--source, --target)"
    )


def _entries(table: Table, corner: Cells, shape: Cells, diagonal: Longs, options: Options) -> Entries:
    """Return the rows, columns and values of the filled cells.

    `diagonal` gives the row of each column's own label: a dash or NA there is no loop.
    """
    part = slice(corner.rows, corner.rows + shape.rows)
    chunks = [
        chunk
        for column in table.columns[corner.columns : corner.columns + shape.columns]
        for chunk in column[part].chunks
    ]
    cells = pa.chunked_array(chunks, pa.string())
    is_filled = pc.invert(pc.is_in(cells, pa.array(["", "0", "0.0"])))
    filled = to_numpy(pc.indices_nonzero(is_filled)).astype(np.int64)
    column, row = np.divmod(filled, max(shape.rows, 1))
    own = np.flatnonzero(diagonal[column] == row)
    texts = cells.take(filled[own]).to_pylist()
    void = own[
        np.array([text in ("x", "X", "*", ".") or bool(MISSING.fullmatch(text)) for text in texts], bool)
    ]
    filled, row, column = (np.delete(array, void) for array in (filled, row, column))

    def fail(cause: str, cell: int) -> InputError:
        return table.error(f"in column {column[cell] + corner.columns + 1}, {cause}", row[cell] + corner.rows)

    return row, column, numbers(cells.take(filled), fail, table.text.delimiter, options.decimal)


def read_adjacency(source: Source, options: Options, layout: Layout) -> Parsed:
    if not layout.rows:
        raise source.error("the file holds no matrix")
    top = layout.rows[0]
    width = layout.width
    if len(layout.rows) < 8 and width > MIN_WIDE_COLUMNS:  # Splitting this many columns would take long.
        raise _not_square(source, len(layout.rows), width)
    table = read_table(source, top.offset, layout.delimiter, width, SPACED_MARKS)
    while width > 1 and pc.max(pc.binary_length(table.columns[width - 1])).as_py() == 0:
        width -= 1
    names = top.fields[:width]
    side = table.columns[0].to_pylist()[1:]
    header = options.header
    if header is None:
        header = not is_numeric(names) or not names[0] or len(table) == width + 1
    may_be_vertex = len(table) == width + 1 and (side[0] == "0" or len({*side} & {*names}) < 2)
    has_side = not names[0] or not is_numeric(side) or len(table) == width
    labelled = bool(header and (has_side or (roles_in(names[0]) and not may_be_vertex)))
    titles = names[0] if labelled else None, None
    names = spelt_as_rows(side, names[1:]) if labelled else names if header else [*map(str, range(width))]
    shape = Cells(len(side) + (not header), len(names))
    if labelled and "" in side and shape.rows - side.count("") == shape.columns:
        raise table.error("the row has no label; a matrix has one header row", side.index("") + 1)
    if shape.rows != shape.columns and (not labelled or "" in side or len({*side} & {*names}) < 2):
        raise _not_square(source, shape.rows - labelled * side.count(""), shape.columns)
    if len(set(names)) < len(names) or "" in names:
        raise source.error("the columns' labels must be distinct and not empty", top.line)
    side = side if labelled else names
    row_of = {name: row for row, name in enumerate(side)}
    if len(row_of) < len(side) or "" in row_of or row_of.keys().isdisjoint(names):
        odd = next((row for row, name in enumerate(side) if row_of[name] != row or not name), 0)
        raise table.error(f"the row label {side[odd]!r} matches no column, or is repeated", odd + 1)
    diagonal = np.array([row_of.get(name, -1) for name in names])
    cells = _entries(table, Cells(int(header), int(labelled)), shape, diagonal, options)
    parsed = labelled_matrix(side, names, cells, titles, options.drop_totals)
    last = [name for name in (side[-1], names[-1]) if TOTAL.fullmatch(name) and name in parsed.labels]
    if last and labelled and options.drop_totals is None:
        parsed.warnings.append(f"{last[0]!r} is read as a vertex, as it does not hold the others' totals")
    return with_text_labels(parsed)
