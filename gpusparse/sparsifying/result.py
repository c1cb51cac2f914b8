"""A graph that tells how it was made."""

from dataclasses import asdict, dataclass
from typing import Literal

from ..core.base import labels_of
from ..core.edges import Edges
from ..core.graph import Graph, terminals_of


@dataclass(frozen=True)
class Recipe:
    """How a sparsifier was made, and what is promised of it.

    Attributes
    ----------
    mode : {"certified", "budget", "proven"}
        The mode of `sparsify`. That of `sparsify_kernel` is "budget".
    seed : int
        The seed that was given.
    source_edges : int
        The number of edges in the original graph.
    expected_edges : float
        The number of edges that the sample was expected to have.
    promise : str
        What holds for the cuts, in words.
    epsilon : float or None
        The error of the proven mode.
    beta : float or None
        Its balance; where the caller gave none, the largest over the strong components.
    rho : float or None
        The factor from scores to inclusion probabilities, in the proven and the budget mode.
    note : str or None
        Why little was removed, why the bound is well below the error asked for, or what was not kept.
    error_bound : float or None
        The relative error that was certified for every cut, in the certified mode.
    """

    mode: Literal["certified", "budget", "proven"]
    seed: int
    source_edges: int
    expected_edges: float
    promise: str
    epsilon: float | None = None
    beta: float | None = None
    rho: float | None = None
    note: str | None = None
    error_bound: float | None = None


def joined_notes(*notes: str | None) -> str | None:
    """Return the notes that there are, as one `Recipe.note`."""
    return " ".join(filter(None, notes)) or None


class Sparsifier(Graph):
    """A `Graph` that stands for a larger one, with a `recipe` that tells how far to trust it.

    Make one with `sparsify`, `sparsify_kernel` or `load`. It has the labels of the original, and all that a
    `Graph` has.

    Examples
    --------
    >>> import gpusparse as gs
    >>> h = gs.sparsify(gs.generators.random_digraph(200, 20_000), keep=0.1)
    >>> h.recipe.mode, h.recipe.source_edges
    ('budget', 20000)
    """

    def __init__(self, edges: Edges, like: Graph, recipe: Recipe) -> None:
        super().__init__(edges, labels_of(like), like.backend, terminals_of(like))
        self._recipe = recipe

    def _header(self) -> dict[str, object]:
        recipe = asdict(self.recipe)
        if self.recipe.error_bound is None:
            del recipe["error_bound"]
        return super()._header() | {"recipe": recipe}

    @property
    def recipe(self) -> Recipe:
        """How it was made, and what is promised of it, as a `Recipe`."""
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
