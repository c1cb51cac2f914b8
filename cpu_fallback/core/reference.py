"""The primitives of `gpusparse.backend.protocol`, in NumPy."""

from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from typing import TYPE_CHECKING, Final, NamedTuple, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from ..arrays import (
    Array,
    Element,
    Flags,
    Floats,
    Integers,
    Ints,
    Longs,
    Namespace,
    Operand,
    Words,
)
from ..connectivity.resistances import all_resistances as all_resistances
from ..records import SUM_TREE_BRANCHES, Csr, Formula, ShuffleSteps

if TYPE_CHECKING:
    from scipy.sparse import csr_array


if TYPE_CHECKING:
    xp = Namespace
else:
    xp = np

NAME: Final = "numpy"
ON_DEVICE = False
IS_COMPILED = False
BATCH_BYTES = 2**20  # This many bytes of packed cuts stay in the L2 cache.


LIMB = 2.0**31  # An int64 can sum 2^31 limbs of this size.
# A float with the biased exponent e is below 2^(e − 1022). So its root scale is 2^((31 + 1022 − e) // 2), and
# adding the bias twice before halving gives that one's biased exponent.
ROOT_EXPONENT_BASE = 31 + 1022 + 2 * 1023


LOW_32_BITS = np.uint64(0xFFFFFFFF)
# These come from the definition of Philox.
FIRST_FACTOR = 0xD2511F53
SECOND_FACTOR = 0xCD9E8D57
FIRST_KEY_STEP = 0x9E3779B9
SECOND_KEY_STEP = 0xBB67AE85
# These come from the definition of SplitMix64 (Steele, Lea and Flood, 2014).
SPLITMIX_STEP = np.uint64(0x9E3779B97F4A7C15)
SPLITMIX_FIRST_FACTOR = np.uint64(0xBF58476D1CE4E5B9)
SPLITMIX_SECOND_FACTOR = np.uint64(0x94D049BB133111EB)

DRAWS_PER_CHUNK = 2**15  # A few temporaries of this length fit the L2 cache.
UNPACKED_EDGES = 2048  # The unpacked lines of this many edges take 1 MB.


Summand = TypeVar("Summand", float, Floats)
Bits = TypeVar("Bits", np.uint64, Words)


def upload(array: NDArray[Element]) -> NDArray[Element]:
    return np.asarray(array)


def download(array: NDArray[Element]) -> NDArray[Element]:
    return np.asarray(array)


def download_all(*arrays: Array | np.generic | float) -> list[Array]:
    return list(map(np.asarray, arrays))


def has_room(nbytes: int) -> bool:
    return True


def activate(array: Array) -> AbstractContextManager[object]:
    return nullcontext()


def apply(formula: Formula, count: int, operands: Mapping[str, Operand]) -> object:
    arrays = {
        name: np.arange(value.start, value.stop) if isinstance(value, range) else value
        for name, value in operands.items()
    }
    return formula.function(**arrays)


def _sums_by_tree(terms: Floats, lengths: Longs) -> Floats:
    """Return the sum of each run of terms, which have these lengths, by the tree of `Backend.merge_edges`."""
    while len(terms) > len(lengths):
        place = np.arange(len(terms)) - np.repeat(np.cumsum(lengths) - lengths, lengths)
        terms = cast(Floats, np.bincount(np.cumsum(place % SUM_TREE_BRANCHES == 0) - 1, terms))
        lengths = -(-lengths // SUM_TREE_BRANCHES)
    return terms


def merge_edges(src: Ints, dst: Ints, weight: Floats | None, n: int) -> Csr:
    pairs, pair_of = np.unique(src.astype(np.int64) * n + dst.astype(np.int64), return_inverse=True)
    total = np.zeros(len(pairs), np.float64 if weight is None else weight.dtype)
    with np.errstate(over="ignore", invalid="ignore"):  # The caller refuses sums that overflow.
        np.add.at(total, pair_of, 1.0 if weight is None else weight)
    if weight is not None and weight.dtype.kind == "f" and len(weight) - len(pairs) >= SUM_TREE_BRANCHES:
        lengths = np.bincount(pair_of)
        is_long = lengths > SUM_TREE_BRANCHES
        edges = np.flatnonzero(is_long[pair_of])
        by_pair = edges[np.argsort(pair_of[edges], kind="stable")]
        total[is_long] = _sums_by_tree(weight[by_pair], lengths[is_long])
    pairs = pairs[total != 0]
    total = total[total != 0]
    indptr = np.searchsorted(pairs, np.arange(n + 1) * n).astype(np.int64)
    heads = (pairs % max(n, 1)).astype(np.int32)
    return Csr(indptr, heads, None if (total == 1).all() else total)


def row_of_each(indptr: Longs) -> Ints:
    return np.repeat(np.arange(len(indptr) - 1, dtype=np.int32), np.diff(indptr))


def expand_rows(indptr: Longs, count: int) -> Ints:
    return row_of_each(indptr)


def take(table: NDArray[Element], index: Integers) -> NDArray[Element]:
    return table.take(index, axis=0)


def entries_of(indptr: Longs, rows: Integers) -> tuple[Longs, Longs]:
    """Return the entries of some rows, one row after another, and where each row starts among them."""
    sizes = indptr[rows + 1] - indptr[rows]
    starts = np.append(0, np.cumsum(sizes))
    return np.arange(starts[-1]) + np.repeat(indptr[rows] - starts[:-1], sizes), starts


def as_matrix(
    indptr: Longs, indices: Integers, weight: Array | None, columns: int | None = None
) -> "csr_array":
    import scipy.sparse

    values = np.ones(len(indices)) if weight is None else np.ascontiguousarray(weight)
    return scipy.sparse.csr_array(
        (values, indices, indptr.astype(np.int32)), (len(indptr) - 1, columns or len(indptr) - 1)
    )


def mark_within(csr: Csr, group: Ints | None) -> Flags:
    indptr, indices, _ = csr
    tails = row_of_each(indptr)
    if group is None:
        return cast(Flags, tails != indices)
    return cast(Flags, (tails != indices) & (group[tails] == group[indices]) & (group[tails] >= 0))


def scatter_flags(flags: Flags, among: Flags, kept: Flags) -> None:
    if len(kept) == len(flags):
        flags[:] = kept
    elif not kept.all():
        flags[among.copy() if among is flags else among] = kept


def gather_rows(csr: Csr, keep: Flags, rows: Longs | None, names: Ints | None) -> Csr:
    indptr, indices, weight = csr
    if rows is None and names is None and keep.all():
        return Csr(indptr, indices, weight if len(indices) else None)
    entries, starts = (np.arange(len(indices)), indptr) if rows is None else entries_of(indptr, rows)
    places = np.flatnonzero(keep[entries])
    kept = entries[places]
    heads = indices[kept] if names is None else names[indices[kept]]
    kept_weight = None if weight is None or not len(kept) else weight[kept]
    return Csr(np.searchsorted(places, starts), heads, kept_weight)


def list_incident_edges(csr: Csr, numbered: bool) -> tuple[Longs, Longs, Ints, Ints]:
    indptr, indices, _ = csr
    tails = row_of_each(indptr)
    numbers = np.arange(len(indices), dtype=np.int32)
    ends = np.concatenate([tails, indices])
    order = np.argsort(ends.astype(np.uint16) if len(indptr) <= 2**16 else ends, kind="stable")
    starts = np.searchsorted(ends[order], np.arange(len(indptr)))
    edge = np.concatenate([numbers, ~numbers])[order] if numbered else numbers[:0]
    far_ends = np.concatenate([indices, tails])[order]
    return starts, starts[:-1] + np.diff(indptr), far_ends, edge


def list_incident_weights(csr: Csr) -> tuple[Longs, Longs, Ints, Floats | None]:
    starts, middle, neighbor, edge = list_incident_edges(csr, numbered=csr.weight is not None)
    return starts, middle, neighbor, None if csr.weight is None else csr.weight[np.maximum(edge, ~edge)]


def component_roots(n: int, tails: Ints, heads: Ints) -> Ints:
    root = np.arange(n, dtype=np.int32)
    while len(tails):
        np.minimum.at(root, np.maximum(tails, heads), np.minimum(tails, heads))
        while (root[root] != root).any():
            root = root[root]
        apart = root[tails] != root[heads]
        tails, heads = root[tails[apart]], root[heads[apart]]
    return root


def root_scale(largest: Floats) -> Floats:
    """Return a power of two whose square brings `largest` just below 2^31.

    The square itself might overflow.
    """
    root_exponent = (ROOT_EXPONENT_BASE - (largest.view(np.int64) >> 52)) >> 1
    return (root_exponent << 52).view(np.float64)


def join_limbs(high: Longs, low: Longs, root: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return (high + low / LIMB) / root / root


def max_by_key(keys: Integers, values: NDArray[Element], count: int) -> NDArray[Element]:
    largest = np.zeros(count, values.dtype)
    np.maximum.at(largest, keys, values)
    return largest


def sum_by_key(keys: Integers, values: Floats | None, count: int) -> Floats:
    if values is None:
        return np.bincount(keys, minlength=count).astype(np.float64)
    root = root_scale(max_by_key(keys, abs(values), count))
    scaled = values * root[keys] * root[keys]
    high, low = np.zeros((2, count), np.int64)
    whole = scaled.astype(np.int64)
    np.add.at(high, keys, whole)
    np.add.at(low, keys, ((scaled - whole) * LIMB).astype(np.int64))
    return join_limbs(high, low, root)


def vertex_totals(csr: Csr, loops: bool) -> tuple[Floats, Floats]:
    indptr, indices, weight = csr
    tails = row_of_each(indptr)
    n = len(indptr) - 1
    counted = slice(None) if loops else tails != indices
    values = None if weight is None else weight[counted]
    return sum_by_key(tails[counted], values, n), sum_by_key(indices[counted], values, n)


def total(values: Floats) -> np.float64:
    while len(values) > 1:
        pairs = values[::2].copy()
        pairs[: len(values) // 2] += values[1::2]
        values = pairs
    return np.float64(values.sum())


def _running_sum(values: Floats) -> Floats:
    if len(values) < 2:
        return values
    pairs = _running_sum(values[:-1:2] + values[1::2])
    out = values.copy()
    out[1::2] = pairs
    out[2::2] += pairs[: (len(values) - 1) // 2]
    return out


def running_sums(values: Floats) -> tuple[Floats, Floats]:
    return _running_sum(values), _running_sum(values[::-1])


def philox(items: Integers, seed: int, stream: int) -> Words:
    a: Integers = items.astype(np.uint64) & LOW_32_BITS
    b: Integers = items.astype(np.uint64) >> 32
    c: Integers = np.full(len(items), stream & 0xFFFFFFFF, np.uint64)
    d: Integers = np.full(len(items), stream >> 32, np.uint64)
    for step in range(10):
        first_key = (seed + step * FIRST_KEY_STEP) & 0xFFFFFFFF
        second_key = ((seed >> 32) + step * SECOND_KEY_STEP) & 0xFFFFFFFF
        left = a * FIRST_FACTOR
        right = c * SECOND_FACTOR
        a = (right >> 32) ^ b ^ first_key
        b = right & LOW_32_BITS
        c = (left >> 32) ^ d ^ second_key
        d = left & LOW_32_BITS
    return cast(Words, a | b << 32)


def random_words(first: int, count: int, seed: int, stream: int) -> Words:
    return philox(np.uint64(first) + np.arange(count, dtype=np.uint64), seed, stream)


def draw_below(key: Bits, slot: Bits, count: Bits) -> Bits:
    """Return the draw of `Backend.shuffle`, below a count of at most 2^32. Kernels inline this function."""
    word = key + (slot + np.uint64(1)) * SPLITMIX_STEP
    word = (word ^ word >> np.uint64(30)) * SPLITMIX_FIRST_FACTOR
    word = (word ^ word >> np.uint64(27)) * SPLITMIX_SECOND_FACTOR
    word = word ^ word >> np.uint64(31)
    half = np.uint64(32)
    drawn: Bits = (word >> half) * count + ((word & LOW_32_BITS) * count >> half) >> half
    return drawn


def shuffle(steps: ShuffleSteps, keys: Words) -> Integers:
    values, positions, slots, lowest = steps
    columns = np.repeat(values[:, None], len(keys), axis=1)  # Each step is taken in all shuffles at once.
    each = np.arange(len(keys))
    size = 1 + DRAWS_PER_CHUNK // max(len(keys), 1)
    for start in range(0, len(slots), size):
        slot, first = (array[start : start + size, None].astype(np.uint64) for array in (slots, lowest))
        partners = positions[first + draw_below(keys, slot, slot - first + np.uint64(1))]
        for own, partner in zip(positions[slot[:, 0]].tolist(), partners, strict=True):
            columns[own] = columns[partner, each]
            columns[partner, each] = values[own]  # No earlier step has reached this slot.
    return np.ascontiguousarray(columns.T)


def pack_cuts(masks: Flags) -> Words:
    count, n = masks.shape
    padded = np.zeros((-(-count // 512), 512, n), bool)
    padded.reshape(len(padded) * 512, n)[:count] = masks
    # NumPy packs bits quickly only along a contiguous axis.
    packed = np.packbits(np.ascontiguousarray(padded.transpose(0, 2, 1)), bitorder="little")
    return packed.view(np.uint64).reshape(len(padded), n, 8)


def unpack_lines(lines: Words) -> Flags:
    """Return lines of eight words as rows of 512 booleans."""
    return np.unpackbits(np.ascontiguousarray(lines).view(np.uint8), axis=-1, bitorder="little").view(bool)


def weigh_lines(weight: Floats, lines: Words) -> Floats:
    """For each of a tile's cuts, return the weights of the lines that have its bit."""
    blocks = (slice(start, start + UNPACKED_EDGES) for start in range(0, len(weight), UNPACKED_EDGES))
    return sum(
        (np.einsum("e,ec->c", weight[block], unpack_lines(lines[block])) for block in blocks), np.zeros(512)
    )


class VertexPlan(NamedTuple):
    values: Floats

    def sum_vertices(self, words: Words, inside: bool) -> Floats:
        return np.array([weigh_lines(self.values, lines if inside else ~lines) for lines in words]).reshape(
            -1
        )


def plan_vertices(values: Floats) -> VertexPlan:
    return VertexPlan(values)


def two_sum(first: Summand, second: Summand) -> tuple[Summand, Summand]:
    """Return the rounded sum, and exactly what rounding lost (Knuth). Kernels inline this same function."""
    total = first + second
    second_in_total = total - first
    return total, (first - (total - second_in_total)) + (second - second_in_total)
