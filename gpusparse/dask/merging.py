"""The steps that run on workers. docs/guarantees.md gives the argument for their error."""

import dataclasses
from typing import NamedTuple

import numpy as np

from .. import backend as backends
from ..backend import Purpose
from ..edgelist import Csr
from ..graph import Graph, require_non_negative
from ..labels import Labels
from ..sketching.building import build_sketch
from ..sketching.queries import SketchRecipe
from ..sketching.tables import Tables, join
from ..sparsifying.budget import sparsify_to_budget
from ..sparsifying.proven import sparsify_proven
from ..sparsifying.result import Recipe


def piece_seed(seed: int, level: int, number: int) -> int:
    return int(backends.choose("numpy").random_words(number, 1, seed, Purpose.SHARD.stream(level))[0])


def add_edges(pieces: list[Csr], directed: bool) -> Graph:
    src, dst = (
        np.concatenate([csr.tails() for csr in pieces]),
        np.concatenate([csr.indices for csr in pieces]),
    )
    unit = all(csr.weight is None for csr in pieces)
    weight = None if unit else np.concatenate([csr.weights() for csr in pieces])
    return Graph.from_edges(src, dst, weight, len(pieces[0].indptr) - 1, directed)


class Piece(NamedTuple):
    """The sparsifier of some shards."""

    csr: Csr
    source_edges: int
    levels: frozenset[int]  # The rounds in which any of its edges was sampled.
    recipe: Recipe | None = None


@dataclasses.dataclass(frozen=True)
class Rounds:
    """Shards are level 0. The last level gives the result; those before it only keep the pieces small."""

    last: int
    directed: bool
    seed: int
    source_edges: int
    epsilon: float | None
    beta: float
    budget: int
    match_degrees: bool

    def first(self, graph: Graph, number: int) -> Piece:
        return self._shrink(require_non_negative(graph, "sparsify"), graph.m, frozenset(), 0, number)

    def later(self, pieces: list[Piece], level: int, number: int) -> Piece:
        graph = add_edges([piece.csr for piece in pieces], self.directed)
        levels = frozenset().union(*(piece.levels for piece in pieces))
        return self._shrink(graph, sum(piece.source_edges for piece in pieces), levels, level, number)

    def _shrink(
        self, graph: Graph, source_edges: int, levels: frozenset[int], level: int, number: int
    ) -> Piece:
        seed, final = piece_seed(self.seed, level, number), level == self.last
        if self.epsilon is None:
            early = max(2 * self.budget * source_edges // max(self.source_edges, 1), 16 * graph.n)
            result = sparsify_to_budget(graph, self.budget if final else early, seed, self.match_degrees)
        else:
            # The early rounds share the factor √(1 + ε). The last takes all that they did not use.
            step = (1 + self.epsilon) ** (0.5 / max(self.last, 1))
            spent = step ** (len(levels) if final else level)
            beta = self.beta * spent / (2 - spent) if self.directed else 1.0
            epsilon = (1 + self.epsilon) / spent - 1 if final else step - 1
            result = sparsify_proven(graph, epsilon, beta, seed)
            if not final and 2 * result.recipe.expected_edges > graph.m:  # Not worth the error.
                return Piece(graph._csr, source_edges, levels)
        return Piece(result._csr, source_edges, levels | {level}, result.recipe)


def sketch_shard(
    graph: Graph, recipe: SketchRecipe, seed: int, nbytes: int | None, shards: int
) -> tuple[Csr, Tables, int]:
    """The stored edges, the tables, and the bytes of the shard's edges."""
    csr = require_non_negative(graph, "sketch")._csr
    if nbytes is not None and graph.m:
        # Stored edges may gain weights when shards are added, so they are priced so.
        csr = csr._replace(weight=csr.weights())
    stored, tables = build_sketch(
        Graph(csr, graph.directed, Labels(graph.n), graph._ops), recipe, seed, nbytes, shards
    )
    return stored, tables, graph.nbytes - csr.indptr.nbytes - graph._labels.nbytes


def add_sketches(pieces: list[tuple[Csr, Tables, int]]) -> tuple[Csr, Tables, int]:
    stored = add_edges([piece[0] for piece in pieces], directed=True)
    return stored._csr, join([piece[1] for piece in pieces], stored.n), sum(piece[2] for piece in pieces)
