"""The sampled half of a sketch: its arrays, their cost in bytes, and the drawing of the samples."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cpu_fallback.jit import Array, kernel, or_empty, weight_at
from cpu_fallback.memory import ahead, huge
from cpu_fallback.simd import prefetch
from cpu_fallback.threads import over_rows

from ..backend import Backend, Purpose
from ..edgelist import Csr
from ..incidence import edge_of, incidence
from ..structure import grouped

MAX_COUNT = 255  # Samples in a row; a vertex that needs more has several rows.
PART_BYTES = 48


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


def join(tables: Sequence[Tables], n: int) -> Tables:
    ids: Array = np.empty(0, vertex_type(n))
    every = [Tables(np.empty((0, 6), np.int64), ids, ids, np.empty(0, np.uint8), np.empty(0), ids)]
    shift = np.zeros(6, np.int64)
    for table in tables:
        every.append(table._replace(parts=table.parts + shift))
        shift = shift + np.repeat([len(table.members), len(table.row_count), len(table.samples)], [2, 3, 1])
    return Tables(*map(np.concatenate, zip(*every, strict=True)))


class Prices(NamedTuple):
    """Bytes for a vertex number, a stored edge and a row without its samples."""

    vertex: int
    edge: int
    row: int

    @classmethod
    def of(cls, n: int, weighted: bool) -> "Prices":
        vertex = np.dtype(vertex_type(n)).itemsize
        return cls(vertex, vertex + 8 * weighted, vertex + 9)

    def rows(self, samples: Array) -> Array:
        """The bytes that each vertex's `samples` take."""
        pieces, count = split_rows(samples)
        return pieces * (self.row + self.vertex * count)


def split_rows(samples: Array) -> tuple[Array, Array]:
    """Into how many rows of how many samples each vertex's samples go."""
    pieces = np.ceil(samples / MAX_COUNT)
    return pieces, np.ceil(samples / np.maximum(pieces, 1))


@kernel
def _row_statistics(indptr: Array, indices: Array, weight: Array, directed: bool) -> Array:
    n, sides = indptr.size - 1, 1 + directed
    stats = huge(np.empty(3 * sides * n), 0.0).reshape(n, sides, 3)
    for tail in range(indptr.size - 1):
        for edge in range(np.uint64(indptr[tail]), np.uint64(indptr[tail + 1])):
            prefetch(stats, 3 * (sides * ahead(indices, edge) + directed))
            own = weight_at(weight, edge)
            for vertex, side in ((np.uint32(tail), 0), (np.uint32(indices[edge]), np.int64(directed))):
                stats[vertex, side, 0] += 1
                stats[vertex, side, 1] += own
                stats[vertex, side, 2] = max(stats[vertex, side, 2], own)
    return stats


class Layer:
    """Loop-free edges that lie inside disjoint parts. Row arrays have shape (n, 2): out and in; or (n, 1).

    A layer on some of the graph's vertices has their numbers in `names`, of the graph's `vertex_type`.
    """

    def __init__(self, csr: Csr, part: Array, directed: bool, names: Array | None = None) -> None:
        self.csr, self.part, self.directed = csr, part, directed
        self.names = np.arange(len(part), dtype=vertex_type(len(part))) if names is None else names

    @cached_property
    def statistics(self) -> Array:
        """Each row's number of edges, total weight and largest weight."""
        return np.moveaxis(_row_statistics(*self.csr[:2], or_empty(self.csr.weight), self.directed), 2, 0)

    def by_part(self, values: Array) -> Array:
        """Row values summed over each part."""
        return np.bincount(self.part + 1, values.sum(axis=1))[1:]

    def at_either_end(self, marked_rows: Array) -> Array:
        """Which edges lie in a marked row."""
        return np.repeat(marked_rows[:, 0], np.diff(self.csr.indptr)) | marked_rows[:, -1][self.csr.indices]


@kernel
def _thresholds(first: int, last: int, indptr: Array, edge: Array, weight: Array, out: Array) -> None:
    sums = out.view(np.float64)
    for row in range(first, last):
        total = 0.0
        for entry in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
            total += weight[edge_of(edge[entry])]
            sums[entry] = total
        for entry in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
            out[entry] = np.uint64(sums[entry] / total * 2.0**63)


def draw(layer: Layer, samples: Array, backend: Backend, seed: int, number: int) -> Tables:
    """Draw at least `samples` edges from each row, with replacement and in proportion to weight."""
    sides = samples.shape[1]
    pieces, count = (array.astype(np.int64).ravel() for array in split_rows(samples))
    lists, thresholds = incidence(layer.csr), None
    indptr = np.append(np.stack([lists.indptr[:-1], lists.middle][:sides], axis=1), lists.indptr[-1])
    if layer.csr.weight is not None:
        thresholds = np.empty(len(lists.edge), np.uint64)
        over_rows(_thresholds, indptr, lists.edge, layer.csr.weight, thresholds)
    offsets = np.concatenate([[0], np.cumsum(pieces * count)])
    stream = Purpose.NEIGHBORS.stream(number)
    drawn = backend.download(
        backend.sample_neighbors(indptr, lists.neighbor, thresholds, offsets, seed, stream)
    )

    rows = np.flatnonzero(pieces)
    vertex, side = np.divmod(rows, sides)
    used, part = np.unique(layer.part[vertex], return_inverse=True)
    weight = layer.statistics[1].ravel()[rows] / pieces[rows]
    order = np.lexsort((weight, count[rows], side, part))
    rows, vertex, weight, section = rows[order], vertex[order], weight[order], (2 * part + side)[order]
    sizes = pieces[rows] * count[rows]
    row_start, sample_start = (np.concatenate([[0], np.cumsum(array)]) for array in (pieces[rows], sizes))
    bounds = np.searchsorted(section, np.arange(2 * len(used) + 1))
    members, starts = grouped(
        np.where(np.isin(layer.part, used), np.searchsorted(used, layer.part), -1), len(used)
    )
    spans = [
        starts[:-1],
        starts[1:],
        row_start[bounds[:-1:2]],
        row_start[bounds[1::2]],
        row_start[bounds[2::2]],
    ]
    return Tables(
        np.stack([*spans, sample_start[bounds[:-1:2]]], axis=1),
        layer.names[members],
        np.repeat(layer.names[vertex], pieces[rows]),
        np.repeat(count[rows], pieces[rows]).astype(np.uint8),
        np.repeat(weight, pieces[rows]),
        layer.names[drawn][np.arange(len(drawn)) + np.repeat(offsets[rows] - sample_start[:-1], sizes)],
    )
