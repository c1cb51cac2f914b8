"""Split text into columns of strings: by pyarrow where the text is regular, else field by field."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from numpy.typing import NDArray

from ...arrays import Integers, Longs
from ...backend import thread_count
from ...errors import InputError
from ..sources.source import MAX_FIELDS, Source, arrow_reader

BLANKS = " "  # As a delimiter it stands for any run of spaces and tabs.
PADDING = " \t\r\xa0"
DECLARED_DELIMITER = re.compile(rb"(?i)sep=([^\r\n\x80-\xff])\r?\n")
RAGGED = "; if a line lists a vertex and all its neighbours, pass format='adjlist' (--format)"


class Record(NamedTuple):
    line: int
    offset: int
    fields: list[str]


@cache
def _field_pattern(delimiter: str) -> re.Pattern[str]:
    quoted = '"((?:[^"]|"")*+)"'
    if delimiter == BLANKS:
        return re.compile(rf'[ \t]*(?:{quoted}|([^" \t][^ \t]*))(?:([ \t]+)(?=[^ \t])|[ \t]*\Z)')
    pad = "[ ]*+" if delimiter == "\t" else "[ \t]*+"
    mark = re.escape(delimiter)
    return re.compile(rf'{pad}(?:{quoted}{pad}|((?!")[^{mark}]*))(?:({mark})|\Z)')


def split(text: str, delimiter: str) -> list[str] | None:
    """Return the fields of one record, or None if its quotes are broken. Only quotes protect padding."""
    if '"' not in text:
        parts = re.split("[ \t]+", text.strip(PADDING)) if delimiter == BLANKS else text.split(delimiter)
        return [part.strip(PADDING) for part in parts]
    fields = []
    at = 0
    while match := _field_pattern(delimiter).match(text, at):
        fields.append(match[2].strip(PADDING) if match[1] is None else match[1].replace('""', '"'))
        if match[3] is None:
            return fields
        at = match.end()
    return None


def records(
    source: Source, offset: int, delimiter: str, comments: tuple[str, ...], most: int = MAX_FIELDS
) -> Iterator[Record]:
    """Yield the records from `offset` on, of at `most` so many fields, without comments and empty rows."""
    data = source.data
    line = source.line_at(offset)
    while offset < len(data):
        end = source.after(offset)
        text = data[offset:end].decode().rstrip("\r\n")
        if not text.strip() or text.lstrip().startswith(comments):
            end = source.skip(end, comments)
        else:
            source.require_fields(offset, end, delimiter, most)
            if delimiter == BLANKS:
                source.require_fields(offset, end, "\t", most)
            fields = split(text, delimiter)
            if fields is None:  # A quoted field may go on over line breaks.
                quotes = text.count('"')
                while quotes % 2 and end < len(data):
                    quotes = quotes + data.count(b'"', end, source.after(end))
                    end = source.after(end)
                fields = split(data[offset:end].decode().rstrip("\r\n"), delimiter)
            if fields is None:
                raise source.error("a quotation mark is not closed, or text follows it", line)
            if any(fields):
                yield Record(line, offset, fields)
        line = line + data.count(b"\n", offset, end)
        offset = end


class TextTable(NamedTuple):
    """What was found of a delimited table. Edges, points, cuts and partitions are all read through this."""

    source: Source
    offset: int  # Its first row is sought from here on.
    delimiter: str
    comments: tuple[str, ...]  # A comment line starts with one of these.

    @classmethod
    def find(
        cls,
        source: Source,
        offset: int,
        comments: tuple[str, ...],
        guess_delimiter: Callable[[Source, int], str],
        delimiter: str | None = None,
    ) -> "TextTable":
        """Take the caller's `delimiter`, else the one in a spreadsheet's `sep=` line, else the guess."""
        declared = DECLARED_DELIMITER.match(source.data, offset)
        if declared:
            return cls(source, declared.end(), delimiter or declared[1].decode(), comments)
        return cls(source, offset, delimiter or guess_delimiter(source, offset), comments)

    def records(self, most_fields: int = MAX_FIELDS) -> Iterator[Record]:
        return records(*self, most_fields)


@dataclass
class Table:
    """The columns of a `TextTable`, as strings."""

    text: TextTable
    columns: list[pa.ChunkedArray]
    kept: Longs | None = None  # These are the numbers of its rows in the text, if some were dropped.

    def __len__(self) -> int:
        return len(self.columns[0])

    def error(self, cause: str, row: int) -> InputError:
        row = row if self.kept is None else int(self.kept[row])
        found = next(islice(self.text.records(), row, None), None)
        return self.text.source.error(cause, found.line if found else None)


def single_blanks(body: bytes) -> bytes:
    """Return lines with single spaces between their words, and none around them."""
    body = body.replace(b"\t", b" ").replace(b"\r\n", b"\n")
    while b"  " in body:
        body = body.replace(b"    ", b" ").replace(b"  ", b" ")
    return body.replace(b" \n", b"\n").replace(b"\n ", b"\n").strip(b" ")


def _arrow(body: bytes | pa.Buffer, delimiter: str, width: int, quoted: bool) -> list[pa.ChunkedArray] | None:
    names = [str(i) for i in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            arrow_reader(body),
            pyarrow.csv.ReadOptions(column_names=names, block_size=2**22, use_threads=thread_count() > 1),
            pyarrow.csv.ParseOptions(
                delimiter=delimiter, quote_char='"' if quoted else False, newlines_in_values=quoted
            ),
            pyarrow.csv.ConvertOptions(check_utf8=False, column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    return list(table.columns)


def lengths(column: pa.ChunkedArray) -> Integers:
    return to_numpy(pc.binary_length(column))


def to_numpy(column: pa.ChunkedArray) -> NDArray[Any]:
    """Return numbers with no nulls. pyarrow's own method would import pandas, which takes half a second."""
    chunks = [np.from_dlpack(chunk) for chunk in getattr(column, "chunks", [column]) if len(chunk)]
    return (
        np.concatenate(chunks)
        if chunks
        else np.empty(0, np.int64 if pa.types.is_integer(column.type) else float)
    )


def text_column(cells: Sequence[str | bytes]) -> pa.ChunkedArray:
    return pa.chunked_array([pa.array(cells, pa.string())])


def from_numpy(ids: Integers) -> pa.ChunkedArray:
    """Return integers as an Arrow column, again without pandas."""
    ids = np.ascontiguousarray(ids, np.int64)
    return pa.chunked_array([pa.Array.from_buffers(pa.int64(), len(ids), [None, pa.py_buffer(ids)])])


def _regular_columns(
    source: Source, offset: int, delimiter: str, width: int, comments: tuple[str, ...]
) -> list[pa.ChunkedArray] | None:
    """Return the columns if pyarrow reads the text just as `records` would, else None."""
    data = source.data

    def has(text: str) -> bool:
        return data.find(text.encode(), offset) >= 0

    body = pa.py_buffer(data).slice(offset)
    quoted = has('"')
    if quoted:
        mark = re.escape(delimiter.encode())
        field = rb'(?:"(?![ \t\r\xc2])(?:[^"]|"")*+(?<![ \t\r\xa0])"|[^"\r\n%s]*+)' % mark
        whole = re.compile(rb"(?:%s(?:%s|\r?\n|\Z))*+" % (field, mark)).fullmatch(data, offset)
        if delimiter == BLANKS or not whole:
            return None
    if has("\r") and data.count(b"\r", offset) != data.count(b"\r\n", offset):
        return None
    if marks := "|".join(re.escape(mark) for mark in comments if has(mark)):
        pattern = re.compile(rf"(?m)^[ \t]*(?:{marks}).*".encode())
        if quoted and pattern.search(data, offset):
            return None
        body = pattern.sub(b"", data[offset:])
    if delimiter == BLANKS:
        columns = None if has(" ") and has("\t") else _arrow(body, " " if has(" ") else "\t", width, False)
        if columns is None or any(len(c) and pc.min(pc.binary_length(c)).as_py() == 0 for c in columns):
            columns = _arrow(single_blanks(bytes(body)), " ", width, False)
        padded = has("\xa0")
    else:
        columns = _arrow(body, delimiter, width, quoted)
        padded = has(" ") or has("\xa0") or (delimiter != "\t" and has("\t"))
    if columns is not None and padded:
        columns = [pc.utf8_trim(column, PADDING) for column in columns]
    if columns is not None and not (filled := lengths(columns[0]) > 0).all():
        for column in columns[1:]:
            filled |= lengths(column) > 0
        keep = pa.array(filled)
        columns = [column.filter(keep) for column in columns]
    return columns


def read_table(
    source: Source,
    offset: int,
    delimiter: str,
    width: int,
    comments: tuple[str, ...],
    pad: bool = False,
    hint: str = RAGGED,
) -> Table:
    """Split the text from `offset` on into this many columns. With `pad`, a short row gets empty cells.

    The `hint` ends the error for a row of another length.
    """
    columns = _regular_columns(source, offset, delimiter, width, comments)
    if columns is None:
        rows = []
        for line, _, fields in records(source, offset, delimiter, comments):
            if (len(fields) < width and not pad) or any(fields[width:]):
                cause = f"expected {width:,} fields, but found {len(fields):,}"
                cure = "; drop_missing=True (--drop-missing) drops rows that lack an end" * (len(fields) == 1)
                raise source.error(cause + cure + hint, line)
            rows.append(fields + [""] * (width - len(fields)))
        columns = [text_column([row[i] for row in rows]) for i in range(width)]
    return Table(TextTable(source, offset, delimiter, comments), columns)
