"""A graph as the cut kernels keep it between calls."""

from dataclasses import dataclass, field
from functools import cached_property

from ..arrays import Csr, Floats, Ints, Longs
from ..compiling.jit import or_empty
from .full_matrix import lay_out_matrix
from .layout import Layout, distinct_weights, lay_out_edges
from .pairs import Pairs, pair_up

# Tuned on `bench shapes`: the share of all pairs from which general weights are summed as a matrix.
FULL = 0.45
FEWEST_FULL_EDGES = 2**14  # Chosen: a matrix does not pay for fewer edges.


@dataclass
class Plan:
    """A CSR matrix. Each layout is made by the first batch that needs it: a single cut needs none."""

    indptr: Longs
    indices: Ints
    weight: Floats
    _matrices: dict[bool, Floats] = field(default_factory=dict)

    @cached_property
    def is_general(self) -> bool:
        """Whether there are too many distinct weights to count the edges of each."""
        return self.weight.size > 0 and not distinct_weights(self.weight).size

    @property
    def is_full(self) -> bool:
        return len(self.indices) > max(FULL * len(self.indptr) ** 2, FEWEST_FULL_EDGES) and self.is_general

    def matrix(self, symmetric: bool) -> Floats:
        if symmetric not in self._matrices:
            self._matrices[symmetric] = lay_out_matrix(self.indptr, self.indices, self.weight, symmetric)
        return self._matrices[symmetric]

    @cached_property
    def layout(self) -> Layout:
        return lay_out_edges(self.indptr, self.indices, self.weight)

    @cached_property
    def pairs(self) -> Pairs | None:
        return None if self.weight.size else pair_up(self.indptr, self.indices)


def plan_edges(csr: Csr) -> Plan:
    return Plan(csr.indptr, csr.indices, or_empty(csr.weight))
