"""Frames and Parquet files that hold an adjacency matrix, and no list of edges."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, cast

import numpy as np
import pyarrow as pa

from ...arrays import Numbers
from ...errors import InputError
from ..labels import label_array
from ..listing import Parsed, precision_of
from ..objects.labelled_matrices import flat_columns, frame_entries, has_names_from_r, spelt_as_rows
from ..options import Options
from .arrow_tables import Typed, is_number, parse_typed, stated
from .column_kinds import WEIGHTS, Column, key_of, known_ends
from .columns import ENDS_HINT
from .deciding import Evidence, Reading, as_bare_square

if TYPE_CHECKING:
    import pandas

MAX_ROWS_PER_COLUMN = 100  # A longer table is no matrix.
CORNER_SIZE = 30  # Where there are no labels, this many rows and columns decide.

MAY_BE_MATRIX = (
    f"this is read as edges, but may be a matrix; say which with {ENDS_HINT}, or use Graph.from_dense"
)


def _are_labels(rows: Sequence[object], columns: Sequence[object]) -> bool:
    """Tell whether the rows are named like the columns. The columns 0, 1, 2 of a bare table name nothing."""
    side = {str(name) for name in rows}
    top = {*map(str, columns)} if known_ends(columns) else {*spelt_as_rows([*side], [*map(str, columns)])}
    if len(side) < len(rows) or list(map(str, columns)) == list(map(str, range(len(columns)))):
        return False
    shared = len(side & top)
    return shared > 1 and (side == top or (2 * shared > min(len(side), len(top)) and not known_ends(columns)))


def _square_evidence(corner: list[list[object]], columns: Sequence[object]) -> Evidence:
    """Return how well a square without row labels reads as a matrix. PLAUSIBLE means that edges fit too."""
    has_roles = any(key_of(name) in WEIGHTS or Column(0, name, []).is_bookkeeping for name in columns)
    if len(columns) < 3 or (known_ends(columns) and not has_names_from_r(columns)) or has_roles:
        return Evidence.NONE
    cells = [[str(int(cell) if isinstance(cell, bool) else cell) for cell in row] for row in corner]
    matrix, _ = as_bare_square(cells)
    is_named = list(map(str, columns)) != list(map(str, range(len(columns))))
    return Evidence.NONE if is_named and matrix != Evidence.CLEAR else matrix


def _matrix(frame: "pandas.DataFrame | pa.Table", options: Options) -> Parsed:
    square, names = frame_entries(frame, None, options.drop_totals)
    labels = label_array(range(len(square)) if names is None else names)
    rows, columns = square.nonzero()
    weight = cast(Numbers, square[rows, columns])
    if not (finite := np.isfinite(weight)).all():
        tail, head = labels[[rows[finite.argmin()], columns[finite.argmin()]]].tolist()
        raise InputError(f"the matrix has no finite number from {tail!r} to {head!r}; 0 stands for no edge")
    precision = precision_of(weight.dtype)
    return Parsed(rows, columns, weight, labels, matrix=True, reading=str(Reading(None)), precision=precision)


def pandas_matrix_evidence(df: "pandas.DataFrame") -> Evidence:
    """Return how well a frame reads as a matrix, with its index or first column as row labels."""
    if df.ndim == 1:
        return Evidence.NONE
    height, width = df.shape
    numeric = [dtype.kind in "biuf" for dtype in df.dtypes]
    if not 1 < height <= MAX_ROWS_PER_COLUMN * width or df.index.nlevels > 1 or not all(numeric[1:]):
        return Evidence.NONE
    columns = df.columns.tolist()
    if _is_indexed(df) or (width == height + 1 and _are_labels(df.iloc[:, 0].tolist(), columns[1:])):
        return Evidence.CLEAR
    if (
        numeric[0]
        and width == height
        and (has_names_from_r(columns) or df.index.tolist() == list(range(height)))
    ):
        return _square_evidence(df.iloc[:CORNER_SIZE, :CORNER_SIZE].to_numpy().tolist(), columns)
    return Evidence.NONE


def _is_indexed(df: "pandas.DataFrame") -> bool:
    """Tell whether the index labels the rows of a matrix, as it does in a crosstab."""
    columns = df.columns.tolist()
    is_crossed = df.index.name is not None and df.columns.name is not None and not known_ends(columns)
    return df.dtypes.iloc[0].kind in "biuf" and (is_crossed or _are_labels(df.index.tolist(), columns))


def _index_first(table: pa.Table) -> pa.Table:
    index = Typed.of(table).in_index
    return table.select([*index, *(at for at in range(table.num_columns) if at not in index)])


def arrow_matrix_evidence(table: pa.Table) -> Evidence:
    """Return how well a table reads as a matrix, with a stored index or its first column as row labels."""
    height, width = table.shape
    if height < 2 or width - height not in (0, 1) or len(set(Typed.of(table).names)) < width:
        return Evidence.NONE
    frame = _index_first(table)
    cells = frame.select(range(width - height, width))
    if not all(is_number(kind) or pa.types.is_boolean(kind) for kind in cells.schema.types):
        return Evidence.NONE
    if width > height:
        return Evidence.CLEAR if _are_labels(frame[0].to_pylist(), cells.column_names) else Evidence.NONE
    corner = cells.select(range(min(width, CORNER_SIZE)))[:CORNER_SIZE].to_pylist()
    return _square_evidence([list(row.values()) for row in corner], cells.column_names)


def _with_doubt(edges: Parsed, evidence: Evidence) -> Parsed:
    edges.warnings += [MAY_BE_MATRIX] * (evidence == Evidence.PLAUSIBLE)
    return edges


def parse_matrix_or_edges(df: "pandas.DataFrame", options: Options, as_edges: Callable[[], Parsed]) -> Parsed:
    evidence = Evidence.NONE if options.picks_columns else pandas_matrix_evidence(df := flat_columns(df))
    if evidence == Evidence.CLEAR:
        has_labels = _is_indexed(df) or has_names_from_r(df.columns.tolist())
        return _matrix(df if has_labels else df.reset_index(drop=True), options)
    return _with_doubt(as_edges(), evidence)


def parse_arrow(table: pa.Table, options: Options) -> Parsed:
    evidence = Evidence.NONE if options.picks_columns else arrow_matrix_evidence(table)
    if evidence == Evidence.CLEAR:
        return _matrix(_index_first(table), options)
    return _with_doubt(parse_typed(Typed.of(table), options, stated(table.schema)), evidence)
