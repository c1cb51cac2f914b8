"""Edge lists: SNAP, KONECT, Network Repository, CSV and TSV."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..backend import Array
from ..errors import InputError
from .columns import choose_columns, known_ends, sample_of
from .layout import Layout, has_header
from .listing import Parsed
from .parsed import Options, commented_labels, declared_size, require_count
from .plain_rows import plain_rows
from .source import Source
from .table import BLANKS, Table, read_table, split, to_numpy
from .values import FORMULA, NUMBER, numbers, rank_integers, rank_text

Comments = list[tuple[int, str]]
DIRECTION = re.compile(
    r"(?i)[#%]+\s*(asym|sym|bip|directed|undirected)"
    r"(\s+(graph|network|\w*(weighted|positive|signed)|dynamic)\b|\s*$|:)"
)
SNAP_SIZE = re.compile(r"(?i)#\s*nodes:\s*([0-9]{1,30})\b,?\s*edges:\s*([0-9]{1,30})")
KONECT_SIZE = re.compile(r"%\s*([0-9]{1,30})\s+([0-9]{1,30})\s+[0-9]+$")


def label_text(label: object) -> str:
    """A label as a field. An apostrophe keeps a spreadsheet from running it as a formula."""
    return f"'{label}" if isinstance(label, str) and FORMULA.match(label) else str(label)


def _stated_direction(source: Source, comments: Comments) -> bool | None:
    for line, text in comments:
        if match := DIRECTION.match(text):
            if match[1].lower() == "bip":
                raise source.error(
                    "this graph is bipartite, with each side numbered on its own; "
                    "give the sides distinct ids",
                    line,
                )
            return match[1].lower() in ("asym", "directed")
    return None


def _commented_names(comments: Comments, layout: Layout) -> list[str] | None:
    """Column names in the last comment, as SNAP and `numpy.savetxt` write them."""
    for delimiter in (layout.delimiter, "\t", BLANKS) if comments else ():
        names = split(comments[-1][1].lstrip("#% "), delimiter)
        if names and len(names) == layout.width and known_ends(names):
            return names
    return None


def _type_column(table: Table, names: list[str] | None) -> bool | None:
    """The direction in Gephi's column `type`."""
    for name, column in zip(names or (), table.columns, strict=False):
        if name.casefold() == "type":
            kinds = [kind.casefold() for kind in pc.unique(column).to_pylist()]
            if set(kinds) == {"directed", "undirected"}:
                row = pc.index(pc.utf8_lower(column), ({"directed", "undirected"} - {kinds[0]}).pop()).as_py()
                raise table.error("directed and undirected edges are mixed; a graph is one or the other", row)
            return {("directed",): True, ("undirected",): False}.get(tuple(set(kinds)))
    return None


def _check_sizes(source: Source, options: Options, comments: Comments, parsed: Parsed) -> None:
    """Hold the body against a SNAP or KONECT size line, and add the isolated vertices that it declares."""
    for line, text in comments:
        if snap := SNAP_SIZE.match(text):
            n, m = int(snap[1]), int(snap[2])
        elif (konect := KONECT_SIZE.match(text)) and parsed.directed is not None:
            m, n = int(konect[1]), int(konect[2])
        else:
            continue
        if m != len(parsed.src):  # Some files list each counted edge both ways.
            upward, loops = (np.count_nonzero(test(parsed.src, parsed.dst)) for test in (np.less, np.equal))
            if (m, len(parsed.src)) != (upward + loops, 2 * upward + loops):
                require_count(source, m, len(parsed.src), "edges", line)
        ids = parsed.labels
        first = int(not snap or (len(ids) > 0 and ids[-1] == n))
        if (
            len(ids) < n
            and ids.dtype.kind == "i"
            and (not len(ids) or first <= ids[0] <= ids[-1] < n + first)
        ):
            parsed.labels = np.arange(first, first + declared_size(source, options, n, line))
            parsed.src, parsed.dst = ids[parsed.src] - first, ids[parsed.dst] - first
        require_count(source, n, len(parsed.labels), "vertices", line)


def _listed_positions(table: Table, ends: list[pa.ChunkedArray], labels: Array) -> list[Array]:
    texts, positions = pa.array([label_text(label) for label in labels.tolist()], pa.string()), []
    for column in ends:
        found = pc.index_in(column, texts)
        if found.null_count:
            row = pc.index(found.is_null(), True).as_py()
            raise table.error(f"{column[row].as_py()!r} is not among the labels that the comments list", row)
        positions.append(to_numpy(found))
    return positions


def read_edge_list(source: Source, options: Options, layout: Layout) -> Parsed:
    comments = source.preamble()[0]
    directed, labels = _stated_direction(source, comments), commented_labels(source, comments)
    if not layout.rows:
        if directed is None and not any(SNAP_SIZE.match(text) for _, text in comments):
            raise source.error("the file holds no edges")
        parsed = Parsed(np.empty(0, np.int64), np.empty(0, np.int64), None, np.empty(0, np.int64), directed)
        _check_sizes(source, options, comments, parsed)
        return parsed
    top, names = layout.rows[0], _commented_names(comments, layout)
    header = options.header if names else has_header(source, layout, options)
    names, rows = (top.fields, layout.rows[1:]) if header else (names, layout.rows)
    konect = directed is not None and not names and comments[0][1].startswith("%")
    # In KONECT a third column is the weight, except that a lone one in an unweighted graph may be a time.
    stated = konect and (layout.width > 3 or (layout.width == 3 and not _unweighted(comments)))
    weight = 2 if stated and options.weight is None else options.weight
    # Trailing delimiters add no column.
    used = max(i + 1 for row in layout.rows for i, field in enumerate(row.fields) if field)

    def sample(i: int) -> Array | None:
        return sample_of([row.fields[i] for row in rows if i < len(row.fields)], NUMBER)

    try:
        width = max(2, min(used, layout.width))
        first, second, third = choose_columns(
            names and names[:width], width, sample, options.source, options.target, weight
        )
    except InputError as error:
        raise source.error(str(error), top.line) from None
    offset = layout.after_first(source) if header else top.offset
    columns = (first, second, third)
    if (
        labels is None
        and header is not None
        and (plain := plain_rows(source, offset, layout.delimiter, layout.width, columns, options.decimal))
    ):
        positions, labels = rank_integers([plain[0], plain[1]])
        parsed = Parsed(positions[0], positions[1], plain[2], labels, directed)
        _check_sizes(source, options, comments, parsed)
        return parsed
    table = read_table(source, offset, layout.delimiter, layout.width, layout.comments)
    ends = [table.columns[first], table.columns[second]]
    positions, labels = (
        rank_text(ends, table.error) if labels is None else (_listed_positions(table, ends, labels), labels)
    )
    weights = (
        None
        if third is None
        else numbers(table.columns[third], table.error, layout.delimiter, options.decimal)
    )
    directed = _type_column(table, names) if directed is None else directed
    parsed = Parsed(positions[0], positions[1], weights, labels, directed)
    if header and labels.dtype == object and third is None:
        again = pc.and_(pc.equal(ends[0], top.fields[first]), pc.equal(ends[1], top.fields[second]))
        if options.header is None and (row := pc.index(again, True).as_py()) >= 0:
            raise table.error("the header is repeated; if this is an edge, pass header=True (--header)", row)
    if header is None and not names and len(table) > len(labels):
        lonely = np.isin(np.concatenate(positions), [positions[0][0], positions[1][0]]).sum() == 2
        if lonely:
            raise source.error(
                f"{top.fields[first]!r} and {top.fields[second]!r} occur nowhere else, "
                "so this may be a header; "
                "say which with header=True or header=False (--header, --no-header)", top.line,
            )  # fmt: skip
    _check_sizes(source, options, comments, parsed)
    return parsed


def _unweighted(comments: Comments) -> bool:
    return any(DIRECTION.match(text) and "unweighted" in text.lower() for _, text in comments)
