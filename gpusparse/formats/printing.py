"""Turn arrays into lines of text, for the writers."""

import re
from collections.abc import Callable, Hashable, Iterator, Sequence

import pyarrow as pa
import pyarrow.compute as pc

from .. import progress
from ..arrays import Array
from ..errors import InputError

CHUNK_LINES = 2**19


def text_lines(lines: list[str], mark: str = "") -> bytes:
    return "".join(f"{mark}{line}\n" for line in lines).encode()


def number_text(value: float) -> str:
    """Return a number for people: a whole one in full, and any other to six digits."""
    return (
        f"{value:,.0f}"
        if abs(value) < 2**53 and (value == int(value) or abs(value) >= 1e5)
        else f"{value:,.6g}"
    )


def aligned_lines(rows: list[list[str]], text_columns: int) -> str:
    """Return a table for people. Its first columns are aligned to the left, and the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    sides = ["<" if column < text_columns else ">" for column in range(len(widths))]
    return "\n".join(
        "  ".join(f"{cell:{side}{width}}" for cell, side, width in zip(row, sides, widths, strict=True))
        for row in rows
    )


def text_rows(
    columns: Sequence[Array | str], delimiter: str, names: pa.Array | None = None, end: Array | str = "\n"
) -> Iterator[bytes]:
    """Yield arrays and constants joined into lines. With `names`, the first two arrays index them."""
    count = next(len(column) for column in columns if not isinstance(column, str))
    for start in range(0, count, CHUNK_LINES):
        progress.report("Writing", start / count)
        *cells, ends = (
            c if isinstance(c, str) else pa.array(c[start : start + CHUNK_LINES]) for c in (*columns, end)
        )
        if names is not None:
            cells[:2] = [names.take(ids) for ids in cells[:2]]
        joined = pc.binary_join_element_wise(
            *(c if isinstance(c, str) else c.cast(pa.string()) for c in cells), delimiter
        )
        lines = pc.binary_join_element_wise(joined, ends, "")
        yield lines.buffers()[2][: pc.sum(pc.binary_length(lines)).as_py()].to_pybytes()


def distinct_texts(labels: list[Hashable], spell: Callable[[object], str]) -> list[str]:
    texts = [spell(label) for label in labels]
    if (
        len(set(texts)) < len(texts)
        or "" in texts
        or any(re.search("[\0\ud800-\udfff]", text) for text in texts)
    ):
        raise InputError(
            "a table cannot hold labels that are empty, not text or alike as text; use Matrix Market or save"
        )
    return texts
