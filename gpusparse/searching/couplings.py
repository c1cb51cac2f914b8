"""A graph as the searches sweep it: symmetric, with a field on each vertex, and ordered by colour.

As out = (un + net)/2, a directed cut is an undirected one with a field. With σ = 1 outside and −1 inside, a
move of v gains σ[v]·(Σ weight·σ[neighbour] + field[v]), or half of that in one direction of a digraph.
"""

from typing import Any, NamedTuple

import numpy as np

from .. import backend as backends
from ..arrays import Floats, Ints, Longs
from ..backend import Array
from ..core.edges import Edges

LARGEST = 511  # Of a coupling: 64 of them fit sixteen bits.


class Couplings(NamedTuple):
    """Rows in integers, for `Backend.plan_annealing`. Each has a scale of its own, a power of two."""

    indptr: Array
    neighbor: Array
    coupling: Array  # int16
    field: Array  # int32
    warmth: Array  # float32: a row's units for one unit of noise.
    classes: Array  # Where each colour starts. No two vertices of one colour are neighbours.


class Slopes(NamedTuple):
    """Rows with their own weights, for `Backend.plan_climbing`."""

    indptr: Longs
    neighbor: Ints
    weight: Floats | None
    field: Floats
    least: Floats  # A gain up to this may be rounding, and could be undone for ever.
    classes: Longs


class Landscape(NamedTuple):
    """On the host. Its vertex i is the graph's `order[i]`."""

    rows: Edges
    field: Array
    order: Array
    classes: Array

    @classmethod
    def of(cls, edges: Edges, direction: str) -> "Landscape":
        edges = edges.on_host()
        edges = edges.select(edges.within())
        (out, into), tails = edges.totals(), edges.tails()
        field = {"out": out - into, "in": into - out, "both": 0 * out}[direction]
        ends = np.concatenate([tails, edges.indices]), np.concatenate([edges.indices, tails])
        rows = edges.like(
            *edges.ops.merge_edges(*ends, None if edges.weight is None else np.tile(edges.weight, 2), edges.n)
        )
        colour = backends.sequential(edges.ops).colour_greedily(rows.indptr, rows.indices)
        order = np.lexsort((np.diff(rows.indptr), colour))  # Like degrees in a row keep branches predictable.
        names = np.argsort(order).astype(np.int32)
        rows = rows.like(*rows.ops.gather_rows(*rows.csr, np.ones(rows.m, bool), order, names))
        return cls(rows, field[order], order, np.append(0, np.cumsum(np.bincount(colour))))

    def row_sums(self, values: Any) -> Array:
        return np.bincount(self.rows.tails(), values, self.rows.n)

    def slopes(self) -> Slopes:
        rows = self.rows
        size = self.row_sums(abs(rows.weights())) + abs(self.field)
        exact = rows.integral & (size < 2**52)
        least = size * np.where(exact, 0, 2.0**-52 * (2 + np.diff(rows.indptr)))
        return Slopes(rows.indptr, rows.indices, rows.weight, self.field, least, self.classes)

    def in_integers(self) -> tuple[Couplings, float]:
        """The couplings, and the weight that one unit of noise stands for.

        Integer multiples of one unit, up to 511, stay exact. Other rows are rounded to nine bits of their
        largest weight, which is far below any temperature at which their vertex still moves.
        """
        rows, size = self.rows, abs(self.rows.weights())
        unit, warmth = float(size.min()) if rows.m else 1.0, np.ones(rows.n)
        if rows.integral and size.max(initial=0) < 2**53:
            unit = (
                float(np.gcd.reduce(np.r_[size, abs(self.field).round(), 0].astype(np.int64)) or 1)
                if unit > 1
                else 1.0
            )
        with np.errstate(over="ignore", invalid="ignore"):
            multiples = np.r_[size, abs(self.field)] / unit
            exact = (abs(multiples - multiples.round()) < 1e-9).all() and size.max(
                initial=0
            ) <= LARGEST * unit
        if not exact:
            unit = float(max(size.max(initial=0), abs(self.field).max()))
            largest = (
                np.maximum(rows.ops.max_by_key(rows.tails(), size, rows.n), abs(self.field) / 2**20) / unit
            )
            warmth = 2 ** np.floor(np.log2(LARGEST / np.maximum(largest, 1e-30)))
        coupling = np.rint(rows.weights() / unit * warmth[rows.tails()]).astype(np.int16)
        field = np.clip(np.rint(self.field / unit * warmth), -(2**30), 2**30).astype(np.int32)
        return Couplings(
            rows.indptr, rows.indices, coupling, field, warmth.astype(np.float32), self.classes
        ), unit
