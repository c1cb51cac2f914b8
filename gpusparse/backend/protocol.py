"""The primitives that several features share. Each feature declares its own in its `primitives.py`."""

from collections.abc import Mapping
from contextlib import AbstractContextManager
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ..arrays import (
    Array,
    BackendName,
    Bytes,
    Element,
    Flags,
    Floats,
    Integers,
    Ints,
    Longs,
    PackedCuts,
    Real,
    Words,
)
from .records import Csr, Formula, Namespace, Operand, ShuffleSteps


class VertexPlan(Protocol):
    """A value for each vertex, laid out for sums over packed cuts."""

    def sum_vertices(self, words: PackedCuts, inside: bool) -> Floats:
        """Return the sum of the values of the vertices inside each cut, or outside it."""


class Backend(Protocol):
    """One backend: what it can do, and the shared primitives.

    These rules hold for the features' primitives too. The caller checks the arrays, and passes them in the
    backend's own memory; cut sums accept host arrays as well. A *block* is a float64 matrix with a row for
    each vertex, and with 1 column or a multiple of eight.

    Cut sums, primitives that take a block, `rake_weights` and `climb` may differ between backends by
    rounding. All others give the same bits everywhere, and only those may decide what a budget sample or a
    sketch holds.
    """

    ON_DEVICE: bool  # It tells whether its arrays lie on a GPU.
    IS_COMPILED: bool  # It tells whether it runs compiled kernels, and not NumPy expressions.
    BATCH_BYTES: int  # One call should take this many bytes of packed cuts.

    @property
    def NAME(self) -> BackendName: ...

    @property
    def xp(self) -> type[Namespace]:
        """NumPy, or CuPy."""

    def upload(self, array: NDArray[Element]) -> NDArray[Element]:
        """Return the array in the backend's memory: on the current device, if it has devices."""

    def download(self, array: NDArray[Element]) -> NDArray[Element]:
        """Return the array on the host."""

    def download_all(self, *arrays: Array | np.generic | float) -> list[NDArray[Any]]:
        """Return several arrays or scalars on the host. Small ones share one wait for the device."""

    def has_room(self, nbytes: int) -> bool:
        """Tell whether the backend's memory has this many bytes free."""

    def activate(self, array: Array) -> AbstractContextManager[object]:
        """Return a context in which the array's device is the current one."""

    def apply(self, formula: Formula, count: int, operands: Mapping[str, Operand]) -> object:
        """Run a formula on `count` items in one pass, and return its results. `core.formulas` calls this."""

    def take(self, table: NDArray[Element], index: Ints | Longs) -> NDArray[Element]:
        """Return `table[index]` for non-negative indices. A GPU compiles one kernel for all types."""

    def total(self, values: Floats) -> Real:
        """Sum by a fixed tree: neighbours in pairs, then those sums in pairs, and so on."""

    def running_sums(self, values: Floats) -> tuple[Floats, Floats]:
        """Return the running sums of the values and of their reverse, by the tree of `total`."""

    def merge_edges(self, src: Ints, dst: Ints, weight: Floats | None, n: int) -> Csr:
        """Sort an edge list into rows, with parallel edges summed and zeros dropped.

        Parallel edges are added in the order given, 256 at a time. Those sums are added likewise, and so on.
        """

    def expand_rows(self, indptr: Longs, count: int) -> Ints:
        """Return the row of each of the `count` entries."""

    def mark_within(self, csr: Csr, group: Ints | None) -> Flags:
        """Mark the edges whose distinct ends share a non-negative group. With None, mark all but loops."""

    def scatter_flags(self, flags: Flags, among: Flags, kept: Flags) -> None:
        """Do `flags[among] = kept`, where all of those flags are set. `among` may be `flags` itself."""

    def gather_rows(self, csr: Csr, keep: Flags, rows: Longs | None, names: Ints | None) -> Csr:
        """Select the edges that `keep` marks, in the given `rows`, and renumber their heads by `names`.

        Without `rows` all rows are taken, and without `names` the heads keep their numbers. If nothing
        changes, the given arrays are returned.
        """

    def list_incident_edges(self, csr: Csr, numbered: bool) -> tuple[Longs, Longs, Ints, Ints]:
        """Return the fields of `core.edges.Incidence`. The last is empty unless `numbered`."""

    def list_incident_weights(self, csr: Csr) -> tuple[Longs, Longs, Ints, Floats | None]:
        """Return those lists with each edge's weight in place of its number. float32 stays so."""

    def component_roots(self, n: int, tails: Ints, heads: Ints) -> Ints:
        """Return the lowest vertex of each vertex's connected component."""

    def max_by_key(self, keys: Ints, values: NDArray[Element], count: int) -> NDArray[Element]:
        """Return each key's largest value, or 0 if it has none. Values are non-negative int64 or float64."""

    def sum_by_key(self, keys: Ints | Bytes, values: Floats | None, count: int) -> Floats:
        """Sum each key's values, keeping 61 bits below its largest one. Without values, count the keys."""

    def vertex_totals(self, csr: Csr, loops: bool) -> tuple[Floats, Floats]:
        """Sum the weights by tail and by head, as `sum_by_key` does."""

    def random_words(self, first: int, count: int, seed: int, stream: int) -> Words:
        """Return the first 64 bits of Philox4x32-10 with key `seed` and counters (first + i, stream)."""

    def shuffle(self, steps: ShuffleSteps, keys: Words) -> Integers:
        """Return a row of shuffled values for each key.

        Slot i draws output i + 1 of SplitMix64, seeded with the key. As a fraction of 2^64, that picks its
        partner.
        """

    def pack_cuts(self, masks: Flags) -> PackedCuts:
        """Pack booleans of shape (cuts, n) into bits. Spare bits are 0."""

    def plan_vertices(self, values: Floats) -> VertexPlan:
        """Lay out a value for each vertex, for sums over cuts."""
