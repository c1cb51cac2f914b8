"""Split the lines of formats that list a vertex and any number of neighbours."""

import re
from collections.abc import Iterator

from ..options import Options
from ..sources.source import Source
from ..tables.table import BLANKS, Record, records

MAX_NEIGHBOURS = 2**22  # This limit is for one line.
WORD = re.compile(r'(?:""(?="[^"\s]))?"([^"]*+)"(?:"")?|(\S++)')  # A spreadsheet triples the quotes.


def split_words(source: Source, line: int, text: str, most: int = MAX_NEIGHBOURS) -> list[str]:
    """Split at blanks, but not between quotes."""
    if len(text) > 2 * most and len(text.split(None, most)) > most:
        raise source.error(f"the line has more fields than the limit of {most:,}", line)
    return [quoted or bare for quoted, bare in WORD.findall(text)] if '"' in text else text.split()


def split_rows_by(source: Source, options: Options, marks: str, offset: int = 0) -> Iterator[Record]:
    """Split by the first of the marks that occurs outside comments, else by blanks."""
    head = re.sub(rb'(?m)^#.*|"[^"]*"', b"", source.data[offset : offset + 2**16])
    delimiter = options.delimiter or next((mark for mark in marks if mark.encode() in head), BLANKS)
    for row in records(source, offset, delimiter, ("#",), MAX_NEIGHBOURS):
        yield row._replace(fields=[cell for cell in row.fields if cell])
