"""Sketch queries for small sets, in a time that goes by the samples of their members."""

from typing import Any, NamedTuple

import numpy as np

from ..backend import Backend
from ..connectivity.components import grouped
from ..core.edges import starts_of
from ..core.sets import Sets
from .tables import Tables


def _listed(ops: Backend, sets: Sets, by_vertex: tuple[Any, Any]) -> Sets:
    """For each set, the items that belong to its members."""
    (items, bounds), xp = by_vertex, ops.xp
    first = bounds[sets.members]
    starts = starts_of(ops, bounds[sets.members + 1] - first)
    count = int(starts[-1])
    places = xp.arange(count) + (first - starts[:-1])[ops.expand_rows(starts, count)]
    return Sets(starts[sets.starts], items[places].astype(np.int32), 0)


class RowIndex(NamedTuple):
    """A sketch's rows and parts, by vertex."""

    tables: Tables
    indptr: Any
    samples: Any
    part_of_row: Any
    parts: tuple[Any, Any]
    rows: list[tuple[Any, Any]]  # Those that leave, and those that enter.

    @classmethod
    def of(cls, ops: Backend, tables: Tables, n: int) -> "RowIndex":
        xp, parts, vertex = ops.xp, tables.parts, tables.row_vertex.astype(np.int32)
        part = ops.expand_rows(starts_of(ops, parts[:, 4] - parts[:, 2]), len(vertex))
        leaves = xp.arange(len(part)) < parts[:, 3][part]
        places, bounds = grouped(ops, tables.members.astype(np.int32), n)
        held_by = ops.expand_rows(starts_of(ops, parts[:, 1] - parts[:, 0]), len(places))[places]
        rows = [grouped(ops, xp.where(kind, vertex, np.int32(-1)), n) for kind in (leaves, ~leaves)]
        indptr = starts_of(ops, tables.row_count.astype(np.int64))
        return cls(tables, indptr, tables.samples.astype(np.int32), part, (held_by, bounds), rows)

    def estimate(self, ops: Backend, sets: Sets, complement: bool) -> tuple[Any, Any] | None:
        """As `Backend.estimate_cuts`; None unless each set is the smaller side of every part."""
        xp, parts, met = ops.xp, self.tables.parts, _listed(ops, sets, self.parts)
        visits = xp.sort(met.owners(ops).astype(np.int64) * len(parts) + met.members)

        def held(keys: Any) -> Any:
            return xp.searchsorted(visits, keys + 1) - xp.searchsorted(visits, keys)

        if bool((2 * held(visits) >= (parts[:, 1] - parts[:, 0])[visits % len(parts)]).any()):
            return None
        asked = _listed(ops, sets, self.rows[complement])
        rows, owner = asked.members, asked.owners(ops)
        crossed, count = (
            ops.sum_escapes(self.indptr, self.samples, None, sets, asked),
            self.tables.row_count[rows],
        )
        share = self.tables.row_weight[rows] / count
        several = held(owner.astype(np.int64) * len(parts) + self.part_of_row[rows]) > 1
        floor = 2 * ops.max_by_key(owner, share * several, len(sets.starts) - 1) ** 2
        variance = asked.totals(ops, share * share / (count - 1) * crossed * (count - crossed))
        return asked.totals(ops, share * crossed), variance + floor
