"""The primitives of `gpusparse.sketching.primitives`, in NumPy."""

from typing import NamedTuple, cast

import numpy as np

from ..arrays import Flags, Floats, Ints, Longs, Words
from ..core.reference import (
    LOW_32_BITS,
    random_words,
    row_of_each,
    unpack_lines,
)
from ..records import MAX_SMALL_SIDE, Csr, PartColumn, SpectralCorrections, Tables, member_blocks

CUTS_PER_WORD = 64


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


def _correct_part(corrections: SpectralCorrections, part: int, inside: Flags) -> Floats:
    """Return four rows: the corrections to the crossing weight and the net, the variance, and the rounding.

    `inside` has a row for each member of the part, and a column for each cut.
    """
    own = slice(*corrections.starts[part : part + 2])
    columns = corrections.columns[own]
    mass = columns[:, PartColumn.MASS]
    is_flipped = 2 * (mass @ inside) > corrections.mass[part]
    side = (inside ^ is_flipped).astype(np.float64)
    sums = np.sum([columns[block].T @ side[block] for block in member_blocks(len(side))], axis=0)
    coefficients = sums[PartColumn.FIRST_VECTOR :: 2]
    products = sums[PartColumn.FIRST_VECTOR + 1 :: 2]
    # This is mass·y.
    residual = mass[:, None] * side - columns[:, PartColumn.FIRST_VECTOR :: 2] @ coefficients
    size = sums[PartColumn.ONE]
    rounding = corrections.rounding[part] * sums[PartColumn.MASS]
    slow_square = (coefficients[1:] ** 2).sum(axis=0)
    least_square = np.maximum(sums[PartColumn.MASS] - coefficients[0] ** 2 - slow_square, 0)
    square = least_square + rounding
    by_vertex = np.square(np.square(corrections.residual_scale[own, None] * residual)).sum(axis=0)
    by_mass = corrections.pair_variance[part] * square**2
    variance = 2 * np.where(size > MAX_SMALL_SIDE, np.minimum(by_mass, by_vertex), by_mass)
    variance += corrections.product_variance[part] * square * slow_square
    inner_pairs = (1 - 1 / np.maximum(size, 1)) * sums[PartColumn.MASS] ** 2
    is_plain = (size <= MAX_SMALL_SIDE) & (inner_pairs <= least_square**2)
    variance = np.where(is_plain, 2 * corrections.pair_variance[part] * inner_pairs, variance)
    crossing = sums[PartColumn.DEGREE] + np.where(is_plain, 0, 2 * (coefficients * products).sum(axis=0))
    net = np.where(is_flipped, -sums[PartColumn.NET], sums[PartColumn.NET])
    return np.stack([crossing, net, variance, rounding])


def write_answers(sums: Floats, totals: Floats, crossing_share: float, net_share: float, out: Floats) -> None:
    """Fill the rows of `out`, from the sample's sums and the four rows of `_correct_part` over all parts."""
    crossing, net, variance, rounding = totals
    out[0] = sums + crossing_share * crossing + net_share * net
    out[1] = crossing_share * np.sqrt(variance)
    out[2] = rounding


class CorrectionPlan(NamedTuple):
    corrections: SpectralCorrections

    def correct_cuts(
        self, words: Words, sums: Floats, crossing_share: float, net_share: float, out: Floats, first: int
    ) -> None:
        starts = self.corrections.starts
        count = len(sums)
        totals = np.zeros((4, count))
        for start in range(0, count, CUTS_PER_WORD):
            tile, word = divmod(start // CUTS_PER_WORD, 8)
            inside = unpack_lines(words[tile, self.corrections.members, word : word + 1])[:, : count - start]
            for part in range(len(starts) - 1):
                own = inside[starts[part] : starts[part + 1]]
                totals[:, start : start + CUTS_PER_WORD] += _correct_part(self.corrections, part, own)
        write_answers(sums, totals, crossing_share, net_share, out[:, first : first + count])


def plan_corrections(corrections: SpectralCorrections) -> CorrectionPlan:
    return CorrectionPlan(corrections)
