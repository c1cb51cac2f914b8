"""Small vertex sets, held by their members."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Integers, Ints, Longs, PackedCuts
from ..backend import Backend


class Sets(NamedTuple):
    """Sets of n vertices. Set i has the members from `starts[i]` to `starts[i + 1]`."""

    starts: Longs
    members: Ints  # They are distinct and ascending in each set.
    n: int

    @classmethod
    def of(cls, sizes: Sequence[int] | Integers, positions: Integers, n: int) -> "Sets":
        """Make sets from the positions of all sets, one after another, in any order and with repeats."""
        keys = np.repeat(np.arange(len(sizes)) << 32, sizes) | positions
        keys.sort()
        starts = np.append(0, np.cumsum(sizes, dtype=np.int64))
        if (repeated := keys[1:] == keys[:-1]).any():
            keys = keys[np.append(True, ~repeated)]
            starts = np.searchsorted(keys, np.arange(len(sizes) + 1) << 32)
        return cls(starts, keys.astype(np.int32), n)

    def part(self, first: int, last: int) -> "Sets":
        starts = self.starts[first : last + 1]
        return Sets(starts - starts[0], self.members[starts[0] : starts[-1]], self.n)

    def on(self, ops: Backend) -> "Sets":
        return Sets(ops.upload(self.starts), ops.upload(self.members), self.n)

    def owners(self, ops: Backend) -> Ints:
        """Return the set of each member."""
        return ops.expand_rows(self.starts, len(self.members))

    def totals(self, ops: Backend, values: Floats) -> Floats:
        """Return the sum over each set of a value for each member."""
        return ops.sum_by_key(self.owners(ops), values, len(self.starts) - 1)

    def pack_into(self, words: PackedCuts) -> PackedCuts:
        cut = np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))
        words[:] = 0
        place = (cut // 512 * self.n + self.members) * 8 + cut % 512 // 64
        np.add.at(words.reshape(-1), place, np.uint64(1) << (cut % 64).astype(np.uint64))
        return words
