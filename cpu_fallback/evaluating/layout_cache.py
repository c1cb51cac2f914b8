"""A graph as the cut kernels keep it between calls."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints, Longs
from .edge_layout import EdgeSegments, lay_out_edges
from .edge_pairs import Pairs, pair_up
from .full_matrix import lay_out_matrix
from .weight_groups import WeightGroups, group_weights

# In these costs, counting an edge takes 1. They were tuned on `bench shapes`.
LOOKUP_COST = 7  # This is for a float64 weight that is looked up.
ENTRY_COST = 3.15  # This is for an entry of a dense matrix.
MIN_DENSE_EDGES = 2**14  # A dense matrix does not pay for fewer edges.


@dataclass
class LayoutCache:
    """A CSR matrix. Each layout is made by the first batch that needs it: a single cut needs none."""

    indptr: Longs
    indices: Ints
    weight: Floats
    first_head: int  # This is as for `plan_edges`.
    _matrices: dict[bool, Floats] = field(default_factory=dict)

    @property
    def side(self) -> int:
        """The number of rows, and of columns, in the square of the matrix that holds all edges."""
        return len(self.indptr) - 1 - self.first_head

    @cached_property
    def groups(self) -> WeightGroups:
        return group_weights(self.weight if self.weight.size else np.ones(1), self.side)

    @cached_property
    def cost(self) -> float:
        """The most that an edge costs in a whole tile, where counting it once takes 1."""
        counted, looked_up = np.split(self.groups.shares, [len(self.groups.values)])
        return float(counted.sum() + LOOKUP_COST * looked_up.sum())

    @property
    def is_full(self) -> bool:
        """Whether the edges are summed faster as a matrix."""
        m = len(self.indices)
        as_matrix = ENTRY_COST * (self.side + 1) ** 2
        return m > MIN_DENSE_EDGES and LOOKUP_COST * m > as_matrix and self.cost * m > as_matrix

    def matrix(self, symmetric: bool) -> Floats:
        if symmetric not in self._matrices:
            rows = self.indptr[: self.side + 1]
            columns = self.indices - np.int32(self.first_head) if self.first_head else self.indices
            self._matrices[symmetric] = lay_out_matrix(rows, columns, self.weight, symmetric)
        return self._matrices[symmetric]

    @cached_property
    def layouts(self) -> tuple[EdgeSegments, EdgeSegments]:
        return lay_out_edges(self.indptr, self.indices, self.weight, self.groups)

    @cached_property
    def pairs(self) -> Pairs | None:
        return None if self.weight.size else pair_up(self.indptr, self.indices)
