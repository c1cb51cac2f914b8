"""The sampled half of a sketch: its arrays, and their cost in bytes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..backend.records import (
    Namespace,
    PartSpans,
    Tables as Tables,  # Pickles of earlier releases look for it here.
)
from ..core.edges import Edges

# The saved format fixes these three.
MAX_SAMPLES_PER_ROW = 255  # A vertex that needs more has several rows.
PART_BYTES = 48  # A part has six int64.
ROW_BYTES = 9  # A row's count and weight take this, beside its vertex and its samples.

MIN_SAMPLES_PER_ROW = 2  # With one sample, a row's variance could not be estimated.
MAX_SAMPLES_PER_VERTEX = 2.0**40  # It is far more than would ever be drawn, and exact in a float.


def vertex_type(n: int) -> type[np.uint16 | np.uint32]:
    """Return the narrowest type in which a sketch holds the numbers of n vertices."""
    return np.uint16 if n <= 2**16 else np.uint32


def join(xp: type[Namespace], tables: Sequence[Tables], n: int) -> Tables:
    """Return one set of tables from those of several layers, or of none, on n vertices."""
    if len(tables) == 1:
        return tables[0]
    no_vertices = xp.zeros(0, vertex_type(n))
    no_parts = xp.zeros((0, len(PartSpans._fields)), np.int64)
    every = [Tables(no_parts, no_vertices, no_vertices, xp.zeros(0, np.uint8), xp.zeros(0), no_vertices)]
    members = rows = samples = 0  # These count what the earlier layers hold.
    for table in tables:
        # Each field of `PartSpans` has its shift.
        shift = np.array([members, members, rows, rows, rows, samples])
        every.append(table._replace(parts=table.parts + xp.asarray(shift)))
        members += len(table.members)
        rows += len(table.row_count)
        samples += len(table.samples)
    return Tables(*(xp.concatenate(arrays) for arrays in zip(*every, strict=True)))


class ByteCosts(NamedTuple):
    """What the pieces of a sketch take, in bytes."""

    vertex: int  # A vertex's number takes this, and so does a sample.
    edge: int  # A stored edge takes this.
    row: int  # A row takes this, beside its samples.

    @classmethod
    def of(cls, n: int, weighted: bool) -> "ByteCosts":
        vertex = np.dtype(vertex_type(n)).itemsize
        return cls(vertex, vertex + 8 * weighted, vertex + ROW_BYTES)

    @classmethod
    def for_edges(cls, edges: Edges) -> "ByteCosts":
        """Return the costs in a sketch of these edges."""
        return cls.of(edges.n, edges.weight is not None)

    def least_rows(self, directed: bool) -> int:
        """Return what a vertex takes with its fewest samples, and its entry among the members."""
        return self.vertex + (1 + directed) * (self.row + MIN_SAMPLES_PER_ROW * self.vertex)


def split_rows(samples: Floats) -> tuple[Floats, Floats]:
    """Return each vertex's number of rows, and the samples in each. Formulas may call this."""
    pieces = np.ceil(samples / MAX_SAMPLES_PER_ROW)
    return pieces, np.ceil(samples / np.maximum(pieces, 1))


def row_bytes(samples: Floats, vertex_bytes: int) -> Floats:
    """Return the bytes that each vertex's `samples` take. Formulas may call this."""
    pieces, count = split_rows(samples)
    return pieces * (ROW_BYTES + vertex_bytes + vertex_bytes * count)
