"""Formats that declare their size and number vertices from 1: Gset, Matrix Market, DIMACS and METIS."""

import re
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..backend import Array, extremes
from ..errors import InputError
from .listing import Parsed
from .parsed import Options, counts, declared_size, numbered_labels, require_count
from .plain_rows import plain_rows
from .source import MAX_FIELDS, Source
from .table import BLANKS, read_table, records, single_blanks
from .values import Fail, numbered_vertices, numbers

COMMENTS = ("%", "#")


def _first_line(source: Source, offset: int) -> tuple[int, list[str]]:
    line, _, text = next(source.lines(offset), (source.line_at(offset), 0, ""))
    return line, text.split(None, 5)


class Entries(NamedTuple):
    """How the lines of `u v [weight]` look."""

    widths: tuple[int, ...]
    comments: tuple[str, ...] = COMMENTS
    tag: str | None = None  # The word that each starts with.
    from_zero: bool = False  # Whether vertices may also be numbered from 0.


def _first_number(ends: list[Any], n: int, form: Entries) -> int:
    def has(number: int) -> bool:
        return any(pc.index(column, str(number)).as_py() >= 0 for column in ends)

    return 0 if form.from_zero and has(0) and not has(n) else 1


def _entries(source: Source, options: Options, offset: int, n: int, form: Entries) -> tuple[Any, int]:
    """The tails, heads and weights; and the number of the first vertex."""
    top, skip = next(records(source, offset, BLANKS, form.comments), None), int(form.tag is not None)
    width = len(top.fields) - skip if top and len(top.fields) - skip in form.widths else form.widths[0]
    columns = (0, 1, 2 if width > 2 else None)
    plain = None if skip else plain_rows(source, offset, BLANKS, width, columns, options.decimal)
    if plain and all(1 <= bound <= n for ids in plain[:2] for bound in extremes(ids)):
        return (plain[0] - 1, plain[1] - 1, plain[2]), 1
    table = read_table(source, offset, BLANKS, width + skip, form.comments)
    if form.tag is not None and len(table) and pc.unique(table.columns[0]).to_pylist() != [form.tag]:
        row = pc.index(pc.equal(table.columns[0], form.tag), False).as_py()
        raise table.error(f"expected a line that starts with {form.tag!r}", row)
    ends = table.columns[skip : skip + 2]
    first = _first_number(ends, n, form)
    src, dst = (numbered_vertices(column, n, table.error, first) for column in ends)
    weight = numbers(table.columns[-1], table.error, BLANKS, options.decimal) if width > 2 else None
    return (src, dst, weight), first


def read_gset(source: Source, options: Options) -> Parsed:
    comments, offset = source.preamble()
    line, words = _first_line(source, offset)
    n, m = counts(source, words, 2, 2, line, "the numbers of vertices and edges")
    declared_size(source, options, n, line)
    (src, dst, weight), first = _entries(
        source, options, source.after(offset), n, Entries((3, 2), from_zero=True)
    )
    require_count(source, m, len(src), "edges", line)
    return Parsed(src, dst, weight, numbered_labels(source, comments, n, first), directed=False)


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
    dense, symmetric, skew = match[1] == "array", match[3] == "symmetric", match[3] == "skew-symmetric"
    line, words = _first_line(source, offset)
    hidden = comments[-1][1].lstrip("%").split()  # The Network Repository comments the size line out.
    if (
        not dense
        and len(hidden) == 3
        and all(map(str.isdecimal, hidden))
        and (len(words) < 3 or words[0] != words[1] or not banner.startswith("%%"))
    ):
        line, words = comments[-1][0], hidden
    else:
        offset = source.after(offset)
    n, columns, *m = counts(
        source, words, 3 - dense, 3 - dense, line, "the numbers of rows, columns and entries"
    )
    if n != columns:
        raise source.error(
            f"an adjacency matrix must be square, but this one is not square: {n:,} by {columns:,}", line
        )
    declared_size(source, options, n, line)
    weight: Array | None
    if dense:
        table = read_table(source, offset, BLANKS, 1, COMMENTS)
        count = n * (n + 1) // 2 - skew * n if symmetric or skew else n * n
        require_count(source, count, len(table), "entries", line)
        dst, src = (
            np.triu_indices(n, int(skew)) if symmetric or skew else np.divmod(np.arange(n * n), max(n, 1))
        )
        weight = numbers(table.columns[0], table.error, BLANKS, options.decimal)
    else:
        (src, dst, weight), _ = _entries(
            source, options, offset, n, Entries((2 if match[2] == "pattern" else 3,))
        )
        require_count(source, m[0], len(src), "entries", line)
    if skew:
        weight = np.ones(len(src)) if weight is None else weight
        src, dst, weight = np.r_[src, dst], np.r_[dst, src], np.r_[weight, -weight]
    return Parsed(src, dst, weight, numbered_labels(source, comments, n), not symmetric, matrix=not symmetric)


def read_dimacs(source: Source, options: Options) -> Parsed:
    comments, offset = source.preamble(("c", "#", "%"))
    line, words = _first_line(source, offset)
    if [word.lower() for word in words[:2]] == ["p", "qubo"]:
        cause = (
            "this is a QUBO, not a graph: its linear terms belong to no cut; convert it to a max-cut instance"
        )
        raise source.error(cause, line)
    kind = words[1].lower() if len(words) == 4 and words[0] == "p" else None
    if kind not in ("max", "sp", "edge", "col"):
        raise source.error(
            f"expected 'p max', 'p sp' or 'p edge' with two counts, but found {' '.join(words)[:60]!r}", line
        )
    n, m = counts(source, words[2:], 2, 2, line, "the numbers of vertices and edges")
    declared_size(source, options, n, line)
    directed, terminals = kind in ("max", "sp"), {}
    form = Entries((3, 2), ("c", "n", *COMMENTS), "a" if directed else "e", from_zero=True)
    named = list(re.finditer(rb"\n[ \t]*n[ \t]+(\S+)[ \t]+([st])\b", source.data))
    (src, dst, weight), first = _entries(source, options, source.after(offset), n, form)
    require_count(source, m, len(src), "edges", line)
    for match in named:
        end, vertex = (
            match[2].decode(),
            int(match[1]) - first if re.fullmatch(rb"[0-9]{1,18}", match[1]) else -1,
        )
        if end in terminals or not 0 <= vertex < n:
            cause = f"the terminal {end} is repeated, or not a vertex from {first} to {n + first - 1}"
            raise source.error(cause, source.line_at(match.end()))
        terminals[end] = vertex
    ends = (terminals["s"], terminals["t"]) if len(terminals) == 2 else None
    return Parsed(src, dst, weight, numbered_labels(source, comments, n, first), directed, terminals=ends)


def read_metis(source: Source, options: Options) -> Parsed:
    comments, offset = source.preamble()
    line, words = _first_line(source, offset)
    n, m, code, constraints = [*counts(source, words, 2, 4, line, "the numbers of vertices and edges"), 0, 0][
        :4
    ]
    if not re.fullmatch("[01]{1,3}", str(code)):
        raise source.error(f"the format code {code} is not one of METIS", line)
    declared_size(source, options, n, line)
    lead, step = code // 100 + code // 10 % 10 * min(max(constraints, 1), 2**26), 1 + code % 10
    rows = single_blanks(source.data[source.after(offset) :]).removesuffix(b"\n").split(b"\n")
    lines = [i for i, row in enumerate(rows) if not row.startswith(b"%")]
    if len(lines) > n:  # Blank lines are isolated vertices, but some files have spare ones.
        filled = [i for i in lines if rows[i]]
        lines = filled if len(filled) == n else lines[:n] + [i for i in lines[n:] if rows[i]]
    require_count(source, n, len(lines), "vertices", line)
    sizes = np.array([rows[i].count(b" ") + 1 if rows[i] else 0 for i in lines], np.int64)
    if (bad := (sizes < lead) | ((sizes - lead) % step > 0)).any():
        raise source.error(
            f"the number of values does not fit the format code {code}", line + 1 + lines[bad.argmax()]
        )
    if len(sizes) and sizes.max() > (most := MAX_FIELDS + lead + 2 * step * n):
        cause = f"the row has more fields than the limit of {most:,}"
        raise source.error(cause, line + 1 + lines[sizes.argmax()])
    words_by_row = pc.split_pattern(
        pa.chunked_array([pa.array([rows[i] for i in lines if rows[i]], pa.string())]), " "
    )
    tokens, degree = pc.list_flatten(words_by_row), (sizes - lead) // step
    src = np.repeat(np.arange(n), degree)
    at = step * np.arange(len(src)) + lead * (src + 1)

    def fail(cause: str, entry: int) -> InputError:
        return source.error(cause, line + 1 + lines[src[entry]])

    dst = numbered_vertices(tokens.take(at), n, fail)
    weight = numbers(tokens.take(at + 1), fail, BLANKS, ".") if step == 2 else None
    _require_mirrored(src, dst, weight, n, fail)
    loops = int(np.count_nonzero(src == dst))
    if 2 * m != len(src):
        require_count(source, m, (len(src) + loops) // 2, "edges", line)
    once = src <= dst
    return Parsed(
        src[once],
        dst[once],
        None if weight is None else weight[once],
        numbered_labels(source, comments, n),
        False,
    )


def _require_mirrored(src: Array, dst: Array, weight: Array | None, n: int, fail: Fail) -> None:
    keys = src * n + dst, dst * n + src
    forward, backward = (np.argsort(key, kind="stable") for key in keys)
    differ = keys[0][forward] != keys[1][backward]
    if weight is not None:
        differ |= weight[forward] != weight[backward]
    if differ.any():
        first, second = forward[differ.argmax()], backward[differ.argmax()]
        entry = first if keys[0][first] <= keys[1][second] else second
        raise fail(
            f"vertex {src[entry] + 1} lists {dst[entry] + 1}, "
            "which does not list it back with the same weight",
            entry,
        )
