"""A graph as the searches sweep it: symmetric, with a field on each vertex, and ordered by colour.

As out = (un + net)/2, a directed cut is an undirected one with a field. With σ = 1 outside and −1 inside, a
move of v gains σ[v]·(Σ weight·σ[neighbour] + field[v]), or half of that in one direction of a digraph.
"""

from typing import NamedTuple, cast

import numpy as np

from ..arrays import Direction, Flags, Floats, Longs
from ..backend.records import ClimbingRows, Couplings
from ..core.edges import Edges
from ..core.query_cache import QueryCache
from .primitives import host_steps

MAX_COUPLING = 511  # The sum of 64 such couplings fits sixteen bits.
FIELD_RANGE = 2**20  # A field of up to this many largest couplings fits 30 bits.
INTEGER_TOLERANCE = 1e-9  # A weight this near to a multiple of the unit counts as one.
MIN_HUB_REACH = 0.25  # A hub is joined to this share of the vertices.
MIN_HUB_SHARE = 0.05  # It has this share of all rows' squared weights.
MIN_HUB_LEAD = 4  # That is this many times as much as nine rows in ten have.


class IsingModel(NamedTuple):
    """A graph's cuts as the energies of spins, on the host. Its vertex i is the graph's `order[i]`."""

    rows: Edges
    field: Floats
    order: Longs
    classes: Longs  # Each colour starts here.

    @classmethod
    def of(cls, edges: Edges, direction: Direction) -> "IsingModel":
        edges = edges.on_host()
        edges = edges.select(edges.within())
        out, into = edges.totals()
        tails = edges.tails()
        field = {"out": out - into, "in": into - out, "both": 0 * out}[direction]
        ends = np.concatenate([tails, edges.indices]), np.concatenate([edges.indices, tails])
        rows = edges.like(
            edges.ops.merge_edges(*ends, None if edges.weight is None else np.tile(edges.weight, 2), edges.n)
        )
        colour = host_steps(edges.ops).colour_greedily(rows.indptr, rows.indices)
        order = np.lexsort((np.diff(rows.indptr), colour))  # Like degrees in a row keep branches predictable.
        names = np.argsort(order).astype(np.int32)
        rows = rows.like(rows.ops.gather_rows(rows.csr, np.ones(rows.m, bool), order, names))
        return cls(rows, field[order], order, np.append(0, np.cumsum(np.bincount(colour))))

    @classmethod
    def cached(cls, cache: QueryCache, direction: Direction) -> "IsingModel":
        """Return the model of a graph, which only its first search makes."""
        return cache.keep(("model", direction), lambda: cls.of(cache.edges, direction))

    def row_sums(self, values: Floats) -> Floats:
        return cast(Floats, np.bincount(self.rows.tails(), values, self.rows.n))

    def losses(self, inside: Flags) -> Floats:
        """Return what a cut loses if each vertex alone moves."""
        spin = 1.0 - 2 * inside
        return cast(
            Floats, -spin * (self.row_sums(self.rows.weights() * spin[self.rows.indices]) + self.field)
        )

    def hub(self) -> int | None:
        """Return the vertex whose edges stand for fields or penalties, if there is one."""
        squares = self.row_sums((self.rows.weights() / (abs(self.rows.weights()).max(initial=0) or 1)) ** 2)
        hub = int(squares.argmax())
        reach = self.rows.indptr[hub + 1] - self.rows.indptr[hub]
        usual = max(MIN_HUB_LEAD * np.quantile(squares, 0.9, method="lower"), MIN_HUB_SHARE * squares.sum())
        return hub if squares[hub] > usual and reach >= MIN_HUB_REACH * self.rows.n else None

    def with_outside(self, vertex: int) -> "IsingModel":
        """Return the model in which a vertex stays outside, so that its edges are the others' fields."""
        enters = self.rows.indices == vertex
        rest = self.rows.select(~enters & (self.rows.tails() != vertex))
        return self._replace(rows=rest, field=self.field + self.row_sums(self.rows.weights() * enters))

    def climbing_rows(self) -> ClimbingRows:
        rows = self.rows
        size = self.row_sums(abs(rows.weights())) + abs(self.field)
        exact = rows.integral & (size < 2**52)
        least = size * np.where(exact, 0, 2.0**-52 * (2 + np.diff(rows.indptr)))
        return ClimbingRows(rows.indptr, rows.indices, rows.weight, self.field, least, self.classes)

    def in_integers(self) -> tuple[Couplings, float]:
        """Return the couplings, and the weight that one unit of noise stands for.

        Integer multiples of one unit, up to 511, stay exact. Other rows are rounded to nine bits of their
        largest weight, which is far below any temperature at which their vertex still moves. Where a field
        nearly cancels many weights, their rounding would add up. So the field takes it back, for the spins
        that the neighbours' own fields favour.
        """
        rows = self.rows
        size = abs(self.rows.weights())
        unit = float(size.min()) if rows.m else 1.0
        temperature_scale = np.ones(rows.n)
        heaviest = size.max(initial=0)
        if rows.integral and heaviest < 2**53:
            whole = np.r_[size, abs(self.field).round(), 0]
            unit = float(np.gcd.reduce(whole.astype(np.int64)) or 1) if unit > 1 else 1.0
        with np.errstate(over="ignore", invalid="ignore"):
            multiples = np.r_[size, abs(self.field)] / unit
            exact = (
                abs(multiples - multiples.round()) < INTEGER_TOLERANCE
            ).all() and heaviest <= MAX_COUPLING * unit
        if not exact:
            unit = float(max(heaviest, abs(self.field).max()))
            largest = (
                np.maximum(rows.ops.max_by_key(rows.tails(), size, rows.n), abs(self.field) / FIELD_RANGE)
                / unit
            )
            temperature_scale = 2 ** np.floor(np.log2(MAX_COUPLING / np.maximum(largest, 1e-30)))
        scaled = rows.weights() / unit * temperature_scale[rows.tails()]
        coupling = np.rint(scaled).astype(np.int16)
        lost = self.row_sums((scaled - coupling) * -np.sign(self.field)[rows.indices])
        field = np.rint(self.field / unit * temperature_scale + lost).clip(-(2**30), 2**30).astype(np.int32)
        scale = temperature_scale.astype(np.float32)
        return Couplings(rows.indptr, rows.indices, coupling, field, scale, self.classes), unit
