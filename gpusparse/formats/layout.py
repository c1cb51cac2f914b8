"""Find the delimiter, the titles and the header of a delimited file."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import islice

from ..errors import InputError
from .columns import ENDS, known_ends
from .parsed import Options
from .source import Source
from .table import BLANKS, Record, records
from .values import INTEGER, NUMBER

DELIMITERS = ("\t", ";", ",", "|", BLANKS)
MISSING = re.compile(r"(?i)[-+]?(nan|inf|infinity)|#?n/?a|null|none|[-?]?")


@dataclass
class Layout:
    delimiter: str
    comments: tuple[str, ...]
    width: int
    rows: list[Record]  # The first records after any titles.

    def after_first(self, source: Source) -> int:
        """The offset of what follows the first row, whose fields may hold line breaks."""
        offset = self.rows[0].offset
        for _ in range(1 + "".join(self.rows[0].fields).count("\n")):
            offset = source.after(offset)
        return offset


def _sample(source: Source, offset: int, delimiter: str, comments: tuple[str, ...]) -> list[Record]:
    rows = []
    try:
        for record in islice(records(source, offset, delimiter, comments), 100):
            rows.append(record)
            if record.offset > offset + 2**16 and len(rows) > 7:
                break
    except InputError:
        pass  # Broken quotes are reported when the table is read, with the right delimiter.
    return rows


def _width(rows: list[Record]) -> tuple[int, int]:
    """The commonest number of fields above 1, and how many rows have it."""
    common = Counter(len(row.fields) for row in rows if len(row.fields) > 1).most_common(1)
    return common[0] if common else (0, 0)


def _choose_delimiter(source: Source, offset: int) -> str:
    samples = {mark: _sample(source, offset, mark, ("#", "%")) for mark in DELIMITERS}
    last = samples[BLANKS][1:] or samples[BLANKS]
    if last and all(len(row.fields) > 2 and all(map(INTEGER.fullmatch, row.fields[:2])) for row in last):
        blank_cells = any("" in row.fields[:-1] for row in samples["\t"])
        if all(all(map(NUMBER.fullmatch, row.fields)) for row in last) and not blank_cells:
            return "\t" if _width(samples["\t"]) == _width(samples[BLANKS]) else BLANKS
    for mark, rows in samples.items():
        if 2 * _width(rows)[1] > len(rows):
            return mark
    return max(DELIMITERS, key=lambda mark: _width(samples[mark])[1])


def integer_ends(rows: list[Record]) -> bool:
    return bool(rows) and all(
        len(row.fields) > 1 and all(map(INTEGER.fullmatch, row.fields[:2])) for row in rows
    )


def find_layout(source: Source, options: Options, offset: int) -> Layout:
    declared, offset = source.declared_delimiter(offset)
    delimiter = options.delimiter or declared or _choose_delimiter(source, offset)
    comments: tuple[str, ...] = ("#", "%")
    rows = _sample(source, offset, delimiter, comments)
    if not rows:
        next(records(source, offset, delimiter, comments), None)
        return Layout(delimiter, comments, 2, [])
    header = _named_header(source, rows, options)
    width = _width(rows)[0] if header is None else len(rows[header].fields)
    if width < 2:
        raise source.error(
            "expected at least two fields, a source and a target; see delimiter= and format=", rows[0].line
        )
    full = (i for i, row in enumerate(rows) if len(row.fields) == width and sum(map(bool, row.fields)) > 1)
    start = next(full, 0) if header is None else header
    for row in rows[:start]:
        words = [field for field in row.fields if field]
        prose = not NUMBER.fullmatch(words[0]) and (
            integer_ends(rows[start + 1 :])
            or (len(words) == 1 and " " in words[0])
            or not rows[start].fields[0]
        )
        if header is None and not prose:
            raise source.error(
                f"expected {width:,} fields, but found {len(words):,}; "
                "skip_rows= (--skip-rows) skips title lines",
                row.line,
            )
    if delimiter != BLANKS and not integer_ends(rows[start + 1 :]):
        comments = ("# ", "% ")  # Among text labels, #tag is a name.
    return Layout(delimiter, comments, width, rows[start:])


def _named_header(source: Source, rows: list[Record], options: Options) -> int | None:
    """The row that names the source and the target, unless what precedes it could be edges."""
    if any(known_ends(text.split(), ENDS) for _, text in source.preamble()[0][-1:] if "\t" in text):
        return None  # The names are in a comment, as SNAP has them.
    for i, row in enumerate(rows[:20]):
        if _is_named_header(row, rows[i + 1 :], options):
            return i
        fields = row.fields
        if (
            len(fields) == _width(rows)[0]
            and all(fields[:2])
            and not any(" " in f or ":" in f for f in fields[:2])
        ):
            return None
    return None


def _is_named_header(row: Record, later: list[Record], options: Options) -> bool:
    if options.header is False or (later and len(row.fields) != _width(later)[0]):
        return False
    wanted = [name.strip().casefold() for name in (options.source, options.target) if isinstance(name, str)]
    if wanted:
        return all(name in (field.casefold() for field in row.fields) for name in wanted)
    return known_ends(row.fields, ENDS) is not None


def has_header(source: Source, layout: Layout, options: Options) -> bool | None:
    """Whether the first row names the columns; None where only the rest of the file can tell."""
    first, later = layout.rows[0], layout.rows[1:]
    if options.header is not None:
        return options.header
    if _is_named_header(first, [], options) or any(
        isinstance(name, str) for name in (options.source, options.target, options.weight)
    ):
        return not all(map(NUMBER.fullmatch, first.fields))
    if any(map(NUMBER.fullmatch, first.fields[:2])) or not later:
        return False
    if integer_ends(later):
        return True
    if {field.casefold() for field in first.fields} in ({"source", "weight"}, {"target", "weight"}):
        return True  # A table that has lost a column, which `choose_columns` refuses.
    if any(name in row.fields[:2] for name in first.fields[:2] for row in later):
        return False
    for i in range(2, layout.width):
        if any(NUMBER.fullmatch(row.fields[i]) for row in later if i < len(row.fields)):
            return not NUMBER.fullmatch(first.fields[i]) and not MISSING.fullmatch(first.fields[i])
    return None
