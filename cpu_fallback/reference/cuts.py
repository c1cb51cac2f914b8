"""Packed cuts, their values, and sketch queries."""

from typing import TYPE_CHECKING, cast

import numpy as np

from ..arrays import Csr, Direction, Flags, Floats, SetMembers, Tables, Words
from .structure import as_matrix, entries_of, row_of_each

if TYPE_CHECKING:
    from scipy.sparse import csr_array

MOST_DENSE_VERTICES = 2048  # Chosen: a matrix that is held whole takes at most 32 MB.
EDGE_BLOCK = 2048  # Chosen: edges whose unpacked lines take 1 MB.
# Chosen: with an edge in one of this many places, a matrix is multiplied faster when it is held whole.
DENSE = 6


def pack_cuts(masks: Flags) -> Words:
    count, n = masks.shape
    padded = np.zeros((-(-count // 512), 512, n), bool)
    padded.reshape(len(padded) * 512, n)[:count] = masks
    packed = np.packbits(padded.transpose(0, 2, 1), axis=2, bitorder="little")
    return np.ascontiguousarray(packed).view(np.uint64)


def _bits(lines: Words) -> Flags:
    """Lines of eight words as rows of 512 booleans."""
    return np.unpackbits(np.ascontiguousarray(lines).view(np.uint8), axis=-1, bitorder="little").view(bool)


def plan_edges(csr: Csr) -> "csr_array":
    return as_matrix(*csr)


def _column_sums(terms: Floats) -> Floats:
    """Sum each column by halves, in place. NumPy would add the rows one after another, and lose digits."""
    while (half := len(terms) // 2) > 0:
        terms[:half] += terms[-half:]
        terms = terms[:-half]
    return cast(Floats, terms.sum(axis=0))


def _crossing(matrix: "csr_array", inside: Flags, direction: Direction) -> Floats:
    """The values of cuts that are columns. Only crossing weights are added, and nothing is subtracted."""
    sides = {"out": [inside], "in": [~inside], "both": [inside, ~inside]}[direction]
    return cast(
        Floats, np.sum([_column_sums((matrix @ (~side).astype(np.float64)) * side) for side in sides], axis=0)
    )


def sum_cuts(plan: "csr_array", words: Words, count: int, direction: Direction) -> Floats:
    n = words.shape[1]
    matrix = plan.toarray() if n * n < DENSE * plan.nnz and n <= MOST_DENSE_VERTICES and count > 64 else plan
    step = 8 if matrix is not plan else 1  # Words of cuts at a time.
    values = np.zeros((len(words), 512))
    for first in range(0, count, 64 * step):
        tile, at = divmod(first, 512)
        inside = _bits(words[tile, :, at // 64 : at // 64 + step])[:, : count - first]
        values[tile, at : at + inside.shape[1]] = _crossing(matrix, inside, direction)
    return values.reshape(-1)[:count]


def sum_one_cut(plan: "csr_array", mask: Flags, direction: Direction) -> Floats:
    return _crossing(plan, mask[:, None], direction)


def sum_escapes(csr: Csr, sets: SetMembers, asked: SetMembers) -> Floats:
    entries, bounds = entries_of(csr.indptr, asked.members)
    row = row_of_each(bounds)
    # A pair of a set and a vertex is one key. The last key is a sentinel.
    held = np.append(row_of_each(sets.starts).astype(np.int64) * sets.n + sets.members, -1)
    keys = row_of_each(asked.starts).astype(np.int64)[row] * sets.n + csr.indices[entries]
    outside = held[np.searchsorted(held[:-1], keys)] != keys
    terms = outside * (1.0 if csr.weight is None else csr.weight[entries])
    return np.bincount(row, terms, len(asked.members)).astype(np.float64)


def _weigh(weight: Floats, lines: Words) -> Floats:
    """For each of a tile's cuts, the weights of the lines that have its bit."""
    blocks = (slice(start, start + EDGE_BLOCK) for start in range(0, len(weight), EDGE_BLOCK))
    return sum((np.einsum("e,ec->c", weight[block], _bits(lines[block])) for block in blocks), np.zeros(512))


def sum_partitions(plan: "csr_array", planes: list[Words]) -> Floats:
    edges = plan.tocoo()
    totals = np.zeros((len(planes[0]), 512))
    for tile, total in enumerate(totals):
        differ = np.zeros((edges.nnz, 8), np.uint64)
        for words in planes:
            differ |= words[tile, edges.row] ^ words[tile, edges.col]
        total[:] = _weigh(edges.data, differ)
    return totals.reshape(-1)


def sum_vertices(plan: Floats, words: Words, inside: bool) -> Floats:
    return np.array([_weigh(plan, lines if inside else ~lines) for lines in words]).reshape(-1)


def plan_vertices(values: Floats) -> Floats:
    return values


def estimate_cuts(tables: Tables, words: Words, directed: bool, complement: bool) -> tuple[Floats, Floats]:
    import scipy.sparse

    parts, members, row_vertex, row_count, row_weight, samples = tables
    first_member, end_member, first_out_row, first_in_row, _, _ = parts.T
    n = words.shape[1]
    number = np.arange(len(row_count))
    count = row_count.astype(np.float32)[:, None]
    starts = np.append(0, np.cumsum(row_count, dtype=np.int64))
    drawn = scipy.sparse.csr_array((np.ones(len(samples), np.float32), samples, starts), (len(count), n))
    belongs = scipy.sparse.csr_array(
        (np.ones(len(members), np.int32), members, np.append(first_member, len(members))), (len(parts), n)
    )
    part = np.searchsorted(first_out_row, number, side="right") - 1
    size = (end_member - first_member)[:, None]
    leaves = (number < first_in_row[part])[:, None]
    share = row_weight / row_count
    values, variance = np.zeros((2, len(words), 8, 64))
    for tile, word in np.ndindex(len(words), 8):
        inside = _bits(words[tile, :, word : word + 1]) ^ complement
        held = belongs @ inside
        own = inside[row_vertex]
        active = (own == (2 * held <= size)[part]) & ((own == leaves) | (not directed))
        crossed = abs(drawn @ inside.astype(np.float32) - count * own) * active
        uncertain = active & (np.minimum(held, size - held) > 1)[part]
        values[tile, word] = np.einsum("r,rc->c", share, crossed)
        variance[tile, word] = np.einsum("r,rc->c", share**2 / (row_count - 1), crossed * (count - crossed))
        variance[tile, word] += 2 * (share[:, None] * uncertain).max(axis=0, initial=0) ** 2
    return values.reshape(-1), variance.reshape(-1)
