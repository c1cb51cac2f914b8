"""A graph that tells how it was made."""

from dataclasses import asdict, dataclass
from typing import Any

from ..core.edges import Edges
from ..core.graph import Graph, terminals_of
from ..core.summary import labels_of


@dataclass(frozen=True)
class Recipe:
    """How a sparsifier was made, and what is promised of it."""

    mode: str  # "certified", "budget" or "proven"
    seed: int
    source_edges: int
    expected_edges: float
    promise: str
    epsilon: float | None = None
    beta: float | None = None  # The largest over the components, where the caller gave none.
    rho: float | None = None
    note: str | None = None  # Why little was removed, or what was left out.
    error_bound: float | None = None  # Certified for every cut, in the certified mode.


class Sparsifier(Graph):
    """A `Graph` with a `recipe`, which tells how it was made and what is promised of it."""

    def __init__(self, edges: Edges, like: Graph, recipe: Recipe) -> None:
        super().__init__(edges, labels_of(like), like.backend, terminals_of(like))
        self._recipe = recipe

    def _header(self) -> dict[str, Any]:
        recipe = asdict(self.recipe)
        if self.recipe.error_bound is None:
            del recipe["error_bound"]
        return super()._header() | {"recipe": recipe}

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
