"""Exact values of many cuts."""

from collections.abc import Callable
from typing import Any

import numpy as np

from . import backend as backends
from . import checks
from .backend import Array
from .cuts import Batches, batch_size
from .errors import InputError
from .graph import Graph, require_graph


def _direction(g: Graph, direction: str) -> str:
    checks.choice("direction", direction, checks.DIRECTIONS)
    return direction if require_graph(g).directed else "both"


def _each(batches: Batches, measure: Callable[[Any], Any]) -> Any:
    values = batches.results()
    for span, words in batches:
        values[span] = measure(words)[: span.stop - span.start]
    return batches.deliver(values)


def cut_values(g: Graph, cuts: Any, direction: str = "out") -> Any:
    """The weight that leaves ("out"), enters ("in") or crosses ("both") each set S.

    In an undirected graph a crossing edge counts once, whatever the direction.

    >>> g = Graph.from_edges([0, 1, 2], [1, 2, 0], [1.0, 2.0, 4.0])
    >>> cut_values(g, [[1, 0, 0], [1, 1, 0]])
    array([1., 2.])
    """
    direction, ops = _direction(g, direction), g._ops
    batches = Batches(cuts, g.n, ops)
    if batches.count == 1:
        return batches.deliver(ops.sum_one_cut(g._plan, batches.mask(), direction))
    return _each(batches, lambda words: ops.sum_cuts(g._plan, words, direction))


def _degrees(g: Graph, direction: str) -> Any:
    from .structure import vertex_weights

    out, into = vertex_weights(g._csr, loops=True)
    return g._ops.upload(out if direction == "out" else into if direction == "in" else out + into)


def volume(g: Graph, cuts: Any, direction: str = "out") -> Any:
    """The sum over S of the vertices' out-weights, in-weights or both.

    In an undirected graph it is the sum of weighted degrees, in which a loop counts twice.
    """
    degrees = _degrees(g, _direction(g, direction))
    return _each(Batches(cuts, g.n, g._ops), lambda words: g._ops.sum_vertices(degrees, words, True))


def _ratio(g: Graph, cuts: Any, direction: str, formula: Callable[[Any, Any, Any], Any]) -> Any:
    direction, ops = _direction(g, direction), g._ops
    degrees = _degrees(g, direction)

    def measure(words: Any) -> Any:
        inside, outside = (ops.sum_vertices(degrees, words, side) for side in (True, False))
        with np.errstate(divide="ignore", invalid="ignore"):
            return formula(ops.sum_cuts(g._plan, words, direction), inside, outside)

    return _each(Batches(cuts, g.n, ops), measure)


def conductance(g: Graph, cuts: Any, direction: str = "out") -> Any:
    """cut(S) / min(vol S, vol V∖S), with cut and volumes in the same direction; NaN for 0/0."""
    return _ratio(g, cuts, direction, lambda cut, inside, outside: cut / g._ops.xp.minimum(inside, outside))


def normalized_cut(g: Graph, cuts: Any, direction: str = "out") -> Any:
    """cut(S) · (1 / vol S + 1 / vol V∖S), with cut and volumes in the same direction; NaN for 0/0."""
    return _ratio(g, cuts, direction, lambda cut, inside, outside: cut / inside + cut / outside)


def _block_numbers(rows: Any, start: int) -> Any:
    """Rows of any integers, shifted to start from 0."""
    if rows.dtype.kind == "f" and bool((broken := (rows != rows.round()) | ~(abs(rows) < 2.0**62)).any()):
        row, column = divmod(int(broken.argmax()), rows.shape[1])
        raise InputError(
            f"partition {start + row} has {rows[row, column].item()} at position {column}, not a block number"
        )
    rows = rows.astype(np.int64) if rows.dtype.kind in "fb" else rows
    unsigned = np.dtype(f"u{rows.dtype.itemsize}")
    return (rows - rows.min()).astype(unsigned) if rows.size else rows.astype(unsigned)


def partition_cut(g: Graph, blocks: Any) -> Any:
    """The weight of the edges between different blocks, for block numbers of shape (count, n) or (n,).

    >>> float(partition_cut(Graph.from_edges([0, 1, 2], [1, 2, 3]), [7, 7, 3, 5]))
    2.0
    """
    ops, array = require_graph(g)._ops, backends.as_array("blocks", blocks)
    if array.dtype.kind not in "biuf":
        raise InputError(f"blocks must be integers, not {array.dtype}")
    batches, size = Batches(array, g.n, ops), batch_size(g.n, ops)
    values = batches.results()
    for start in range(0, batches.count, size):
        rows = backends.move(_block_numbers(batches.source[start : start + size], start), ops)
        depth = max(1, int(rows.max()).bit_length() if rows.size else 0)
        planes = [ops.pack_cuts((rows >> bit) & 1 == 1) for bit in range(depth)]
        values[start : start + size] = ops.sum_partitions(g._plan, planes)[: len(rows)]
    return batches.deliver(values)


def sweep_cuts(g: Graph, order: Any, direction: str = "out") -> Array:
    """The values of the n − 1 cuts `order[:1]`, `order[:2]`, …, for a permutation of the positions.

    >>> sweep_cuts(Graph.from_edges([0, 1, 0], [1, 2, 2]), [0, 1, 2])
    array([2., 2.])
    """
    from .sweeps import prefix_cuts

    direction, array = _direction(g, direction), backends.to_host(backends.as_array("order", order))
    if array.shape != (g.n,) or (g.n and array.dtype.kind not in "iu"):
        raise InputError(
            f"order must be a permutation of the {g.n:,} positions, not {array.dtype} of shape {array.shape}"
        )
    absent = np.setdiff1d(np.arange(g.n), array)
    if absent.size:
        raise InputError(f"order must be a permutation of the {g.n:,} positions, but it lacks {absent[0]}")
    return prefix_cuts(g._csr, array.astype(np.int64), direction)
