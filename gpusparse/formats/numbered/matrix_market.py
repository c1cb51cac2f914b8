"""Matrix Market files."""

import re
from collections.abc import Iterator

import numpy as np

from ...arrays import Integers, Numbers
from ..listing import Listing, Parsed
from ..options import (
    Options,
    counts,
    declared_size,
    label_comments,
    numbered_labels,
    require_count,
    require_square,
)
from ..printing import text_lines, text_rows
from ..sources.source import Source
from ..tables.table import BLANKS, read_table
from ..tables.values import numbers
from .entries import COMMENTS, Entries, first_line, numbered_edges, read_entries

SIGNATURE = re.compile(rb"(?i)\s*+%+\s*matrixmarket|(.*+\n){0,5}.{0,999}%matrixmarket\s+matrix")


def is_matrix_market(source: Source, options: Options) -> bool:
    return source.starts_with(SIGNATURE)


def read_matrix_market(source: Source, options: Options) -> Parsed:
    comments, offset = source.preamble(("%",))
    line, banner = comments[0] if comments else (1, "")
    match = re.fullmatch(
        r"%+\s*matrixmarket\s+matrix\s+(coordinate|array)\s+"
        r"(real|double|(?:unsigned-)?integer|pattern)\s+(general|symmetric|skew-symmetric)",
        banner.lower(),
    )
    if not comments:
        raise source.error(
            "the Matrix Market banner must come first; skip_rows= (--skip-rows) skips titles", 1
        )
    if match is None:
        raise source.error(
            "expected a Matrix Market banner for a real, integer or pattern matrix, general, symmetric or "
            f"skew-symmetric, but found {banner[:80]!r}",
            line,
        )
    storage, field, symmetry = match.groups()
    dense = storage == "array"
    symmetric = symmetry == "symmetric"
    skew = symmetry == "skew-symmetric"
    line, words = first_line(source, offset)
    hidden = comments[-1][1].lstrip("%").split()  # The Network Repository comments the size line out.
    if (
        not dense
        and len(hidden) == 3
        and all(map(str.isdecimal, hidden))
        and (len(words) < 3 or words[0] != words[1] or not banner.startswith("%%"))
    ):
        line = comments[-1][0]
        words = hidden
    else:
        offset = source.after(offset)
    n, columns, *m = counts(
        source, words, 3 - dense, 3 - dense, line, "the numbers of rows, columns and entries"
    )
    declared_size(source, options, require_square(source, n, columns, line), line)
    weight: Numbers | None
    src: Integers
    dst: Integers
    if dense:
        table = read_table(source, offset, BLANKS, 1, COMMENTS)
        count = n * (n + 1) // 2 - skew * n if symmetric or skew else n * n
        require_count(source, count, len(table), "entries", line)
        dst, src = (
            np.triu_indices(n, int(skew)) if symmetric or skew else np.divmod(np.arange(n * n), max(n, 1))
        )
        weight = numbers(table.columns[0], table.error, BLANKS, options.decimal)
    else:
        (src, dst, weight), _ = read_entries(
            source, options, offset, n, Entries((2 if field == "pattern" else 3,))
        )
        require_count(source, m[0], len(src), "entries", line)
    if skew:
        weight = np.ones(len(src)) if weight is None else weight
        src, dst = np.r_[src, dst], np.r_[dst, src]
        weight = np.r_[weight, -weight]
    return Parsed(src, dst, weight, numbered_labels(source, comments, n), not symmetric, matrix=not symmetric)


def write_matrix_market(g: Listing) -> Iterator[bytes]:
    src, dst, weight = numbered_edges(g)
    field = "pattern" if (weight == 1).all() else "integer" if weight.dtype.kind == "i" else "real"
    yield text_lines([f"%%MatrixMarket matrix coordinate {field} {'general' if g.directed else 'symmetric'}"])
    yield text_lines(label_comments(g.labels, 1), "% ") + text_lines([f"{g.n} {g.n} {g.m}"])
    yield from text_rows(
        [*((src, dst) if g.directed else (dst, src)), *([] if field == "pattern" else [weight])], " "
    )
