"""The trip tables and link tables of Transportation Networks for Research."""

import re
from itertools import islice

import numpy as np

from ...errors import InputError
from ..listing import Parsed
from ..options import Options, declared_size, require_count
from ..sources.source import Source
from ..tables.column_kinds import Column
from ..tables.columns import find_column
from ..tables.table import BLANKS, text_column
from ..tables.values import numbered_vertices, numbers

LINK_COLUMNS = "init_node term_node capacity length free_flow_time b power speed toll link_type"
SIGNATURE = re.compile(rb"(?i)(\s*+~.*+)*+\s*+<(number of|total od|end of)")


def is_tntp(source: Source, options: Options) -> bool:
    return source.starts_with(SIGNATURE)


def _stated(source: Source, text: bytes, what: str) -> tuple[int, int]:
    """Return a number in the metadata, and its line."""
    found = re.search(rf"(?i)<number of {what}>[ \t]*([0-9]{{1,30}})".encode(), text)
    if found is None:
        raise source.error(f"expected <NUMBER OF {what.upper()}> in the metadata of a TNTP file", 1)
    return int(found[1]), text.count(b"\n", 0, found.start()) + 1


def _read_links(source: Source, options: Options, start: int) -> Parsed:
    """Read a table of links. The weights are the capacities, unless another column is chosen."""
    n = declared_size(source, options, *_stated(source, source.data, "nodes"))
    m, line = _stated(source, source.data, "links")
    columns = [Column(number, name, []) for number, name in enumerate(LINK_COLUMNS.split())]
    try:
        chosen = (
            columns[2]
            if options.weight in (None, True, False)
            else find_column("weight", options.weight, columns, [])
        )
    except InputError as error:
        raise source.error(str(error)) from None
    rows = [(at, text.replace(";", " ").split(None, 10)) for at, _, text in source.lines(start, ("~",))]
    for at, words in rows:
        if len(words) <= max(chosen.number, 2):
            raise source.error(f"expected the two nodes of a link and its {chosen.name}", at)
    require_count(source, m, len(rows), "links", line)

    def fail(cause: str, row: int) -> InputError:
        return source.error(cause, rows[row][0])

    *ends, weight = (text_column([words[i] for _, words in rows]) for i in (0, 1, chosen.number))
    src, dst = (numbered_vertices(column, n, fail) for column in ends)
    weights = numbers(weight, fail, BLANKS, options.decimal)
    return Parsed(
        src, dst, weights, np.arange(1, n + 1), directed=True, reading=f"links, with weights in {chosen}"
    )


def read_tntp(source: Source, options: Options) -> Parsed:
    text = re.sub(rb"~.*", b"", source.data)
    end = re.search(rb"(?i)<end of metadata>", text)
    if end is None:
        raise source.error("expected a TNTP table, with <END OF METADATA>", 1)
    if re.search(rb"(?i)<number of links>", text):
        return _read_links(source, options, source.after(source.data.upper().find(end[0].upper())))
    if options.picks_columns:
        raise source.error("a TNTP trip table has no columns to choose with weight=")
    n = declared_size(source, options, *_stated(source, text, "zones"))
    pattern = re.compile(rb"(?i)origin[ \t]+(\S+)|([^\s:;]+)[ \t]*:[ \t]*([^\s;]+)[ \t]*;?|(\S+)")

    def fail(cause: str, item: int) -> InputError:
        match = next(islice(pattern.finditer(text, end.end()), item, None))
        return source.error(cause, text.count(b"\n", 0, match.start()) + 1)

    items = pattern.findall(text, end.end())
    for i, item in enumerate(items):
        if item[3] or (i == 0 and not item[0]):
            raise fail(
                "expected 'Origin i' and then 'j : trips;', "
                f"but found {(item[3] or item[1]).decode()[:60]!r}",
                i,
            )
    ids = numbered_vertices(text_column([item[0] or item[1] for item in items]), n, fail)
    trips = text_column([item[2] or b"0" for item in items])
    weight = numbers(trips, fail, BLANKS, options.decimal)
    origin = np.array([bool(item[0]) for item in items], bool)
    if stated := re.search(rb"(?i)<total od flow>[ \t]*([0-9]+\.?[0-9]*(e[-+]?[0-9]{1,3})?)", text):
        total = float(weight.sum())
        if abs(total - float(stated[1])) > 1e-4 * total + 0.5:
            line = text.count(b"\n", 0, stated.start()) + 1
            raise source.error(
                f"the header declares a total of {float(stated[1]):,}, but the trips sum to {total:,}", line
            )
    return Parsed(
        ids[origin][np.cumsum(origin) - 1], ids, weight, np.arange(1, n + 1), directed=True, matrix=True
    )
