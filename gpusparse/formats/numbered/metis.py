"""METIS files: a line of neighbours for each vertex."""

import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...arrays import Integers, Numbers
from ...errors import InputError
from ..listing import Listing, Parsed
from ..options import Options, counts, declared_size, label_comments, numbered_labels, require_count
from ..printing import text_lines, text_rows
from ..sources.source import MAX_FIELDS, Source, suffix_of
from ..tables.table import BLANKS, RAGGED, single_blanks
from ..tables.values import Fail, numbered_vertices, numbers
from .entries import CountedTop, first_line, numbered_edges

EXTENSIONS = (".graph", ".metis")
ROUNDING_HINT = "gs.round_weights (--round-weights) scales and rounds them without bias"


def _has_a_line_for_each(source: Source, offset: int, n: int) -> bool:
    """Tell whether the lines are about as many as a METIS file of n vertices has."""
    lines = 0
    text = np.frombuffer(source.data, np.uint8)
    for start in range(offset, len(text), 2**20):
        lines += int(np.count_nonzero(text[start : start + 2**20] == ord("\n")))
        if lines > 2 * n + 9:
            return False
    return 0 < n <= lines


def read_metis(source: Source, options: Options) -> Parsed:
    comments, offset = source.preamble()
    line, words = first_line(source, offset)
    n, m, *optional = counts(source, words, 2, 4, line, "the numbers of vertices and edges")
    code, constraints, *_ = *optional, 0, 0
    if not re.fullmatch("[01]{1,3}", str(code)):
        raise source.error(f"the format code {code} is not one of METIS", line)
    declared_size(source, options, n, line)
    has_sizes, has_vertex_weights, has_edge_weights = map(int, f"{code:03}")
    # These values come before the neighbours.
    lead = has_sizes + has_vertex_weights * min(max(constraints, 1), 2**26)
    step = 1 + has_edge_weights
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
    tokens = pc.list_flatten(words_by_row)
    degree = (sizes - lead) // step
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


def _require_mirrored(src: Integers, dst: Integers, weight: Numbers | None, n: int, fail: Fail) -> None:
    key = src * n + dst
    mirrored_key = dst * n + src
    forward = np.argsort(key, kind="stable")
    backward = np.argsort(mirrored_key, kind="stable")
    differ = key[forward] != mirrored_key[backward]
    if weight is not None:
        differ |= weight[forward] != weight[backward]
    if differ.any():
        first, second = forward[differ.argmax()], backward[differ.argmax()]
        entry = first if key[first] <= mirrored_key[second] else second
        raise fail(
            f"vertex {src[entry] + 1} lists {dst[entry] + 1}, "
            "which does not list it back with the same weight",
            entry,
        )


def write_metis(g: Listing) -> Iterator[bytes]:
    src, dst, weight = numbered_edges(g)
    if g.directed:
        raise InputError(
            "METIS cannot hold direction; read the graph with directed=False, or choose another format"
        )
    for fault, edges, cure in (
        ("loops", src == dst, "choose another format"),
        ("negative weights", weight < 0, "choose another format"),
        ("weights other than positive integers", (weight % 1 != 0) | (weight >= 2.0**63), ROUNDING_HINT),
    ):
        if edges.any():
            raise InputError(
                f"METIS cannot hold {fault}, as on edge {g.edge_name(int(edges.argmax()))}; {cure}"
            )
    tails = np.r_[src, dst]
    heads = np.r_[dst, src]
    weighted = bool((weight != 1).any())
    order = np.lexsort((heads, tails))
    indptr = np.cumsum(np.bincount(tails, minlength=g.n + 1))
    yield text_lines(label_comments(g.labels, 1), "% ") + text_lines([f"{g.n} {g.m}" + " 1" * weighted])
    filled = np.flatnonzero(np.diff(indptr))
    yield b"\n" * (filled[0] if len(filled) else g.n)
    # A row's last entry ends its line, and those of isolated vertices after it.
    ends = np.full(len(order), " ", object)
    ends[indptr[filled + 1] - 1] = ["\n" * gap for gap in np.diff(filled, append=g.n)]
    yield from text_rows(
        [heads[order], *([np.tile(weight, 2)[order].astype(np.int64)] if weighted else [])], " ", end=ends
    )


def may_be_metis(source: Source, options: Options) -> bool:
    """Tell whether bare counts start a METIS file. One that could as well be an edge list is refused."""
    top = CountedTop.of(source)
    if top is None:
        return False
    if suffix_of(source.name) in EXTENSIONS:
        return True
    n, *_ = top.counts
    if _has_a_line_for_each(source, top.offset, n) and _fault(source, options) is None:
        if set(top.widths) == {len(top.counts)}:
            raise source.error(
                "this reads both as METIS and as an edge list; choose with format= (--format)", 1
            )
        return True
    if top.lists_weighted_edges or len(set(top.widths)) <= 3:
        return False
    if (fault := _fault(source, options)) is not None:  # Lines of this many lengths are no table.
        raise InputError(f"{fault}{RAGGED}")
    return True


def _fault(source: Source, options: Options) -> str | None:
    """Explain why the file is not METIS, if it is not."""
    try:
        read_metis(source, options)
    except InputError as error:
        return str(error)
    return None
