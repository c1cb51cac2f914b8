"""The sampled half of a sketch: its arrays, and their cost in bytes."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats

MAX_COUNT = 255  # Samples in a row; a vertex that needs more has several rows.
PART_BYTES = 48
ROW_BYTES = 9  # Beside its vertex and its samples.


class Tables(NamedTuple):
    """A part is a dense component. A row stands for the weight that leaves, or enters, one of its vertices.

    A line of `parts` holds the span of its members, its first out-row, first in-row and last row, and its
    first sample. An undirected part has only out-rows. Within a kind, equal rows are adjacent.
    """

    parts: Any  # int64, six a part
    members: Any  # uint16 vertices, or uint32 where n > 65,536
    row_vertex: Any
    row_count: Any  # uint8, from 2 to 255
    row_weight: Any  # float64
    samples: Any  # The far ends of the sampled edges, row after row.


def vertex_type(n: int) -> type:
    return np.uint16 if n <= 2**16 else np.uint32


def join(xp: Any, tables: Sequence[Tables], n: int) -> Tables:
    if len(tables) == 1:
        return tables[0]
    ids = xp.zeros(0, vertex_type(n))
    every = [Tables(xp.zeros((0, 6), np.int64), ids, ids, xp.zeros(0, np.uint8), xp.zeros(0), ids)]
    shift = np.zeros(6, np.int64)
    for table in tables:
        every.append(table._replace(parts=table.parts + xp.asarray(shift)))
        shift = shift + np.repeat([len(table.members), len(table.row_count), len(table.samples)], [2, 3, 1])
    return Tables(*map(xp.concatenate, zip(*every, strict=True)))


class Prices(NamedTuple):
    """Bytes for a vertex number, a stored edge and a row without its samples."""

    vertex: int
    edge: int
    row: int

    @classmethod
    def of(cls, n: int, weighted: bool) -> "Prices":
        vertex = np.dtype(vertex_type(n)).itemsize
        return cls(vertex, vertex + 8 * weighted, vertex + ROW_BYTES)


def split_rows(samples: Floats) -> tuple[Floats, Floats]:
    """Into how many rows of how many samples each vertex's samples go. Formulas can use it."""
    pieces = np.ceil(samples / MAX_COUNT)
    return pieces, np.ceil(samples / np.maximum(pieces, 1))


def row_bytes(samples: Floats, vertex_bytes: int) -> Floats:
    """The bytes that each vertex's `samples` take. Formulas can use it."""
    pieces, count = split_rows(samples)
    return pieces * (ROW_BYTES + vertex_bytes + vertex_bytes * count)
