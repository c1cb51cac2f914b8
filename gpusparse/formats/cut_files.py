"""Cuts and partitions from files."""

import io
import re
from collections import Counter
from itertools import product
from typing import Any

import numpy as np

from .. import checks
from ..backend import Array
from ..cuts import Cuts
from ..errors import InputError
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


def _open(path: Any, g: Any, encoding: str | None) -> tuple[Source, list[Record] | None]:
    """The records of a text file; None for a .npy file."""
    if not hasattr(g, "_labels"):
        raise InputError(f"the second argument must be a Graph or a Sketch, not {type(g).__name__}")
    source = open_source(path)
    if source.data.startswith(b"\x93NUMPY"):
        return source, None
    source.decode(encoding)
    if solution := re.search(rb"(?m)^Solution = \(([^)]*)\)", source.data):  # As the BiqBin solver prints it.
        return source, [Record(source.line_at(solution.start()), 0, solution[1].decode().split())]
    body = re.sub(rb'(?m)^[#%].*|"[^"]*"', b"", source.data)
    delimiter = next((mark for mark in ",;\t" if mark.encode() in body), BLANKS)
    if delimiter == BLANKS and any(
        " " in text and g._labels.find(text) is not None for _, _, text in source.lines()
    ):
        delimiter = ","
    declared, offset = source.declared_delimiter(0)
    hashtags = g.labels.dtype == object and any(str(name).startswith(("#", "%")) for name in g.labels)
    rows = records(source, offset, declared or delimiter, ("# ", "% ") if hashtags else ("#", "%"))
    found = [
        row._replace(fields=row.fields[: max(i + 1 for i, f in enumerate(row.fields) if f)]) for row in rows
    ]
    if not found:
        raise source.error("the file holds no cuts")
    return source, _named_pairs(found, g)


def _named_pairs(rows: list[Record], g: Any) -> list[Record]:
    """Just the two columns of a partition, if a header names them."""
    names = [field.casefold() for field in rows[0].fields]
    columns = [
        next((names.index(w) for w in words if w in names), -1) for words in (VERTEX_NAMES, BLOCK_NAMES)
    ]
    if min(columns) < 0 or g._labels.find(rows[0].fields[columns[1]]) is not None:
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


def _is_pairs(rows: list[Record], g: Any) -> bool:
    """Whether the rows are `label block`, once for each vertex, perhaps after a header."""
    return (
        len(rows) - g.n in (0, 1)
        and all(len(row.fields) == 2 for row in rows)
        and (len({row.fields[0] for row in rows}) == len(rows))
    )


def _blocks(source: Source, rows: list[Record], g: Any) -> Array:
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
        position = g._labels.from_text(row.fields[0], f"{source.name}, line {row.line}")
        if row_of[position] >= 0:
            raise source.error(f"{row.fields[0]!r} is listed twice", row.line)
        row_of[position] = i
    return blocks[row_of]


def _vectors(source: Source, rows: list[Record], n: int) -> Cuts:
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
    return Cuts.from_masks(values.T if column else values)


def _bitstrings(source: Source, rows: list[Record], n: int, bit_order: str) -> Cuts:
    strings = ["".join(row.fields) for row in rows]
    for row, text in zip(rows, strings, strict=True):
        if len(text) != n or text.strip("01"):
            fault = (
                f"has length {len(text):,}, but the graph has {n:,} vertices"
                if len(text) != n
                else "holds more than 0 and 1"
            )
            raise source.error(f"the bit string {fault}", row.line)
    return Cuts.from_bitstrings(strings, bit_order)


def _is_bit_string(text: str, g: Any) -> bool:
    """Zeros and ones that have the graph's length, or else cannot be a label."""
    if g.n < 2 or text.strip("01"):
        return False
    unknown = len(text) > 1 and g._labels.find(text) is None
    return len(text) == g.n or (unknown and (text[0] == "0" or g._labels.find(int(text[:99])) is None))


def _detect(rows: list[Record], g: Any) -> str:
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


def read_cuts(
    path: Any, g: Any, format: str | None = None, bit_order: str = "left", *, encoding: str | None = None
) -> Cuts:
    """Cuts over the vertices of a graph or sketch. The format is found by content, unless it is named:

    "sets" has one list of labels a line, and "members" one set with a label a line. "bitstrings" and
    "vectors" (0/1 or ±1) have a cut a line, or one vector as a column. "partition" gives a cut for each
    block, in ascending order of the blocks. "npy" is an array of masks.
    """
    checks.choice("bit_order", bit_order, ("left", "right"))
    source, rows = _open(path, g, encoding)
    format = (
        checks.choice("format", format, FORMATS)
        if format is not None
        else "npy"
        if rows is None
        else _detect(rows, g)
    )
    if rows is None or format == "npy":
        array = _array(source, g.n)
        try:
            return Cuts.from_masks(array)
        except InputError as error:
            raise source.error(str(error)) from None
    if format == "vectors":
        return _vectors(source, rows, g.n)
    if format == "bitstrings":
        return _bitstrings(source, rows, g.n, bit_order)
    if format == "partition":
        blocks = np.unique(_blocks(source, rows, g), return_inverse=True)[1]
        members = np.split(np.argsort(blocks, kind="stable"), np.cumsum(np.bincount(blocks))[:-1])
        return Cuts._from_positions(members, g.n)
    sets = [
        [g._labels.from_text(text, f"{source.name}, line {row.line}") for text in row.fields] for row in rows
    ]
    return Cuts._from_positions(sets if format == "sets" else [[v for row in sets for v in row]], g.n)


def read_partition(path: Any, g: Any, *, encoding: str | None = None) -> Array:
    """Each vertex's block, from a .npy file, a block number a line, or lines of `label block`."""
    source, rows = _open(path, g, encoding)
    return _array(source, g.n).copy() if rows is None else _blocks(source, rows, g)
