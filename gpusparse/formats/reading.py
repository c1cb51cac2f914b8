"""The public `read`, and the recognition of formats by content."""

import re
from collections.abc import Callable
from itertools import islice
from typing import Any

import numpy as np

from .. import backend as backends
from .. import checks, progress
from ..errors import InputError
from ..graph import Graph
from .adjacency import looks_like_matrix, read_adjacency
from .binary import read_npz, read_parquet
from .edge_lists import DIRECTION, SNAP_SIZE, read_edge_list
from .layout import find_layout
from .names import format_name
from .numbered import read_dimacs, read_gset, read_matrix_market, read_metis, read_tntp
from .parsed import Options, Parsed, to_graph
from .source import Source, open_source, suffix_of

READERS: dict[str, Callable[[Source, Options], Parsed]] = {
    "parquet": read_parquet, "npz": read_npz, "mtx": read_matrix_market, "dimacs": read_dimacs,
    "metis": read_metis, "gset": read_gset, "tntp": read_tntp,
}  # fmt: skip
TABLES = ("edgelist", "csv", "tsv", "adjacency")


def _has_a_line_for_each(source: Source, offset: int, n: int) -> bool:
    """Whether the lines are about as many as a METIS file of n vertices has."""
    lines, text = 0, np.frombuffer(source.data, np.uint8)
    for start in range(offset, len(text), 2**20):
        lines += int(np.count_nonzero(text[start : start + 2**20] == ord("\n")))
        if lines > 2 * n + 9:
            return False
    return 0 < n <= lines


def _is_metis(source: Source, options: Options) -> bool:
    try:
        read_metis(source, options)
    except InputError:
        return False
    return True


def _text_format(source: Source, options: Options) -> str | None:
    """The format, unless it is a table."""
    if re.match(rb"(?i)\s*%+\s*matrixmarket|(.*\n){0,5}.*%matrixmarket\s+matrix", source.data[:4096]):
        return "mtx"
    if re.match(rb"(?i)(\s*~.*)*\s*<(number of|total od|end of)", source.data):
        return "tntp"
    if re.compile(rb"[ \t]*p[ \t]+[a-z]+[ \t]+\S+[ \t]+[0-9]+\s*(\n|$)").match(
        source.data, source.preamble(("c", "#", "%"))[1]
    ):
        return "dimacs"
    comments, offset = source.preamble()
    lines = (text.split() for _, _, text in source.lines(offset) if text and text[0] not in "#%")
    first, *rest = list(islice(lines, 50)) or [[]]
    suffix = suffix_of(source.name)
    if not 2 <= len(first) <= 4 or not all(re.fullmatch("[0-9]{1,30}", word) for word in first):
        return None
    if options.picks_columns or any(DIRECTION.match(text) or SNAP_SIZE.match(text) for _, text in comments):
        return None
    if suffix in (".metis", ".graph"):
        return "metis"
    widths = {len(words) for words in rest}
    if _has_a_line_for_each(source, offset, int(first[0])) and _is_metis(source, options):
        if widths == {len(first)}:
            raise source.error(
                "this reads both as METIS and as an edge list; choose with format= (--format)", 1
            )
        return "metis"
    if (
        len(first) == 2
        and rest
        and len(rest[0]) == 3
        and 2 * sum(len(words) == 3 for words in rest) > len(rest)
    ):
        return "gset"
    return "metis" if len(widths) > 3 else None


def _parse(source: Source, format: str | None, options: Options) -> Parsed:
    if format in READERS:
        if options.picks_columns and format != "parquet":
            raise source.error(
                f"the format {format} has no columns to choose with source=, target= or weight="
            )
        return READERS[format](source, options)
    layout = find_layout(source, options, source.preamble()[1])
    if format == "adjacency" or (format != "edgelist" and looks_like_matrix(source, layout, options)):
        return read_adjacency(source, options, layout)
    return read_edge_list(source, options, layout)


def read(
    path: Any, format: str | None = None, directed: bool | None = None, source: str | int | None = None,
    target: str | int | None = None, weight: str | int | bool | None = None, backend: str | None = None, *,
    header: bool | None = None, delimiter: str | None = None, decimal: str | None = None,
    encoding: str | None = None, skip_rows: int = 0, max_vertices: int | None = None,
) -> Graph:  # fmt: skip
    """The graph in a file, an open stream, or "-" for standard input; compressed or not.

    The format is found by content. The graph is directed unless the file or `directed` says otherwise.
    `source`, `target` and `weight` pick columns by name or by number from 0; `weight=False` ignores weights.
    The other options settle what a file leaves ambiguous, and an error names the one that is needed.
    """
    format = None if format is None else format_name(format, (*TABLES, *READERS))
    for name, value in (("directed", directed), ("header", header)):
        if value is not None:
            checks.flag(name, value)
    if delimiter is not None and not (isinstance(delimiter, str) and re.fullmatch(r"[\t !#-~]", delimiter)):
        raise InputError(f"delimiter must be one ASCII character, not {delimiter!r}")
    options = Options(
        source, target, weight, header, delimiter or ("\t" if format == "tsv" else None),
        None if decimal is None else checks.choice("decimal", decimal, (".", ",")),
        None if max_vertices is None else checks.integer("max_vertices", max_vertices),
    )  # fmt: skip
    backends.choose(backend)
    progress.report("Reading")
    file = open_source(path)
    if file.data.startswith(b"\x89gpusparse"):
        return _saved_graph(file, directed, backend)
    if format is None:
        format = (
            "parquet"
            if file.data.startswith(b"PAR1\x15")
            else "npz"
            if file.data.startswith(b"PK\x03\x04")
            else None
        )
    if format not in ("parquet", "npz"):
        file.decode(encoding, checks.integer("skip_rows", skip_rows))
        format = format or _text_format(file, options)
    parsed = _parse(file, format, options)
    file.data = b""
    if weight is False and parsed.weight is not None:
        present = parsed.weight != 0
        parsed.src, parsed.dst, parsed.weight = parsed.src[present], parsed.dst[present], None
    return to_graph(file, parsed, directed, backend)


def _saved_graph(file: Source, directed: bool | None, backend: str | None) -> Graph:
    from ..storage import load_bytes

    graph = load_bytes(file.name, file.data, backend)
    if not isinstance(graph, Graph):
        raise file.error("this is a saved sketch, not a graph; open it with load, or with 'gpusparse query'")
    if directed not in (None, graph.directed):
        raise file.error(
            f"the saved graph is {'directed' if graph.directed else 'undirected'}; leave directed= out"
        )
    return graph
