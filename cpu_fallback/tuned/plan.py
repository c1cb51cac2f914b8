"""A graph as the cut kernels keep it between calls."""

from dataclasses import dataclass
from functools import cached_property

from ..compiling.jit import Array, or_empty
from .layout import Layout, lay_out_edges
from .pairs import Pairs, pair_up


@dataclass
class Plan:
    """A CSR matrix. Each layout is made by the first batch that needs it: a single cut needs none."""

    indptr: Array
    indices: Array
    weight: Array

    @cached_property
    def layout(self) -> Layout:
        return lay_out_edges(self.indptr, self.indices, self.weight)

    @cached_property
    def pairs(self) -> Pairs | None:
        return None if self.weight.size else pair_up(self.indptr, self.indices)


def plan_edges(indptr: Array, indices: Array, weight: Array | None) -> Plan:
    return Plan(indptr, indices, or_empty(weight))
