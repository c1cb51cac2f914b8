"""The primitives of `gpusparse.sketching.primitives`, in NumPy."""

from typing import TYPE_CHECKING, cast

import numpy as np

from ..arrays import Floats, Ints, Longs, Words
from ..core.reference import (
    LOW_32_BITS,
    random_words,
    row_of_each,
    unpack_lines,
)
from ..records import Csr, Tables

if TYPE_CHECKING:
    pass


def _high_product(a: Words, b: Words) -> Words:
    """Return the upper 64 bits of a·b."""
    middle = (a >> 32) * (b & LOW_32_BITS) + ((a & LOW_32_BITS) * (b & LOW_32_BITS) >> 32)
    return cast(
        Words,
        (a >> 32) * (b >> 32)
        + (middle >> 32)
        + ((middle & LOW_32_BITS) + (a & LOW_32_BITS) * (b >> 32) >> 32),
    )


def sample_neighbors(csr: Csr, scale: Floats, offsets: Longs, seed: int, stream: int) -> Ints:
    indptr, neighbor, weight = csr
    units = np.ones(len(neighbor)) if weight is None else weight * np.repeat(scale, np.diff(indptr))
    running = np.append(np.uint64(0), np.cumsum(units.astype(np.uint64)))
    rows = row_of_each(offsets)
    low = indptr[rows]
    high = indptr[rows + 1] - 1
    base = running[indptr[rows]]
    draw = _high_product(random_words(0, len(rows), seed, stream), running[high + 1] - base)
    while (low < high).any():
        middle = (low + high) // 2
        beyond = running[middle + 1] - base <= draw
        low = np.where(beyond, middle + 1, low)
        high = np.where(beyond, high, middle)
    return neighbor[low]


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
        inside = unpack_lines(words[tile, :, word : word + 1]) ^ complement
        held = belongs @ inside
        own = inside[row_vertex]
        active = (own == (2 * held <= size)[part]) & ((own == leaves) | (not directed))
        crossed = abs(drawn @ inside.astype(np.float32) - count * own) * active
        uncertain = active & (np.minimum(held, size - held) > 1)[part]
        values[tile, word] = np.einsum("r,rc->c", share, crossed)
        variance[tile, word] = np.einsum("r,rc->c", share**2 / (row_count - 1), crossed * (count - crossed))
        variance[tile, word] += 2 * (share[:, None] * uncertain).max(axis=0, initial=0) ** 2
    return values.reshape(-1), variance.reshape(-1)
