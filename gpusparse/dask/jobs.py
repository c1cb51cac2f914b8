"""The public functions."""

import copy
import dataclasses
from typing import Any

import numpy as np

from .. import backend as backends
from .. import checks
from ..backend import Array
from ..core.alignment import aligned
from ..core.batches import Batches
from ..core.cuts import Cuts
from ..core.graph import Graph
from ..errors import InputError
from ..evaluating import measures
from ..formats.parsed import Options
from ..sketching import building
from ..sketching.budget import BudgetTooSmall
from ..sketching.queries import Sketch
from ..sketching.tables import PART_BYTES, Prices
from ..sparsifying import modes
from ..sparsifying.budget import PROMISE
from ..sparsifying.proven import promise
from ..sparsifying.result import Sparsifier
from .components import with_strong_components
from .merging import Rounds, add_sketches, checked_edges, piece_seed, sketch_piece
from .shards import FAN_IN, Shards, reduce_tree

Column = str | int | None
BYTES_AN_EDGE = 300  # Of a worker's memory, for the edges that it sketches together.
FAINT = 1e-9  # Of its weight: what an arc gets that an unbiased sample needs only for its components.


def labels(
    edges: Any,
    *,
    source: Column = None,
    target: Column = None,
    client: Any = None,
    drop_missing: bool = False,
) -> Array:
    """The vertex ids in the order of the masks' positions."""
    options = Options(source, target, False, drop_missing=drop_missing, directed=True)
    return Shards(edges, options, None, client).labels.array


def _total(values: list[Array]) -> Array:
    return np.sum(values, axis=0)


def cut_values(
    edges: Any, cuts: Any, direction: str = "out", *, n: int | None = None, directed: bool | None = None,
    source: Column = None, target: Column = None, weight: Column = None, client: Any = None,
    drop_missing: bool = False,
) -> Any:  # fmt: skip
    """Exact values, as `gpusparse.cut_values`. Masks longer than the list of ids make the ids positions."""
    checks.choice("direction", direction, checks.DIRECTIONS)
    shards = Shards(
        edges, Options(source, target, weight, drop_missing=drop_missing, directed=directed), n, client
    )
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
    client: Any = None, drop_missing: bool = False,
) -> Sparsifier:  # fmt: skip
    """As `gpusparse.sparsify`, by rounds of sparsifying and merging. `beta` is that of the whole graph."""
    epsilon, beta = modes.require_one_mode(epsilon, beta, edges, keep)
    seed, match_degrees = checks.seed(seed), checks.flag("match_degrees", match_degrees)
    shards = Shards(
        table, Options(source, target, weight, drop_missing=drop_missing, directed=directed), n, client
    )
    total, last = sum(shards.counts), next(i for i in range(64) if FAN_IN**i >= len(shards.counts))
    beta = 1.0 if epsilon is None else _whole_beta(beta, shards.directed)
    rounds = Rounds(last, shards.directed, seed, total, epsilon, beta, (edges, keep), match_degrees)
    tasks = shards.map(rounds.first, lambda number: (number,))
    for level in range(1, last + 1):
        tasks = [
            shards.dask.delayed(rounds.later)(tasks[i : i + FAN_IN], level, i)
            for i in range(0, len(tasks), FAN_IN)
        ]
    piece = shards.compute(tasks[0])
    if piece.levels and shards.directed and epsilon is None:
        piece = piece._replace(
            edges=with_strong_components(piece.edges, shards, 1.0 if match_degrees else FAINT)
        )
    (sample, recipe), distinct = rounds.final(piece), piece.census.distinct if piece.levels else piece.edges.m
    recipe = dataclasses.replace(recipe, seed=seed, source_edges=distinct)
    if epsilon is not None:
        note = None if 2 * sample.m <= distinct else recipe.note
        promised = promise(epsilon, beta, shards.directed)
        recipe = dataclasses.replace(recipe, epsilon=epsilon, beta=beta, promise=promised, note=note)
    elif piece.levels:
        recipe = dataclasses.replace(recipe, promise=PROMISE)
    return Sparsifier(sample, Graph(sample, shards.labels, backends.resolve()), recipe)


def _pieces(counts: list[int], most: int) -> list[Array]:
    """Runs of shards with about equally many edges: as few as leave each about `most` at most."""
    middles, total = np.cumsum(counts) - np.array(counts) / 2, max(sum(counts), 1)
    number = np.minimum(middles / total, 1 - 1e-9) * -(-total // most) // 1
    return [np.flatnonzero(number == piece) for piece in np.unique(number)]


def sketch(
    edges: Any, epsilon: float | None = None, delta: float | None = None, beta: float | None = None,
    method: str = "auto", seed: int = 0, *, nbytes: int | None = None, n: int | None = None,
    directed: bool | None = None, source: Column = None, target: Column = None, weight: Column = None,
    client: Any = None, drop_missing: bool = False,
) -> Sketch:  # fmt: skip
    """As `gpusparse.sketch`: the sum of the sketches of a few large pieces. `beta` is the whole graph's."""
    recipe, seed = building.require_one_mode(epsilon, delta, beta, nbytes, method), checks.seed(seed)
    shards = Shards(
        edges, Options(source, target, weight, drop_missing=drop_missing, directed=directed), n, client
    )
    pieces, offsets = (
        _pieces(shards.counts, max(shards.task_bytes() // BYTES_AN_EDGE, 1)),
        4 * (shards.labels.n + 1),
    )
    counts = [sum(shards.counts[i] for i in piece) for piece in pieces]
    if nbytes is None:
        recipe = recipe._replace(beta=_whole_beta(recipe.beta, shards.directed))

    # Each piece gets room for its least rows, and the rest goes by size. They share one array of row offsets.
    room, prices = (
        int(nbytes or 0) - offsets - shards.labels.nbytes,
        Prices.of(shards.labels.n, weighted=True),
    )
    rows = shards.labels.n * (7 * prices.vertex + 2 * prices.row) + PART_BYTES
    least = [min(count * prices.edge, rows) for count in counts]

    def order(number: int) -> building.Order:
        weights = counts if room >= sum(least) else least
        share = offsets + least[number] + (room - sum(least)) * weights[number] // max(sum(weights), 1)
        return building.Order(recipe, piece_seed(seed, 0, number), share, 0, len(counts))

    loaded = shards.map(checked_edges, lambda _: ())
    tasks = [
        shards.dask.delayed(sketch_piece)([loaded[i] for i in piece], order(at))
        for at, piece in enumerate(pieces)
    ]
    try:
        stored, tables, edge_bytes = shards.compute(reduce_tree(tasks, add_sketches))
    except BudgetTooSmall:
        raise InputError(
            f"a budget of {nbytes:,} bytes is too small to give each vertex its samples; "
            f"give about nbytes={int(nbytes or 0) - room + sum(least)}"
        ) from None
    recipe = building.with_outcome(
        recipe, seed, sum(counts), edge_bytes + 2 * offsets + shards.labels.nbytes, stored
    )
    return Sketch(stored, tables, shards.labels, backends.resolve(), recipe)
