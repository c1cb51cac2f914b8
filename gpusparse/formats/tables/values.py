"""Columns as numbers, and as vertices."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ... import backend as backends
from ...arrays import Array, Bytes, Floats, Integers, Ints, Longs, Numbers
from ...backend import extremes, parallel_map
from ...errors import InputError
from ..labels import label_array
from ..listing import Parsed
from ..primitives import compiled_steps
from .table import from_numpy, text_column, to_numpy

Fail = Callable[[str, int], InputError]  # It turns a cause and a row into an error that names the place.
INTEGER = re.compile(r"0|-?[1-9][0-9]{0,99}")
NUMBER = re.compile(
    r"[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][-+]?[0-9]+)?"
    r"|[-+]?[0-9]{1,3}([., '\xa0\u202f][0-9]{3})+([.,][0-9]*)?"
)
MISSING = re.compile(r"(?i)[-+]?(nan|inf|infinity)|#?n/?a|<na>|null|none|[-?–—]?")
MONEY = re.compile(r"^[$€£¥₹] ?|(?<=^-)[$€£¥₹]| ?[$€£¥₹]$")
DROP_HINT = "drop_missing=True (--drop-missing) drops such rows"
FORMULA = re.compile(r"'*[=+\-@\t\r]")


def plain_integers(column: pa.ChunkedArray) -> Longs | None:
    """Return a column of strings as int64, if all are written just as Python would write them."""
    if backends.is_small(len(column)):
        try:
            values = pc.cast(column, pa.int64())
        except pa.ArrowInvalid:
            return None
        faithful = pc.all(pc.equal(pc.cast(values, pa.string()), column), min_count=0).as_py()
        return to_numpy(values) if faithful else None
    chunks = column.chunks
    out = np.empty(len(column), np.int64)
    starts = np.cumsum([0, *map(len, chunks)])

    def parse(i: int) -> bool:
        if not len(chunks[i]):
            return True
        _, offsets, text = chunks[i].buffers()
        arrays: tuple[Ints, Bytes] = (
            np.frombuffer(offsets, np.int32)[chunks[i].offset :],
            np.frombuffer(text or b"", np.uint8),
        )
        for array in arrays:
            array.flags.writeable = False
        return compiled_steps().parse_integers(*arrays, out[starts[i] : starts[i + 1]]) < 0

    return out if all(parallel_map(parse, range(len(chunks)))) else None


def _first_row(column: pa.ChunkedArray, pattern: str) -> int:
    """Return the first row that matches, or -1."""
    rows = pc.indices_nonzero(pc.match_substring_regex(column, pattern))
    return int(rows[0].as_py()) if len(rows) else -1


def decimal_mark(column: pa.ChunkedArray, delimiter: str, fail: Fail) -> str:
    """Return the decimal mark, "." or ",". A value like 1,234 or 1.234 alone does not always show it."""
    grouped = r"^[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}$"
    telling = column.filter(pc.invert(pc.match_substring_regex(column, grouped)))
    if _first_row(telling, r"^[^.]*\.[^.,]*$|,.*,") >= 0:
        return "."
    if _first_row(telling, r"^[^,]*,[^.,]*$|\..*\.") >= 0:
        return ","
    usual, other = (",", r"\.") if delimiter == ";" else (".", ",")
    if (row := _first_row(column, other)) >= 0:
        raise fail(
            f"{column[row].as_py()!r} may have a decimal mark or a thousands separator; "
            "name the decimal mark with decimal= (--decimal)",
            row,
        )
    return usual


def _floats(column: pa.ChunkedArray) -> Floats | None:
    try:
        parts = parallel_map(lambda chunk: to_numpy(pc.cast(chunk, pa.float64())), column.chunks)
    except pa.ArrowInvalid:
        return None
    return np.concatenate([np.empty(0), *parts])


def _without_currency(column: pa.ChunkedArray, fail: Fail, noun: str) -> pa.ChunkedArray:
    firsts = sorted(row for sign in "$€£¥₹" if (row := _first_row(column, f"[{sign}]")) >= 0)
    if len(firsts) > 1:
        raise fail(
            f"the {noun} {column[firsts[1]].as_py()[:60]!r} is in another currency than the rest", firsts[1]
        )
    return pc.replace_substring_regex(column, "^(-?)[$€£¥₹] ?| ?[$€£¥₹]$", r"\1") if firsts else column


def numbers(
    column: pa.ChunkedArray,
    fail: Fail,
    delimiter: str = ",",
    decimal: str | None = None,
    noun: str = "weight",
) -> Numbers:
    """Return finite numbers from strings: int64 where all are integers. Errors call one by the `noun`."""
    integers = plain_integers(column)
    if integers is not None:
        return integers
    values = _floats(column) if decimal == "." or (decimal is None and delimiter != ";") else None
    if values is None:
        column = _without_currency(column, fail, noun)
        mark = decimal or decimal_mark(column, delimiter, fail)
        group = "[, '\xa0\u202f]" if mark == "." else "[. '\xa0\u202f]"
        text = pc.replace_substring(column, "\u2212", "-")
        grouped = pc.match_substring_regex(
            text, rf"^[-+]?[1-9][0-9]{{0,2}}({group}[0-9]{{3}})+([{mark}][0-9]*)?$"
        )
        text = pc.if_else(grouped, pc.replace_substring_regex(text, group, ""), text)
        pattern = rf"^[-+]?([0-9]+[{mark}]?[0-9]*|[{mark}][0-9]+)([eE][-+]?[0-9]+)?$"
        bad = pc.indices_nonzero(pc.invert(pc.match_substring_regex(text, pattern)))
        if len(bad):
            cell = column[bad[0].as_py()].as_py()
            cause = f"the {noun} {cell[:60]!r} is not a finite number" if cell else f"the {noun} is missing"
            raise fail(cause, bad[0].as_py())
        values = _floats(pc.replace_substring(text, ",", "."))
        assert values is not None
    if not np.isfinite(values).all():
        row = int(np.isfinite(values).argmin())
        raise fail(
            f"the {noun} {column[row].as_py()!r} is not a finite number (NaN and infinity are refused)", row
        )
    return values


def numbered_vertices(column: pa.ChunkedArray, n: int, fail: Fail, first: int = 1) -> Longs:
    """Return positions from n vertex numbers that start at `first`."""
    ids = plain_integers(column)
    if ids is None:
        bad = pc.indices_nonzero(pc.invert(pc.match_substring_regex(column, "^[0-9]{1,18}$")))
        if len(bad):
            raise fail(f"{column[bad[0].as_py()].as_py()[:60]!r} is not a vertex number", bad[0].as_py())
        ids = to_numpy(pc.cast(column, pa.int64()))
    if len(ids) and (ids.min() < first or ids.max() >= n + first):
        row = int(((ids < first) | (ids >= n + first)).argmax())
        raise fail(
            f"vertex {ids[row]} is out of range: the header declares vertices {first} to {n + first - 1}", row
        )
    return ids - first


def rank_integers(ends: list[Integers]) -> tuple[list[Integers], Array]:
    """Return positions for integer ids, and the ids in ascending order."""
    if not len(ends[0]):
        return ends, np.empty(0, np.int64)
    low, *_, high = sorted(bound for ids in ends for bound in extremes(ids))
    if low < 0 or high > 4 * len(ends[0]) + 2**16 or backends.is_small(len(ends[0])):
        return rank_values([from_numpy(ids) for ids in ends])
    steps = compiled_steps()
    present = np.logical_or(*parallel_map(lambda ids: steps.present(ids, int(high) + 1), ends))
    if present.all():
        return ends, np.arange(len(present))
    position = np.cumsum(present, dtype=np.int32) - 1
    positions = parallel_map(lambda ids: steps.renumber(ids, position, np.empty(len(ids), np.int32)), ends)
    return positions, np.flatnonzero(present)


def rank_values(ends: list[pa.ChunkedArray]) -> tuple[list[Integers], Array]:
    """Return positions for Arrow columns of one type, and their distinct values in ascending order."""
    names = pc.unique(pa.chunked_array([chunk for column in ends for chunk in column.chunks], ends[0].type))
    names = names.take(pc.sort_indices(names))
    positions = parallel_map(lambda column: to_numpy(pc.index_in(column, names)), ends)
    return positions, to_numpy(names) if names.type == pa.int64() else label_array(names.to_pylist())


def without_guard(text: str) -> str:
    """Remove the apostrophe that keeps a spreadsheet from running a text as a formula."""
    return text[1:] if text.startswith("'") and FORMULA.match(text) else text


def labels_from_text(texts: list[str]) -> list[int] | list[str]:
    """Return the labels as integers if all are integers, and else as texts without formula guards.

    An integer may be printed as a float column prints it.
    """
    if all(map(INTEGER.fullmatch, texts)):
        return [int(text) for text in texts]
    if all(re.fullmatch(r"(0|[1-9][0-9]*)\.0|[0-9]\.[0-9]{18}e\+0[0-9]", text) for text in texts):
        whole = [int(float(text)) for text in texts if float(text).is_integer() and float(text) < 2**53]
        if len(set(whole)) == len(texts):
            return whole
    plain = list(map(without_guard, texts))
    return plain if len(set(plain)) == len(set(texts)) else texts


def rank_text(ends: list[pa.ChunkedArray]) -> tuple[list[Integers], Array]:
    """Return positions for the names in columns of strings, and the labels in ascending order."""
    first = plain_integers(ends[0])
    second = None if first is None else plain_integers(ends[1])
    if first is not None and second is not None:
        return rank_integers([first, second])
    positions, texts = rank_values(ends)
    labels = label_array(labels_from_text(texts.tolist()))
    order = np.argsort(labels, kind="stable")
    position = np.argsort(order).astype(np.int32)
    return [position[ids] for ids in positions], labels[order]


def with_text_labels(parsed: Parsed) -> Parsed:
    """Return the graph with its labels read as `rank_text` reads them, in ascending order."""
    (position, _), labels = rank_text([text_column([*map(str, parsed.labels)])] * 2)
    return replace(parsed, src=position[parsed.src], dst=position[parsed.dst], labels=labels)


def dropped_note(count: int) -> str:
    return f"{count:,} {'row that lacks an end was' if count == 1 else 'rows that lack an end were'} dropped"
