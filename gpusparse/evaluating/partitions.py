"""Measures of partitions into any number of blocks."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import cast, overload

import numpy as np

from .. import backend as backends, checks
from ..arrays import Direction, Flags, Floats, Integers, Numbers
from ..backend import Backend
from ..core.base import labels_of, on_own_device
from ..core.cuts import Cuts
from ..core.graph import Graph, cache_of, edges_of
from ..core.inputs import ManyPartitions, OnePartition, PartitionsLike
from ..core.masks import batch_size
from ..core.partitions import partitions_of, whole_numbers
from ..core.query_cache import QueryCache
from ..core.signs import warn_of_negative_weights
from ..errors import InputError
from .batches import CutBatches
from .following import in_graph_order
from .primitives import edge_plan

CUTS_PER_PARTITION_COST = 8  # A partition is taken to cost as much as this many cuts.
KEYS_PER_CHUNK = 2**18  # This many pairs of a partition and a vertex are summed at a time.


def _from_zero(rows: Numbers, start: int) -> Integers:
    """Return rows of any integers, shifted to start from 0."""
    rows = whole_numbers(rows, start)
    unsigned = np.dtype(f"u{rows.dtype.itemsize}")
    return (rows - rows.min()).astype(unsigned) if rows.size else rows.astype(unsigned)


def _batches(g: Graph, numbers: Numbers) -> tuple[QueryCache, CutBatches]:
    cache = cache_of(g)
    return cache, CutBatches(
        numbers, labels_of(g), lambda count: cache.ops_for(CUTS_PER_PARTITION_COST * max(count, 64))
    )


def _induced(g: Graph, is_kept: Flags) -> Graph:
    """Return the graph with only the edges between the marked vertices."""
    edges = edges_of(g)
    is_kept = edges.ops.upload(is_kept)
    inside = edges.ops.take(is_kept, edges.tails()) & edges.ops.take(is_kept, edges.indices)
    return Graph(edges.select(inside), labels_of(g), g.backend)


def _measured(
    measure: Callable[[Graph, Numbers], Floats | np.float64],
    g: Graph,
    blocks: PartitionsLike | Cuts,
    drop_unassigned: bool,
) -> Floats | np.float64:
    """Return a measure of each partition, on the graph of the vertices that have a block in it."""
    cache_of(g)  # It refuses what is no graph.
    labels = labels_of(g)
    given = in_graph_order(blocks, labels).to_masks() if isinstance(blocks, Cuts) else blocks
    partitions = partitions_of(given, labels)
    if not checks.flag("drop_unassigned", drop_unassigned):
        partitions.require_all_assigned(labels)
    if partitions.unassigned is None:
        return measure(g, partitions.numbers)
    unassigned = np.atleast_2d(backends.to_host(partitions.unassigned))
    rows = np.where(unassigned, 0, backends.to_host(partitions.numbers))
    patterns, pattern_of = np.unique(unassigned, axis=0, return_inverse=True)
    values = np.empty(len(rows))
    for number, pattern in enumerate(patterns):
        alike = pattern_of.ravel() == number
        values[alike] = measure(_induced(g, ~pattern), rows[alike])
    return values[0] if partitions.numbers.ndim == 1 else values


def _between_blocks(cache: QueryCache, batches: CutBatches) -> Iterator[tuple[slice, Integers, Floats]]:
    """Yield partitions in chunks: their place in the results, their block numbers and their cut values."""
    ops = batches.backend
    size = batch_size(batches.n, batches.backend)
    for start in range(0, batches.count, size):
        rows = _from_zero(
            backends.exact_floats(backends.move(cast(Numbers, batches.source)[start : start + size], ops)),
            start,
        )
        top = int(rows.max()) if rows.size else 0
        rows = rows.astype(np.min_scalar_type(top), copy=False)
        planes = [ops.pack_cuts(rows & 1 << bit != 0) for bit in range(max(1, top.bit_length()))]
        yield (
            slice(start, start + len(rows)),
            rows,
            edge_plan(cache, ops).sum_partitions(planes)[: len(rows)],
        )


def _partition_cut(g: Graph, numbers: Numbers) -> Floats | np.float64:
    cache, batches = _batches(g, numbers)
    values = batches.results()
    for span, _, between in _between_blocks(cache, batches):
        values[span] = between
    return batches.deliver(values)


@overload
def partition_cut(g: Graph, blocks: ManyPartitions, *, drop_unassigned: bool = False) -> Floats: ...
@overload
def partition_cut(g: Graph, blocks: OnePartition, *, drop_unassigned: bool = False) -> np.float64: ...
@overload
def partition_cut(
    g: Graph, blocks: PartitionsLike, *, drop_unassigned: bool = False
) -> Floats | np.float64: ...
@on_own_device
def partition_cut(g: Graph, blocks: PartitionsLike, *, drop_unassigned: bool = False) -> Floats | np.float64:
    """Sum the weight of the edges between different blocks, for each of many partitions.

    Parameters
    ----------
    g : Graph
        The graph.
    blocks : array of shape (partitions, n) or (n,)
        Each vertex's block, as a number or a name. A partition may also be a list of sets of labels; or a
        mapping, a series or a frame, from labels to blocks or from blocks to their members.
    drop_unassigned : bool
        Leave out the vertices that have no block, with their edges. By default they are refused.

    Returns
    -------
    ndarray of float64, or scalar
        A value for each partition; a scalar for a single one.

    Raises
    ------
    InputError
        If a vertex is in no block or in two, or a block number is no integer.

    Examples
    --------
    >>> import gpusparse as gs
    >>> float(gs.partition_cut(gs.Graph.from_edges([0, 1, 2], [1, 2, 3]), [7, 7, 3, 5]))
    2.0
    """
    return _measured(_partition_cut, g, blocks, drop_unassigned)


def _expected_inside(ops: Backend, rows: Integers, shares: list[Floats]) -> Floats:
    """Return, for each partition, the sum over blocks of the share of tails times the share of heads."""
    xp = ops.xp
    count, n = rows.shape
    rows = ops.upload(rows)
    if int(rows.max()) >= 4 * n:  # Number the blocks of each partition afresh, by their first sorted place.
        rows = xp.stack([xp.searchsorted(xp.sort(row), row) for row in rows])
    width = int(rows.max()) + 1
    step = max(1, KEYS_PER_CHUNK // n)
    found = []
    for start in range(0, count, step):
        part = rows[start : start + step].astype(np.int32)
        keys = (part + width * xp.arange(len(part), dtype=np.int32)[:, None]).reshape(-1)
        sums = [
            ops.sum_by_key(keys, xp.concatenate([share] * len(part)), width * len(part)) for share in shares
        ]
        found.append((sums[0] * sums[-1]).reshape(len(part), width).sum(axis=1))
    return xp.concatenate(found)


def _modularity(g: Graph, numbers: Numbers, resolution: float) -> Floats | np.float64:
    cache, batches = _batches(g, numbers)
    total = g.total_weight
    if not total:
        raise InputError("modularity needs a graph whose weights do not sum to 0")
    warn_of_negative_weights(g, "modularity")
    ops = batches.backend
    values = batches.results()
    directions: tuple[Direction, ...] = ("out", "in") if g.directed else ("both",)
    shares = [
        ops.upload(cache.vertex_weights(direction)) / (total * (2 - g.directed)) for direction in directions
    ]
    for span, rows, between in _between_blocks(cache, batches):
        values[span] = 1 - between / total - resolution * _expected_inside(ops, rows, shares)
    return batches.deliver(values)


@overload
def modularity(
    g: Graph, blocks: ManyPartitions, resolution: float = 1.0, *, drop_unassigned: bool = False
) -> Floats: ...
@overload
def modularity(
    g: Graph, blocks: OnePartition, resolution: float = 1.0, *, drop_unassigned: bool = False
) -> np.float64: ...
@overload
def modularity(
    g: Graph, blocks: PartitionsLike, resolution: float = 1.0, *, drop_unassigned: bool = False
) -> Floats | np.float64: ...
@on_own_device
def modularity(
    g: Graph, blocks: PartitionsLike, resolution: float = 1.0, *, drop_unassigned: bool = False
) -> Floats | np.float64:
    """Give Newman's modularity of each partition; for a digraph that of Leicht and Newman, as in NetworkX.

    Parameters
    ----------
    g : Graph
        The graph. With a negative weight the measure has no meaning, and a warning says so.
    blocks : array of shape (partitions, n) or (n,)
        As for `partition_cut`.
    resolution : float
        The factor of the weight that is expected inside the blocks. A higher one favours smaller blocks.
    drop_unassigned : bool
        As for `partition_cut`.

    Returns
    -------
    ndarray of float64, or scalar
        A value for each partition; a scalar for a single one.

    Raises
    ------
    InputError
        If the weights sum to 0, or `partition_cut` would refuse the blocks.

    Examples
    --------
    >>> import gpusparse as gs
    >>> float(gs.modularity(gs.Graph.from_edges([0, 2], [1, 3], directed=False), [0, 0, 1, 1]))
    0.5
    """
    measure = partial(_modularity, resolution=checks.real("resolution", resolution))
    return _measured(measure, g, blocks, drop_unassigned)
