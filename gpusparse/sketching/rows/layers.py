"""A layer of edges to sample, and the drawing of its samples."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ... import progress
from ...arrays import Bytes, Element, Flags, Floats, Integers, Ints, Longs
from ...backend import RandomStream
from ...backend.records import PartSpans, Tables
from ...connectivity.components import grouped
from ...core.edges import Edges, starts_of
from ...core.formulas import formula, item_numbers
from ...spectral.gaps import fixed_scale
from ..primitives import primitives
from ..tables import split_rows, vertex_type

COUNT_BITS = 8  # A row of the tables has at most 255 samples.


@dataclass(frozen=True, eq=False)
class Layer:
    """Loop-free edges that lie inside disjoint parts.

    Each vertex has a row for its out-edges and then one for its in-edges; or one for all, if undirected.
    """

    edges: Edges
    part: Ints  # Each vertex has the number of its part, or `parts` if it is in none.
    parts: int  # This is the number of parts.
    names: Integers  # These are the vertices' numbers in the graph, of its `vertex_type`.

    @classmethod
    def of(cls, edges: Edges, part: Ints, parts: int, names: Longs | None = None, n: int = 0) -> "Layer":
        """Return a layer from each vertex's `part`, which is below `parts`, or -1 for none.

        A layer on only some of a graph's n vertices is given their numbers in the graph, as `names`.
        """
        numbering = edges.xp.arange(edges.n) if names is None else names
        own_part = _parts_or_last(edges.ops, part, np.int32(parts))
        return cls(edges, own_part, parts, numbering.astype(vertex_type(n or edges.n)))

    @property
    def sides(self) -> int:
        """The rows that each vertex has."""
        return 1 + self.edges.directed

    def select(self, keep: Flags) -> "Layer":
        return replace(self, edges=self.edges.select(keep))

    def for_rows(self, out: NDArray[Element], into: NDArray[Element]) -> NDArray[Element]:
        """Return a value for each row, from those of the vertices. An undirected layer has only the first."""
        return self.edges.xp.stack([out, into], axis=1).reshape(-1) if self.edges.directed else out

    def _totals(self, edges: Edges) -> Floats:
        out, into = edges.totals(loops=True)
        return self.for_rows(out if edges.directed else out + into, into)

    @cached_property
    def row_part(self) -> Ints:
        """Each row's part."""
        return self.for_rows(self.part, self.part)

    @cached_property
    def degree(self) -> Floats:
        """Each row's number of edges."""
        return self._totals(self.edges.reweighted(None))

    @cached_property
    def total(self) -> Floats:
        """Each row's weight."""
        return self.degree if self.edges.weight is None else self._totals(self.edges)

    def heaviest(self) -> Floats | float:
        """Return the largest weight of each row that has an edge."""
        edges = self.edges
        if edges.weight is None:
            return 1.0
        out, into = (
            edges.ops.max_by_key(ends, edges.weight, edges.n) for ends in (edges.tails(), edges.indices)
        )
        return self.for_rows(out if edges.directed else edges.xp.maximum(out, into), into)

    def by_part(self, values: Floats) -> Floats:
        """Return row values summed over each part, and last over the vertices that are in none."""
        return self.edges.ops.sum_by_key(self.row_part, values, self.parts + 1)

    def parts_with(self, values: Floats) -> Flags:
        """Return which parts have a row with a positive value."""
        marked = self.edges.xp.zeros(self.parts + 1, bool)
        _mark_parts(self.edges.ops, self.row_part, values, marked=marked)
        return marked

    def avoiding(self, marked_rows: Flags) -> Flags:
        """Return which edges lie in no marked row."""
        edges = self.edges
        return _avoids(edges.ops, edges.tails(), edges.indices, np.int32(self.sides), marked=marked_rows)


class SampledLayer(NamedTuple):
    layer: Layer
    samples: Floats  # Each row is to have this many.


class Layering(NamedTuple):
    """The outcome of either mode of the sketch."""

    tables: list[Tables]  # These are the samples of each layer.
    unsampled: Flags  # These edges might have been sampled, but are in no layer.


@formula
def _parts_or_last(part: Ints, last: np.int32) -> Ints:
    return np.where(part < 0, last, part)


@formula
def _mark_parts(part: Ints, value: Floats, *, marked: Flags) -> None:
    marked[part[value > 0]] = True


@formula
def _avoids(tails: Ints, heads: Ints, sides: np.int32, *, marked: Flags) -> Flags:
    return ~(marked.take(sides * tails) | marked.take(sides * heads + (sides - 1)))


def draw_samples(layer: Layer, samples: Floats, seed: int, number: int) -> Tables:
    """Draw at least `samples` edges from each row, with replacement and in proportion to weight.

    `number` tells the layer from others with the same seed. A row with too many samples for one row of the
    tables becomes several pieces.
    """
    progress.report("Sampling edges")
    ops, xp = layer.edges.ops, layer.edges.xp
    pieces, count, size, scale = _split(ops, samples, layer.total)
    offsets = starts_of(ops, size)
    drawn = _draw_rows(layer, scale, offsets, seed, number)

    # Only the parts that have samples are listed.
    used = layer.parts_with(samples)
    used_so_far = xp.cumsum(used, dtype=np.int32)
    part = _among_used(ops, layer.part, used=used, used_so_far=used_so_far)
    rows = xp.flatnonzero(pieces)
    parts = int(used_so_far[-1])
    members, member_starts = grouped(ops, part, parts)

    # Sort the rows by part, side, count and weight, so that a query can take equal rows together.
    weight, key = _sort_keys(ops, rows, layer.sides, total=layer.total, pieces=pieces, count=count, part=part)
    order = xp.argsort(weight, kind="stable")
    order = ops.take(order, xp.argsort(ops.take(key, order), kind="stable"))
    rows = ops.take(rows, order)
    weight = ops.take(weight, order)
    key = ops.take(key, order)
    row_starts = starts_of(ops, ops.take(pieces, rows))
    sample_starts = starts_of(ops, ops.take(size, rows))

    # Each part has two sections: its out-rows, and its in-rows.
    sections = xp.searchsorted(key, xp.arange(0, 2 * parts + 1 << COUNT_BITS, 1 << COUNT_BITS))
    first_rows = ops.take(row_starts, sections)
    spans = PartSpans(
        first_member=member_starts[:-1],
        end_member=member_starts[1:],
        first_out_row=first_rows[:-1:2],
        first_in_row=first_rows[1::2],
        end_row=first_rows[2::2],
        first_sample=ops.take(sample_starts, sections)[:-1:2],
    )

    # Write out the pieces, and move the samples into the new order.
    place = ops.expand_rows(row_starts, int(row_starts[-1]))
    vertex, piece_count, piece_weight = _pieces(
        ops, place, layer.sides, rows=rows, count=count, weight=weight
    )
    place = ops.expand_rows(sample_starts, len(drawn))
    shift = _shifts(ops, rows, sample_starts[:-1], offsets=offsets)
    ends = _rearranged(ops, item_numbers(len(drawn)), place, shift=shift, drawn=drawn)
    names = partial(ops.take, layer.names)
    return Tables(
        xp.stack(spans, axis=1), names(members), names(vertex), piece_count, piece_weight, names(ends)
    )


@formula
def _split(samples: Floats, total: Floats) -> tuple[Longs, Longs, Longs, Floats]:
    """Return each row's pieces, the samples in one and in all, and the fixed point in which it is drawn."""
    pieces, count = (array.astype(np.int64) for array in split_rows(samples))
    return pieces, count, pieces * count, fixed_scale(total)


def _draw_rows(layer: Layer, scale: Floats, offsets: Longs, seed: int, number: int) -> Ints:
    """Return the samples' far ends.

    Row r has those from `offsets[r]` on, drawn in the fixed point `scale[r]`.
    """
    edges = layer.edges
    rows, middle = edges.at_both_ends()
    indptr = edges.xp.concatenate([layer.for_rows(rows.indptr[:-1], middle), rows.indptr[-1:]])
    stream = RandomStream.NEIGHBORS.stream(number)
    return primitives(edges.ops).sample_neighbors(rows._replace(indptr=indptr), scale, offsets, seed, stream)


@formula
def _among_used(part: Ints, *, used: Flags, used_so_far: Ints) -> Ints:
    """Return each vertex's part, numbered among those that are `used`; or -1."""
    return np.where(used[part], used_so_far[part] - 1, -1)


@formula
def _sort_keys(
    row: Longs, sides: int, *, total: Floats, pieces: Longs, count: Longs, part: Ints
) -> tuple[Floats, Longs]:
    """Return a piece's weight; and its part, its side and its count of samples, in bits of falling rank."""
    section = 2 * part[row // sides].astype(np.int64) + row % sides
    return total[row] / pieces[row], section << COUNT_BITS | count[row]


@formula
def _pieces(
    place: Ints, sides: int, *, rows: Longs, count: Longs, weight: Floats
) -> tuple[Longs, Bytes, Floats]:
    """Return the vertex, count and weight of each piece, from the place of its row."""
    row = rows[place]
    return row // sides, count[row].astype(np.uint8), weight[place]


@formula
def _shifts(row: Longs, start: Longs, *, offsets: Longs) -> Longs:
    """Return the distance from where a row's samples will start to where they were drawn."""
    return offsets[row] - start


@formula
def _rearranged(sample: Longs, place: Ints, *, shift: Longs, drawn: Ints) -> Ints:
    return drawn.take(sample + shift.take(place))
