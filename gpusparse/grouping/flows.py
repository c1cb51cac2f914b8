"""The public `block_flows`."""

from __future__ import annotations

from typing import TYPE_CHECKING, overload

import numpy as np

from .. import backend as backends, progress
from ..arrays import Floats, Integers
from ..core.base import on_own_device
from ..core.graph import Graph, cache_of
from .blocks import Blocks, BlocksLike, BlockSums, Flows
from .matrices import BlockMatrix

if TYPE_CHECKING:
    from collections.abc import Sequence

    from ..core.inputs import NamedBlocks


@overload
def block_flows(g: Graph, blocks: Integers | Sequence[int], *, drop_unassigned: bool = False) -> Floats: ...
@overload
def block_flows(g: Graph, blocks: NamedBlocks, *, drop_unassigned: bool = False) -> BlockMatrix: ...
@overload
def block_flows(g: Graph, blocks: BlocksLike, *, drop_unassigned: bool = False) -> Flows: ...
@on_own_device
def block_flows(g: Graph, blocks: BlocksLike, *, drop_unassigned: bool = False) -> Flows:
    """Sum the weight from each block to each block, for one partition or many.

    Entry (a, b) sums the entries of `g.to_scipy()` in the rows of block a and the columns of block b. So an
    undirected graph gives a symmetric matrix, in which an edge inside a block counts twice and a loop once.

    Parameters
    ----------
    g : Graph
        Its weights may have any sign.
    blocks : array of shape (n,) or (partitions, n), mapping, series, frame or Cuts
        Each vertex's block, as a number from 0 or as a name. A mapping or a series goes from labels to
        blocks, or from blocks to their members. A list of sets of labels, and `Cuts`, have a set for each
        block.
    drop_unassigned : bool
        Leave out the vertices that have no block, with their edges. Those are not listed, or have None, NaN
        or, in an array, a negative number. By default they are refused.

    Returns
    -------
    ndarray, BlockMatrix or pandas.DataFrame
        Of shape (k, k), or (partitions, k, k). Block numbers in an array index a plain array, which is on the
        device if they came from there. Named blocks give a `BlockMatrix`, or a DataFrame for a Series. Names
        ascend, unless they came in an order of their own: as the keys of their members, or as categories.

    Raises
    ------
    InputError
        If a vertex is in no block or in two, the result would not fit in memory, or `g` is a sketch, which
        promises nothing about such flows.

    Examples
    --------
    >>> import gpusparse as gs
    >>> g = gs.Graph.from_edges([0, 1, 2], [1, 2, 0], [1.0, 2.0, 4.0], labels="abc")
    >>> gs.block_flows(g, [0, 0, 1])
    array([[1., 2.],
           [4., 0.]])
    >>> gs.block_flows(g, {"North": ["a", "b"], "South": ["c"]})
           North  South
    North      1      2
    South      4      0
    """
    given = Blocks.checked(g, blocks, drop_unassigned)
    count = len(given.rows)
    sums = BlockSums(cache_of(g), count)
    ops = sums.ops
    size = given.chunk_size(ops)
    given.require_memory(count + 2 * min(size, count))  # A chunk is summed in tables of its own.
    is_kept_on_device = ops.ON_DEVICE and backends.on_device(given.rows)
    flows = (ops.xp.empty if is_kept_on_device else np.empty)((count, given.k, given.k), np.float64)
    for start in range(0, count, size):
        progress.report("Summing flows between blocks", start / count)
        span = slice(start, start + size)
        found = sums.of(given.on(ops, span), given)
        flows[span] = found if is_kept_on_device else ops.download(found)
    return given.deliver(flows[0] if given.is_single else flows)
