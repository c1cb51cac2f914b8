"""Recognise a format by content, and hand the file to its reader."""

import re
from collections.abc import Callable
from itertools import islice

import numpy as np

from .. import checks
from ..errors import InputError
from .adjacency import looks_like_matrix, read_adjacency
from .binary import read_npz, read_parquet
from .edge_lists import DIRECTION, SNAP_SIZE, read_edge_list
from .layout import find_layout
from .listing import Parsed
from .numbered import read_dimacs, read_gset, read_matrix_market, read_metis, read_tntp
from .parsed import Options
from .source import Source, suffix_of

READERS: dict[str, Callable[[Source, Options], Parsed]] = {
    "parquet": read_parquet, "npz": read_npz, "mtx": read_matrix_market, "dimacs": read_dimacs,
    "metis": read_metis, "gset": read_gset, "tntp": read_tntp,
}  # fmt: skip
BINARY = {b"PAR1\x15": "parquet", b"PK\x03\x04": "npz"}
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


def parse(file: Source, format: str | None, options: Options, encoding: str | None, skip_rows: int) -> Parsed:
    if format is None:
        format = next((name for magic, name in BINARY.items() if file.data.startswith(magic)), None)
    if format not in BINARY.values():
        file.decode(encoding, checks.integer("skip_rows", skip_rows))
        format = format or _text_format(file, options)
    parsed = _parse(file, format, options)
    file.data = b""
    if options.weight is False and parsed.weight is not None:
        present = parsed.weight != 0
        parsed.src, parsed.dst, parsed.weight = parsed.src[present], parsed.dst[present], None
    return parsed
