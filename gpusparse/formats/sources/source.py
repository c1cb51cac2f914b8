"""The one place where input is opened, decompressed and decoded."""

import codecs
import io
import os
import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import BinaryIO

import numpy as np
import pyarrow as pa

from ...backend import extremes
from ...errors import InputError, warn
from .compression import COMPRESSORS, MAX_LINE_BYTES, decompressed
from .files import Readable, checked_path, read_whole
from .foreign import FOREIGN, FOREIGN_TEXT
from .line_ends import with_line_feeds

HEAD_BYTES = 2**16  # A signature is looked for in this much of a file.
MAX_COMMENTS = 1000  # Up to this many comments at the top are all examined.
MAX_BLANK_BYTES = 2**24  # This much white space may come in a row.
MAX_FIELDS = 2**16  # This limit is for one row of a table.
LABEL_COMMENT = "gpusparse-labels"
SPREADSHEET_ERROR = re.compile(rb"#(?<![^\n]#)(N/A\b|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!)")
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
XML_ENCODING = re.compile(rb"""(?i)<\?xml[^>]*encoding=["'](iso-8859-[0-9]|windows-125[0-8]|latin-?1)["']""")
CONTROL = re.compile(rb"[\0-\x08\x0e-\x19\x1b-\x1f]")
NOT_TEXT = "this is not text, nor a binary format that gpusparse reads"
CONTENT = re.compile(rb"\S")


def arrow_reader(data: bytes | pa.Buffer) -> pa.BufferReader:
    """Return a copy of `data` in pyarrow's own memory, for its threaded readers.

    Their threads may drop the input after the call has returned. To drop a Python object they would enter
    the interpreter at that arbitrary moment, which crashes it if, say, `tracemalloc` is just stopping.
    """
    copy = pa.allocate_buffer(len(data))
    np.frombuffer(copy, np.uint8)[:] = np.frombuffer(data, np.uint8)
    return pa.BufferReader(copy)


def suffix_of(name: str) -> str:
    """Return the extension in lower case, looking through that of a compressor."""
    stem, suffix = os.path.splitext(name.lower())
    return os.path.splitext(stem)[1] if suffix in COMPRESSORS else suffix


@dataclass
class Source:
    name: str
    data: bytes
    stored: int = 0  # This is its size before it was decompressed.

    def error(self, cause: str, line: int | None = None) -> InputError:
        return InputError(f"{self.name}{'' if line is None else f', line {line}'}: {cause}")

    def warn(self, text: str) -> None:
        warn(f"{self.name}: {text}")

    def line_at(self, offset: int) -> int:
        return self.data.count(b"\n", 0, offset) + 1

    def skip(self, offset: int, marks: tuple[str, ...] = ()) -> int:
        """Return the start of the next line from `offset` on that is neither blank nor a comment."""
        comments = rf"(?:\s*+(?:{'|'.join(map(re.escape, marks))})[^\n]*+)*+" if marks else ""
        found = re.compile(rf"{comments}\s*+".encode()).match(self.data, offset)
        end = found.end() if found else offset
        return end if end == len(self.data) else max(offset, self.data.rfind(b"\n", offset, end) + 1)

    def starts_with(self, signature: re.Pattern[bytes]) -> bool:
        """Tell whether the top of the text matches."""
        return signature.match(self.data, 0, HEAD_BYTES) is not None

    def first_line_matches(self, signature: re.Pattern[bytes]) -> bool:
        """Tell whether what follows the comments at the top matches."""
        offset = self.skip(0, ("#", "%"))
        return signature.match(self.data, offset, offset + HEAD_BYTES) is not None

    def lines(self, offset: int = 0, marks: tuple[str, ...] = ()) -> Iterator[tuple[int, int, str]]:
        """Yield the number, offset and stripped text of each line that `skip` does not pass."""
        data = self.data
        number = self.line_at(offset)
        while offset < len(data):
            end = data.find(b"\n", offset) + 1 or len(data)
            text = data[offset:end].decode().strip()
            if text and not text.startswith(marks):
                yield number, offset, text
                number += 1
            else:
                end = self.skip(end, marks)
                number += data.count(b"\n", offset, end)
            offset = end

    def require_fields(self, start: int, stop: int, delimiter: str, most: int = MAX_FIELDS) -> None:
        """Refuse a row of too many fields before it is split."""
        if stop - start > most and self.data.count(delimiter.encode(), start, stop) >= most:
            row = self.data[start:stop]
            if delimiter != " " or len(row.split(None, most)) > most:
                raise self.error(f"the row has more fields than the limit of {most:,}", self.line_at(start))

    def after(self, offset: int) -> int:
        """Return where the next line starts."""
        return self.data.find(b"\n", offset) + 1 or len(self.data)

    def preamble(self, marks: tuple[str, ...] = ("#", "%")) -> tuple[list[tuple[int, str]], int]:
        """Return the numbered comment lines at the top, and the offset of the first line of content.

        Of very many comments it gives the first thousand, those that list labels, and the last.
        """
        end = self.skip(0, marks)
        head = Source(self.name, self.data[:end])
        comments = [(number, text) for number, _, text in islice(head.lines(), MAX_COMMENTS)]
        if len(comments) == MAX_COMMENTS:
            number = 1
            at = 0
            for found in re.finditer(rf"{LABEL_COMMENT}.*".encode(), head.data):
                number = number + head.data.count(b"\n", at, found.start())
                at = found.start()
                comments += [(number, f"# {found[0].decode().strip()}")] * (number > comments[-1][0])
            last = head.data.rstrip().rfind(b"\n") + 1
            comments += [(number, text) for number, _, text in head.lines(last) if number > comments[-1][0]]
        return comments, end

    def _check_limits(self) -> None:
        start = 0
        while start + MAX_LINE_BYTES < len(self.data):
            end = self.data.rfind(b"\n", start, start + MAX_LINE_BYTES + 1)
            if end < 0:
                raise self.error(
                    f"the line is longer than the limit of {MAX_LINE_BYTES:,} bytes", self.line_at(start)
                )
            start = end + 1
        for start in range(0, len(self.data) - MAX_BLANK_BYTES + 1, MAX_BLANK_BYTES):
            if not CONTENT.search(self.data, start, start + MAX_BLANK_BYTES):
                cause = f"blank lines and spaces run on past the limit of {MAX_BLANK_BYTES:,} bytes"
                raise self.error(cause + ", which hold no edges", self.line_at(start))

    def decode(self, encoding: str | None, skip_rows: int = 0) -> None:
        """Make `data` UTF-8 with no byte-order mark. Skipped lines are blanked, so that numbers stay true."""
        self.refuse_foreign(FOREIGN)
        named = encoding or next(
            (name for mark, name in BYTE_ORDER_MARKS.items() if self.data.startswith(mark)), None
        )
        is_stated = named is not None
        head = self.data[:200]
        if named is None and (xml := XML_ENCODING.match(head)):
            named = xml[1].decode()
        if named is None and 3 * head.count(0) > len(head):
            named = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
        # Plain text is ASCII with no NUL.
        plain = not self.data or min(extremes(np.frombuffer(self.data, np.int8))) > 0
        if named is None and not plain and b"\0" in self.data:
            raise self.error(NOT_TEXT, self.line_at(self.data.find(0)))
        if named is not None or not plain:
            self.data = self._text(named).removeprefix("\ufeff").encode(errors="replace")
            if named and not is_stated and (control := CONTROL.search(self.data, 0, HEAD_BYTES)):
                raise self.error(NOT_TEXT, self.line_at(control.start()))  # The encoding was a wrong guess.
        self.data = with_line_feeds(self.data.removesuffix(b"\x1a"))
        self._check_limits()
        if skip_rows:
            *skipped, rest = self.data.split(b"\n", skip_rows)
            self.data = b"\n" * len(skipped) + (rest if len(skipped) == skip_rows else b"")
        if cell := SPREADSHEET_ERROR.search(self.data, 0, self.data.rfind(b"#") + 9):  # It is no comment.
            raise self.error(f"{cell[0].decode()} is a spreadsheet's error value", self.line_at(cell.start()))

    def refuse_foreign(self, kinds: dict[bytes, str] = FOREIGN_TEXT) -> None:
        for start, kind in kinds.items():
            if self.starts_with(re.compile(start, re.DOTALL)):
                shown = f", {next(self.lines())[2][:24]!r}," if kinds is FOREIGN_TEXT else ""
                raise self.error(f"by its start{shown} this is {kind}")

    def as_file(self) -> BinaryIO:
        """Return the bytes as an open file of the same name, to be read again."""
        file = io.BytesIO(self.data)
        file.name = self.name
        return file

    def _text(self, encoding: str | None) -> str:
        try:
            return self.data.decode(encoding or "utf-8")
        except (LookupError, TypeError):
            raise InputError(f"unknown text encoding {encoding!r}") from None
        except UnicodeError as error:
            line = self.line_at(getattr(error, "start", 0))
        if encoding is not None:
            raise self.error(f"the text is not valid {encoding}", line)
        if CONTROL.search(self.data, 0, HEAD_BYTES):
            raise self.error(NOT_TEXT, line)
        # Western European text has its accents among plain letters. Other scripts come in runs.
        if re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]|[\xc2\xc3][\x80-\xbf]", self.data):
            raise self.error("the text is not UTF-8; name its code page with encoding= (--encoding)", line)
        self.warn(
            f"line {line} is not UTF-8, so the file is read as Windows-1252; encoding= (--encoding) overrides"
        )
        return self.data.decode("cp1252")


def open_source(path: Readable) -> Source:
    """Return the decompressed bytes of a path, of "-" for standard input, or of an open file."""
    if isinstance(path, str) and path == "-":
        source = Source("standard input", sys.stdin.buffer.read())
    elif hasattr(path, "read"):
        data = path.read()
        source = Source(
            str(getattr(path, "name", "the stream")), data.encode() if isinstance(data, str) else data
        )
    else:
        name = checked_path(path)
        try:
            with open(name, "rb") as file:
                source = Source(name, read_whole(file))
        except (OSError, ValueError) as error:
            raise InputError(f"{name}: {getattr(error, 'strerror', None) or error}") from error
    try:
        content, member = decompressed(source.data)
    except InputError as error:
        raise source.error(str(error)) from None
    return Source(f"{source.name}/{member}" if member else source.name, content, len(source.data))
