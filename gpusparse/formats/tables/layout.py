"""Find the delimiter of a delimited file, and where its table starts."""

import re
from collections import Counter
from dataclasses import dataclass, field
from itertools import islice

from ...errors import InputError
from ..options import Options
from ..sources.source import Source
from .column_kinds import ENDS, Column, known_ends
from .deciding import integer_ends, names_the_ends
from .table import BLANKS, RAGGED, Record, TextTable, records
from .values import INTEGER, NUMBER

DELIMITERS = ("\t", ";", ",", "|", BLANKS)
MARKS = ("#", "%")  # A comment line starts with one of these.
SPACED_MARKS = ("# ", "% ")  # These start comments among text labels, where #tag is a name.


@dataclass
class Layout:
    delimiter: str
    comments: tuple[str, ...]
    width: int
    rows: list[Record]  # These are the first records after any titles.
    counts: list[Record] = field(default_factory=list)  # These lines of integers stand above the table.

    def after_first(self, source: Source) -> int:
        """Return the offset of what follows the first row, whose fields may hold line breaks."""
        offset = self.rows[0].offset
        for _ in range(1 + "".join(self.rows[0].fields).count("\n")):
            offset = source.after(offset)
        return offset


def _fields(rows: list[Record]) -> list[list[str]]:
    return [row.fields for row in rows]


def _sample(source: Source, offset: int, delimiter: str, comments: tuple[str, ...] = MARKS) -> list[Record]:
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
    """Return the commonest number of fields above 1, and how many rows have it."""
    common = Counter(len(row.fields) for row in rows if len(row.fields) > 1).most_common(1)
    return common[0] if common else (0, 0)


def choose_delimiter(source: Source, offset: int) -> str:
    unquoted = re.sub(rb'"[^"\n]*"', b"", source.data[offset : offset + 2**18])
    samples = {
        mark: _sample(source, offset, mark) if mark == BLANKS or mark.encode() in unquoted else []
        for mark in DELIMITERS
    }
    last = _fields(samples[BLANKS][1:] or samples[BLANKS])
    if integer_ends(last) and all(len(row) > 2 and all(map(NUMBER.fullmatch, row)) for row in last):  # noqa: SIM102
        if not any("" in row.fields[:-1] for row in samples["\t"]):
            return "\t" if _width(samples["\t"]) == _width(samples[BLANKS]) else BLANKS
    for mark, rows in samples.items():
        if 2 * _width(rows)[1] > len(rows):
            return mark
    return max(DELIMITERS, key=lambda mark: _width(samples[mark])[1])


def _leaves_empty_cells(source: Source, rows: list[Record]) -> bool:
    """Tell whether each space separates two cells, as in Gephi's tables."""
    lines = [source.data[row.offset : source.after(row.offset)].rstrip(b"\r\n") for row in rows]
    spaces = {re.sub(rb'"[^"]*"', b"", line).count(b" ") for line in lines}
    short = any(len(row.fields) < len(rows[0].fields) for row in rows)
    return short and spaces == {len(rows[0].fields) - 1} and known_ends(rows[0].fields, ENDS) is not None


def _has_hashtags(source: Source, offset: int, delimiter: str, rows: list[Record]) -> bool:
    """Tell whether #tag is a name. Between blanks it takes a target that is one, as comments are common."""
    if integer_ends(_fields(rows[1:] or rows)):
        return False
    if delimiter != BLANKS:
        return True
    tagged_target = re.compile(rb"(?m)^[ \t]*+(?![#%] )\S++[ \t]++#[^\s#]")
    return source.data.find(b"#", offset) >= 0 and tagged_target.search(source.data, offset) is not None


def _tagged_top(source: Source, offset: int, layout: Layout) -> int:
    """Return where the table starts, if the lines above its first row are edges from labels like #tag."""
    first = offset
    numeric = [bool(NUMBER.fullmatch(cell)) for cell in layout.rows[0].fields]
    known = {cell for row in layout.rows for cell in row.fields[:2]}
    above = [row for row in _sample(source, 0, layout.delimiter, SPACED_MARKS) if row.offset < offset]
    for row in reversed(above):
        alike = [bool(NUMBER.fullmatch(cell)) for cell in row.fields] == numeric
        tagged = row.fields[0] in known or "".join(row.fields[1:2]).startswith("#")
        linked = row.fields[0][1:] not in known and "".join(row.fields[1:2]) in known
        if not (alike and row.fields[0].startswith("#") and (tagged or linked)):
            break
        first = row.offset
    return first


def _names_rows(source: Source, rows: list[Record], width: int, options: Options) -> bool:
    """Tell whether the header omits the first column, where R's `write.table` puts row names."""
    top = rows[0].fields
    later = rows[1:]
    side = Column(0, None, [row.fields[0] for row in later])
    if (
        len(top) != width - 1
        or len(set(side.cells)) < len(later)
        or any(len(r.fields) != width for r in later)
    ):
        return False
    quoted = width > 2 and all(source.data[row.offset : row.offset + 1] == b'"' for row in rows)
    labelled = width > 2 and set(side.cells) <= set(top) and len(later) >= min(len(top), 7)
    if quoted or labelled or known_ends(top, ENDS) is None or not side.counts_up:
        return quoted or labelled
    if len(later) >= 10 or not any(NUMBER.fullmatch(row.fields[-1]) for row in later):
        return True
    if options.picks_ends:
        return False
    source.warn(
        "the header has a name too few, and is skipped; if the first column numbers the rows, "
        "pass source=1 and target=2 (--source, --target)"
    )
    return False


def _named_header(source: Source, rows: list[Record], options: Options) -> int | None:
    """Return the row that names the source and the target, unless what precedes it could be edges."""
    in_comment = any(known_ends(text.split(), ENDS) for _, text in source.preamble()[0][-1:] if "\t" in text)
    for i, (_, _, fields) in enumerate([] if in_comment or options.header is False else rows[:20]):
        later = rows[i + 1 :]
        if names_the_ends(fields, options) and (not later or len(fields) == _width(later)[0]):
            return i
        worded = any(" " in cell or ":" in cell for cell in fields[:2])
        if len(fields) == _width(rows)[0] and all(fields[:2]) and not worded:
            return None
    return None


def _check_titles(source: Source, above: list[Record], layout: Layout) -> None:
    """Check that the lines above a table without a known header are prose, or counts."""
    for row in above:
        words = [cell for cell in row.fields if cell]
        if len(above) <= 3 and len(words) <= 3 and all(map(INTEGER.fullmatch, words)):
            layout.counts.append(row)
            continue
        sentence = len(words) == 1 and " " in words[0]
        set_apart = integer_ends(_fields(layout.rows[1:])) or sentence or not layout.rows[0].fields[0]
        if NUMBER.fullmatch(words[0]) or not set_apart:
            raise not_a_row(source, row, layout.width)


def not_a_row(source: Source, row: Record, width: int) -> InputError:
    found = sum(map(bool, row.fields))
    cause = f"expected {width:,} fields, but found {found:,}; skip_rows= (--skip-rows) skips title lines"
    return source.error(cause + RAGGED, row.line)


def find_layout(source: Source, options: Options) -> Layout:
    _, offset, delimiter, _ = TextTable.find(
        source, source.preamble()[1], MARKS, choose_delimiter, options.delimiter
    )
    rows = _sample(source, offset, delimiter)
    if rows and delimiter == BLANKS and _leaves_empty_cells(source, rows):
        source.data = re.sub(rb'("[^"]*")| ', lambda found: found[1] or b"\t", source.data)
        delimiter = "\t"
        rows = _sample(source, offset, "\t")
    if not rows:
        next(records(source, offset, delimiter, MARKS), None)
        return Layout(delimiter, MARKS, 2, [])
    if len(rows) > 1 and _names_rows(source, rows, _width(rows[1:])[0], options):
        start = rows[0].offset
        source.data = source.data[:start] + b'""' + delimiter.encode() + source.data[start:]
        rows = _sample(source, offset, delimiter)
    header = _named_header(source, rows, options)
    width = _width(rows)[0] if header is None else len(rows[header].fields)
    if width < 2:
        for mark in DELIMITERS:  # A row may be past the limit of fields.
            source.require_fields(offset, source.after(offset), mark)
        cause = "expected at least two fields, a source and a target; see delimiter= and format="
        raise source.error(cause, rows[0].line)
    full = (i for i, row in enumerate(rows) if len(row.fields) == width and sum(map(bool, row.fields)) > 1)
    start = next(full, 0) if header is None else header
    layout = Layout(delimiter, MARKS, width, rows[start:])
    if header is None:
        _check_titles(source, rows[:start], layout)
    if _has_hashtags(source, offset, delimiter, layout.rows):
        top = layout.rows[0].offset if start or header is not None else _tagged_top(source, offset, layout)
        layout.comments = SPACED_MARKS
        layout.rows = _sample(source, top, delimiter, SPACED_MARKS)
    return layout
