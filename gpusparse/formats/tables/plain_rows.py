"""A short cut for the commonest large file: rows of plain numbers and nothing else.

It takes half the time that pyarrow needs just to split such text. It decides nothing and reports nothing:
at the first thing that is out of the ordinary it gives up, and the general reader takes over.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ... import backend as backends
from ...arrays import Bytes, Floats, Integers, Ints, Numbers
from ...backend import extremes, parallel_map
from ..primitives import compiled_steps
from ..sources.source import Source
from .table import BLANKS, to_numpy

CHUNK_BYTES = 2**20  # One thread parses this much at a time.
ASSUMED_ROW_BYTES = 64  # It tells small work from large.


class EdgeColumns(NamedTuple):
    src: Integers
    dst: Integers
    weight: Numbers | None


def _pieces(source: Source, offset: int) -> list[Bytes]:
    """Return runs of whole lines. Eight bytes past the end of each may be read."""
    data = source.data
    stop = len(source.data)
    while stop > offset and data[stop - 1] in b"\r\n":
        stop -= 1
    last = max(offset, data.rfind(b"\n", offset, max(offset, stop - 8)) + 1)
    bounds = sorted(
        {offset, last, *(source.after(at) for at in range(offset + CHUNK_BYTES, last, CHUNK_BYTES))}
    )
    whole = np.frombuffer(data, np.uint8)
    rest = np.frombuffer(data[last:stop] + b"\n" + bytes(8), np.uint8)
    return [*(whole[start:end] for start, end in pairwise(bounds)), rest[:-8]]


def plain_rows(
    source: Source,
    offset: int,
    delimiter: str,
    width: int,
    columns: tuple[int, int, int | None],
    decimal: str | None,
) -> EdgeColumns | None:
    """Return the sources, targets and weights in `columns`, if all rows from `offset` on are plain."""
    _, _, weight_column = columns
    weighted = weight_column is not None
    if backends.is_small((len(source.data) - offset) // ASSUMED_ROW_BYTES) or delimiter not in (
        BLANKS,
        *"\t,;|",
    ):
        return None
    if len(set(columns)) < 3 or (weighted and (decimal or ("," if delimiter == ";" else ".")) != "."):
        return None
    roles = np.array([columns.index(i) if i in columns else 3 for i in range(width)])
    pieces = _pieces(source, offset)
    steps = compiled_steps()
    starts = np.cumsum([0, *parallel_map(steps.count_lines, pieces)])
    src = np.empty(starts[-1], np.int32)
    dst = np.empty(starts[-1], np.int32)
    weight = np.empty(starts[-1] * weighted)
    failed = list[int]()

    def parse(i: int) -> None:
        span = slice(starts[i], starts[i + 1])
        text = pieces[i]
        part = weight[span]
        spill = np.empty(len(text) * weighted, np.uint8)
        ends = np.empty(len(part) + 1, np.int32)
        ends[0] = 0
        left = (
            -1
            if failed
            else steps.parse_rows(text, ord(delimiter), roles, src[span], dst[span], part, spill, ends)
        )
        if left < 0 or (left > 0 and not _convert(part, spill, ends[: left + 1])):
            failed.append(i)

    parallel_map(parse, range(len(pieces)))
    if failed or (weighted and not max(map(abs, extremes(weight))) * len(weight) <= 2**53):
        return None  # Integers whose sums may pass 2^53 must stay integers.
    return EdgeColumns(src, dst, weight if weighted else None)


def _convert(weight: Floats, spill: Bytes, ends: Ints) -> bool:
    """Let pyarrow fill in the long numbers."""
    texts = pa.Array.from_buffers(pa.string(), len(ends) - 1, [None, pa.py_buffer(ends), pa.py_buffer(spill)])
    try:
        values = to_numpy(pc.cast(texts, pa.float64()))
    except pa.ArrowInvalid:
        return False
    weight[np.isnan(weight)] = values
    return True
