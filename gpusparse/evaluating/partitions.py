"""Measures of partitions into any number of blocks."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .. import backend as backends
from .. import checks
from ..backend import Backend
from ..core.alignment import block_numbers
from ..core.batches import Batches
from ..core.cuts import batch_size
from ..core.graph import Graph, plans_of
from ..core.plans import Plans
from ..core.summary import at_home, labels_of
from ..errors import InputError


def _from_zero(rows: Any, start: int) -> Any:
    """Rows of any integers, shifted to start from 0."""
    if rows.dtype.kind == "f" and bool((broken := (rows != rows.round()) | ~(abs(rows) < 2.0**62)).any()):
        row, column = divmod(int(broken.argmax()), rows.shape[1])
        raise InputError(
            f"partition {start + row} has {rows[row, column].item()} at position {column}, not a block number"
        )
    rows = rows.astype(np.int64) if rows.dtype.kind in "fb" else rows
    unsigned = np.dtype(f"u{rows.dtype.itemsize}")
    return (rows - rows.min()).astype(unsigned) if rows.size else rows.astype(unsigned)


def _batches(g: Graph, blocks: Any) -> tuple[Plans, Batches]:
    plans, labels = plans_of(g), labels_of(g)
    return plans, Batches(
        block_numbers(blocks, labels), labels, lambda count: plans.ops_for(8 * max(count, 64))
    )


def _between_blocks(plans: Plans, batches: Batches) -> Iterator[tuple[slice, Any, Any]]:
    """Some partitions' place among the results, their block numbers, and the weight between their blocks."""
    ops, size = batches.backend, batch_size(batches.n, batches.backend)
    for start in range(0, batches.count, size):
        rows = _from_zero(
            backends.exact_floats(backends.move(batches.source[start : start + size], ops)), start
        )
        top = int(rows.max()) if rows.size else 0
        rows = rows.astype(np.min_scalar_type(top), copy=False)
        planes = [ops.pack_cuts(rows & 1 << bit != 0) for bit in range(max(1, top.bit_length()))]
        yield (
            slice(start, start + len(rows)),
            rows,
            ops.sum_partitions(plans.for_edges(ops), planes)[: len(rows)],
        )


@at_home
def partition_cut(g: Graph, blocks: Any) -> Any:
    """The weight of the edges between different blocks, for block numbers of shape (count, n) or (n,).

    A partition may also be a list of sets of labels, or a mapping or a series from labels to blocks.

    >>> float(partition_cut(Graph.from_edges([0, 1, 2], [1, 2, 3]), [7, 7, 3, 5]))
    2.0
    """
    plans, batches = _batches(g, blocks)
    values = batches.results()
    for span, _, between in _between_blocks(plans, batches):
        values[span] = between
    return batches.deliver(values)


def _expected_inside(ops: Backend, rows: Any, shares: list[Any]) -> Any:
    """For each partition, the sum over its blocks of their share of the tails times that of the heads."""
    xp, (count, n), rows = ops.xp, rows.shape, ops.upload(rows)
    if int(rows.max()) >= 4 * n:  # Number the blocks of each partition afresh, by their first sorted place.
        rows = xp.stack([xp.searchsorted(xp.sort(row), row) for row in rows])
    width, step, found = int(rows.max()) + 1, max(1, 2**18 // n), []
    for start in range(0, count, step):
        part = rows[start : start + step].astype(np.int32)
        keys = (part + width * xp.arange(len(part), dtype=np.int32)[:, None]).reshape(-1)
        sums = [
            ops.sum_by_key(keys, xp.concatenate([share] * len(part)), width * len(part)) for share in shares
        ]
        found.append((sums[0] * sums[-1]).reshape(len(part), width).sum(axis=1))
    return xp.concatenate(found)


@at_home
def modularity(g: Graph, blocks: Any, resolution: float = 1.0) -> Any:
    """Newman's modularity of each partition; for a digraph that of Leicht and Newman, as in NetworkX.

    `blocks` is as for `partition_cut`.

    >>> float(modularity(Graph.from_edges([0, 2], [1, 3], directed=False), [0, 0, 1, 1]))
    0.5
    """
    (plans, batches), resolution, total = (
        _batches(g, blocks),
        checks.real("resolution", resolution),
        g.total_weight,
    )
    if not total:
        raise InputError("modularity needs a graph whose weights do not sum to 0")
    ops, values = batches.backend, batches.results()
    directions = ("out", "in") if g.directed else ("both",)
    shares = [
        ops.upload(plans.vertex_weights(direction)) / (total * (2 - g.directed)) for direction in directions
    ]
    for span, rows, between in _between_blocks(plans, batches):
        values[span] = 1 - between / total - resolution * _expected_inside(ops, rows, shares)
    return batches.deliver(values)
