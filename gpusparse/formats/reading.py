"""Recognise a format by content, and hand the file to its reader."""

import re
from collections.abc import Callable
from itertools import islice

import numpy as np

from .. import checks
from ..errors import InputError
from . import gml, line_formats, markup
from .adjacency import read_adjacency
from .binary import read_npz, read_parquet
from .deciding import Reading
from .edge_lists import DIRECTION, SNAP_SIZE, decide_table, read_edge_list, read_no_edges
from .layout import find_layout
from .listing import Parsed
from .numbered import read_dimacs, read_gset, read_matrix_market, read_metis
from .parsed import Options
from .source import Source, suffix_of
from .table import RAGGED
from .tntp import read_tntp

READERS: dict[str, Callable[[Source, Options], Parsed]] = {
    "parquet": read_parquet, "npz": read_npz, "mtx": read_matrix_market, "dimacs": read_dimacs,
    "metis": read_metis, "gset": read_gset, "tntp": read_tntp, "graphml": markup.read_graphml,
    "gexf": markup.read_gexf, "gml": gml.read_gml, "pajek": line_formats.read_pajek,
    "tgf": line_formats.read_tgf, "sif": line_formats.read_sif, "adjlist": line_formats.read_adjlist,
    "networkx": line_formats.read_attribute_list,
}  # fmt: skip
WITH_ATTRIBUTES = ("tntp", "graphml", "gexf", "gml", "adjlist", "networkx")  # `weight=` chooses among them.
BINARY = {b"PAR1\x15": "parquet", b"PK\x03\x04": "npz"}
TABLES = ("edgelist", "csv", "tsv", "adjacency")
BY_SUFFIX = {".adjlist": "adjlist", ".sif": "sif", ".tgf": "tgf"}  # These look like edge lists.
SIGNATURES = {  # At the top of the text.
    "mtx": re.compile(rb"(?i)\s*+%+\s*matrixmarket|(.*+\n){0,5}.{0,999}%matrixmarket\s+matrix"),
    "tntp": re.compile(rb"(?i)(\s*+~.*+)*+\s*+<(number of|total od|end of)"),
    "graphml": re.compile(rb"(?s)\s*+(?=<).*?<(\w+:)?graphml[\s>]"),
    "gexf": re.compile(rb"(?s)\s*+(?=<).*?<(\w+:)?gexf[\s>]"),
    "gml": gml.START,
    "adjlist": re.compile(rb"#.*+\n# GMT \w{3} \w{3} .*+\n#"),
}
FIRST_LINES = {  # After the comments.
    "pajek": line_formats.PAJEK_START,
    "networkx": re.compile(rb"[^{\n]{3,999}\{(['\"].*)?\}\"?\s*?(\n|$)"),
}
DIMACS = re.compile(
    rb"(?i:[ \t]*p[ \t]+qubo[ \t]+\w+[ \t]+[0-9])|[ \t]*p[ \t]+[a-z]+[ \t]+\S+[ \t]+[0-9]+\s*(\n|$)"
)


def _has_a_line_for_each(source: Source, offset: int, n: int) -> bool:
    """Whether the lines are about as many as a METIS file of n vertices has."""
    lines, text = 0, np.frombuffer(source.data, np.uint8)
    for start in range(offset, len(text), 2**20):
        lines += int(np.count_nonzero(text[start : start + 2**20] == ord("\n")))
        if lines > 2 * n + 9:
            return False
    return 0 < n <= lines


def _reads_as(format: str, source: Source, options: Options) -> bool:
    try:
        return len(READERS[format](source, options).src) > 0 or format == "metis"
    except InputError:
        return False


def _signed_format(source: Source, options: Options) -> str | None:
    """A format that declares itself."""
    head, offset = source.data[: 2**16], source.preamble()[1]
    for format, signature in SIGNATURES.items():
        if signature.match(head):
            return format
    if DIMACS.match(source.data, source.skip(0, ("c", "#", "%"))):
        return "dimacs"
    for format, signature in FIRST_LINES.items():
        if signature.match(source.data, offset, offset + 2**16) and options.source is None:
            return format
    suffix = suffix_of(source.name)
    divider = (
        re.compile(rb"\n#\r?\n").search(source.data, offset) if source.data.find(b"#", offset) > 0 else None
    )
    if (
        suffix not in BY_SUFFIX
        and divider
        and not options.picks_columns
        and _reads_as("tgf", source, options)
    ):
        return "tgf"
    return None if options.picks_columns and suffix != ".adjlist" else BY_SUFFIX.get(suffix)


def _counted_format(source: Source, options: Options) -> str | None:
    """A format that starts with bare counts."""
    comments, offset = source.preamble()
    lines = (text.split(None, 1000) for _, _, text in source.lines(offset, ("#", "%")))
    first, *rest = list(islice(lines, 50)) or [[]]
    suffix = suffix_of(source.name)
    if not 2 <= len(first) <= 4 or not all(re.fullmatch("[0-9]{1,30}", word) for word in first):
        return None
    if options.picks_columns or any(DIRECTION.match(text) or SNAP_SIZE.match(text) for _, text in comments):
        return None
    if suffix in (".metis", ".graph"):
        return "metis"
    widths = {len(words) for words in rest}
    if _has_a_line_for_each(source, offset, int(first[0])) and _reads_as("metis", source, options):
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
    if len(widths) > 3:
        try:
            read_metis(source, options)
        except InputError as error:
            raise InputError(f"{error}{RAGGED}") from None
        return "metis"
    return None


def _parse_table(source: Source, format: str | None, options: Options) -> Parsed:
    layout = find_layout(source, options)
    if not layout.rows and format != "adjacency":
        return read_no_edges(source, options)
    reading = (
        Reading(None)
        if format == "adjacency"
        else decide_table(source, options, layout, format == "edgelist")
    )
    if reading.choice is None:
        parsed = read_adjacency(source, options, layout)
    else:
        parsed = read_edge_list(source, options, layout, reading)
    parsed.reading, parsed.doubts = str(reading), reading.doubts + parsed.doubts
    return parsed


def _parse_format(source: Source, format: str, options: Options) -> Parsed:
    picks_ends = options.source is not None or options.target is not None
    if format != "parquet" and (picks_ends or (options.picks_columns and format not in WITH_ATTRIBUTES)):
        raise source.error(f"the format {format} has no columns to choose with source=, target= or weight=")
    parsed = READERS[format](source, options)
    parsed.reading = f"the format {format}" + f": {parsed.reading}" * bool(parsed.reading)
    return parsed


def parse(file: Source, format: str | None, options: Options, encoding: str | None, skip_rows: int) -> Parsed:
    if format is None:
        format = next((name for magic, name in BINARY.items() if file.data.startswith(magic)), None)
    if format not in BINARY.values():
        file.decode(encoding, checks.integer("skip_rows", skip_rows))
        format = format or _signed_format(file, options) or _counted_format(file, options)
    parsed = (
        _parse_format(file, format, options) if format in READERS else _parse_table(file, format, options)
    )
    file.data = b""
    if options.weight is False and parsed.weight is not None:
        present = parsed.weight != 0
        parsed.src, parsed.dst, parsed.weight = parsed.src[present], parsed.dst[present], None
    return parsed
