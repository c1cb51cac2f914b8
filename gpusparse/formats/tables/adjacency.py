"""Adjacency matrices as delimited text, with labels on both sides, on the columns alone, or on neither."""

import re
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...arrays import Longs, Numbers
from ...errors import InputError
from ..labels import label_array
from ..listing import Parsed
from ..options import Options
from ..sources.source import Source
from .deciding import is_numeric
from .layout import SPACED_MARKS, Layout
from .table import Table, read_table, to_numpy
from .values import MISSING, labels_from_text, numbers

TOTAL = re.compile(r"(?i)((grand|row|column|col)[ _]?)?(totals?|sums?)|all|gesamt|summe|σ")


MARGIN_TOLERANCE = 0.01  # A total may be off by this share, since cells are often rounded.
MIN_WIDE_COLUMNS = 1000  # A file with this many columns and few rows is refused before it is split.


class Cells(NamedTuple):
    """The numbers of rows and columns of a matrix."""

    rows: int
    columns: int


def _folded(names: list[str]) -> list[str]:
    return sorted(name.casefold() for name in names)


def _not_square(source: Source, rows: int, columns: int) -> InputError:
    return source.error(
        f"an adjacency matrix must be square, but this one is not square: {rows:,} rows by {columns:,} "
        "columns; for a table of edges, pass source= and target= (--source, --target)"
    )


def _entries(
    table: Table, corner: Cells, shape: Cells, diagonal: Longs, options: Options
) -> tuple[Longs, Longs, Numbers]:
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
    filled = to_numpy(pc.indices_nonzero(pc.invert(pc.is_in(cells, pa.array(["", "0", "0.0"]))))).astype(
        np.int64
    )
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


def _without_margins(table: Table, names: list[str], side: list[str], options: Options) -> list[str]:
    """Take a last row and a last column of totals off the labels. Return a doubt if their sums are off."""
    total_row, total_column = (bool(labels and TOTAL.fullmatch(labels[-1])) for labels in (side, names))
    if not total_row and not total_column:
        return []
    place = {name: row for row, name in enumerate(side)}
    diagonal = np.array([place.get(name, -1) for name in names])
    row, column, weight = _entries(table, Cells(1, 1), Cells(len(side), len(names)), diagonal, options)
    for is_margin, along, across, count in (
        (total_row, row, column, len(side)),
        (total_column, column, row, len(names)),
    ):
        signed = np.where(along == count - 1, -1.0, 1.0) * weight
        if (
            is_margin
            and (abs(np.bincount(across, signed)) > MARGIN_TOLERANCE * np.bincount(across, abs(signed))).any()
        ):
            last = (side if total_row else names)[-1]
            return [f"{last!r} is read as a vertex, as it does not hold the others' totals"]
    del side[len(side) - total_row :], names[len(names) - total_column :]
    return []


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
    labelled = header and (not names[0] or not is_numeric(side) or len(table) == width)
    names = names[labelled:]
    warnings = _without_margins(table, names, side, options) if labelled else []
    n = len(names)
    height = len(side) + (not header)
    if height != n:
        if labelled and height - side.count("") == n:
            raise table.error("the row has no label; a matrix has one header row", side.index("") + 1)
        raise _not_square(source, height - labelled * side.count(""), n)
    rows = columns = labels = np.arange(n)
    if header:
        if len(set(names)) < n or "" in names:
            raise source.error("the columns' labels must be distinct and not empty", top.line)
        spelling = {name.casefold(): name for name in side}
        if labelled and len(spelling) == n and _folded(names) == _folded(side):
            names = [spelling[name.casefold()] for name in names]
        if labelled and set(side) != set(names):
            odd = next(i for i, name in enumerate(side) if name not in names or name in side[:i])
            raise table.error(f"the row label {side[odd]!r} matches no column, or is repeated", odd + 1)
        given = label_array(labels_from_text(names))
        labels = np.sort(given)
        columns = np.argsort(np.argsort(given))
        place = dict(zip(names, columns, strict=True))
        rows = np.array([place[name] for name in side]) if labelled else columns
    row, column, weight = _entries(
        table, Cells(int(header), int(labelled)), Cells(n, n), np.argsort(rows)[columns], options
    )
    return Parsed(rows[row], columns[column], weight, labels, matrix=True, warnings=warnings)
