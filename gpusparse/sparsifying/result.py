"""A graph that tells how it was made."""

from dataclasses import dataclass

from ..edgelist import Csr
from ..graph import Graph


@dataclass(frozen=True)
class Recipe:
    """How a sparsifier was made, and what is promised of it."""

    mode: str  # "proven" or "budget"
    seed: int
    source_edges: int
    expected_edges: float
    promise: str
    epsilon: float | None = None
    beta: float | None = None  # The largest over the components, where the caller gave none.
    rho: float | None = None
    note: str | None = None  # Why little was removed, where that is so.


class Sparsifier(Graph):
    """A `Graph` with a `recipe`, which tells how it was made and what is promised of it."""

    def __init__(self, csr: Csr, like: Graph, recipe: Recipe) -> None:
        super().__init__(csr, like.directed, like._labels, like._ops)
        self._terminals, self._recipe = like._terminals, recipe

    @property
    def recipe(self) -> Recipe:
        return self._recipe

    def __repr__(self) -> str:
        recipe = self.recipe
        share = self.m / recipe.source_edges if recipe.source_edges else 1
        lines = [
            super().__repr__(),
            f"{recipe.mode} mode, seed {recipe.seed}: kept {share:.1%} of {recipe.source_edges:,} edges",
            recipe.promise,
        ]
        return "\n  ".join(lines + ([recipe.note] if recipe.note else []))
