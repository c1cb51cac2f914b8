"""What the formats share that list `u v [weight]` under a line of counts."""

import re
from itertools import islice
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from ...arrays import Amounts, Longs
from ...backend import extremes
from ..listing import Listing
from ..options import Options
from ..sources.source import Source
from ..tables.edge_lists import DIRECTION, SNAP_SIZE
from ..tables.plain_rows import EdgeColumns, plain_rows
from ..tables.table import BLANKS, read_table, records
from ..tables.values import numbered_vertices, numbers

COMMENTS = ("%", "#")

# This much of a file is examined to tell its format.
TOP_LINES = 50
MAX_WORDS = 1000


def first_line(source: Source, offset: int) -> tuple[int, list[str]]:
    line, _, text = next(source.lines(offset), (source.line_at(offset), 0, ""))
    return line, text.split(None, 5)


class Entries(NamedTuple):
    """How the lines of `u v [weight]` look."""

    widths: tuple[int, ...]
    comments: tuple[str, ...] = COMMENTS
    tag: str | None = None  # Each line starts with this word.
    from_zero: bool = False  # It tells whether vertices may also be numbered from 0.


def _first_number(ends: list[pa.ChunkedArray], n: int, form: Entries) -> int:
    def has(number: int) -> bool:
        return any(pc.index(column, str(number)).as_py() >= 0 for column in ends)

    return 0 if form.from_zero and has(0) and not has(n) else 1


def read_entries(
    source: Source, options: Options, offset: int, n: int, form: Entries
) -> tuple[EdgeColumns, int]:
    """Return the tails, heads and weights; and the number of the first vertex."""
    top = next(records(source, offset, BLANKS, form.comments), None)
    skip = int(form.tag is not None)
    width = len(top.fields) - skip if top and len(top.fields) - skip in form.widths else form.widths[0]
    columns = (0, 1, 2 if width > 2 else None)
    plain = None if skip else plain_rows(source, offset, BLANKS, width, columns, options.decimal)
    if plain and all(1 <= bound <= n for ids in (plain.src, plain.dst) for bound in extremes(ids)):
        return EdgeColumns(plain.src - 1, plain.dst - 1, plain.weight), 1
    table = read_table(source, offset, BLANKS, width + skip, form.comments)
    if form.tag is not None and len(table) and pc.unique(table.columns[0]).to_pylist() != [form.tag]:
        row = pc.index(pc.equal(table.columns[0], form.tag), False).as_py()
        raise table.error(f"expected a line that starts with {form.tag!r}", row)
    ends = table.columns[skip : skip + 2]
    first = _first_number(ends, n, form)
    src, dst = (numbered_vertices(column, n, table.error, first) for column in ends)
    weight = numbers(table.columns[-1], table.error, BLANKS, options.decimal) if width > 2 else None
    return EdgeColumns(src, dst, weight), first


def numbered_edges(g: Listing) -> tuple[Longs, Longs, Amounts]:
    """Return the edges, with vertices from 1, and weights as integers where they are such."""
    _, _, weight = g.rows()
    return g.src + 1, g.dst + 1, weight[: g.m]


class CountedTop(NamedTuple):
    """The top of a file that starts with bare counts."""

    offset: int  # Their line starts here.
    counts: list[int]
    widths: list[int]  # It counts the words on each of the next lines.

    @classmethod
    def of(cls, source: Source) -> "CountedTop | None":
        """Give None unless the file starts with two to four counts, and no comment says it lists edges."""
        comments, offset = source.preamble()
        lines = (text.split(None, MAX_WORDS) for _, _, text in source.lines(offset, COMMENTS))
        first, *rest = list(islice(lines, TOP_LINES)) or [[]]
        if not 2 <= len(first) <= 4 or not all(re.fullmatch("[0-9]{1,30}", word) for word in first):
            return None
        if any(DIRECTION.match(text) or SNAP_SIZE.match(text) for _, text in comments):
            return None
        return cls(offset, list(map(int, first)), list(map(len, rest)))

    @property
    def lists_weighted_edges(self) -> bool:
        """Whether `n m` is followed by lines of which the first, and most, have three words."""
        return (
            len(self.counts) == 2 and self.widths[:1] == [3] and 2 * self.widths.count(3) > len(self.widths)
        )
