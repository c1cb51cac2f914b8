"""The one place that decides what a table is: a matrix or edges, with a header or not, and in which columns.

Each question has two readings, and the table's first rows give each some `Evidence`. The one with more is
taken. On a tie the usual one is, and a warning names both, with the option that settles it.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ...arrays import Integers
from ...errors import InputError
from ..listing import Parsed
from ..objects.labelled_matrices import has_names_from_r, spelt_as_rows
from ..options import Options
from .column_kinds import ENDS, Column, known_ends, roles_in
from .columns import Choice, choose_columns
from .values import INTEGER, MISSING, NUMBER

Rows = Sequence[Sequence[str]]
HEADER_HINT = "say which with header=True or header=False (--header, --no-header)"
ZERO = re.compile(r"0([.,]0*)?(e\+00)?")


class Evidence(IntEnum):
    NONE = 0
    POSSIBLE = 1
    PLAUSIBLE = 2
    CLEAR = 3


class TableHead(NamedTuple):
    """The top of a table of text."""

    rows: Rows
    width: int
    names: Sequence[str] | None  # A comment may name the columns.
    states_edges: bool  # It tells whether a comment or the caller says that it lists edges.


@dataclass
class Reading:
    choice: Choice | None  # It is None for a matrix.
    header: bool = False
    header_is_open: bool = False  # Then only the whole table can tell, in `review_header`.
    warnings: list[str] = field(default_factory=list)

    def __str__(self) -> str:
        if self.choice is None:
            return "an adjacency matrix, from row to column"
        return f"{self.choice}, {'under a' if self.header else 'without a'} header"


def is_numeric(fields: Sequence[str]) -> bool:
    return all(not cell or NUMBER.fullmatch(cell) for cell in fields)


def integer_ends(rows: Rows) -> bool:
    return bool(rows) and all(len(row) > 1 and all(map(INTEGER.fullmatch, row[:2])) for row in rows)


def names_the_ends(row: Sequence[str], options: Options) -> bool:
    wanted = [name.strip().casefold() for name in (options.source, options.target) if isinstance(name, str)]
    if wanted:
        return set(wanted) <= {cell.casefold() for cell in row}
    return known_ends(row, ENDS) is not None


def _column(rows: Rows, number: int, name: str | None = None) -> Column:
    return Column(number, name, [row[number] for row in rows if number < len(row) and row[number]])


def as_bare_square(square: Rows) -> tuple[Evidence, Evidence]:
    """Return the evidence for a matrix and for edges, for three or four rows of as many numbers."""
    size = len(square)
    if not integer_ends([[cell.removesuffix(".0") for cell in row] for row in square]):
        return Evidence.CLEAR, Evidence.POSSIBLE
    if all(ZERO.fullmatch(row[i]) for i, row in enumerate(square)):
        return Evidence.CLEAR, Evidence.POSSIBLE
    symmetric = all(square[i][j] == square[j][i] for i in range(size) for j in range(i))
    if size == 3:
        return Evidence.PLAUSIBLE if symmetric else Evidence.POSSIBLE, Evidence.PLAUSIBLE
    if _column(square, 3).holds_timestamps:
        return Evidence.POSSIBLE, Evidence.CLEAR
    return Evidence.CLEAR if symmetric else Evidence.PLAUSIBLE, Evidence.PLAUSIBLE


def _as_matrix(head: TableHead) -> tuple[Evidence, Evidence]:
    """Return the evidence for a matrix, and for edges."""
    rows = head.rows
    width = head.width
    never = (Evidence.NONE, Evidence.CLEAR)
    if len(rows) < 2 or any(len(row) != width for row in rows):
        return never
    if not any(row[-1] for row in rows):  # Each line ends in a delimiter.
        return _as_matrix(head._replace(rows=[row[:-1] for row in rows], width=width - 1))
    cells = [cell for row in rows[1:] for cell in row[1:]]
    numeric = all(NUMBER.fullmatch(cell) or MISSING.fullmatch(cell) for cell in cells)
    size = width - (not rows[0][0])
    if numeric and has_names_from_r(rows[0][-size:]) and len(rows) <= size + 1 and not head.states_edges:
        if size > 4:
            return Evidence.CLEAR, Evidence.POSSIBLE
        return as_bare_square([row[-size:] for row in rows[1:]]) if len(rows) > size else never
    side = {row[0] for row in rows[1:]}
    top = set(rows[0][1:] if known_ends(rows[0], [("v1", "v2")]) else spelt_as_rows([*side], rows[0][1:]))
    if width > 2 and len(rows) == width and top == side and not is_numeric(rows[0]):
        return Evidence.CLEAR, Evidence.POSSIBLE
    if head.states_edges or head.names or known_ends(rows[0]) is not None:
        return never
    if (not rows[0][0] and side - {""} <= top) or (width > 4 and numeric):
        return Evidence.CLEAR, Evidence.POSSIBLE
    is_titled = not rows[0][0] or roles_in(rows[0][0]) or not is_numeric(rows[0][1:])
    if is_titled and numeric and len(top & side) > 1:
        return Evidence.CLEAR, Evidence.POSSIBLE
    square = rows[-width:]
    titled = len(rows) == width + 1 and not is_numeric(rows[0])
    if width < 3 or not (len(rows) == width or titled) or not all(map(is_numeric, square)):
        return never
    return as_bare_square(square)


def _numbers_the_columns(first: Sequence[str], later: Rows) -> Evidence:
    """Return the evidence for a header for the row 0, 1, 2, … that pandas writes above unnamed columns."""
    if not first[0] or not any(NUMBER.fullmatch(cell) for row in later for cell in row[:2]):
        return Evidence.CLEAR
    if len(first) < 3:
        return Evidence.POSSIBLE
    if all("." in "".join(row[2:3]) for row in later) and len(later) > 3:
        return Evidence.PLAUSIBLE
    ends = {cell for row in later for cell in row[:2]}
    repeated = any(list(row[:2]) == ["0", "1"] for row in later)
    return Evidence.PLAUSIBLE if repeated or (len(later) > 1 and not {"0", "1"} & ends) else Evidence.POSSIBLE


def _as_header(head: TableHead, options: Options) -> Evidence | None:
    """Return how well the first row reads as a header, or None if the first rows do not tell.

    Reading it as an edge counts as PLAUSIBLE.
    """
    first, *later = head.rows
    if options.header is not None or head.names:
        return Evidence.CLEAR if options.header else Evidence.NONE
    if later and list(first[not first[0] :]) == [str(i) for i in range(len(first) - (not first[0]))]:
        return _numbers_the_columns(first, later)
    by_name = any(isinstance(name, str) for name in (options.source, options.target, options.weight))
    if by_name or names_the_ends(first, options):
        return Evidence.NONE if all(map(NUMBER.fullmatch, first)) else Evidence.CLEAR
    if any(map(NUMBER.fullmatch, first[:2])) or not later:
        return Evidence.NONE
    lost_a_column = {cell.casefold() for cell in first} in ({"source", "weight"}, {"target", "weight"})
    if integer_ends(later) or lost_a_column or (not first[0] and head.width > 2):
        return Evidence.CLEAR
    if any(name in row[:2] for name in first[:2] for row in later):
        return Evidence.POSSIBLE
    for number in (*range(2, head.width), 0, 1):
        column = _column(later, number)
        if column.spells_numbers or (number > 1 and column.numbers):
            cell = Column(number, None, first[number : number + 1])
            worded = bool(cell.cells) and not cell.spells_numbers and not MISSING.fullmatch(cell.cells[0])
            if number > 1 or len(later) > 2:
                return Evidence.CLEAR if worded and not cell.numbers else Evidence.POSSIBLE
    paired = re.fullmatch(r"(?i)(.{3,})[1a]\n\1[2b]", "\n".join(first[:2]))  # An example is gene1, gene2.
    if paired and not any(cell.startswith(paired[1]) for row in later for cell in row[:2]):
        return Evidence.CLEAR
    return None


def decide_columns(columns: Sequence[Column], options: Options) -> Reading:
    """Choose the columns of a table of edges whose header is known, as in frames and Parquet."""
    choice = choose_columns(columns, options)
    return Reading(choice, any(column.name is not None for column in columns), warnings=choice.warnings)


def decide(head: TableHead, options: Options) -> Reading:
    matrix, edges = (Evidence.NONE, Evidence.CLEAR) if options.picks_columns else _as_matrix(head)
    warnings = []
    if matrix == edges:  # Edges in four columns would need a word on the weights.
        matrix = Evidence.CLEAR if head.width > 3 else Evidence.NONE
        warnings.append(
            f"this is read as {'a matrix, but may be edges' if matrix else 'edges, but may be a matrix'}; "
            "say which with format='adjacency' or format='edgelist' (--format)"
        )
    if matrix > edges:
        return Reading(None, warnings=warnings)
    evidence = _as_header(head, options)
    header = evidence == Evidence.CLEAR
    if evidence == Evidence.PLAUSIBLE:
        warnings.append(
            f"the first row is read as an edge, but may be a header that numbers the columns; {HEADER_HINT}"
        )
    names, rows = (head.rows[0], head.rows[1:]) if header else (head.names, head.rows)
    if header and list(names or ()) == [str(i) for i in range(head.width)]:
        names = None
    # Trailing delimiters make no columns.
    used = max(i + 1 for row in head.rows for i, cell in enumerate(row) if cell)
    width = max(2, min(used, head.width))
    padded = [None] * width if names is None else [*names, *[""] * width]
    choice = choose_columns([_column(rows, number, padded[number]) for number in range(width)], options)
    return Reading(choice, header, evidence is None, warnings + choice.warnings)


def review_header(parsed: Parsed) -> str | None:
    """Return a warning if, in the whole table, the names of the first row occur nowhere else."""
    rows = len(parsed.src)
    n = len(parsed.labels)
    if rows < max(n - 2, 5) and rows <= n:
        return None
    first = [parsed.src[0], parsed.dst[0]]
    if sum(np.count_nonzero(np.isin(ends, first)) for ends in (parsed.src, parsed.dst)) > 2:
        return None
    doubt = (
        "{!r} and {!r} occur nowhere else, so this may be a header; ".format(*parsed.labels[first])
        + HEADER_HINT
    )
    if rows > n:
        raise InputError(doubt)
    return doubt


def fits_counts(n: int, ids: Integers) -> bool:
    """Tell whether ascending ids can be those of n vertices, numbered from 0 or from 1."""
    return ids.dtype.kind == "i" and len(ids) > 0 and ids[0] >= 0 and ids[-1] < n + (ids[0] > 0)


def as_count_line(first: Sequence[str], parsed: Parsed) -> Evidence:
    """Return how well the first row reads as the counts `n m` or `n n m`. As an edge it is PLAUSIBLE."""
    rows = len(parsed.src) - 1
    shaped = len(first) == 2 or (len(first) == 3 and first[0] == first[1])
    if not shaped or rows < 3 or first[-1] != str(rows) or not re.fullmatch("[0-9]{1,9}", first[0]):
        return Evidence.NONE
    n = int(first[0])
    ids = parsed.labels[np.union1d(parsed.src[1:], parsed.dst[1:])]
    if not fits_counts(n, ids) or 2 * len(ids) < n:
        return Evidence.NONE
    return Evidence.CLEAR if len(first) == 3 or rows > n or rows >= 20 else Evidence.PLAUSIBLE
