"""The sampled half of a sketch: its arrays, their cost in bytes, and the drawing of the samples."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..backend import Purpose
from ..connectivity.components import grouped
from ..core.edges import Edges
from ..spectral.exact import fixed_scale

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


def join(xp: Any, tables: Sequence[Tables], n: int) -> Tables:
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
        return cls(vertex, vertex + 8 * weighted, vertex + 9)

    def rows(self, samples: Any) -> Any:
        """The bytes that each vertex's `samples` take."""
        pieces, count = split_rows(samples)
        return pieces * (self.row + self.vertex * count)


def split_rows(samples: Any) -> tuple[Any, Any]:
    """Into how many rows of how many samples each vertex's samples go."""
    pieces = np.ceil(samples / MAX_COUNT)
    return pieces, np.ceil(samples / np.maximum(pieces, 1))


class Layer:
    """Loop-free edges that lie inside disjoint parts. Row arrays have shape (n, 2): out and in; or (n, 1).

    A layer on some of the graph's vertices has their numbers in `names`, of the graph's `vertex_type`.
    """

    def __init__(self, edges: Edges, part: Any, names: Any = None) -> None:
        self.edges, self.part, self.xp = edges, part, edges.xp
        self.names = self.xp.arange(edges.n).astype(vertex_type(edges.n)) if names is None else names
        self.parts = int(part.max()) + 1

    def select(self, keep: Any) -> "Layer":
        return Layer(self.edges.select(keep), self.part, self.names)

    def _by_row(self, out: Any, into: Any, either: Any) -> Any:
        return self.xp.stack([out, into] if self.edges.directed else [either(out, into)], axis=1)

    @cached_property
    def degree(self) -> Any:
        return self._by_row(*self.edges.reweighted(None).totals(loops=True), self.xp.add)

    @cached_property
    def total(self) -> Any:
        return (
            self.degree
            if self.edges.weight is None
            else self._by_row(*self.edges.totals(loops=True), self.xp.add)
        )

    @cached_property
    def heaviest(self) -> Any:
        edges = self.edges
        if edges.weight is None:
            return self.xp.minimum(self.degree, 1.0)
        out, into = (
            edges.ops.max_by_key(ends, edges.weight, edges.n) for ends in (edges.tails(), edges.indices)
        )
        return self._by_row(out, into, self.xp.maximum)

    def by_part(self, values: Any) -> Any:
        """Row values summed over each part, and last over the vertices that are in none."""
        return self.edges.ops.sum_by_key(self.part % (self.parts + 1), values.sum(axis=1), self.parts + 1)

    def at_either_end(self, marked_rows: Any) -> Any:
        """Which edges lie in a marked row."""
        return marked_rows[:, 0][self.edges.tails()] | marked_rows[:, -1][self.edges.indices]


def starts_of(xp: Any, sizes: Any) -> Any:
    return xp.concatenate([xp.zeros(1, np.int64), xp.cumsum(sizes)])


def _draw_rows(layer: Layer, offsets: Any, seed: int, number: int) -> Any:
    edges, xp = layer.edges, layer.xp
    lists = edges.incidence(numbered=edges.weight is not None)
    starts = xp.stack([lists.indptr[:-1], lists.middle][: 1 + edges.directed], axis=1)
    indptr, scale = (
        xp.concatenate([starts.reshape(-1), lists.indptr[-1:]]),
        fixed_scale(xp, layer.total.reshape(-1)),
    )
    weight = None if edges.weight is None else edges.at_ends(lists, edges.weight)
    stream = Purpose.NEIGHBORS.stream(number)
    return edges.ops.sample_neighbors(indptr, lists.neighbor, weight, scale, offsets, seed, stream)


def draw(layer: Layer, samples: Any, seed: int, number: int) -> Tables:
    """Draw at least `samples` edges from each row, with replacement and in proportion to weight."""
    ops, xp, sides = layer.edges.ops, layer.xp, samples.shape[1]
    pieces, count = (array.astype(np.int64).reshape(-1) for array in split_rows(samples))
    offsets = starts_of(xp, pieces * count)
    drawn = _draw_rows(layer, offsets, seed, number)

    used = layer.by_part(samples) > 0
    part = xp.where(used, xp.cumsum(used) - 1, -1)[layer.part % (layer.parts + 1)]
    rows = xp.flatnonzero(pieces)
    weight, section = layer.total.reshape(-1)[rows] / pieces[rows], 2 * part[rows // sides] + rows % sides
    order = xp.argsort(weight, kind="stable")
    order = order[xp.argsort((section << 8 | count[rows])[order], kind="stable")]
    rows, weight, section = rows[order], weight[order], section[order]
    row_start, sample_start = starts_of(xp, pieces[rows]), starts_of(xp, pieces[rows] * count[rows])
    members, starts = grouped(xp, part, int(used.sum()))
    bounds = xp.searchsorted(section, xp.arange(2 * len(starts) - 1))
    row_spans = row_start[bounds[:-1:2]], row_start[bounds[1::2]], row_start[bounds[2::2]]
    piece_of, sample_of = ops.expand_rows(row_start), ops.expand_rows(sample_start)
    return Tables(
        xp.stack([starts[:-1], starts[1:], *row_spans, sample_start[bounds[:-1:2]]], axis=1),
        layer.names[members],
        layer.names[rows // sides][piece_of],
        count[rows].astype(np.uint8)[piece_of],
        weight[piece_of],
        layer.names[drawn[xp.arange(len(drawn)) + (offsets[rows] - sample_start[:-1])[sample_of]]],
    )
