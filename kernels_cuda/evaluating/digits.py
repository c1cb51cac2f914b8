"""The launchers of digits.cu: cut sums that pay only for the digits that a weight has.

The edges that have one digit at one place are counted together, as edges of equal weight are. The totals of a
place are exact integers, so only the sum over the places is rounded.
"""

from typing import NamedTuple, cast

import cupy
import numpy as np

from cpu_fallback.arrays import Floats, HalfWords, Ints, Longs

from ..runtime import (
    MAX_BLOCKS,
    THREADS,
    TILE,
    download,
    has_room,
    launch,
    launch_each,
    launch_tiles,
    resident,
)

# These match digits.cu.
UNIT = 1080
KEYS = 512
NEGATIVE = 256

GROUP_EDGES = 16  # Four threads of `count_digits` take this many edges at once.
GROUPS_PER_STEP = 64  # A block of that kernel takes this many groups at once.
MIN_STEPS, MAX_STEPS = 16, 255  # These are as for `count_cuts`, and a block's counters hold no more.
# A block ends in as many instructions as this many edges take. It was tuned on `bench launches`.
BLOCK_COST = 3000
MAX_MEAN_DIGITS = 4.5  # A float32 has up to four, and each takes eight bytes.
MAX_PLACES = 32  # Each place takes a pass over the weights when they are listed.
MEMORY_HEADROOM = 4  # The lists are made only if this multiple of their bytes is free.


class DigitLists(NamedTuple):
    """The edges by place and digit. Each list is padded to whole groups with loops at vertex 0."""

    tails: HalfWords
    heads: HalfWords
    segments: Longs  # Each block has a row: its first group, its end, its digit with the sign, and its place.
    places: int
    lowest: int  # The segments' places count from this one.


def _segments(groups: Longs) -> Longs:
    """Cut the lists, which have this many groups for each place and key, into the work of blocks."""
    steps = np.clip(-(-groups.sum() // (GROUPS_PER_STEP * MAX_BLOCKS)), MIN_STEPS, MAX_STEPS)
    longest = steps * GROUPS_PER_STEP
    blocks = -(-groups // longest)
    owner = np.repeat(np.arange(len(groups)), blocks)
    within = np.arange(len(owner)) - (np.cumsum(blocks) - blocks)[owner]
    ends = np.cumsum(groups)[owner]
    first = ends - groups[owner] + longest * within
    place, key = np.divmod(owner, KEYS)
    digit = np.where(key < NEGATIVE, key, NEGATIVE - key)
    return np.stack([first, np.minimum(first + longest, ends), digit, place], axis=1)


def measure_digits(weight: Floats) -> tuple[int, int, int]:
    """Return the lowest place that has a digit, the places from it to the highest, and all the digits."""
    found = resident(np.array([-UNIT, -UNIT, 0], np.int64))
    launch_tiles("evaluating/digits.measure_digits", len(weight), weight, np.int64(len(weight)), found)
    highest, lowest_negated, digits = download(found).tolist()
    return -lowest_negated, highest + lowest_negated + 1, digits


def list_digits(tails: Ints, heads: Ints, weight: Floats, otherwise: float) -> DigitLists | None:
    """Return the lists, if they fit and are counted in fewer instructions than `otherwise` edges would be."""
    m = len(weight)
    lowest, places, digits = measure_digits(weight)
    if not (
        0 < places <= MAX_PLACES and digits <= MAX_MEAN_DIGITS * m and has_room(MEMORY_HEADROOM * 8 * digits)
    ):
        return None

    def distribute(cursors: Longs, *listed: HalfWords | None) -> None:
        edges = tails.view(np.uint32), heads.view(np.uint32), weight, np.int64(m)
        launch(
            "evaluating/digits.distribute_digits",
            (-(-m // TILE), places),
            THREADS,
            *edges,
            np.int32(lowest),
            cursors,
            *listed,
        )

    counts = cupy.zeros(places * KEYS, np.int64)
    distribute(counts, None, None)
    groups = -(-cast(Longs, download(counts)) // GROUP_EDGES)
    segments = _segments(groups)
    if GROUP_EDGES * groups.sum() + BLOCK_COST * len(segments) >= otherwise:
        return None
    listed_tails, listed_heads = cupy.zeros((2, GROUP_EDGES * int(groups.sum())), np.uint32)
    distribute(resident(GROUP_EDGES * (np.cumsum(groups) - groups)), listed_tails, listed_heads)
    return DigitLists(listed_tails, listed_heads, resident(segments), places, lowest)


def sum_digits(lists: DigitLists, words: HalfWords, mode: np.int32, backward: bool, values: Floats) -> None:
    """Write the values of some tiles of cuts."""
    tiles, _, n, _ = words.shape
    totals = cupy.zeros((lists.places, 512 * tiles), np.int64)
    ends = (lists.heads, lists.tails) if backward else (lists.tails, lists.heads)
    grid = (len(lists.segments), tiles)
    launch("evaluating/cuts.count_digits", grid, 256, *ends, lists.segments, words, np.int64(n), mode, totals)
    shape = np.int32(lists.places), np.int32(lists.lowest), np.int64(len(values))
    launch_each("evaluating/digits.join_places", len(values), totals, *shape, values)
