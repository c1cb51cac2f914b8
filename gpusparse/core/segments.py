"""Sums, scans and sorts within the segments of an array, all segments at once."""

from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np
from numpy.typing import NDArray

from ..arrays import Element, Flags, Floats, Ints, Longs
from ..backend import Backend
from .edges import starts_of
from .formulas import formula, item_numbers

MAGNITUDE_BITS = 2**63 - 1  # These are all bits of an int64 or a float64 but its sign.


@dataclass(frozen=True, eq=False)
class Segments:
    """Consecutive ranges of items, none of them empty. Every backend gives the same bits.

    The methods take a value for each item. Those that give one for each segment leave it on the device,
    unless they say otherwise.
    """

    ops: Backend
    starts: Longs  # They are on the host, and the last is the number of items.

    @classmethod
    def of_sizes(cls, ops: Backend, sizes: Longs | list[int]) -> "Segments":
        return cls(ops, np.append(0, np.cumsum(sizes)))

    @property
    def count(self) -> int:
        return len(self.starts) - 1

    @property
    def sizes(self) -> Longs:
        return np.diff(self.starts)

    @cached_property
    def bounds(self) -> Longs:
        """The starts, where the backend computes."""
        return self.ops.upload(self.starts)

    @cached_property
    def index(self) -> Ints:
        """Each item's segment."""
        return self.ops.expand_rows(self.bounds, int(self.starts[-1]))

    def flags_of(self, chosen: Flags) -> Flags:
        """Return which items lie in the segments that are `chosen` on the host."""
        return self.ops.take(self.ops.upload(chosen), self.index)

    def any(self, flags: Flags) -> Flags:
        """Return which segments have a flag set, on the host."""
        marked = self.ops.xp.zeros(self.count, bool)
        _mark(self.ops, self.index, flags, marked=marked)
        return self.ops.download(marked)

    def total(self, values: Floats) -> Floats:
        if self.count == 1:
            return cast(Floats, self.ops.total(values)).reshape(1)
        return self.ops.sum_by_key(self.index, values, self.count)

    def integer_total(self, values: Longs) -> Longs:
        """Sum each segment. The running sum over all may wrap round, but its differences are exact."""
        return _differences(self.ops, self.bounds[:-1], self.bounds[1:], before=starts_of(self.ops, values))

    def maximum(self, values: NDArray[Element]) -> NDArray[Element]:
        """Return each segment's largest value. Here and in the next three methods, none may be negative."""
        return self.ops.max_by_key(self.index, values, self.count)

    def minimum(self, values: Floats) -> Floats:
        largest = self.maximum(_reversed_order(self.ops, values.view(np.int64)))
        return _reversed_order(self.ops, largest).view(np.float64)

    def argmax(self, values: NDArray[Element]) -> Longs:
        """Return the first item of each segment that has its largest value."""
        if self.count == 1:
            return cast(Longs, values.argmax()).reshape(1)
        keys = values.view(np.int64)  # Floats that are not negative are in the order of their bits.
        ranks = _ranks_of_largest(
            self.ops, item_numbers(len(keys)), keys, self.index, largest=self.maximum(keys)
        )
        return _reversed_order(self.ops, self.maximum(ranks))

    def argmin(self, values: Floats) -> Longs:
        if self.count == 1:
            return cast(Longs, values.argmin()).reshape(1)
        return self.argmax(_reversed_order(self.ops, values.view(np.int64)))

    def argsort(self, values: Floats) -> Longs:
        """Return the order that sorts each segment. It is stable."""
        ops = self.ops
        order = ops.xp.argsort(values, kind="stable")
        if self.count == 1:
            return order
        return ops.take(order, ops.xp.argsort(ops.take(self.index, order), kind="stable"))

    def sums_either_side(self, values: Floats) -> tuple[Floats, Floats]:
        """For each item, return the sum over its segment up to and including it, and the sum after it.

        Neither is a difference, so a small sum keeps its digits.
        """
        ops = self.ops
        n = len(values)
        if self.count == 1:
            forwards, backwards = ops.running_sums(values)
        else:
            longest = int(self.sizes.max())
            forwards = _running_sums(ops, values, self.index, longest)
            backwards = _running_sums(ops, values[::-1], self.index[::-1], longest)
        return forwards, _after(ops, item_numbers(n), self.index, n, bounds=self.bounds, backwards=backwards)


def _running_sums(ops: Backend, values: Floats, segment: Ints, longest: int) -> Floats:
    """Scan segments of at most `longest` items: add neighbours in pairs, scan those sums, and fill in."""
    if longest < 2 or len(values) < 2:
        return values.copy()
    pairs = _pair_sums(ops, values[:-1:2], values[1::2], segment[:-1:2], segment[1::2])
    up_to_pair = _running_sums(ops, pairs, segment[1::2], -(-longest // 2))
    return _filled_in(
        ops, item_numbers(len(values)), values, segment, up_to_pair=up_to_pair, segments=segment.copy()
    )


@formula
def _mark(segment: Ints, flags: Flags, *, marked: Flags) -> None:
    marked[segment[flags]] = True


@formula
def _differences(start: Longs, stop: Longs, *, before: Longs) -> Longs:
    return before.take(stop) - before.take(start)


@formula
def _reversed_order(key: Longs) -> Longs:
    """Return keys in the opposite order.

    Doing this twice gives the keys back. The sign of -0.0 is dropped.
    """
    return MAGNITUDE_BITS - (key & MAGNITUDE_BITS)


@formula
def _ranks_of_largest(item: Longs, key: Longs, segment: Ints, *, largest: Longs) -> Longs:
    """Return a rank for each item that has the largest key, and 0 for the others.

    The first such item ranks highest.
    """
    return np.where(key == largest.take(segment), MAGNITUDE_BITS - item, 0)


@formula
def _pair_sums(first: Floats, second: Floats, first_segment: Ints, second_segment: Ints) -> Floats:
    return np.where(first_segment == second_segment, first + second, second)


@formula
def _filled_in(item: Longs, value: Floats, segment: Ints, *, up_to_pair: Floats, segments: Ints) -> Floats:
    """Return the running sums of all items, from those of the odd ones."""
    before = np.maximum(item - 1, 0)
    known = up_to_pair.take(before >> 1)
    continues = (item > 0) & (segments.take(before) == segment)
    return np.where(item & 1 == 1, known, np.where(continues, known + value, value))


@formula
def _after(item: Longs, segment: Ints, n: int, *, bounds: Longs, backwards: Floats) -> Floats:
    """Return the sum after each of n items, from the running sums of their reverse."""
    is_last = item + 1 == bounds.take(segment + 1)
    return np.where(is_last, 0.0, backwards.take(np.maximum(n - 2 - item, 0)))
