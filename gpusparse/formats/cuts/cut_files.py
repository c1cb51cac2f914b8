"""Cuts from files."""

import json
import re
from collections import Counter
from collections.abc import Hashable, Sequence
from contextlib import suppress
from itertools import product
from typing import Literal, NamedTuple, get_args

import numpy as np

from ...arrays import Array, Integers
from ...errors import InputError
from ..labels import SAMPLER_COLUMNS, label_array, similar_labels_warning
from ..npy import NPY_MAGIC
from ..sources.files import Readable
from ..sources.source import Source, open_source
from ..tables.table import Record
from .cut_text import Vertices, names_of_lists, rows_from, title_ends
from .partition_files import (
    BLOCK_NUMBER,
    blocks_of,
    infomap_pairs,
    is_annotation,
    is_pairs,
    named_pairs,
    vertex_array,
)

CutFormat = Literal["sets", "members", "bitstrings", "vectors", "partition", "npy"]
FORMATS: tuple[CutFormat, ...] = get_args(CutFormat)
SIDES = {"true": 1, "false": 0} | {
    f"{value:{sign}.{places}{kind}}": value
    for value, sign, places, kind in product((-1, 0, 1), "+-", range(19), "fe")
}
FOUND_BY_US = b"# gpusparse "  # The output of the commands that find a cut starts with this.
COUNT_LIKE_BITS = re.compile(rb"""(?<![\w"'])1[01]*+(?![\w"'])""")  # No count is quoted, or starts with 0.


class Found(NamedTuple):
    """Cuts in one of three forms."""

    masks: Array | None = None
    strings: list[str] | None = None
    members: Sequence[Integers | Sequence[int]] | None = None
    by_label: bool = False  # Then the masks are in the graph's order, whatever the order of bits.
    are_counts: bool = False  # It tells whether each string came with how often it was seen.
    names: Sequence[Hashable] | None = None


def open_cuts(
    path: Readable, g: Vertices, encoding: str | None, as_table: bool = False
) -> tuple[Source, list[Record] | None]:
    """Return the records of a text file; None for a .npy file.

    Titles are passed where what follows is no sets. `as_table` keeps all rows and columns as they are.
    """
    source = open_source(path)
    if source.data.startswith(NPY_MAGIC):
        return source, None
    source.decode(encoding)
    if source.data.startswith(b'{"value": '):  # This is what those commands print as JSON.
        with suppress(ValueError, KeyError, RecursionError):
            source.data = FOUND_BY_US + f"\n{json.loads(source.data)['bits']}".encode()
    rows = None
    for offset in () if as_table else (0, *title_ends(source, g)):
        try:
            later = named_pairs(source, infomap_pairs(source, rows_from(source, offset, g), g), g)
        except InputError:
            continue
        rows = later if offset == 0 else rows
        if later and _is_whole(later, g):
            _doubt_of_title(source, offset, later, g)
            return source, later
    rows = rows or rows_from(source, 0, g)
    if not rows:
        raise source.error("the file holds no cuts")
    return source, rows


def _doubt_of_title(source: Source, offset: int, rows: list[Record], g: Vertices) -> None:
    """Warn of a title with a field for each column, which may be a header of unknown labels."""
    title = source.data[:offset].decode().strip().rpartition("\n")[2]
    fields = re.split("[,;\t]", title) if re.search("[,;\t]", title) else title.split()
    if len([*filter(None, fields)]) == len(rows[0].fields) == g.n > 2 and _sample_columns(rows, g) is None:
        source.warn(
            f"{title[:60]!r} is not the graph's labels, so the columns are taken in the graph's order"
        )


def _matches(header: list[str], g: Vertices) -> list[int | None]:
    """Return the vertex that each cell names, in any letter case that leaves the labels distinct."""
    found = [g.match(cell) for cell in header]
    if len(found) - found.count(None) >= g.n:
        return found
    folded = {str(label).casefold(): position for position, label in enumerate(g.array.tolist())}
    if len(folded) < g.n:
        return found
    return [folded.get(cell.casefold()) if at is None else at for cell, at in zip(header, found, strict=True)]


def _is_whole(rows: list[Record], g: Vertices) -> bool:
    """Tell whether the rows are cuts of the graph's size, with no title above them."""
    first = rows[0].fields
    if _sample_columns(rows, g) is not None or _counted_strings(rows, g) is not None or is_pairs(rows, g):
        return True
    if len(first) == 1:
        column = len(rows) == g.n and all(BLOCK_NUMBER.fullmatch("".join(row.fields)) for row in rows)
        return _is_bit_string(first[0], g) or column
    return len(first) == g.n and all(cell.lower() in SIDES for cell in first)


def _sample_columns(rows: list[Record], g: Vertices) -> list[int] | None:
    """For each vertex, return its column, if the first row has all labels and those below have sides."""
    header = rows[0].fields
    later = rows[1:]
    if not later or len(header) < g.n or all(cell.lower() in SIDES for cell in header):
        return None
    named = [(position, column) for column, position in enumerate(_matches(header, g))]
    columns = dict(pair for pair in named if pair[0] is not None)
    extras = [cell for cell, (position, _) in zip(header, named, strict=True) if position is None]
    if (
        len(columns) < g.n
        or len(extras) + g.n < len(header)
        or sum(cell.casefold() not in SAMPLER_COLUMNS for cell in extras) > 1
    ):
        return None
    first = later[0].fields
    sided = len(first) > max(columns.values()) and all(first[at].lower() in SIDES for at in columns.values())
    return [columns[position] for position in range(g.n)] if sided else None


def _samples(source: Source, rows: list[Record], g: Vertices) -> Found | None:
    """Return masks from a table with the labels above its columns, or beside its rows.

    The other margin of the table may name the cuts.
    """
    names = None
    if len(rows) - g.n in (0, 1) and len({len(row.fields) for row in rows}) == 1 and len(rows[0].fields) > 2:
        body = rows[-g.n :]
        turned = [
            Record(body[0].line, 0, list(cells)) for cells in zip(*(row.fields for row in body), strict=True)
        ]
        if _sample_columns(rows, g) is None and _sample_columns(turned, g) is not None:
            names = rows[0].fields[1:] if len(rows) > g.n else None
            rows = turned
    columns = _sample_columns(rows, g)
    if columns is None:
        return None
    for row in rows[1:]:
        if not max(columns) < len(row.fields) <= len(rows[0].fields):
            raise source.error(
                f"expected {len(rows[0].fields):,} fields, but found {len(row.fields):,}", row.line
            )
    if 0 not in columns and rows[0].fields[0].casefold() not in SAMPLER_COLUMNS:
        names = [row.fields[0] for row in rows[1:]]
    masks = _vectors(
        source, [row._replace(fields=[row.fields[at] for at in columns]) for row in rows[1:]], g.n
    )
    return Found(masks, by_label=True, names=names)


def _counted_strings(rows: list[Record], g: Vertices) -> list[Record] | None:
    """Return the bit strings of a table of them and their counts, or of a mapping from them."""

    def is_bits(text: str) -> bool:
        return (
            g.n > 1
            and len(bits := text.replace(" ", "")) == g.n
            and not bits.strip("01")
            and g.find(text) is None
        )

    if (
        len(rows) == 2
        and rows[0].fields
        and all(map(is_bits, rows[0].fields))
        and rows[0].line == rows[1].line
    ):
        return [rows[0]._replace(fields=[text]) for text in rows[0].fields]
    body = rows[1:] if len(rows) > 1 and not any(map(is_bits, rows[0].fields)) else rows
    columns = [at for at, cell in enumerate(body[0].fields) if is_bits(cell)]
    if not 1 < len(body[0].fields) < 6 or not columns or len(rows[0].fields) != len(body[0].fields):
        return None
    if body is not rows and any(map(BLOCK_NUMBER.fullmatch, rows[0].fields)):
        return None
    if all(g.match("".join(row.fields[:1])) is not None for row in body) and is_pairs(rows, g):
        return None
    column = max(columns, key=lambda at: sum(is_bits("".join(row.fields[at : at + 1])) for row in body))
    return [row._replace(fields=row.fields[column : column + 1]) for row in body]


def _listed_strings(source: Source, rows: list[Record], g: Vertices) -> list[Record] | None:
    """Return bit strings that stand several in a row, as in a printed list. Counts may look alike."""
    if len(rows[0].fields) < 2 or g.n < 2:
        return None
    if not all(len(cell) == g.n and not cell.strip("01") for row in rows for cell in row.fields):
        return None
    strings = [row._replace(fields=[cell]) for row in rows for cell in row.fields]
    are_labels = all(g.match(string.fields[0]) is not None for string in strings)
    is_paired = 2 in (len(rows), len(rows[0].fields))
    are_counts = is_paired and 2 * len(COUNT_LIKE_BITS.findall(source.data)) >= len(strings)
    return None if are_labels or are_counts else strings


def _vectors(source: Source, rows: list[Record], n: int) -> Array:
    column = n > 1 and all(len(row.fields) == 1 for row in rows)
    if column and len(rows) != n:
        raise source.error(f"the vector has length {len(rows):,}, but the graph has {n:,} vertices")
    values = np.empty((len(rows), 1 if column else n), np.int8)
    for row, out in zip(rows, values, strict=True):
        if len(row.fields) != len(out):
            raise source.error(
                f"the vector has length {len(row.fields):,}, but the graph has {n:,} vertices", row.line
            )
        try:
            out[:] = [SIDES[field.lower()] for field in row.fields]
        except KeyError as error:
            raise source.error(f"{error} is not 0, 1 or ±1", row.line) from None
    if (values == 0).any() and (values == -1).any():
        line = rows[max((values == side).any(axis=1).argmax() for side in (0, -1))].line
        raise source.error("both 0 and -1 occur; vectors must be all 0/1 or all ±1", line)
    return values.T if column else values


def _bitstrings(source: Source, rows: list[Record], n: int) -> list[str]:
    strings = ["".join(row.fields).replace(" ", "") for row in rows]
    for row, text in zip(rows, strings, strict=True):
        if len(text) != n or text.strip("01"):
            fault = (
                f"has length {len(text):,}, but the graph has {n:,} vertices"
                if len(text) != n
                else "holds more than 0 and 1"
            )
            raise source.error(f"the bit string {fault}", row.line)
    return strings


def _is_bit_string(text: str, g: Vertices) -> bool:
    """Tell whether a text is zeros and ones that have the graph's length, or else cannot be a label."""
    if g.n < 2 or text.strip("01") or not text:
        return False
    unknown = len(text) > 1 and g.find(text) is None
    return len(text) == g.n or (unknown and (text[0] == "0" or g.find(int(text[:99])) is None))


def _detect(rows: list[Record], g: Vertices) -> CutFormat:
    single = all(len(row.fields) == 1 for row in rows)
    first = rows[0].fields
    if not first:
        return "sets"
    # Qiskit puts spaces between registers.
    if len(first) < g.n and len(joined := "".join(first)) == g.n and not joined.strip("01"):
        return "bitstrings" if any(_is_bit_string(cell, g) for cell in first) else "sets"
    values = Counter(row.fields[0] for row in rows) if single else Counter(first)
    repeats = max(values.values()) > 1  # A set names no vertex twice.
    if single and _is_bit_string(first[0], g):
        return "bitstrings"
    sides = sum(count for value, count in values.items() if value.lower() in SIDES)
    if (repeats or sides == len(first) == g.n > 3) and (
        sides == values.total() if single else 2 * sides > values.total()
    ):
        return "vectors"
    if single:
        return "partition" if repeats and (len(rows) >= g.n or all(map(str.isdecimal, values))) else "members"
    if g.n == 2 and all(field.lower() in SIDES for row in rows for field in row.fields):
        return "vectors"
    return "partition" if is_pairs(rows, g) or is_annotation(rows, g) else "sets"


def _blocks_as_sets(source: Source, rows: list[Record], g: Vertices, drop_unassigned: bool) -> Found:
    blocks = blocks_of(source, rows, g)
    if not drop_unassigned:
        blocks.require_all_assigned(source, g)
    if look_alikes := similar_labels_warning(label_array(blocks.names or ()), "blocks"):
        source.warn(look_alikes)
    assigned = np.flatnonzero(~blocks.unassigned)
    numbers, sizes = np.unique(blocks.numbers[assigned], return_counts=True)
    members = np.split(assigned[np.argsort(blocks.numbers[assigned], kind="stable")], np.cumsum(sizes))[:-1]
    return Found(members=members, names=list(map(blocks.name_of, numbers.tolist())))


def parse_cuts(
    source: Source, rows: list[Record] | None, g: Vertices, format: CutFormat | None, drop_unassigned: bool
) -> Found:
    if rows is None or format == "npy":
        return Found(masks=vertex_array(source, g.n))
    if source.data.startswith(FOUND_BY_US) and format is None:
        return Found(
            np.array([[bit == "1" for bit in text] for text in _bitstrings(source, rows, g.n)]), by_label=True
        )
    if format in (None, "bitstrings") and (listed := _listed_strings(source, rows, g)) is not None:
        return Found(strings=_bitstrings(source, listed, g.n))
    if format in (None, "bitstrings") and (counted := _counted_strings(rows, g)) is not None:
        return Found(strings=_bitstrings(source, counted, g.n), are_counts=True)
    if format in (None, "vectors") and (samples := _samples(source, rows, g)) is not None:
        return samples
    names = names_of_lists(source)
    if format is None:
        format = _detect(rows, g)
        if names is not None and format in ("members", "partition"):
            format = "sets"
        elif drop_unassigned and max(len(row.fields) for row in rows) == 2:
            format = "partition"  # Pairs of numbers that leave vertices out would pass for sets.
    if format == "vectors":
        return Found(masks=_vectors(source, rows, g.n), names=names)
    if format == "bitstrings":
        return Found(strings=_bitstrings(source, rows, g.n))
    if format == "partition":
        return _blocks_as_sets(source, rows, g, drop_unassigned)
    sets = [[g.from_text(text, f"{source.name}, line {row.line}") for text in row.fields] for row in rows]
    return (
        Found(members=sets, names=names)
        if format == "sets"
        else Found(members=[[v for row in sets for v in row]])
    )
