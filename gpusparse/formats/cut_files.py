"""Cuts and partitions from files."""

import io
import re
from collections import Counter
from itertools import product
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..backend import Array
from .source import Source, open_source
from .table import BLANKS, Record, records

FORMATS = ("sets", "members", "bitstrings", "vectors", "partition", "npy")
SIDES = {"true": 1, "false": 0} | {
    f"{value:{sign}.{places}{kind}}": value
    for value, sign, places, kind in product((-1, 0, 1), "+-", range(19), "fe")
}
BLOCK_NUMBER = re.compile(r"([-+]?[0-9]{1,18})(\.0*)?")
BLOCK_NAMES = ("block", "part", "partition", "cluster", "community", "group", "side")
VERTEX_NAMES = ("node", "vertex", "id", "name", "label")


class Vertices(Protocol):
    n: int

    @property
    def array(self) -> Array:
        """The labels."""

    def find(self, label: Any) -> int | None:
        """A label's position."""

    def from_text(self, text: str, place: str) -> int:
        """The position that a field names."""


class Found(NamedTuple):
    """Cuts in one of three forms."""

    masks: Array | None = None
    strings: list[str] | None = None
    members: list[Any] | None = None


def open_cuts(path: Any, g: Vertices, encoding: str | None) -> tuple[Source, list[Record] | None]:
    """The records of a text file; None for a .npy file."""
    source = open_source(path)
    if source.data.startswith(b"\x93NUMPY"):
        return source, None
    source.decode(encoding)
    if solution := re.search(rb"(?m)^Solution = \(([^)]*)\)", source.data):  # As the BiqBin solver prints it.
        return source, [Record(source.line_at(solution.start()), 0, solution[1].decode().split())]
    body = re.sub(rb'(?m)^[#%].*|"[^"]*"', b"", source.data)
    delimiter = next((mark for mark in ",;\t" if mark.encode() in body), BLANKS)
    if delimiter == BLANKS and any(" " in text and g.find(text) is not None for _, _, text in source.lines()):
        delimiter = ","
    declared, offset = source.declared_delimiter(0)
    hashtags = g.array.dtype == object and any(str(name).startswith(("#", "%")) for name in g.array)
    rows = records(source, offset, declared or delimiter, ("# ", "% ") if hashtags else ("#", "%"))
    found = [
        row._replace(fields=row.fields[: max(i + 1 for i, f in enumerate(row.fields) if f)]) for row in rows
    ]
    if not found:
        raise source.error("the file holds no cuts")
    return source, _named_pairs(found, g)


def _named_pairs(rows: list[Record], g: Vertices) -> list[Record]:
    """Just the two columns of a partition, if a header names them."""
    names = [field.casefold() for field in rows[0].fields]
    columns = [
        next((names.index(w) for w in words if w in names), -1) for words in (VERTEX_NAMES, BLOCK_NAMES)
    ]
    if min(columns) < 0 or g.find(rows[0].fields[columns[1]]) is not None:
        return rows
    return [row._replace(fields=["".join(row.fields[i : i + 1]) for i in columns]) for row in rows]


def _array(source: Source, n: int) -> Array:
    try:
        stream = io.BytesIO(source.data)
        version = np.lib.format.read_magic(stream)
        header = (
            np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
        )
        shape, fortran, dtype = header(stream)
        array = np.frombuffer(source.data, dtype, offset=stream.tell()).reshape(
            shape, order="F" if fortran else "C"
        )
    except Exception as error:  # NumPy's header parser lets tokenizer and syntax errors through.
        raise source.error(f"this is not a whole .npy array of numbers ({error})") from None
    if array.ndim not in (1, 2) or array.shape[-1] != n:
        raise source.error(f"the array has shape {array.shape}, but the graph has {n:,} vertices")
    return array


def _is_pairs(rows: list[Record], g: Vertices) -> bool:
    """Whether the rows are `label block`, once for each vertex, perhaps after a header."""
    return (
        len(rows) - g.n in (0, 1)
        and all(len(row.fields) == 2 for row in rows)
        and (len({row.fields[0] for row in rows}) == len(rows))
    )


def _blocks(source: Source, rows: list[Record], g: Vertices) -> Array:
    if len(rows) == g.n + 1 and not re.fullmatch(r"[-+.0-9e]+", rows[0].fields[-1]):
        rows = rows[1:]
    width = min(len(rows[0].fields), 2)
    for row in rows:
        if len(row.fields) != width:
            raise source.error("expected a block number, or a label and its block", row.line)
    if len(rows) != g.n:
        raise source.error(f"the partition has {len(rows):,} entries, but the graph has {g.n:,} vertices")
    names = [row.fields[-1] for row in rows]
    numbers = [int(match[1]) for match in map(BLOCK_NUMBER.fullmatch, names) if match]
    odd = next((row for row in rows if not BLOCK_NUMBER.fullmatch(row.fields[-1])), None)
    if odd is not None and (width == 1 or 2 * len(numbers) > len(names)):  # Among numbers, a word is a gap.
        raise source.error(f"{odd.fields[-1]!r} is not a block number", odd.line)
    if "" in names:
        raise source.error("the block is missing", rows[names.index("")].line)
    blocks = np.array(numbers) if odd is None else np.unique(names, return_inverse=True)[1]
    if width == 1:
        return blocks
    row_of = np.full(g.n, -1)
    for i, row in enumerate(rows):
        position = g.from_text(row.fields[0], f"{source.name}, line {row.line}")
        if row_of[position] >= 0:
            raise source.error(f"{row.fields[0]!r} is listed twice", row.line)
        row_of[position] = i
    return blocks[row_of]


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
    strings = ["".join(row.fields) for row in rows]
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
    """Zeros and ones that have the graph's length, or else cannot be a label."""
    if g.n < 2 or text.strip("01"):
        return False
    unknown = len(text) > 1 and g.find(text) is None
    return len(text) == g.n or (unknown and (text[0] == "0" or g.find(int(text[:99])) is None))


def _detect(rows: list[Record], g: Vertices) -> str:
    single, first = all(len(row.fields) == 1 for row in rows), rows[0].fields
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
    return "partition" if _is_pairs(rows, g) else "sets"


def parse_cuts(source: Source, rows: list[Record] | None, g: Vertices, format: str | None) -> Found:
    if rows is None or format == "npy":
        return Found(masks=_array(source, g.n))
    format = format or _detect(rows, g)
    if format == "vectors":
        return Found(masks=_vectors(source, rows, g.n))
    if format == "bitstrings":
        return Found(strings=_bitstrings(source, rows, g.n))
    if format == "partition":
        blocks = np.unique(_blocks(source, rows, g), return_inverse=True)[1]
        return Found(members=np.split(np.argsort(blocks, kind="stable"), np.cumsum(np.bincount(blocks))[:-1]))
    sets = [[g.from_text(text, f"{source.name}, line {row.line}") for text in row.fields] for row in rows]
    return Found(members=sets if format == "sets" else [[v for row in sets for v in row]])


def parse_partition(source: Source, rows: list[Record] | None, g: Vertices) -> Array:
    return _array(source, g.n).copy() if rows is None else _blocks(source, rows, g)
