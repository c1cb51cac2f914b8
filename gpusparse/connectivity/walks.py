"""The random walk on a graph whose directions are ignored."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..backend.records import Csr
from ..core.edges import Edges
from ..core.formulas import formula

SHARE_BITS = 30  # The shares of a vertex's neighbours sum to 2 to this power, less rounding.


class Walk(NamedTuple):
    """Each vertex's neighbours, and their shares of its weight."""

    rows: Csr  # It has no weights.
    share: Ints
    degree: Floats

    @classmethod
    def on(cls, edges: Edges, degree: Floats) -> "Walk":
        """Return the walk on loop-free edges that have these degrees."""
        ops = edges.ops
        rows, _ = edges.at_both_ends()
        weight = 1.0 if rows.weight is None else rows.weight
        share = _shares(ops, weight, ops.expand_rows(rows.indptr, 2 * edges.m), degree=degree)
        return cls(rows._replace(weight=None), share, degree)


@formula
def _shares(weight: Floats | float, row: Ints, *, degree: Floats) -> Ints:
    return (weight / degree.take(row) * 2.0**SHARE_BITS).astype(np.int32)
