"""Number the vertices of graphs that come one after another, by their labels."""

from collections.abc import Hashable
from itertools import islice, repeat

import numpy as np

from ...arrays import Array, Ints
from ...formats.labels import label_array
from ..labels import Labels


class Vocabulary:
    """The labels that have been met, numbered in that order. Vertices without labels are their positions."""

    def __init__(self) -> None:
        self.n = 0
        self._numbers: dict[Hashable, int] | None = None  # It is None while the labels are 0 to n − 1.
        self._last: tuple[Array, Ints] | None = None  # Graphs often have the labels of the one before.

    def add(self, labels: Labels) -> Ints | None:
        """Number the new labels, and return the numbers of all; or None if those are their positions."""
        if self._numbers is None:
            if labels.names is None:
                self.n = max(self.n, labels.n)
                return None
            self._numbers = dict(zip(range(self.n), range(self.n), strict=True))
        array = labels.array
        if self._last is not None and np.array_equal(self._last[0], array):
            return self._last[1]
        numbers = np.fromiter(map(self._numbers.get, array.tolist(), repeat(-1)), np.int32, labels.n)
        new = np.flatnonzero(numbers < 0)
        numbers[new] = self.n + np.arange(len(new))
        self._numbers.update(zip(array[new].tolist(), numbers[new].tolist(), strict=True))
        self.n += len(new)
        self._last = array, numbers
        return numbers

    def forget_from(self, n: int) -> None:
        """Go back to the first n labels."""
        self._last = None
        self.n = n
        if self._numbers is not None:
            self._numbers = dict(islice(self._numbers.items(), n))

    def labels(self) -> Labels:
        return Labels(self.n, None if self._numbers is None else label_array(self._numbers))
