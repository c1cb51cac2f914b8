"""The primitives of `gpusparse.evaluating.primitives`, in NumPy."""

from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from ..arrays import Direction, Flags, Floats, Longs, Words
from ..connectivity.resistances import all_resistances as all_resistances
from ..core.reference import (
    as_matrix,
    entries_of,
    row_of_each,
    unpack_lines,
    weigh_lines,
)
from ..records import Csr, SetMembers

if TYPE_CHECKING:
    from scipy.sparse import csr_array


MAX_DENSE_VERTICES = 2048  # A dense matrix of this size takes 32 MB.
DENSE_ENTRIES_PER_EDGE = 6  # With at most this many entries for each edge, a dense product is faster.


def multiply(csr: Csr, block: Floats) -> Floats:
    return cast(Floats, as_matrix(*csr, len(block)) @ block)


def _column_sums(terms: Floats) -> Floats:
    """Sum each column by halves, in place. NumPy would add the rows one after another, and lose digits."""
    while (half := len(terms) // 2) > 0:
        terms[:half] += terms[-half:]
        terms = terms[:-half]
    return cast(Floats, terms.sum(axis=0))


def _crossing(matrix: "csr_array", inside: Flags, direction: Direction) -> Floats:
    """Return the values of cuts that are columns.

    Only crossing weights are added, and nothing is subtracted.
    """
    sides = {"out": [inside], "in": [~inside], "both": [inside, ~inside]}[direction]
    return cast(
        Floats, np.sum([_column_sums((matrix @ (~side).astype(np.float64)) * side) for side in sides], axis=0)
    )


def sum_weight_to(csr: Csr, sets: SetMembers, asked: SetMembers, inside: bool) -> Floats:
    entries, bounds = entries_of(csr.indptr, asked.members)
    row = row_of_each(bounds)
    # A pair of a set and a vertex is one key. The last key is a sentinel.
    held = np.append(row_of_each(sets.starts).astype(np.int64) * sets.n + sets.members, -1)
    keys = row_of_each(asked.starts).astype(np.int64)[row] * sets.n + csr.indices[entries]
    is_inside = held[np.searchsorted(held[:-1], keys)] == keys
    terms = (is_inside == inside) * (1.0 if csr.weight is None else csr.weight[entries])
    return np.bincount(row, terms, len(asked.members)).astype(np.float64)


def prefix_cuts(csr: Csr, rank: Longs) -> tuple[Floats, Floats]:
    indptr, indices, weight = csr
    given = np.ones(len(indices)) if weight is None else weight

    def crossing(early: Longs, late: Longs) -> Floats:
        ascending = early < late
        return _intervals(early[ascending], late[ascending] - 1, given[ascending], len(rank))

    tail_rank = rank[row_of_each(indptr)]
    head_rank = rank[indices]
    return crossing(tail_rank, head_rank), crossing(head_rank, tail_rank)


def _intervals(first: Longs, last: Longs, weight: Floats, n: int) -> Floats:
    """For each of n − 1 places, return the weight of the intervals that hold it."""
    size = 1 << n.bit_length()
    level = np.frexp(first ^ last)[1]
    values = np.bincount(first[level == 0], weight[level == 0], size).astype(np.float64)
    for bit in range(size.bit_length() - 1):
        own = level == bit + 1
        rising, falling = (
            np.bincount(end[own], weight[own], size).reshape(-1, 1 << bit) for end in (first, last)
        )
        values += (np.cumsum(rising, axis=1) + np.cumsum(falling[:, ::-1], axis=1)[:, ::-1]).ravel()
    return values[: max(n - 1, 0)]


class EdgePlan(NamedTuple):
    matrix: "csr_array"

    def sum_cuts(self, words: Words, count: int, direction: Direction) -> Floats:
        n = words.shape[1]
        is_dense = n * n < DENSE_ENTRIES_PER_EDGE * self.matrix.nnz and n <= MAX_DENSE_VERTICES and count > 64
        matrix = self.matrix.toarray() if is_dense else self.matrix
        step = 8 if is_dense else 1  # This many words of cuts go at a time.
        values = np.zeros((len(words), 512))
        for first in range(0, count, 64 * step):
            tile, at = divmod(first, 512)
            inside = unpack_lines(words[tile, :, at // 64 : at // 64 + step])[:, : count - first]
            values[tile, at : at + inside.shape[1]] = _crossing(matrix, inside, direction)
        return values.reshape(-1)[:count]

    def sum_one_cut(self, mask: Flags, direction: Direction) -> Floats:
        return _crossing(self.matrix, mask[:, None], direction)

    def sum_partitions(self, planes: list[Words]) -> Floats:
        edges = self.matrix.tocoo()
        totals = np.zeros((len(planes[0]), 512))
        for tile, total in enumerate(totals):
            differ = np.zeros((edges.nnz, 8), np.uint64)
            for words in planes:
                differ |= words[tile, edges.row] ^ words[tile, edges.col]
            total[:] = weigh_lines(edges.data, differ)
        return totals.reshape(-1)


def plan_edges(csr: Csr, first_head: int) -> EdgePlan:
    return EdgePlan(as_matrix(*csr))
