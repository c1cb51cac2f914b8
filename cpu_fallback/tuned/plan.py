"""A graph as the cut kernels keep it between calls."""

from dataclasses import dataclass, field
from functools import cached_property

from ..compiling.jit import Array, or_empty
from .full_matrix import lay_out_matrix
from .layout import Layout, distinct_weights, lay_out_edges
from .pairs import Pairs, pair_up


@dataclass
class Plan:
    """A CSR matrix. Each layout is made by the first batch that needs it: a single cut needs none."""

    indptr: Array
    indices: Array
    weight: Array
    _matrices: dict[bool, Array] = field(default_factory=dict)

    @cached_property
    def is_general(self) -> bool:
        """Whether there are too many distinct weights to count the edges of each."""
        return self.weight.size > 0 and not distinct_weights(self.weight).size

    @property
    def is_full(self) -> bool:
        return len(self.indices) > max(0.45 * len(self.indptr) ** 2, 2**14) and self.is_general

    def matrix(self, symmetric: bool) -> Array:
        if symmetric not in self._matrices:
            self._matrices[symmetric] = lay_out_matrix(self.indptr, self.indices, self.weight, symmetric)
        return self._matrices[symmetric]

    @cached_property
    def layout(self) -> Layout:
        return lay_out_edges(self.indptr, self.indices, self.weight)

    @cached_property
    def pairs(self) -> Pairs | None:
        return None if self.weight.size else pair_up(self.indptr, self.indices)


def plan_edges(indptr: Array, indices: Array, weight: Array | None) -> Plan:
    return Plan(indptr, indices, or_empty(weight))
