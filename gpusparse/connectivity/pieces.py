"""The connected pieces of a symmetric graph, laid end to end so that one pass serves many."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Flags, Floats, Ints, Longs
from ..backend.records import Csr
from ..core.edges import Edges
from ..core.formulas import formula, item_numbers
from ..core.segments import Segments
from ..spectral.gaps import LARGE_GRAPH_ENTRIES, is_small, row_weights
from .components import sorted_by, weak_components

# Pieces between two of these sizes share a batch, whose work goes by its largest piece.
SIZE_CLASSES = (2**12, 2**16)


@dataclass(frozen=True, eq=False)
class Pieces:
    """Connected parts of what `symmetrise` gave. Each has an edge, and is a segment of the vertices."""

    vertices: Longs  # These are their numbers in the whole graph.
    graph: Edges
    segments: Segments
    entries: Longs  # It is on the host, and counts each piece's entries.

    @classmethod
    def one(cls, vertices: Longs, graph: Edges) -> "Pieces":
        return cls(vertices, graph, Segments.of_sizes(graph.ops, [graph.n]), np.array([graph.m]))

    @property
    def count(self) -> int:
        return self.segments.count

    @cached_property
    def _row_weights(self) -> tuple[Floats, Floats]:
        return row_weights(self.graph)

    @property
    def degree(self) -> Floats:
        return self._row_weights[0]

    @property
    def scale(self) -> Floats:
        """The fixed point for sums over each row."""
        return self._row_weights[1]

    def select(self, chosen: Flags) -> "Pieces":
        """Return the pieces that are `chosen` on the host."""
        if chosen.all():
            return self
        ops = self.graph.ops
        is_kept = self.segments.flags_of(chosen)
        graph = self.graph.renumbered(ops.xp.ones(self.graph.m, bool), is_kept)
        segments = Segments.of_sizes(ops, self.segments.sizes[chosen])
        return Pieces(
            ops.take(self.vertices, ops.xp.flatnonzero(is_kept)), graph, segments, self.entries[chosen]
        )

    def one_by_one(self, chosen: Flags) -> Iterator["Pieces"]:
        """Yield each of the `chosen` pieces alone. That takes no pass over the others."""
        if self.count == 1 and chosen.all():
            yield self
            return
        ops = self.graph.ops
        indptr, indices, weight = self.graph.csr
        entry_starts = np.append(0, np.cumsum(self.entries))
        for number in np.flatnonzero(chosen).tolist():
            first, end = self.segments.starts[number : number + 2].tolist()
            own = slice(*entry_starts[number : number + 2].tolist())
            rows = Csr(
                _shifted_starts(ops, indptr[first : end + 1], own.start),
                _shifted_heads(ops, indices[own], np.int32(first)),
                None if weight is None else weight[own],
            )
            yield Pieces.one(self.vertices[first:end], self.graph.like(rows))

    def batches(self) -> Iterator["Pieces"]:
        """Yield all pieces in batches.

        Pieces of similar size that need the same solver share a batch, and a large piece is alone.
        """
        is_large = self.entries >= LARGE_GRAPH_ENTRIES
        sizes = self.segments.sizes
        kind = np.where(is_small(sizes, self.entries), -1, np.searchsorted(SIZE_CLASSES, sizes))
        yield from self.one_by_one(is_large)
        for each in np.unique(kind[~is_large]):
            yield self.select(~is_large & (kind == each))


@formula
def _shifted_starts(start: Longs, first: int) -> Longs:
    return start - first


@formula
def _shifted_heads(head: Ints, first: np.int32) -> Ints:
    return head - first


@formula
def _last_if_alone(component: Ints, last: np.int32, *, size: Floats) -> Ints:
    return np.where(size.take(component) > 1, component, last)


@formula
def _write_places(place: Longs, vertex: Longs, *, places: Ints) -> None:
    places[vertex] = place


def connected_pieces(vertices: Longs, graph: Edges, side: Ints | None) -> Pieces | None:
    """Return the connected pieces inside the non-negative sides, or None if no edge remains.

    Without sides, the pieces are those of the whole graph.
    """
    ops = graph.ops
    component, count = weak_components(graph, side)
    if count == graph.n:
        return None
    if count == 1:
        return Pieces.one(vertices, graph)
    component = _last_if_alone(ops, component, np.int32(count), size=ops.sum_by_key(component, None, count))
    members, starts = sorted_by(ops, component, count + 1)
    places = ops.xp.empty(graph.n, np.int32)
    _write_places(ops, item_numbers(graph.n), members, places=places)
    rows = ops.gather_rows(graph.csr, graph.within(side), members, places)
    sizes, entries = map(np.diff, ops.download_all(starts, ops.take(rows.indptr, starts)))
    has_edges = entries > 0
    segments = Segments.of_sizes(ops, sizes[has_edges])
    n = int(segments.starts[-1])
    graph = graph.like(rows._replace(indptr=rows.indptr[: n + 1]))
    return Pieces(ops.take(vertices, members[:n]), graph, segments, entries[has_edges])
