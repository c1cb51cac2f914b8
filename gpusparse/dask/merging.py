"""The steps that run on workers. docs/guarantees.md gives the argument for their error."""

import dataclasses
from collections.abc import Iterable
from typing import NamedTuple, cast

from .. import backend as backends
from ..arrays import Array
from ..backend.records import Tables
from ..core.edges import Edges
from ..core.graph import Graph
from ..core.labels import Labels
from ..core.signs import non_negative_edges
from ..sketching.choosing import build_sketch
from ..sketching.contents import Contents, SketchRequest
from ..sketching.tables import join
from ..sparsifying.budget.sparsify import sparsify_to_budget
from ..sparsifying.merging import SPARE_FACTOR, EdgeArrays, EdgeCount, add_edges, piece_seed
from ..sparsifying.modes import edge_budget
from ..sparsifying.proven import sparsify_proven
from ..sparsifying.result import Recipe

MIN_EDGES_PER_VERTEX = 16  # This applies to each piece but the last.
SAMPLED_EDGES = 2**17  # The copies of this many edges are counted across shards.


class Piece(NamedTuple):
    """The sparsifier of some shards."""

    edges: Edges
    edge_count: EdgeCount
    levels: frozenset[int]  # It counts the rounds in which any of its edges was sampled.


@dataclasses.dataclass(frozen=True)
class Rounds:
    """Shards are level 0. The last level gives the result; those before it only keep the pieces small."""

    last: int
    directed: bool
    seed: int
    rows: int
    epsilon: float | None
    beta: float
    budget: tuple[int | None, float | None]  # It is the number of edges, or their share.
    match_degrees: bool

    def first(self, graph: Graph, number: int) -> Piece:
        edges = non_negative_edges(graph, "sparsify")
        edge_count = EdgeCount.of(edges.ops, EdgeArrays.of(edges), SAMPLED_EDGES)
        return self._early(Piece(edges, edge_count, frozenset()), 0, number)

    def later(self, pieces: list[Piece], level: int, number: int) -> Piece:
        levels = frozenset().union(*(piece.levels for piece in pieces))
        edge_count = EdgeCount.merged([piece.edge_count for piece in pieces])
        return self._early(
            Piece(add_edges([piece.edges for piece in pieces]), edge_count, levels), level, number
        )

    def _proven(self, piece: Piece, seed: int, rounds_before: int, final: bool) -> tuple[Edges, Recipe]:
        """Sparsify by the proven mode, with this round's share of ε.

        The early rounds share the factor √(1 + ε). The last takes all that they did not use.
        """
        assert self.epsilon is not None
        step = (1 + self.epsilon) ** (0.5 / max(self.last, 1))
        spent = step**rounds_before
        beta = self.beta * spent / (2 - spent) if self.directed else 1.0
        return sparsify_proven(piece.edges, (1 + self.epsilon) / spent - 1 if final else step - 1, beta, seed)

    def _early(self, piece: Piece, level: int, number: int) -> Piece:
        seed = piece_seed(self.seed, level, number)
        graph = piece.edges
        if level == self.last:
            return piece
        if self.epsilon is None:
            share = (
                SPARE_FACTOR
                * edge_budget(*self.budget, self.rows)
                * piece.edge_count.rows
                // max(self.rows, 1)
            )
            sample = sparsify_to_budget(
                graph, max(share, MIN_EDGES_PER_VERTEX * graph.n), seed, self.match_degrees
            )[0]
        else:
            sample, recipe = self._proven(piece, seed, level, False)
            # A smaller saving is not worth the error.
            sample = sample if 2 * recipe.expected_edges <= graph.m else graph
        return piece if sample.m == graph.m else piece._replace(edges=sample, levels=piece.levels | {level})

    def final(self, piece: Piece, labels: Labels | None = None) -> tuple[Edges, Recipe]:
        seed = piece_seed(self.seed, self.last, 0)
        if self.epsilon is not None:
            return self._proven(piece, seed, len(piece.levels), True)
        budget = edge_budget(*self.budget, piece.edge_count.distinct if piece.levels else piece.edges.m)
        return sparsify_to_budget(piece.edges, budget, seed, self.match_degrees, labels)


def checked_edges(graph: Graph) -> Edges:
    return non_negative_edges(graph, "sketch")


class PartialSketch(NamedTuple):
    """The sketch of some shards, on the host."""

    contents: Contents
    edge_bytes: int  # The shards' edges take this many bytes.


def sketch_piece(shards: list[Edges], request: SketchRequest) -> PartialSketch:
    edges = add_edges(shards)
    priced = request.recipe.mode == "budget" and request.shards > 1
    # Stored edges may gain weights when pieces are added, so a budget prices them so.
    contents = build_sketch(edges.reweighted(edges.weights()) if priced else edges, request)
    tables = Tables._make(backends.to_host(array) for array in cast(Iterable[Array], contents.tables))
    parts = tuple(part.moved(backends.to_host) for part in contents.parts)
    return PartialSketch(contents._replace(tables=tables, parts=parts), edges.nbytes - edges.indptr.nbytes)


def add_sketches(pieces: list[PartialSketch]) -> PartialSketch:
    """Return the sum of sketches that one method made."""
    every = [piece.contents for piece in pieces]
    stored = add_edges([contents.stored for contents in every])
    tables = join(backends.choose("numpy").xp, [contents.tables for contents in every], stored.n)
    parts = tuple(part for contents in every for part in contents.parts)
    total = Contents(stored, tables, parts, every[0].recipe)
    return PartialSketch(total, sum(piece.edge_bytes for piece in pieces))
