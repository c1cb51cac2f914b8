"""Packed cuts, their values, and sketch queries."""

from typing import Any

import numpy as np

from .arrays import Array
from .structure import as_matrix, entries_of, row_of_each

EDGE_BLOCK = 2048
DENSE = 6  # With an edge in one of this many places, a matrix is multiplied faster when it is held whole.


def pack_cuts(masks: Array) -> Array:
    count, n = masks.shape
    padded = np.zeros((-(-count // 512), 512, n), bool)
    padded.reshape(len(padded) * 512, n)[:count] = masks
    packed = np.packbits(padded.transpose(0, 2, 1), axis=2, bitorder="little")
    return np.ascontiguousarray(packed).view(np.uint64)


def _bits(lines: Array) -> Array:
    """Lines of eight words as rows of 512 booleans."""
    return np.unpackbits(np.ascontiguousarray(lines).view(np.uint8), axis=-1, bitorder="little").view(bool)


def plan_edges(indptr: Array, indices: Array, weight: Array | None) -> Any:
    return as_matrix(indptr, indices, weight)


def _column_sums(terms: Array) -> Array:
    """By halves, in place. NumPy would add the rows one after another, and lose digits."""
    while (half := len(terms) // 2) > 0:
        terms[:half] += terms[-half:]
        terms = terms[:-half]
    return terms.sum(axis=0)


def _crossing(matrix: Any, inside: Array, direction: str) -> Array:
    """For cuts as columns. Only crossing weights are added, and nothing is subtracted."""
    sides = {"out": [inside], "in": [~inside], "both": [inside, ~inside]}[direction]
    return np.sum([_column_sums((matrix @ (~side).astype(np.float64)) * side) for side in sides], axis=0)


def sum_cuts(plan: Any, words: Array, count: int, direction: str) -> Array:
    n = words.shape[1]
    matrix = plan.toarray() if n * n < DENSE * plan.nnz and n <= 2048 and count > 64 else plan
    step = 8 if matrix is not plan else 1  # Words of cuts at a time.
    values = np.zeros((len(words), 512))
    for first in range(0, count, 64 * step):
        tile, at = divmod(first, 512)
        inside = _bits(words[tile, :, at // 64 : at // 64 + step])[:, : count - first]
        values[tile, at : at + inside.shape[1]] = _crossing(matrix, inside, direction)
    return values.reshape(-1)[:count]


def sum_one_cut(plan: Any, mask: Array, direction: str) -> Array:
    return _crossing(plan, mask[:, None], direction)


def sum_escapes(indptr: Array, indices: Array, weight: Array | None, sets: Any, asked: Any) -> Array:
    (starts, members, n), (row_starts, rows, _) = sets, asked
    entries, bounds = entries_of(indptr, rows)
    row, held = row_of_each(bounds), np.append(row_of_each(starts).astype(np.int64) * n + members, -1)
    keys = row_of_each(row_starts).astype(np.int64)[row] * n + indices[entries]
    outside = held[np.searchsorted(held[:-1], keys)] != keys
    return np.bincount(row, outside * (1.0 if weight is None else weight[entries]), len(rows)).astype(
        np.float64
    )


def _weigh(weight: Array, lines: Array) -> Array:
    """For each of a tile's cuts, the weights of the lines that have its bit."""
    blocks = (slice(start, start + EDGE_BLOCK) for start in range(0, len(weight), EDGE_BLOCK))
    return sum((np.einsum("e,ec->c", weight[block], _bits(lines[block])) for block in blocks), np.zeros(512))


def sum_partitions(plan: Any, planes: list[Array]) -> Array:
    edges, totals = plan.tocoo(), np.zeros((len(planes[0]), 512))
    for tile, total in enumerate(totals):
        differ = np.zeros((edges.nnz, 8), np.uint64)
        for words in planes:
            differ |= words[tile, edges.row] ^ words[tile, edges.col]
        total[:] = _weigh(edges.data, differ)
    return totals.reshape(-1)


def sum_vertices(plan: Array, words: Array, inside: bool) -> Array:
    return np.array([_weigh(plan, lines if inside else ~lines) for lines in words]).reshape(-1)


def plan_vertices(values: Array) -> Array:
    return values


def estimate_cuts(tables: Any, words: Array, directed: bool, complement: bool) -> tuple[Array, Array]:
    import scipy.sparse

    parts, members, row_vertex, row_count, row_weight, samples = tables
    n, number = words.shape[1], np.arange(len(row_count))
    count = row_count.astype(np.float32)[:, None]
    starts = np.append(0, np.cumsum(row_count, dtype=np.int64))
    drawn = scipy.sparse.csr_array((np.ones(len(samples), np.float32), samples, starts), (len(count), n))
    belongs = scipy.sparse.csr_array(
        (np.ones(len(members), np.int32), members, np.append(parts[:, 0], len(members))), (len(parts), n)
    )
    part = np.searchsorted(parts[:, 2], number, side="right") - 1
    size, leaves = (parts[:, 1] - parts[:, 0])[:, None], (number < parts[part, 3])[:, None]
    share = row_weight / row_count
    values, variance = np.zeros((2, len(words), 8, 64))
    for tile, word in np.ndindex(len(words), 8):
        inside = _bits(words[tile, :, word : word + 1]) ^ complement
        held, own = belongs @ inside, inside[row_vertex]
        active = (own == (2 * held <= size)[part]) & ((own == leaves) | (not directed))
        crossed = abs(drawn @ inside.astype(np.float32) - count * own) * active
        uncertain = active & (np.minimum(held, size - held) > 1)[part]
        values[tile, word] = np.einsum("r,rc->c", share, crossed)
        variance[tile, word] = np.einsum("r,rc->c", share**2 / (row_count - 1), crossed * (count - crossed))
        variance[tile, word] += 2 * (share[:, None] * uncertain).max(axis=0, initial=0) ** 2
    return values.reshape(-1), variance.reshape(-1)
