"""A graph as the cut kernels keep it between calls."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..arrays import Csr, Floats, Ints, Longs
from ..compiling.jit import or_empty
from .full_matrix import lay_out_matrix
from .layout import Layout, lay_out_edges
from .pairs import Pairs, pair_up
from .weight_groups import Groups, group_weights

# Tuned on `bench shapes`: the share of all pairs from which general weights are summed as a matrix.
FULL = 0.45
GENERAL = 0.25  # Chosen: the share of the edges from which look-ups take most of the time.
FEWEST_FULL_EDGES = 2**14  # Chosen: a matrix does not pay for fewer edges.


@dataclass
class Plan:
    """A CSR matrix. Each layout is made by the first batch that needs it: a single cut needs none."""

    indptr: Longs
    indices: Ints
    weight: Floats
    _matrices: dict[bool, Floats] = field(default_factory=dict)

    @cached_property
    def groups(self) -> Groups:
        return group_weights(self.weight if self.weight.size else np.ones(1), len(self.indptr) - 1)

    @property
    def is_general(self) -> bool:
        """Whether many edges have a weight that is too rare to be counted."""
        return bool(self.groups.shares[len(self.groups.values) :].sum() > GENERAL)

    @property
    def is_full(self) -> bool:
        return len(self.indices) > max(FULL * len(self.indptr) ** 2, FEWEST_FULL_EDGES) and self.is_general

    def matrix(self, symmetric: bool) -> Floats:
        if symmetric not in self._matrices:
            self._matrices[symmetric] = lay_out_matrix(self.indptr, self.indices, self.weight, symmetric)
        return self._matrices[symmetric]

    @cached_property
    def layouts(self) -> tuple[Layout, Layout]:
        return lay_out_edges(self.indptr, self.indices, self.weight, self.groups)

    @cached_property
    def pairs(self) -> Pairs | None:
        return None if self.weight.size else pair_up(self.indptr, self.indices)


def plan_edges(csr: Csr) -> Plan:
    return Plan(csr.indptr, csr.indices, or_empty(csr.weight))
