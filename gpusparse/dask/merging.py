"""The steps that run on workers. docs/guarantees.md gives the argument for their error."""

import dataclasses
from typing import NamedTuple

import numpy as np

from .. import backend as backends
from ..backend import Purpose
from ..core.building import build
from ..core.edges import Edges
from ..core.graph import Graph, non_negative_edges
from ..sketching.building import Order, build_sketch
from ..sketching.tables import Tables, join
from ..sparsifying.budget import sparsify_to_budget
from ..sparsifying.proven import sparsify_proven
from ..sparsifying.result import Recipe


def piece_seed(seed: int, level: int, number: int) -> int:
    return int(backends.choose("numpy").random_words(number, 1, seed, Purpose.SHARD.stream(level))[0])


def add_edges(pieces: list[Edges]) -> Edges:
    pieces = [piece.on_host() for piece in pieces]
    src, dst = (
        np.concatenate([piece.tails() for piece in pieces]),
        np.concatenate([piece.indices for piece in pieces]),
    )
    unit = all(piece.weight is None for piece in pieces)
    weight = None if unit else np.concatenate([piece.weights() for piece in pieces])
    return build(src, dst, weight, pieces[0].n, pieces[0].directed, backends.resolve())


class Piece(NamedTuple):
    """The sparsifier of some shards."""

    edges: Edges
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
        return self._shrink(non_negative_edges(graph, "sparsify"), graph.m, frozenset(), 0, number)

    def later(self, pieces: list[Piece], level: int, number: int) -> Piece:
        graph = add_edges([piece.edges for piece in pieces])
        levels = frozenset().union(*(piece.levels for piece in pieces))
        return self._shrink(graph, sum(piece.source_edges for piece in pieces), levels, level, number)

    def _shrink(
        self, graph: Edges, source_edges: int, levels: frozenset[int], level: int, number: int
    ) -> Piece:
        seed, final = piece_seed(self.seed, level, number), level == self.last
        if self.epsilon is None:
            early = max(2 * self.budget * source_edges // max(self.source_edges, 1), 16 * graph.n)
            sample, recipe = sparsify_to_budget(
                graph, self.budget if final else early, seed, self.match_degrees
            )
        else:
            # The early rounds share the factor √(1 + ε). The last takes all that they did not use.
            step = (1 + self.epsilon) ** (0.5 / max(self.last, 1))
            spent = step ** (len(levels) if final else level)
            beta = self.beta * spent / (2 - spent) if self.directed else 1.0
            epsilon = (1 + self.epsilon) / spent - 1 if final else step - 1
            sample, recipe = sparsify_proven(graph, epsilon, beta, seed)
            if not final and 2 * recipe.expected_edges > graph.m:  # Not worth the error.
                return Piece(graph, source_edges, levels)
        return Piece(sample, source_edges, levels | {level}, recipe)


def sketch_shard(graph: Graph, order: Order) -> tuple[Edges, Tables, int]:
    """The stored edges, the tables, and the bytes of the shard's edges."""
    edges = non_negative_edges(graph, "sketch")
    # Stored edges may gain weights when shards are added, so a budget prices them so.
    stored, tables = build_sketch(
        edges.reweighted(edges.weights()) if order.recipe.mode == "budget" else edges, order
    )
    return stored, Tables(*map(backends.to_host, tables)), edges.nbytes - edges.indptr.nbytes


def add_sketches(pieces: list[tuple[Edges, Tables, int]]) -> tuple[Edges, Tables, int]:
    stored = add_edges([piece[0] for piece in pieces])
    return stored, join(np, [piece[1] for piece in pieces], stored.n), sum(piece[2] for piece in pieces)
