"""Sort weights into groups, so that an edge pays only for the digits that its own weight has.

- A value that many edges share is a group of its own, whose crossings are only counted.
- Short weights, such as float32, are first split into *terms* of eight bits, which many edges do share. That
  takes a pass over the lines for each term, and so pays only while they all stay in the cache.
- Any other weight joins the narrowest *window* that holds all its bits. The look-up kernel takes one step for
  each byte of a window.

A sample of the weights chooses among these, and what it missed is grouped by magnitude alone. So the sample
steers the speed, and never whether a sum is right.
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from ..arrays import Flags, Floats, Ints, Longs, Words
from ..compiling.jit import Int, inline, kernel
from ..compiling.simd import high_product

MAX_SAMPLE_SIZE = 2**17
SAMPLE_STRIDE = 16  # The sample of a large graph has at most one weight in this many.
MAX_UNSAMPLED_WEIGHTS = 2**12  # Up to this many, all weights are examined.
# A counted value with fewer edges would miss the cache at its tails. It was tuned on `bench weights`.
MAX_VERTICES_PER_EDGE = 256
MIN_HITS = 4  # A value that the sample has less often may be rare.
# Each window makes its own pass over the lines, so it must hold one in this many of the weights that are
# looked up. It was tuned on `bench weights`.
MAX_WINDOWS = 12
MIN_EDGES_PER_WINDOW = 1024  # These pay for the padding of one more window.
# A window needs these as well, to reuse the vertices' lines. It was tuned on `bench weights`.
MIN_WINDOW_EDGES_PER_VERTEX = 3
CACHED_VERTICES = 2**13  # Their lines take 512 KB, and the offsets of those fit 16 bits.
TERM_BITS = 8  # With more, too few edges share a term. It was tuned on `bench weights`.
MAX_MEAN_TERMS = 4  # This many take as much memory as an edge that is looked up.
# Looking a weight up takes as long as counting its terms, and this many more. It was tuned on `bench
# weights`.
LOOKUP_EXCESS = 0.8
# The end of a segment takes as long as counting this many edges. It was tuned on `bench weights`.
SEGMENT_COST = 64
MAX_DIGITS = 8  # A 64-bit integer has eight bytes.
SUM_BITS = 2  # A sum of four weights is this much longer than they are.
BINADES = 10  # Floats within this many powers of two are exact 62-bit multiples of one unit.
FRACTION_BITS = 52  # A float64 has this many.
DROPPED_BITS = FRACTION_BITS + 1 - TERM_BITS  # A term leaves these bits of a float64 at 0.
MAX_TERMS_OF_A_WEIGHT = FRACTION_BITS // TERM_BITS + 2  # One term may be cut short among the subnormals.
FIBONACCI_HASH_FACTOR = 0x9E3779B97F4A7C15  # This is 2^64 over the golden ratio.
SIGN_BIT = 2048  # It is the highest of the twelve bits above the fraction.
MAGNITUDE_GROUPS = 2 * SIGN_BIT // BINADES + 2  # They go by sign and magnitude, and the last is a spare.
BIT_PLACES = SIGN_BIT + FRACTION_BITS + 1  # A bit of a float64 can have this many places.


class WeightGroups(NamedTuple):
    """The groups are numbered: first the counted values, then the windows, then the magnitudes."""

    split: bool  # It tells whether the terms of the weights are grouped, and not the weights whole.
    values: Floats  # These are counted.
    table: Words  # This is a hash table of their bits, in which 0 marks a free slot.
    value_at: Ints  # Each slot has the number of its value.
    high_enough: Longs  # Each sign and exponent has a bit for each window that reaches up to it.
    low_enough: Longs  # Each place has a bit for each window that reaches down to it.
    shares: Floats  # The sample estimates each group's share of the edges.


@inline
def exponent_of(bits: Int) -> int:
    """Return the biased exponent of a float64. Subnormal numbers have that of the least normal one."""
    return max(int(np.int64(bits)) >> FRACTION_BITS & SIGN_BIT - 1, 1)


@inline
def mantissa_of(bits: Int) -> Int:
    """Return the 53-bit integer of a float64, whose bit 0 has the place `exponent_of(bits)`."""
    is_normal = np.int64(np.int64(bits) >> FRACTION_BITS & SIGN_BIT - 1 != 0)
    return np.int64(np.int64(bits) & (1 << FRACTION_BITS) - 1 | is_normal << FRACTION_BITS)


@inline
def lowest_place(bits: Int) -> int:
    """Return the place of the last bit that a float64 has set."""
    place: int = exponent_of(bits) + trailing_zeros(np.int64(bits) | 1 << FRACTION_BITS)
    return place


@inline
def leading_term(weight: float) -> float:
    """Return the first `TERM_BITS` bits of a weight.

    One that is too far below the normal numbers stays whole.
    """
    term = float(np.int64(np.float64(weight).view(np.int64) >> DROPPED_BITS << DROPPED_BITS).view(np.float64))
    return term if term != 0 else weight


@kernel
def _split(weight: Floats, counts: Longs, terms: Floats) -> Floats:
    """Return the terms of all weights, at the start of `terms`. `counts` gets the number that each has."""
    size = 0
    for i, rest in enumerate(weight):
        while rest != 0:
            terms[size] = leading_term(rest)
            rest -= terms[size]
            size += 1
            counts[i] += 1
    return terms[:size]


def _terms(weight: Floats) -> tuple[Floats, Longs]:
    counts = np.zeros(len(weight), np.int64)
    room = np.empty(len(weight) * MAX_TERMS_OF_A_WEIGHT)
    return _split(weight, counts, room), counts


@inline
def _slot(table: Words, bits: Int) -> Int:
    """Return where the table holds the bits of a weight, or has room for them.

    The bits are turned so that the terms of a range are consecutive numbers, which this hash spreads evenly.
    """
    last = np.uint64(table.size - 1)
    turned = np.uint64(bits) >> np.uint64(DROPPED_BITS) | np.uint64(bits) << np.uint64(64 - DROPPED_BITS)
    slot = high_product(turned * np.uint64(FIBONACCI_HASH_FACTOR), np.uint64(table.size))
    while table[slot] != bits and table[slot] != 0:
        slot = (slot + np.uint64(1)) & last
    return np.uint64(slot)


@inline
def group_of(groups: WeightGroups, bits: Int) -> Int:
    if groups.values.size:
        value = groups.value_at[_slot(groups.table, bits)]
        if value >= 0:
            return np.int64(value)
    top = np.uint64(bits) >> np.uint64(FRACTION_BITS)
    fitting = groups.high_enough[top] & groups.low_enough[np.uint64(lowest_place(bits))]
    window = trailing_zeros(fitting | 1 << MAX_WINDOWS)
    magnitude = 2 * ((np.int64(top) & SIGN_BIT - 1) // BINADES) + np.int64(top >= SIGN_BIT)
    group: Int = groups.values.size + window + (0 if fitting else magnitude)
    return group


@kernel
def _add_shares(groups: WeightGroups, weight_bits: Words, shares: Floats) -> None:
    for i, bits in enumerate(weight_bits):
        groups.shares[group_of(groups, bits)] += shares[i]


@kernel
def _hash(value_bits: Words, table: Words, value_at: Ints) -> None:
    for value, bits in enumerate(value_bits):
        slot = _slot(table, bits)
        table[slot] = bits
        value_at[slot] = value


@kernel
def _count_windows(weight_bits: Words, hits: Longs, width: int, held: Longs) -> None:
    """Count what each window would hold.

    `held[top]` gets the hits that a window of `width` bits holds, if it ends at that sign and exponent.
    """
    held[:] = 0
    for i, bits in enumerate(weight_bits):
        sign = SIGN_BIT * np.int64(bits >> np.uint64(63))
        last = min(lowest_place(bits) + width - 1 - FRACTION_BITS, SIGN_BIT - 1)
        if hits[i] and exponent_of(bits) <= last:
            held[sign + exponent_of(bits)] += hits[i]
            held[sign + last + 1] -= hits[i]
    for top in range(1, held.size):
        held[top] += held[top - 1]


@kernel
def _choose_windows(weight_bits: Words, hits: Longs, least: int, high: Longs, low: Longs) -> None:
    """Take windows that hold `least` hits, the narrowest first, and mark them in `high` and `low`."""
    held = np.empty(2 * SIGN_BIT + 1, np.int64)
    window = 0
    for digits in range(1, MAX_DIGITS):
        width = 8 * digits - SUM_BITS
        while window < MAX_WINDOWS:
            _count_windows(weight_bits, hits, width, held)
            top = int(held.argmax())
            if held[top] < least:
                break
            for lower in range(top & SIGN_BIT, top + 1):
                high[lower] |= 1 << window
            for place in range(max(top % SIGN_BIT + FRACTION_BITS + 1 - width, 0), BIT_PLACES):
                low[place] |= 1 << window
            for i, bits in enumerate(weight_bits):
                if high[bits >> np.uint64(FRACTION_BITS)] & low[lowest_place(bits)]:
                    hits[i] = 0
            window += 1


def _is_frequent(hits: Longs, stride: int, n: int) -> Flags:
    """Mark the values that are frequent enough to be counted, from a sample of one edge in `stride`."""
    enough = max(max(SEGMENT_COST, n // MAX_VERTICES_PER_EDGE) // stride, MIN_HITS)
    return hits >= min(enough, hits.sum())


def _splitting_pays(sample: Floats, seen: Floats, frequent: Flags, m: int) -> bool:
    """Tell whether it is faster to count the terms of all `m` weights than to look the rare ones up."""
    few = sample[:: 1 + len(sample) // MAX_UNSAMPLED_WEIGHTS].copy()
    terms, counts = _terms(few)
    whole = np.where(frequent[np.searchsorted(seen, few)], 1, counts + LOOKUP_EXCESS)
    more_segments = len(np.unique(terms)) - int(frequent.sum())
    saved = m * np.mean(whole - counts) - SEGMENT_COST * max(more_segments, 0)
    return bool(counts.mean() <= MAX_MEAN_TERMS and saved > 0)


def group_weights(weight: Floats, n: int, may_count: bool = True) -> WeightGroups:
    """Return the groups for some weights between `n` vertices."""
    # An odd stride matches few periods.
    stride = max(min(len(weight) // MAX_UNSAMPLED_WEIGHTS, SAMPLE_STRIDE), len(weight) // MAX_SAMPLE_SIZE) | 1
    sample = weight[::stride].copy()
    seen, hits = np.unique(sample, return_counts=True)
    frequent = _is_frequent(hits, stride, n)
    split = may_count and n <= CACHED_VERTICES and _splitting_pays(sample, seen, frequent, len(weight))
    if split:
        seen, hits = np.unique(_terms(sample)[0], return_counts=True)
        frequent = _is_frequent(hits, stride, n)
    counted = frequent & (seen != 0) & may_count
    values = seen[counted]
    slots = 8 << len(values).bit_length()
    table = np.zeros(slots, np.uint64)
    value_at = np.full(slots, -1, np.int32)
    _hash(values.view(np.uint64), table, value_at)

    rest = np.flatnonzero(~counted)
    # Windows are few and large, so a smaller sample finds them.
    thinned = 1 + len(rest) // MAX_UNSAMPLED_WEIGHTS
    rest = rest[::thinned]
    fewest_edges = max(MIN_EDGES_PER_WINDOW, MIN_WINDOW_EDGES_PER_VERTEX * n)
    least = max(int(hits[rest].sum()) // MAX_WINDOWS, fewest_edges // (stride * thinned), 1)
    high = np.zeros(2 * SIGN_BIT, np.int64)
    low = np.zeros(BIT_PLACES, np.int64)
    _choose_windows(seen[rest].view(np.uint64), hits[rest], least, high, low)

    groups = WeightGroups(
        split, values, table, value_at, high, low, np.zeros(len(values) + MAX_WINDOWS + MAGNITUDE_GROUPS)
    )
    _add_shares(groups, seen.view(np.uint64), hits / len(sample))
    return groups
