"""Sketch queries for small sets, in a time that goes by the samples of their members."""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints, Longs
from ...backend import Backend
from ...backend.records import Csr, Tables
from ...connectivity.components import Groups, grouped
from ...core.edges import starts_of
from ...core.sets import Sets
from ...evaluating.primitives import primitives as evaluating_primitives


class Moments(NamedTuple):
    """The estimate of each cut, and its variance."""

    mean: Floats
    variance: Floats


class RowIndex(NamedTuple):
    """A sketch's rows and parts, by vertex."""

    tables: Tables
    samples: Csr  # These are each row's far ends.
    part_of_row: Ints
    parts: Groups  # These are the parts that hold each vertex.
    out_rows: Groups  # These are each vertex's rows.
    in_rows: Groups

    @classmethod
    def of(cls, ops: Backend, tables: Tables, n: int) -> "RowIndex":
        xp = ops.xp
        spans = tables.spans
        vertex = tables.row_vertex.astype(np.int32)
        part_of_row = ops.expand_rows(starts_of(ops, spans.end_row - spans.first_out_row), len(vertex))
        is_out_row = xp.arange(len(vertex)) < spans.first_in_row[part_of_row]
        memberships = grouped(ops, tables.members.astype(np.int32), n)
        member_starts = starts_of(ops, spans.end_member - spans.first_member)
        part_of_member = ops.expand_rows(member_starts, len(memberships.items))
        parts = Groups(part_of_member[memberships.items].astype(np.int64), memberships.starts)
        out_rows = grouped(ops, xp.where(is_out_row, vertex, np.int32(-1)), n)
        in_rows = grouped(ops, xp.where(~is_out_row, vertex, np.int32(-1)), n)
        samples = Csr(
            starts_of(ops, tables.row_count.astype(np.int64)), tables.samples.astype(np.int32), None
        )
        return cls(tables, samples, part_of_row, parts, out_rows, in_rows)

    def estimate(self, ops: Backend, sets: Sets, complement: bool) -> Moments | None:
        """Return the sampled weight that leaves each set or its complement, as `estimate_cuts` does.

        None unless each set is the smaller side of every part.
        """
        xp = ops.xp
        spans = self.tables.spans
        part_count = len(self.tables.parts)
        met = _items_of(ops, sets, self.parts)
        # Each key stands for a pair (set, part).
        visits = xp.sort(met.owners(ops).astype(np.int64) * part_count + met.members)

        def members_in(keys: Longs) -> Longs:
            return xp.searchsorted(visits, keys + 1) - xp.searchsorted(visits, keys)

        part_size = spans.end_member - spans.first_member
        if bool((2 * members_in(visits) >= part_size[visits % part_count]).any()):
            return None
        asked = _items_of(ops, sets, self.in_rows if complement else self.out_rows)
        rows = asked.members
        owner = asked.owners(ops)
        crossed = evaluating_primitives(ops).sum_weight_to(self.samples, sets, asked, False)
        count = self.tables.row_count[rows]
        share = self.tables.row_weight[rows] / count  # One sample stands for this weight.
        variance = asked.totals(ops, share * share / (count - 1) * crossed * (count - crossed))
        # A set with several members in a part may cut edges that no sample shows, so variance has a floor.
        several = members_in(owner.astype(np.int64) * part_count + self.part_of_row[rows]) > 1
        floor = 2 * ops.max_by_key(owner, share * several, len(sets.starts) - 1) ** 2
        return Moments(asked.totals(ops, share * crossed), variance + floor)


def _items_of(ops: Backend, sets: Sets, by_vertex: Groups) -> Sets:
    """For each set, return the items that belong to its members.

    They are no vertices, so the result has no n.
    """
    first = by_vertex.starts[sets.members]
    starts = starts_of(ops, by_vertex.starts[sets.members + 1] - first)
    count = int(starts[-1])
    places = ops.xp.arange(count) + (first - starts[:-1])[ops.expand_rows(starts, count)]
    return Sets(starts[sets.starts], by_vertex.items[places].astype(np.int32), n=0)
