"""What is asked of a sketch, and what it then holds."""

from typing import NamedTuple

from ..backend.records import Tables
from ..core.edges import Edges
from .recipe import SketchMethod, SketchRecipe
from .spectral.parts import Part
from .tables import ByteCosts


class SketchRequest(NamedTuple):
    """What is asked of the sketch of a graph, or of one shard of a graph."""

    recipe: SketchRecipe  # Its `beta` is the caller's, and its `method` is still to be filled in.
    method: SketchMethod
    seed: int
    nbytes: int  # This is the budget, in the budget mode.
    label_bytes: int  # The labels take this much of the budget.
    shards: int  # This many such sketches will be added up, and they share δ.

    def room(self, n: int) -> int:
        """Return what the budget leaves for edges and samples, beside the labels and the rows' offsets."""
        return self.nbytes - 4 * (n + 1) - self.label_bytes


class Contents(NamedTuple):
    """The arrays of a sketch. It has samples in `tables` or in `parts`, but never in both."""

    stored: Edges
    tables: Tables
    parts: tuple[Part, ...]
    recipe: SketchRecipe

    @property
    def nbytes(self) -> int:
        """The bytes of the edges and samples, which is what `SketchRequest.room` is for."""
        edge_bytes = ByteCosts.for_edges(self.stored).edge
        return edge_bytes * self.stored.m + self.tables.nbytes + sum(part.nbytes for part in self.parts)
