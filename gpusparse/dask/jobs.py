"""The public functions of `gpusparse.dask`."""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING, cast, overload

import numpy as np

from .. import backend as backends, checks
from ..arrays import DIRECTIONS, Array, BothWays, Direction, Floats, Longs
from ..core.alignment import aligned
from ..core.cuts import Cuts, CutsLike, ManyCuts
from ..core.graph import Graph
from ..core.inputs import OneMask
from ..errors import InputError
from ..evaluating import measures
from ..evaluating.batches import CutBatches
from ..formats.options import ColumnChoice, Options, WeightChoice
from ..formats.sources.files import Path
from ..sketching import building
from ..sketching.contents import SketchRequest
from ..sketching.notes import keeps_most, note_with
from ..sketching.queries import Sketch
from ..sketching.recipe import SketchMethod
from ..sketching.rows.budget import BudgetTooSmall
from ..sketching.tables import PART_BYTES, ByteCosts
from ..sparsifying import modes
from ..sparsifying.budget.sparsify import PROMISE
from ..sparsifying.merging import piece_seed
from ..sparsifying.proven import promise
from ..sparsifying.result import Sparsifier
from .components import with_strong_components
from .merging import Rounds, add_sketches, checked_edges, sketch_piece
from .shards import FAN_IN, Shards, reduce_tree

if TYPE_CHECKING:
    from dask.dataframe import DataFrame
    from distributed import Client

BYTES_PER_EDGE = 300  # A worker needs this much memory for the edges that it sketches together.
# An arc that an unbiased sample needs only for its components gets this share of its weight.
CONNECTING_WEIGHT_SHARE = 1e-9


def labels(
    edges: DataFrame | Path,
    *,
    source: ColumnChoice = None,
    target: ColumnChoice = None,
    client: Client | None = None,
    drop_missing: bool = False,
) -> Array:
    """List the vertex ids of a table, in the order of the masks' positions.

    Parameters
    ----------
    edges : Dask DataFrame, str or path
        The table of edges, or a folder or glob of Parquet files.
    source, target, drop_missing
        As for `gpusparse.read`.
    client : distributed.Client, optional
        By default the current one, or else local threads.

    Returns
    -------
    ndarray
        The ids, ascending.

    Raises
    ------
    InputError
        If the table is malformed or ambiguous, or Dask is missing.

    Examples
    --------
    >>> import gpusparse as gs
    >>> gs.generators.random_digraph(100, 5000).write("edges.parquet")
    >>> gs.dask.labels("edges.parquet")[:3]
    array([0, 1, 2])
    """
    options = Options(source, target, False, drop_missing=drop_missing, directed=True)
    return Shards(edges, options, None, client).labels.array


def _total(values: list[Floats]) -> Floats:
    return cast(Floats, np.sum(values, axis=0))


@overload
def cut_values(
    edges: DataFrame | Path,
    cuts: ManyCuts,
    direction: Direction = "out",
    *,
    n: int | None = None,
    directed: bool | None = None,
    source: ColumnChoice = None,
    target: ColumnChoice = None,
    weight: WeightChoice = None,
    client: Client | None = None,
    drop_missing: bool = False,
    both_ways: BothWays | None = None,
) -> Floats: ...
@overload
def cut_values(
    edges: DataFrame | Path,
    cuts: OneMask,
    direction: Direction = "out",
    *,
    n: int | None = None,
    directed: bool | None = None,
    source: ColumnChoice = None,
    target: ColumnChoice = None,
    weight: WeightChoice = None,
    client: Client | None = None,
    drop_missing: bool = False,
    both_ways: BothWays | None = None,
) -> np.float64: ...
@overload
def cut_values(
    edges: DataFrame | Path,
    cuts: CutsLike,
    direction: Direction = "out",
    *,
    n: int | None = None,
    directed: bool | None = None,
    source: ColumnChoice = None,
    target: ColumnChoice = None,
    weight: WeightChoice = None,
    client: Client | None = None,
    drop_missing: bool = False,
    both_ways: BothWays | None = None,
) -> Floats | np.float64: ...
def cut_values(
    edges: DataFrame | Path,
    cuts: CutsLike,
    direction: Direction = "out",
    *,
    n: int | None = None,
    directed: bool | None = None,
    source: ColumnChoice = None,
    target: ColumnChoice = None,
    weight: WeightChoice = None,
    client: Client | None = None,
    drop_missing: bool = False,
    both_ways: BothWays | None = None,
) -> Floats | np.float64:
    """Sum the weight that crosses each cut, exactly, a shard at a time.

    Parameters
    ----------
    edges : Dask DataFrame, str or path
        The table of edges, or a folder or glob of Parquet files.
    cuts, direction
        As for `gpusparse.cut_values`. Masks longer than the list of ids make the ids positions.
    n : int, optional
        Take the ids as positions among this many vertices.
    directed, source, target, weight, drop_missing, both_ways
        As for `gpusparse.read`.
    client : distributed.Client, optional
        By default the current one, or else local threads.

    Returns
    -------
    ndarray of float64, or scalar
        A value for each cut; a scalar for a single mask.

    Raises
    ------
    InputError
        If the table is malformed or ambiguous, or Dask is missing.

    Examples
    --------
    >>> import gpusparse as gs
    >>> gs.generators.random_digraph(100, 5000).write("edges.parquet")
    >>> gs.dask.cut_values("edges.parquet", gs.Cuts.random(100, 8)).shape
    (8,)
    """
    checks.choice("direction", direction, DIRECTIONS)
    options = Options(
        source, target, weight, drop_missing=drop_missing, directed=directed, both_ways=both_ways
    )
    shards = Shards(edges, options, n, client)
    cuts = cast(Cuts | Array, aligned(cuts, shards.labels))
    packed = cuts if isinstance(cuts, Cuts) else Cuts.from_masks(cuts)
    has_names = packed._made_for is not None and packed._made_for.names is not None
    if n is None and packed.n > shards.labels.n and not has_names:
        shards.use_positions(packed.n)
    batches = CutBatches(cuts, shards.labels, lambda _: backends.choose("numpy"))
    matched = batches.source if isinstance(batches.source, Cuts) else packed
    shared = shards.dask.delayed(Cuts(matched._held, len(matched)), traverse=False)  # It goes by position.
    tasks = shards.map(measures.cut_values, lambda _: (shared, direction))
    return batches.deliver(shards.compute(reduce_tree(tasks, _total)))


def _whole_beta(beta: float | None, directed: bool) -> float:
    if beta is None and directed:
        raise InputError(
            "with epsilon, give beta (--beta), the balance of the whole graph: no shard can tell it"
        )
    return 1.0 if beta is None else beta


def sparsify(
    table: DataFrame | Path,
    /,
    epsilon: float | None = None,
    beta: float | None = None,
    seed: int = 0,
    *,
    edges: int | None = None,
    keep: float | None = None,
    match_degrees: bool = True,
    n: int | None = None,
    directed: bool | None = None,
    source: ColumnChoice = None,
    target: ColumnChoice = None,
    weight: WeightChoice = None,
    client: Client | None = None,
    drop_missing: bool = False,
    both_ways: BothWays | None = None,
) -> Sparsifier:
    """Shrink a graph in shards, by rounds of sparsifying and merging. There is no certified mode here.

    Parameters
    ----------
    table : Dask DataFrame, str or path
        The table of edges, or a folder or glob of Parquet files.
    epsilon, seed, edges, keep, match_degrees
        As for `gpusparse.sparsify`.
    beta : float, optional
        The balance of the whole graph. With `epsilon` a digraph needs it, since no shard can tell it.
    n : int, optional
        Take the ids as positions among this many vertices.
    directed, source, target, weight, drop_missing, both_ways
        As for `gpusparse.read`.
    client : distributed.Client, optional
        By default the current one, or else local threads.

    Returns
    -------
    Sparsifier
        In this process.

    Raises
    ------
    InputError
        If the table is malformed, `beta` is missing, or `gpusparse.sparsify` would refuse the arguments.

    Examples
    --------
    >>> import gpusparse as gs
    >>> gs.generators.random_digraph(100, 5000).write("edges.parquet")
    >>> gs.dask.sparsify("edges.parquet", keep=0.2).m
    1000
    """
    epsilon, beta = modes.require_one_mode(epsilon, beta, edges, keep)
    seed = checks.seed(seed)
    match_degrees = checks.flag("match_degrees", match_degrees)
    options = Options(
        source, target, weight, drop_missing=drop_missing, directed=directed, both_ways=both_ways
    )
    shards = Shards(table, options, n, client)
    total = sum(shards.counts)
    last = next(i for i in range(64) if FAN_IN**i >= len(shards.counts))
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
            edges=with_strong_components(
                piece.edges, shards, 1.0 if match_degrees else CONNECTING_WEIGHT_SHARE
            )
        )
    sample, recipe = rounds.final(piece, shards.labels)
    distinct = piece.edge_count.distinct if piece.levels else piece.edges.m
    recipe = dataclasses.replace(recipe, seed=seed, source_edges=distinct)
    if epsilon is not None:
        note = None if 2 * sample.m <= distinct else recipe.note
        promised = promise(epsilon, beta, shards.directed)
        recipe = dataclasses.replace(recipe, epsilon=epsilon, beta=beta, promise=promised, note=note)
    elif piece.levels:
        recipe = dataclasses.replace(recipe, promise=PROMISE)
    return Sparsifier(sample, Graph(sample, shards.labels, backends.resolve()), recipe)


def _pieces(counts: list[int], most: int) -> list[Longs]:
    """Return runs of shards with about equally many edges: as few as leave each about `most` at most."""
    middles = np.cumsum(counts) - np.array(counts) / 2
    total = max(sum(counts), 1)
    number = np.minimum(middles / total, 1 - 1e-9) * -(-total // most) // 1
    return [np.flatnonzero(number == piece) for piece in np.unique(number)]


def sketch(
    edges: DataFrame | Path,
    epsilon: float | None = None,
    delta: float | None = None,
    beta: float | None = None,
    method: SketchMethod = "auto",
    seed: int = 0,
    *,
    nbytes: int | None = None,
    n: int | None = None,
    directed: bool | None = None,
    source: ColumnChoice = None,
    target: ColumnChoice = None,
    weight: WeightChoice = None,
    client: Client | None = None,
    drop_missing: bool = False,
    both_ways: BothWays | None = None,
) -> Sketch:
    """Sketch a graph in shards, as the sum of the sketches of a few large pieces.

    Parameters
    ----------
    edges : Dask DataFrame, str or path
        The table of edges, or a folder or glob of Parquet files.
    epsilon, delta, seed, nbytes
        As for `gpusparse.sketch`.
    beta : float, optional
        The balance of the whole graph. With `epsilon` a digraph needs it, since no shard can tell it, unless
        the method is "spectral".
    method : {"auto", "spectral", "sparse-cut", "expander"}
        As for `gpusparse.sketch`, but with several pieces "auto" means "sparse-cut".
    n : int, optional
        Take the ids as positions among this many vertices.
    directed, source, target, weight, drop_missing, both_ways
        As for `gpusparse.read`.
    client : distributed.Client, optional
        By default the current one, or else local threads.

    Returns
    -------
    Sketch
        In this process.

    Raises
    ------
    InputError
        If the table is malformed, `beta` is missing, or `gpusparse.sketch` would refuse the arguments.

    Examples
    --------
    >>> import gpusparse as gs
    >>> gs.generators.random_digraph(100, 5000).write("edges.parquet")
    >>> gs.dask.sketch("edges.parquet", nbytes=8000).nbytes <= 8000
    True
    """
    recipe = building.require_one_mode(epsilon, delta, beta, nbytes, method)
    seed = checks.seed(seed)
    options = Options(
        source, target, weight, drop_missing=drop_missing, directed=directed, both_ways=both_ways
    )
    shards = Shards(edges, options, n, client)
    pieces = _pieces(shards.counts, max(shards.task_bytes() // BYTES_PER_EDGE, 1))
    offsets = 4 * (shards.labels.n + 1)
    counts = [sum(shards.counts[i] for i in piece) for piece in pieces]
    if nbytes is None and method != "spectral":
        recipe = recipe._replace(beta=_whole_beta(recipe.beta, shards.directed))
    if method == "auto" and len(pieces) > 1:
        method = "sparse-cut"  # Each piece would need vectors of its own, and may have few cycles.

    # Each piece gets room for its least rows, and the rest goes by size. They share one array of row offsets.
    room = int(nbytes or 0) - offsets - shards.labels.nbytes
    costs = ByteCosts.of(shards.labels.n, weighted=True)
    rows = shards.labels.n * costs.least_rows(directed=True) + PART_BYTES
    least = [min(count * costs.edge, rows) for count in counts]

    def request(number: int) -> SketchRequest:
        weights = counts if room >= sum(least) else least
        share = offsets + least[number] + (room - sum(least)) * weights[number] // max(sum(weights), 1)
        return SketchRequest(recipe, method, piece_seed(seed, 0, number), share, 0, len(counts))

    loaded = shards.map(checked_edges, lambda _: ())
    tasks = [
        shards.dask.delayed(sketch_piece)([loaded[i] for i in piece], request(at))
        for at, piece in enumerate(pieces)
    ]
    try:
        contents, edge_bytes = shards.compute(reduce_tree(tasks, add_sketches))
    except BudgetTooSmall:
        raise InputError(
            f"a budget of {nbytes:,} bytes is too small to give each vertex its samples; "
            f"give about nbytes={int(nbytes or 0) - room + sum(least)}"
        ) from None
    recipe = contents.recipe
    if len(pieces) > 1:
        recipe = recipe._replace(
            note=note_with(recipe, causes=[]) if keeps_most(contents, sum(counts)) else None
        )
    source_bytes = edge_bytes + 2 * offsets + shards.labels.nbytes
    recipe = recipe._replace(seed=seed, source_edges=sum(counts), source_bytes=source_bytes)
    return Sketch(contents._replace(recipe=recipe), shards.labels, backends.resolve())
