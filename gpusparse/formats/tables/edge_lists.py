"""Edge lists: SNAP, KONECT, Network Repository, CSV and TSV."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...arrays import Array, Integers, Longs
from ...errors import InputError
from ..listing import Parsed
from ..options import Options, commented_labels, declared_size, require_count
from ..sources.source import Source
from ..totals import without_totals
from .arrow_tables import stated_by_type
from .column_kinds import known_ends
from .deciding import Evidence, Reading, TableHead, as_count_line, decide, fits_counts, review_header
from .layout import Layout, not_a_row
from .plain_rows import plain_rows
from .table import BLANKS, Table, read_table, split, to_numpy
from .values import (
    DROP_HINT,
    FORMULA,
    NUMBER,
    dropped_note,
    numbers,
    rank_integers,
    rank_text,
    with_text_labels,
)

# These may be names too, except among numbers.
GAPS = ("NA", "NaN", "nan", "N/A", "n/a", "<NA>", "NULL", "null", "None", "\\N")
BARE_GAP = rb"(?<![^\s,;|])(?:NA|NULL|\\N)(?![^\s,;|])"
Comments = list[tuple[int, str]]
DIRECTION = re.compile(
    r"(?i)[#%]+\s*(asym|sym|bip|directed|undirected)"
    r"(\s+(graph|network|\w*(weighted|positive|signed)|dynamic)\b|\s*$|:)"
)
SNAP_SIZE = re.compile(r"(?i)#\s*nodes:\s*([0-9]{1,30})\b,?\s*edges:\s*([0-9]{1,30})")
VARIABLE_TYPE = re.compile(r"#\s*vartype\s*=")  # dimod writes this above a model.
ROUNDED_ID = re.compile(r"(?i)[1-9][.,][0-9]+e\+(1[1-9]|2[0-9])")  # Spreadsheets print long ids so.
KONECT_SIZE = re.compile(r"%\s*([0-9]{1,30})\s+([0-9]{1,30})\s+[0-9]+$")


def label_text(label: object) -> str:
    """Return a label as a field. An apostrophe keeps a spreadsheet from running it as a formula."""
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
    """Return column names in the last comment, as SNAP and `numpy.savetxt` write them."""
    for delimiter in (layout.delimiter, "\t", BLANKS) if comments else ():
        names = split(comments[-1][1].lstrip("#% "), delimiter)
        if names and len(names) == layout.width and known_ends(names):
            return names
    return None


def _number_from(parsed: Parsed, first: int, n: int) -> None:
    """Add the isolated vertices, where the ids lie among the n from `first` on."""
    ids = parsed.labels
    parsed.labels = np.arange(first, first + n)
    parsed.src = ids[parsed.src] - first
    parsed.dst = ids[parsed.dst] - first


def _check_sizes(source: Source, options: Options, comments: Comments, parsed: Parsed) -> None:
    """Check the edges against a SNAP or KONECT size line, and add the isolated vertices it declares."""
    for line, text in comments:
        if snap := SNAP_SIZE.match(text):
            n, m = int(snap[1]), int(snap[2])
        elif (konect := KONECT_SIZE.match(text)) and parsed.directed is not None:
            m, n = int(konect[1]), int(konect[2])
        else:
            continue
        if m != len(parsed.src):  # Some files list each counted edge both ways.
            upward, loops = (
                int(np.count_nonzero(test(parsed.src, parsed.dst))) for test in (np.less, np.equal)
            )
            if (m, len(parsed.src)) != (upward + loops, 2 * upward + loops):
                require_count(source, m, len(parsed.src), "edges", line)
        ids = parsed.labels
        first = int(not snap or (len(ids) > 0 and ids[-1] == n))
        if (
            len(ids) < n
            and ids.dtype.kind == "i"
            and (not len(ids) or first <= ids[0] <= ids[-1] < n + first)
        ):
            _number_from(parsed, first, declared_size(source, options, n, line))
        require_count(source, n, len(parsed.labels), "vertices", line)


def _listed_positions(table: Table, ends: list[pa.ChunkedArray], labels: Array) -> list[Integers]:
    texts = pa.array([label_text(label) for label in labels.tolist()], pa.string())
    positions = []
    for column in ends:
        found = pc.index_in(column, texts)
        if found.null_count:
            row = pc.index(found.is_null(), True).as_py()
            raise table.error(f"{column[row].as_py()!r} is not among the labels that the comments list", row)
        positions.append(to_numpy(found))
    return positions


def _apply_counts(source: Source, options: Options, layout: Layout, parsed: Parsed) -> None:
    """Apply the bare counts above a table, as `n m`, `n n m`, `n` or `m`. They must be true of it."""
    *sizes, m = (int(cell) for row in layout.counts for cell in row.fields if cell)
    if not sizes and m == len(parsed.src):
        return
    n = sizes[0] if sizes else m
    ids = parsed.labels
    numbered = fits_counts(n, ids) and (bool(sizes) or 2 * len(ids) > n)
    if len(set(sizes)) > 1 or (sizes and m != len(parsed.src)) or not (numbered or n == len(ids)):
        raise not_a_row(source, layout.counts[0], layout.width)
    if numbered:
        _number_from(parsed, int(ids[0] > 0), declared_size(source, options, n, layout.counts[0].line))


def _without_count_line(layout: Layout, parsed: Parsed) -> None:
    evidence = as_count_line(layout.rows[0].fields, parsed)
    if evidence == Evidence.PLAUSIBLE:
        parsed.warnings.append(
            "the first row is read as an edge, but may count the vertices and edges; "
            "say which with skip_rows=1 or header=False (--skip-rows, --no-header)"
        )
    elif evidence == Evidence.CLEAR:
        used, positions = np.unique([parsed.src[1:], parsed.dst[1:]], return_inverse=True)
        parsed.src, parsed.dst = positions.reshape(2, -1)
        parsed.labels = parsed.labels[used]
        parsed.weight = None if parsed.weight is None else parsed.weight[1:]
        layout.counts.append(layout.rows[0])
        parsed.warnings.append(
            "the first row is taken as the counts of vertices and edges; "
            "if it is an edge, pass header=False (--no-header)"
        )


def _complete_rows(
    table: Table, ends: list[pa.ChunkedArray], drop: bool, warnings: list[str]
) -> Longs | None:
    """Return the rows to keep, if some lack an end."""
    lacking = [pc.equal(column, "") for column in ends]
    if drop or all(
        NUMBER.fullmatch(cell) or cell in GAPS for column in ends for cell in column[:20].to_pylist()
    ):
        gaps = [pc.is_in(column, pa.array(GAPS)) for column in ends]
        if any(pc.any(gap).as_py() for gap in gaps):
            named = pc.unique(
                pa.chunked_array([chunk for column in ends for chunk in column.chunks])
            ).to_pylist()
            if all(NUMBER.fullmatch(name) or name in ("", *GAPS) for name in named):
                gap = next(name for name in named if name in GAPS)
                warnings += (
                    [] if drop else [f"{gap!r} is read as a vertex, but may be a missing end; {DROP_HINT}"]
                )
                lacking = list(map(pc.or_, lacking, gaps)) if drop else lacking
    rows = to_numpy(pc.indices_nonzero(pc.or_(*lacking))).astype(np.int64)
    if not len(rows):
        return None
    if not drop:
        role = "source" if lacking[0][rows[0]].as_py() else "target"
        raise table.error(f"the {role} is missing; {DROP_HINT}", rows[0])
    warnings.append(dropped_note(len(rows)))
    return np.delete(np.arange(len(table)), rows)


def _blank_bare_gaps(source: Source, layout: Layout, offset: int, ends: tuple[int, int]) -> None:
    """Empty each NA that has no quotes, in a file that quotes all its names, as R and databases do."""
    top = source.data[layout.rows[0].offset : source.after(layout.rows[-1].offset)].decode()
    cells = {"".join(row.fields[end : end + 1]) for row in layout.rows[1:] for end in ends}
    names = [cell for cell in cells - {"", *GAPS} if not NUMBER.fullmatch(cell) and '"' not in cell]
    quotes_all = names and re.search(r'"\w+"', top) and all(f'"{name}"' in top for name in names)
    if quotes_all and re.compile(BARE_GAP).search(source.data, offset):
        source.data = source.data[:offset] + re.sub(rb'"([^"]*)"|' + BARE_GAP, rb'"\1"', source.data[offset:])


def _read_cells(
    source: Source, options: Options, layout: Layout, reading: Reading, labels: Array | None
) -> Parsed:
    assert reading.choice is not None
    first, second, weights = reading.choice.numbers
    top = layout.rows[0]
    offset = layout.after_first(source) if reading.header else top.offset
    if labels is None and not reading.header_is_open:
        plain = plain_rows(
            source, offset, layout.delimiter, layout.width, reading.choice.numbers, options.decimal
        )
        if plain:
            (src, dst), labels = rank_integers([plain.src, plain.dst])
            return Parsed(src, dst, plain.weight, labels)
    _blank_bare_gaps(source, layout, offset, (first, second))
    table = read_table(source, offset, layout.delimiter, layout.width, layout.comments, options.drop_missing)
    warnings = list[str]()
    kept = _complete_rows(
        table, [table.columns[first], table.columns[second]], options.drop_missing, warnings
    )
    if kept is not None:
        table = replace(table, columns=[column.take(kept) for column in table.columns], kept=kept)
    ends = [table.columns[first], table.columns[second]]
    (src, dst), labels = (
        rank_text(ends) if labels is None else (_listed_positions(table, ends, labels), labels)
    )
    weight = (
        None
        if weights is None
        else numbers(table.columns[weights], table.error, layout.delimiter, options.decimal)
    )
    if reading.header and labels.dtype == object and weights is None and options.header is None:
        again = pc.and_(pc.equal(ends[0], top.fields[first]), pc.equal(ends[1], top.fields[second]))
        if (row := pc.index(again, True).as_py()) >= 0:
            raise table.error("the header is repeated; if this is an edge, pass header=True (--header)", row)
    directed = stated_by_type(top.fields if reading.header else [], table.columns.__getitem__, table.error)
    return Parsed(src, dst, weight, labels, directed, warnings=warnings)


def decide_table(source: Source, options: Options, layout: Layout, states_edges: bool) -> Reading:
    comments = source.preamble()[0]
    names = _commented_names(comments, layout)
    stated = [text for _, text in comments if DIRECTION.match(text) or SNAP_SIZE.match(text)]
    if stated and not names and comments[0][1].startswith("%") and options.weight is None:
        # In KONECT a third column is the weight, except that a lone one in an unweighted graph may be a time.
        weighted = layout.width > 3 or (layout.width == 3 and "unweighted" not in stated[0].lower())
        options = replace(options, weight=2 if weighted else None)
    rows = [row.fields for row in layout.rows]
    head = TableHead(rows, layout.width, names, states_edges or bool(stated or layout.counts))
    try:
        return decide(head, replace(options, delimiter=layout.delimiter))
    except InputError as error:
        raise source.error(str(error), layout.rows[0].line) from None


def read_no_edges(source: Source, options: Options) -> Parsed:
    comments = source.preamble()[0]
    directed = _stated_direction(source, comments)
    if directed is None and not any(SNAP_SIZE.match(text) for _, text in comments):
        raise source.error("the file holds no edges, only blank lines or comments")
    parsed = Parsed(np.empty(0, np.int64), np.empty(0, np.int64), None, np.empty(0, np.int64), directed)
    _check_sizes(source, options, comments, parsed)
    return parsed


def _doubts_of_meaning(comments: Comments, parsed: Parsed) -> Iterator[str]:
    """Yield warnings of what was read as it stands, but cannot mean what it seems to."""
    is_stated = any(VARIABLE_TYPE.match(text) for _, text in comments)
    is_signed = parsed.weight is not None and parsed.weight.min(initial=0) < 0
    loops = np.sum(parsed.src == parsed.dst) if is_stated or is_signed else 0
    if loops and (is_stated or (2 * loops > len(parsed.labels) and (parsed.src <= parsed.dst).all())):
        yield "this looks like a QUBO or an Ising model, whose linear terms, as loops, count in no cut"
    texts = map(str, parsed.labels) if parsed.labels.dtype == object else ()
    if rounded := next(filter(ROUNDED_ID.fullmatch, texts), None):
        yield f"ids such as {rounded} have been rounded, which may merge vertices; export the ids as text"


def read_edge_list(source: Source, options: Options, layout: Layout, reading: Reading) -> Parsed:
    comments = source.preamble()[0]
    directed = _stated_direction(source, comments)
    parsed = _read_cells(source, options, layout, reading, commented_labels(source, comments))
    parsed.directed = parsed.directed if directed is None else directed
    if reading.header_is_open and len(parsed.src):
        try:
            parsed.warnings += filter(None, [review_header(parsed)])
        except InputError as error:
            raise source.error(str(error), layout.rows[0].line) from None
    sized = any(SNAP_SIZE.match(text) or KONECT_SIZE.match(text) for _, text in comments)
    if not (reading.header or layout.counts or sized or options.header is False):
        _without_count_line(layout, parsed)
    if layout.counts:
        _apply_counts(source, options, layout, parsed)
    _check_sizes(source, options, comments, parsed)
    parsed.warnings += _doubts_of_meaning(comments, parsed)
    edges = without_totals(parsed, options.drop_totals)
    return parsed if edges is parsed else with_text_labels(edges)
