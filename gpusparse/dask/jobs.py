"""The public functions."""

import copy
import dataclasses
from typing import Any

import numpy as np

from .. import backend as backends
from .. import checks
from ..backend import Array
from ..core.alignment import aligned
from ..core.cuts import Batches, Cuts
from ..core.graph import Graph
from ..errors import InputError
from ..evaluating import measures
from ..formats.parsed import Options
from ..sketching import building
from ..sketching.budget import BudgetTooSmall
from ..sketching.queries import Sketch
from ..sketching.tables import PART_BYTES, Prices
from ..sparsifying import modes
from ..sparsifying.proven import promise
from ..sparsifying.result import Sparsifier
from .merging import Rounds, add_sketches, piece_seed, sketch_shard
from .shards import FAN_IN, Shards, reduce_tree

Column = str | int | None


def labels(edges: Any, *, source: Column = None, target: Column = None, client: Any = None) -> Array:
    """The vertex ids in the order of the masks' positions."""
    return Shards(edges, Options(source, target, False), None, None, client).labels.array


def _total(values: list[Array]) -> Array:
    return np.sum(values, axis=0)


def cut_values(
    edges: Any, cuts: Any, direction: str = "out", *, n: int | None = None, directed: bool | None = None,
    source: Column = None, target: Column = None, weight: Column = None, client: Any = None,
) -> Any:  # fmt: skip
    """Exact values, as `gpusparse.cut_values`. Masks longer than the list of ids make the ids positions."""
    checks.choice("direction", direction, checks.DIRECTIONS)
    shards = Shards(edges, Options(source, target, weight), directed, n, client)
    cuts = aligned(cuts, shards.labels)
    packed = cuts if isinstance(cuts, Cuts) else Cuts.from_masks(cuts)
    if n is None and packed.n > shards.labels.n:
        shards.use_positions(packed.n)
    batches = Batches(cuts, shards.labels, lambda _: backends.choose("numpy"))
    shared = shards.dask.delayed(copy.copy(packed), traverse=False)
    tasks = shards.map(measures.cut_values, lambda _: (shared, direction))
    return batches.deliver(shards.compute(reduce_tree(tasks, _total)))


def _whole_beta(beta: float | None, directed: bool) -> float:
    if beta is None and directed:
        raise InputError(
            "with epsilon, give beta (--beta), the balance of the whole graph: no shard can tell it"
        )
    return 1.0 if beta is None else beta


def sparsify(
    table: Any, /, epsilon: float | None = None, beta: float | None = None, seed: int = 0, *,
    edges: int | None = None, keep: float | None = None, match_degrees: bool = True, n: int | None = None,
    directed: bool | None = None, source: Column = None, target: Column = None, weight: Column = None,
    client: Any = None,
) -> Sparsifier:  # fmt: skip
    """As `gpusparse.sparsify`, by rounds of sparsifying and merging. `beta` is that of the whole graph."""
    epsilon, beta = modes.require_one_mode(epsilon, beta, edges, keep)
    seed, match_degrees = checks.seed(seed), checks.flag("match_degrees", match_degrees)
    shards = Shards(table, Options(source, target, weight), directed, n, client)
    total, last = sum(shards.counts), next(i for i in range(64) if FAN_IN**i >= len(shards.counts))
    beta = 1.0 if epsilon is None else _whole_beta(beta, shards.directed)
    rounds = Rounds(
        last,
        shards.directed,
        seed,
        total,
        epsilon,
        beta,
        modes.edge_budget(edges, keep, total),
        match_degrees,
    )
    tasks = shards.map(rounds.first, lambda number: (number,))
    for level in range(1, last + 1):
        tasks = [
            shards.dask.delayed(rounds.later)(tasks[i : i + FAN_IN], level, i)
            for i in range(0, len(tasks), FAN_IN)
        ]
    piece = shards.compute(tasks[0])
    recipe = dataclasses.replace(piece.recipe, seed=seed, source_edges=total)
    if epsilon is not None:
        recipe = dataclasses.replace(
            recipe, epsilon=epsilon, beta=beta, promise=promise(epsilon, beta, shards.directed)
        )
    elif piece.edges.m < total:
        recipe = dataclasses.replace(recipe, promise="Connected components are kept. No error is promised.")
    if epsilon is not None and 2 * piece.edges.m <= total:
        recipe = dataclasses.replace(recipe, note=None)
    return Sparsifier(piece.edges, Graph(piece.edges, shards.labels, backends.resolve()), recipe)


def sketch(
    edges: Any, epsilon: float | None = None, delta: float | None = None, beta: float | None = None,
    method: str = "auto", seed: int = 0, *, nbytes: int | None = None, n: int | None = None,
    directed: bool | None = None, source: Column = None, target: Column = None, weight: Column = None,
    client: Any = None,
) -> Sketch:  # fmt: skip
    """As `gpusparse.sketch`: the sum of the shards' sketches. `beta` is that of the whole graph."""
    recipe, seed = building.require_one_mode(epsilon, delta, beta, nbytes, method), checks.seed(seed)
    shards = Shards(edges, Options(source, target, weight), directed, n, client)
    counts, offsets = shards.counts, 4 * (shards.labels.n + 1)
    if nbytes is None:
        recipe = recipe._replace(beta=_whole_beta(recipe.beta, shards.directed))

    # Each shard gets room for its least rows, and the rest goes by size. They share one array of row offsets.
    room, prices = (
        int(nbytes or 0) - offsets - shards.labels.nbytes,
        Prices.of(shards.labels.n, weighted=True),
    )
    rows = shards.labels.n * (7 * prices.vertex + 2 * prices.row) + PART_BYTES
    least = [min(count * prices.edge, rows) for count in counts]

    def arguments(number: int) -> tuple[Any, ...]:
        weights = counts if room >= sum(least) else least
        share = offsets + least[number] + (room - sum(least)) * weights[number] // max(sum(weights), 1)
        return (building.Order(recipe, piece_seed(seed, 0, number), share, 0, len(counts)),)

    try:
        stored, tables, edge_bytes = shards.compute(
            reduce_tree(shards.map(sketch_shard, arguments), add_sketches)
        )
    except BudgetTooSmall:
        raise InputError(
            f"a budget of {nbytes:,} bytes is too small for {len(counts):,} shards, each with its own "
            f"samples; give about nbytes={int(nbytes or 0) - room + sum(least)}, or use fewer shards"
        ) from None
    recipe = building.with_outcome(
        recipe, seed, sum(counts), edge_bytes + 2 * offsets + shards.labels.nbytes, stored
    )
    return Sketch(stored, tables, shards.labels, backends.resolve(), recipe)
