"""Launchers of digits.cu: cut sums that pay only for the digits that a weight has.

The edges that have one digit at one place are counted together, as edges of equal weight are. The totals of a
place are exact integers, so only the sum over the places is rounded.
"""

from typing import NamedTuple, cast

import cupy
import numpy as np

from cpu_fallback.arrays import Floats, HalfWords, Ints, Longs

from ..runtime import BLOCKS, THREADS, TILE, download, has_room, launch, launch_each, launch_tiles, resident

# Fixed: as in digits.cu.
UNIT = 1080
KEYS = 512
NEGATIVE = 256

GROUP = 16  # Fixed: edges that four threads of `count_digits` take at once.
GROUPS_A_STEP = 64  # Fixed: of a block of that kernel.
FEWEST_STEPS, MOST_STEPS = 16, 255  # Fixed: as for `count_cuts`; a block's counters hold no more.
BLOCK_COST = 3000  # Tuned on `bench launches`: a block ends in as many instructions as so many edges take.
MOST_DIGITS = 4.5  # Chosen: of a weight, on average. A float32 has up to four, and each takes eight bytes.
MOST_PLACES = 32  # Chosen: each place takes a pass over the weights when they are listed.
ROOM = 4  # Chosen: the lists are made only if so many times their bytes are free.


class DigitLists(NamedTuple):
    """The edges by place and digit. Each list is padded to whole groups with loops at vertex 0."""

    tails: HalfWords
    heads: HalfWords
    segments: Longs  # A row for each block: its first group, its end, its digit with the sign, and its place.
    places: int
    lowest: int  # The place from which those of the segments count.


def _segments(groups: Longs) -> Longs:
    """Cut the lists, which have so many groups for each place and key, into the work of blocks."""
    steps = np.clip(-(-groups.sum() // (GROUPS_A_STEP * BLOCKS)), FEWEST_STEPS, MOST_STEPS)
    longest = steps * GROUPS_A_STEP
    blocks = -(-groups // longest)
    owner = np.repeat(np.arange(len(groups)), blocks)
    within = np.arange(len(owner)) - (np.cumsum(blocks) - blocks)[owner]
    ends = np.cumsum(groups)[owner]
    first = ends - groups[owner] + longest * within
    place, key = np.divmod(owner, KEYS)
    digit = np.where(key < NEGATIVE, key, NEGATIVE - key)
    return np.stack([first, np.minimum(first + longest, ends), digit, place], axis=1)


def list_digits(tails: Ints, heads: Ints, weight: Floats, otherwise: float) -> DigitLists | None:
    """The lists, if they fit and are counted in fewer instructions than `otherwise` edges would be."""
    m = len(weight)
    found = resident(np.array([-UNIT, -UNIT, 0], np.int64))
    launch_tiles("evaluating/digits.survey_digits", m, weight, np.int64(m), found)
    highest, lowest_negated, digits = download(found).tolist()
    lowest = -lowest_negated
    places = highest - lowest + 1
    if not (0 < places <= MOST_PLACES and digits <= MOST_DIGITS * m and has_room(ROOM * 8 * digits)):
        return None

    def deal(cursors: Longs, *listed: HalfWords | None) -> None:
        edges = tails.view(np.uint32), heads.view(np.uint32), weight, np.int64(m)
        launch(
            "evaluating/digits.deal_digits",
            (-(-m // TILE), places),
            THREADS,
            *edges,
            np.int32(lowest),
            cursors,
            *listed,
        )

    counts = cupy.zeros(places * KEYS, np.int64)
    deal(counts, None, None)
    groups = -(-cast(Longs, download(counts)) // GROUP)
    segments = _segments(groups)
    if GROUP * groups.sum() + BLOCK_COST * len(segments) >= otherwise:
        return None
    listed_tails, listed_heads = cupy.zeros((2, GROUP * int(groups.sum())), np.uint32)
    deal(resident(GROUP * (np.cumsum(groups) - groups)), listed_tails, listed_heads)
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
