"""Adjacency matrices as delimited text, with labels on both sides, on the columns alone, or on neither."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..errors import InputError
from .columns import known_ends, looks_like_time, sample_of
from .labels import label_array
from .layout import Layout
from .listing import Parsed
from .parsed import Options
from .source import Source
from .table import read_table, to_numpy
from .values import INTEGER, NUMBER, labels_from_text, numbers


def _numeric(fields: list[str]) -> bool:
    return all(not field or NUMBER.fullmatch(field) for field in fields)


def _folded(names: list[str]) -> list[str]:
    return sorted(name.casefold() for name in names)


def looks_like_matrix(source: Source, layout: Layout, options: Options) -> bool:
    rows, width = [row.fields for row in layout.rows], layout.width
    if len(rows) < 2 or options.picks_columns or any(len(row) != width for row in rows):
        return False
    top, side = rows[0], [row[0] for row in rows[1:]]
    if width > 2 and len(rows) == width and _folded(top[1:]) == _folded(side) and not _numeric(top):
        return True
    if known_ends(top) is not None or source.preamble()[0]:
        return False
    if not top[0] and (width > 4 or set(side) <= set(top)):
        return True
    if not all(_numeric(row[1:]) for row in rows[1:]):
        return False
    if width > 4:
        return True
    square = rows[-width:]
    if (
        len(rows) - width not in (0, 1)
        or not all(map(_numeric, square))
        or (len(rows) > width and _numeric(top))
    ):
        return False
    # A few short rows of numbers are edges, unless they cannot be or have a matrix's empty diagonal.
    times = sample_of([row[-1] for row in square], NUMBER)
    return (
        (width == 4 and not (times is not None and looks_like_time(times)))
        or (width == 3 and all(re.fullmatch(r"0([.,]0*)?(e\+00)?", row[i]) for i, row in enumerate(square)))
        or (width == 3 and not all(INTEGER.fullmatch(field) for row in square for field in row[:2]))
    )


def read_adjacency(source: Source, options: Options, layout: Layout) -> Parsed:
    if not layout.rows:
        raise source.error("the file holds no matrix")
    top, width = layout.rows[0], layout.width
    table = read_table(source, top.offset, layout.delimiter, width, ("# ", "% "))
    while width > 1 and pc.max(pc.binary_length(table.columns[width - 1])).as_py() == 0:
        width -= 1
    names, side = top.fields[:width], table.columns[0].to_pylist()[1:]
    header = (
        not _numeric(names) or not names[0] or len(table) == width + 1
        if options.header is None
        else options.header
    )
    labelled = header and (not names[0] or not _numeric(side) or len(table) == width)
    shape = len(table) - header, width - labelled
    if shape[0] != shape[1]:
        shape = shape[0] - sum(not name for name in side if labelled), shape[1]  # Further header rows.
        if shape[0] == shape[1]:
            raise table.error("the row has no label; a matrix has one header row", side.index("") + 1)
        raise source.error(
            "an adjacency matrix must be square, but this one is not square: "
            f"{shape[0]:,} rows by {shape[1]:,} "
            "columns; for a table of edges, pass source= and target= (--source, --target)"
        )
    n, names = shape[0], names[labelled:]
    rows = columns = labels = np.arange(n)
    if header:
        if len(set(names)) < n or "" in names:
            raise source.error("the columns' labels must be distinct and not empty", top.line)
        spelling = {name.casefold(): name for name in side}
        if labelled and len(spelling) == n and _folded(names) == _folded(side):
            names = [spelling[name.casefold()] for name in names]
        if labelled and set(side) != set(names):
            row = next(i for i, name in enumerate(side) if name not in names or name in side[:i])
            raise table.error(f"the row label {side[row]!r} matches no column, or is repeated", row + 1)
        given = label_array(labels_from_text(names))
        labels, columns = np.sort(given), np.argsort(np.argsort(given))
        place = dict(zip(names, columns, strict=True))
        rows = np.array([place[name] for name in side]) if labelled else columns
    chunks = [chunk for column in table.columns[labelled:width] for chunk in column[int(header) :].chunks]
    cells = pa.chunked_array(chunks, pa.string())
    filled = pc.indices_nonzero(pc.invert(pc.is_in(cells, pa.array(["", "0", "0.0"]))))
    column, row = np.divmod(to_numpy(filled).astype(np.int64), n)

    def fail(cause: str, cell: int) -> InputError:
        return table.error(f"in column {column[cell] + labelled + 1}, {cause}", row[cell] + header)

    weight = numbers(cells.take(filled), fail, layout.delimiter, options.decimal)
    return Parsed(rows[row], columns[column], weight, labels, matrix=True)
