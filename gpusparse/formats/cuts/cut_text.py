"""Split a text file of cuts into rows of fields, whichever way it was printed."""

import json
import re
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from typing import Protocol

from ...arrays import Array
from ..sources.source import MAX_FIELDS, Source
from ..tables.layout import MARKS, SPACED_MARKS
from ..tables.table import BLANKS, Record, TextTable
from ..tables.values import NUMBER

MAX_TITLES = 5  # This many lines of prose may stand above the cuts.
TOKEN = re.compile(r"""'([^']*+)'|"([^"]*+)"|([\[\](){}:])|([^\s,\[\](){}:'"]++)""")
WRAPPER = re.compile(
    r"\b(?:np|numpy)\.\w++\(([^()\[\]]*+)\)|,\s*+dtype=\w++|\b(?:np\.)?(?:array|frozenset|tensor)(?=\()"
)


class Vertices(Protocol):
    n: int
    others: Mapping[str, Array]  # The graph's file also has these names for them.

    @property
    def array(self) -> Array:
        """The labels."""

    def find(self, label: object) -> int | None:
        """Return a label's position."""

    def match(self, key: object) -> int | None:
        """Return the position that a field names, in any spelling."""

    def from_text(self, text: str, place: str) -> int:
        """Return the position that a field names, or raise an error if it names none."""


def _printed(source: Source, offset: int) -> list[Record]:
    """Return the innermost lists of printed Python, NumPy or JSON. A mapping gives keys, then values."""
    text = WRAPPER.sub(lambda found: found[1] or "", source.data[offset:].decode())
    rows = list[Record]()
    line = source.line_at(offset)
    counted = 0
    depth = 0
    keys = list[str]()
    group: list[str] | None = None
    for token in TOKEN.finditer(text):
        single, double, mark, bare = token.groups()
        if mark is None or mark == ":":
            if group is None and not depth:
                raise source.error(f"expected a list in brackets, but found {token[0][:60]!r}", line)
            if group is not None:
                group.append("\0" if mark else single or bare or _unescaped(double or ""))
        elif mark in "[({":
            line = line + text.count("\n", counted, token.start())
            counted = token.start()
            depth = depth + 1
            group = []
        else:
            if group is not None and group[1::3] and set(group[1::3]) == {"\0"} and len(group) % 3 == 0:
                if set(keys) != set(group[::3]):
                    keys = group[::3]
                    rows.append(Record(line, 0, keys))
                sides = dict(zip(group[::3], group[2::3], strict=True))
                group = [sides[key] for key in keys]
            rows += [] if group is None else [Record(line, 0, group)]
            depth = depth - 1
            group = None
    if depth:
        raise source.error("the brackets do not match; the file may be cut short", line)
    return rows


def names_of_lists(source: Source) -> list[str] | None:
    """Return the keys of a file that is one JSON object of flat lists."""
    with suppress(ValueError, RecursionError):
        found = json.loads(source.data) if source.data.lstrip().startswith(b"{") else {}
        lists = [value for value in found.values() if isinstance(value, list)]
        is_flat = not any(isinstance(item, list | dict) for value in lists for item in value)
        if lists and len(lists) == len(found) and is_flat:
            return list(found)
    return None


def _unescaped(text: str) -> str:
    try:
        return str(json.loads(f'"{text}"')) if "\\" in text else text
    except ValueError:
        return text


def _guess_delimiter(g: Vertices, source: Source, offset: int) -> str:
    """Choose the first usual delimiter that occurs. Blanks separate nothing if a whole line is one label.

    But a delimiter that parts a label from the rest of the last line comes before one that does not.
    """
    body = re.sub(rb'(?m)^[#%].*|"[^"]*"', b"", source.data[offset:])
    marks = [mark for mark in ",;\t" if mark.encode() in body]
    last = body.rstrip().rpartition(b"\n")[2].decode()

    def parts_a_label(mark: str) -> bool:
        return mark in last and any(g.match(cell.strip()) is not None for cell in last.split(mark))

    is_one_label = g.match(last.strip()) is not None
    delimiter = next(filter(parts_a_label, () if is_one_label else marks), next(iter(marks), BLANKS))
    lines = (text for *_, text in source.lines(offset))
    if delimiter == BLANKS and any(" " in text and g.find(text) is not None for text in lines):
        return ","
    return delimiter


def _delimited(source: Source, offset: int, g: Vertices) -> list[Record]:
    has_hashtags = g.array.dtype == object and any(str(name).startswith(MARKS) for name in g.array)
    table = TextTable.find(
        source, offset, SPACED_MARKS if has_hashtags else MARKS, partial(_guess_delimiter, g)
    )
    rows = table.records(max(MAX_FIELDS, 4 * g.n))
    return [
        row._replace(fields=row.fields[: max(i + 1 for i, f in enumerate(row.fields) if f)]) for row in rows
    ]


def rows_from(source: Source, offset: int, g: Vertices) -> list[Record]:
    # The BiqBin solver prints a cut so.
    if solution := re.search(rb"(?m)^Solution = \(([^)]*)\)", source.data):
        return [Record(source.line_at(solution.start()), 0, solution[1].decode().split())]
    _, start, first = next(source.lines(offset, MARKS), (0, 0, ""))
    bracketed = re.match(r"((np\.)?array|frozenset|tensor)?[\[({]", first)
    if bracketed and not any(
        g.match(word.strip()) is not None
        for word in (first, *re.split("[,;\t]", first, maxsplit=1)[:1], first.split(None, 1)[0])
    ):
        return _printed(source, start)
    return _delimited(source, offset, g)


def title_ends(source: Source, g: Vertices) -> list[int]:
    """Return the offset after each leading line of prose, which is a line of mostly unknown words."""
    ends: list[int] = []
    for _, offset, text in source.lines(0, MARKS):
        words = re.findall(r"[^\s,;\"]+", text[:2000])
        strays = [word for word in words if g.match(word) is None and not NUMBER.fullmatch(word)]
        prose = re.search(r"(?i)(?!true|false|nan)\b[^\W\d]{3}", " ".join(strays)) and 2 * len(strays) >= len(
            words
        )
        if not prose or len(ends) == MAX_TITLES:
            break
        ends.append(source.after(offset))
    return ends
