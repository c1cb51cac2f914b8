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

SAMPLE = 2**17  # Chosen: weights that are looked at, at most.
STRIDE = 16  # Chosen: the sample of a large graph has at most one in so many.
WHOLE = 2**12  # Chosen: up to so many weights are all looked at.
# Tuned on `bench weights`: a counted value needs an edge for so many vertices, or its tails miss the cache.
VERTICES_AN_EDGE = 256
FEWEST_HITS = 4  # Chosen: with fewer in the sample, a value may be rare.
# Tuned on `bench weights`: a window holds at least one in so many of the weights that are looked up. Each
# window makes its own pass over the lines.
MOST_WINDOWS = 12
EDGES_A_WINDOW = 1024  # Chosen: edges that pay for the padding of one more window.
EDGES_A_TAIL = (
    3  # Tuned on `bench weights`: a window also needs so many edges a vertex, to reuse their lines.
)
CACHED_VERTICES = 2**13  # Derived: their lines take 512 KB, and the offsets of those fit 16 bits.
TERM_BITS = 8  # Tuned on `bench weights`: with more, too few edges share a term.
MOST_TERMS = 4  # Derived: on average; so many take as much memory as an edge that is looked up.
# Tuned on `bench weights`: looking a weight up takes as long as counting its terms, and so many more.
LOOKUP_EXCESS = 0.8
SEGMENT_COST = 64  # Tuned on `bench weights`: the end of a segment takes as long as counting so many edges.
MOST_DIGITS = 8  # Fixed: bytes of a 64-bit integer.
SUM_BITS = 2  # Derived: a sum of four weights is so much longer than they are.
BINADES = 10  # Derived: floats within this many powers of two are exact 62-bit multiples of one unit.
FRACTION_BITS = 52  # Fixed: of a float64.
DROPPED_BITS = FRACTION_BITS + 1 - TERM_BITS  # Derived: those of a float64 that a term leaves 0.
LONGEST_SPLIT = FRACTION_BITS // TERM_BITS + 2  # Derived: terms; one may be cut short among the subnormals.
GOLDEN_RATIO = 0x9E3779B97F4A7C15  # Derived: 2^64 over it, for Fibonacci hashing.
NEGATIVE = 2048  # Fixed: the sign, among the twelve bits above the fraction.
MAGNITUDES = 2 * NEGATIVE // BINADES + 2  # Derived: groups by sign and magnitude; the last is a spare.
PLACES = NEGATIVE + FRACTION_BITS + 1  # Derived: the places that a bit of a float64 can have.


class Groups(NamedTuple):
    """The groups are numbered: first the counted values, then the windows, then the magnitudes."""

    split: bool  # Whether the terms of the weights are grouped, and not the weights whole.
    values: Floats  # Those that are counted.
    table: Words  # A hashed table of their bits, in which 0 marks a free slot.
    value_at: Ints  # For each slot, the number of its value.
    high_enough: Longs  # For each sign and exponent, a bit for each window that reaches up to it.
    low_enough: Longs  # For each place, a bit for each window that reaches down to it.
    shares: Floats  # The size of each group over the number of edges, as the sample tells it.


@inline
def exponent_of(bits: Int) -> int:
    """The biased exponent of a float64. Subnormal numbers have that of the least normal one."""
    return max(int(np.int64(bits)) >> FRACTION_BITS & NEGATIVE - 1, 1)


@inline
def mantissa_of(bits: Int) -> Int:
    """The 53-bit integer of a float64, whose bit 0 has the place `exponent_of(bits)`."""
    is_normal = np.int64(np.int64(bits) >> FRACTION_BITS & NEGATIVE - 1 != 0)
    return np.int64(np.int64(bits) & (1 << FRACTION_BITS) - 1 | is_normal << FRACTION_BITS)


@inline
def lowest_place(bits: Int) -> int:
    """The place of the last bit that a float64 has set."""
    place: int = exponent_of(bits) + trailing_zeros(np.int64(bits) | 1 << FRACTION_BITS)
    return place


@inline
def leading_term(weight: float) -> float:
    """The first `TERM_BITS` bits of a weight. One that is too far below the normal numbers stays whole."""
    term = float(np.int64(np.float64(weight).view(np.int64) >> DROPPED_BITS << DROPPED_BITS).view(np.float64))
    return term if term != 0 else weight


@kernel
def _split(weight: Floats, counts: Longs, terms: Floats) -> Floats:
    """The terms of all weights, at the start of `terms`. `counts` gets the number that each has."""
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
    room = np.empty(len(weight) * LONGEST_SPLIT)
    return _split(weight, counts, room), counts


@inline
def _slot(table: Words, bits: Int) -> Int:
    """Where the table holds the bits of a weight, or has room for them.

    The bits are turned so that the terms of a range are consecutive numbers, which this hash spreads evenly.
    """
    last = np.uint64(table.size - 1)
    turned = np.uint64(bits) >> np.uint64(DROPPED_BITS) | np.uint64(bits) << np.uint64(64 - DROPPED_BITS)
    slot = high_product(turned * np.uint64(GOLDEN_RATIO), np.uint64(table.size))
    while table[slot] != bits and table[slot] != 0:
        slot = (slot + np.uint64(1)) & last
    return np.uint64(slot)


@inline
def group_of(groups: Groups, bits: Int) -> Int:
    if groups.values.size:
        value = groups.value_at[_slot(groups.table, bits)]
        if value >= 0:
            return np.int64(value)
    top = np.uint64(bits) >> np.uint64(FRACTION_BITS)
    fitting = groups.high_enough[top] & groups.low_enough[np.uint64(lowest_place(bits))]
    window = trailing_zeros(fitting | 1 << MOST_WINDOWS)
    magnitude = 2 * ((np.int64(top) & NEGATIVE - 1) // BINADES) + np.int64(top >= NEGATIVE)
    group: Int = groups.values.size + window + (0 if fitting else magnitude)
    return group


@kernel
def _add_shares(groups: Groups, weight_bits: Words, shares: Floats) -> None:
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
    """`held[top]` gets the hits that a window of `width` bits holds, if it ends at that sign and exponent."""
    held[:] = 0
    for i, bits in enumerate(weight_bits):
        sign = NEGATIVE * np.int64(bits >> np.uint64(63))
        last = min(lowest_place(bits) + width - 1 - FRACTION_BITS, NEGATIVE - 1)
        if hits[i] and exponent_of(bits) <= last:
            held[sign + exponent_of(bits)] += hits[i]
            held[sign + last + 1] -= hits[i]
    for top in range(1, held.size):
        held[top] += held[top - 1]


@kernel
def _choose_windows(weight_bits: Words, hits: Longs, least: int, high: Longs, low: Longs) -> None:
    """Take windows that hold `least` hits, the narrowest first, and mark them in `high` and `low`."""
    held = np.empty(2 * NEGATIVE + 1, np.int64)
    window = 0
    for digits in range(1, MOST_DIGITS):
        width = 8 * digits - SUM_BITS
        while window < MOST_WINDOWS:
            _count_windows(weight_bits, hits, width, held)
            top = int(held.argmax())
            if held[top] < least:
                break
            for lower in range(top & NEGATIVE, top + 1):
                high[lower] |= 1 << window
            for place in range(max(top % NEGATIVE + FRACTION_BITS + 1 - width, 0), PLACES):
                low[place] |= 1 << window
            for i, bits in enumerate(weight_bits):
                if high[bits >> np.uint64(FRACTION_BITS)] & low[lowest_place(bits)]:
                    hits[i] = 0
            window += 1


def _is_frequent(hits: Longs, stride: int, n: int) -> Flags:
    """Which values pay for being counted, given how often they are in a sample of one edge in `stride`."""
    enough = max(max(SEGMENT_COST, n // VERTICES_AN_EDGE) // stride, FEWEST_HITS)
    return hits >= min(enough, hits.sum())


def _splitting_pays(sample: Floats, seen: Floats, frequent: Flags, m: int) -> bool:
    """Whether it is faster to count the terms of all `m` weights than to look the rare ones up."""
    few = sample[:: 1 + len(sample) // WHOLE].copy()
    terms, counts = _terms(few)
    whole = np.where(frequent[np.searchsorted(seen, few)], 1, counts + LOOKUP_EXCESS)
    more_segments = len(np.unique(terms)) - int(frequent.sum())
    saved = m * np.mean(whole - counts) - SEGMENT_COST * max(more_segments, 0)
    return bool(counts.mean() <= MOST_TERMS and saved > 0)


def group_weights(weight: Floats, n: int, may_count: bool = True) -> Groups:
    """The groups for some weights between `n` vertices."""
    stride = max(min(len(weight) // WHOLE, STRIDE), len(weight) // SAMPLE) | 1  # Odd, to match few periods.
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
    thinned = 1 + len(rest) // WHOLE  # Windows are few and large, so a smaller sample finds them.
    rest = rest[::thinned]
    fewest_edges = max(EDGES_A_WINDOW, EDGES_A_TAIL * n)
    least = max(int(hits[rest].sum()) // MOST_WINDOWS, fewest_edges // (stride * thinned), 1)
    high = np.zeros(2 * NEGATIVE, np.int64)
    low = np.zeros(PLACES, np.int64)
    _choose_windows(seen[rest].view(np.uint64), hits[rest], least, high, low)

    groups = Groups(
        split, values, table, value_at, high, low, np.zeros(len(values) + MOST_WINDOWS + MAGNITUDES)
    )
    _add_shares(groups, seen.view(np.uint64), hits / len(sample))
    return groups
