"""Batches of cuts: packed one bit a cut and vertex, or held by their members if they are small."""

from __future__ import annotations

import copy
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from itertools import chain
from typing import TYPE_CHECKING, Any, cast, overload

import numpy as np

from .. import backend as backends, checks
from ..arrays import (
    BIT_ORDERS,
    Array,
    BackendName,
    BitOrder,
    Flags,
    Floats,
    Integers,
    Longs,
    Mask,
    Masks,
    Numbers,
    PackedCuts,
)
from ..backend import Backend, Result
from ..errors import InputError
from ..formats.cuts.bit_strings import bit_count, bit_masks, checked_counts
from .alignment import aligned, labelled, row_names
from .base import GraphOrSketch, labels_of
from .inputs import ByLabel, ManyMasks, MasksLike, SetsLike
from .labels import Labels
from .masks import (
    CUTS_PER_TILE,
    batch_size,
    boolean_batches,
    empty_words,
    mask_array,
    tile_count,
)
from .partitions import is_collection, members_of, named_sets
from .random_sets import independent_sets, shuffled_masks, small_sets
from .sets import Sets

# Sets are held by their members if they have, on average, less than one vertex in this many. It was tuned on
# `bench shapes`.
SPARSE_SET_RATIO = 256


def _packing_backend(n: int, count: int, name: BackendName | None = None) -> Backend:
    """Return the primitives that pack cuts on the host.

    NumPy packs a bit in the time that it weighs four edges.
    """
    return backends.host(name or backends.backend_for_packing(n * count), n, 4 * count)


def _on_device_of(array: Array, work: Callable[[Backend], Result], n: int, count: int) -> Result:
    """Run `work` on the array's device if it has one and that has room, and else on the host."""
    if not backends.on_device(array):
        return work(_packing_backend(n, count))
    with backends.device_of(array):
        return backends.device_or_host(
            lambda: work(backends.choose("cuda")), lambda: work(_packing_backend(n, count))
        )


class Cuts:
    """Many vertex sets, packed once for use with any graph or sketch.

    Make one with a `from_` method, `random` or `read_cuts`. It has a length, and iterating gives masks. A
    number as index gives that cut as a mask; a slice, or an array of numbers or flags, gives `Cuts`.

    Cuts that were made for a graph with labels follow those labels to any other graph or sketch, of any size.
    A member that it lacks adds nothing, with a warning. If either has no labels, the cuts go by position. So
    they do if the two share none, with a warning. A mask has no labels, and always goes by position.

    Examples
    --------
    >>> import gpusparse as gs
    >>> cuts = gs.Cuts.from_masks([[1, 0, 0], [1, 1, 0], [0, 1, 1]])
    >>> cuts[1]
    array([ True,  True, False])
    >>> cuts[1:]
    Cuts: 2 sets over 3 vertices
    """

    _made_for: Labels | None = None  # These are the labels of the graph for which they were made.
    _names: list[Hashable] | None = None

    def __init__(self, held: PackedCuts | Sets, count: int, from_device: bool = False) -> None:
        self._held = held
        self._count = count
        self._from_device = from_device
        # These are the labels of the positions, if they came with any.
        self._keys: list[Hashable] | None = None
        self._numbered = False  # It tells whether the positions are the numbers of bits.

    @classmethod
    def _gather(cls, batches: Iterable[Flags], count: int, n: int, backend: Backend) -> Cuts:
        words = None
        at = 0
        for masks in batches:
            packed = backend.pack_cuts(masks)
            if len(masks) == count:
                return cls(packed, count, backends.on_device(masks))
            if words is None:
                words = empty_words(tile_count(count), n, backend)
            words[at : at + len(packed)] = packed
            at += len(packed)
        return cls(empty_words(0, n, backend) if words is None else words, count, backend.ON_DEVICE)

    @classmethod
    def from_masks(cls, X: MasksLike) -> Cuts:
        """Pack cuts that are given as masks.

        Parameters
        ----------
        X : array of shape (cuts, n) or (n,)
            Bool, 0/1, or ±1 with +1 in the set, on the host or on a device. The labels of a frame or a series
            are kept, and matched when the cuts meet a graph. A frame's index gives the `names`.

        Returns
        -------
        Cuts
            On the device if `X` lies there.

        Raises
        ------
        InputError
            If `X` has another shape or other values.

        Examples
        --------
        >>> import gpusparse as gs
        >>> gs.Cuts.from_masks([[1, -1, 1], [-1, -1, 1]]).sizes()
        array([2, 1])
        """
        found = labelled(X)
        masks = mask_array(X if found is None else found.values)
        masks = masks[None] if masks.ndim == 1 else masks
        count, n = masks.shape

        def pack(backend: Backend) -> Cuts:
            return cls._gather(boolean_batches(masks, batch_size(n, backend), backend), count, n, backend)

        cuts = _on_device_of(masks, pack, n, count)
        cuts._from_device = backends.on_device(masks)
        cuts._keys = None if found is None else found.keys
        cuts._names = row_names(X)
        return cuts

    @classmethod
    def from_samples(cls, g: GraphOrSketch, samples: MasksLike | Iterable[ByLabel]) -> Cuts:
        """Pack samples that carry labels, matching them to the vertices by label.

        Parameters
        ----------
        g : Graph or Sketch
            It gives the labels and their order.
        samples : SampleSet, frame or mappings
            A dimod `SampleSet`, a frame with a column for each label, or mappings from label to side.

        Returns
        -------
        Cuts
            One for each sample.

        Raises
        ------
        InputError
            If the samples carry no labels, or leave out a vertex.

        Examples
        --------
        >>> import gpusparse as gs
        >>> g = gs.Graph.from_edges([0], [1], labels="ab")
        >>> gs.Cuts.from_samples(g, [{"b": 1, "a": -1}]).to_masks()
        array([[False,  True]])
        """
        labels = labels_of(g, "the first argument of from_samples")
        given = list(samples) if labelled(samples) is None and isinstance(samples, Iterable) else samples
        if isinstance(given, list) and not given:
            return cls.random(g, 0)
        if labelled(given) is None:
            raise InputError("samples must carry labels; Cuts.from_masks takes plain arrays")
        return made_for(cls.from_masks(cast(Array, aligned(given, labels))), labels, row_names(given))

    @classmethod
    def from_sets(cls, g: GraphOrSketch, sets: SetsLike) -> Cuts:
        """Make cuts from the labels of their members. Small sets cost only their size.

        Parameters
        ----------
        g : Graph or Sketch
            It gives the labels and their order.
        sets : iterable of collections of labels, mapping, series or frame
            The members of each set. A mapping or a series gives the sets `names`: it goes from each name to
            the members, or from each label to its set. A frame has a label and a set in each row, or a
            column of flags for each set.

        Returns
        -------
        Cuts
            One for each set.

        Raises
        ------
        InputError
            If a label is unknown, or a set is no collection.

        Examples
        --------
        >>> import gpusparse as gs
        >>> g = gs.Graph.from_edges([0, 1], [1, 2], labels="abc")
        >>> gs.Cuts.from_sets(g, [{"a", "c"}]).to_masks()
        array([[ True, False,  True]])
        >>> gs.Cuts.from_sets(g, {"North": ["a"], "South": ["b", "c"]}).names
        ['North', 'South']
        """
        known = labels_of(g, "the first argument of from_sets")
        given = backends.host_value(sets)
        named = named_sets(given, known)
        names = None if named is None else [name for name, _ in named]
        given = given if named is None else [labels for _, labels in named]
        if not isinstance(given, Iterable):
            raise InputError(f"sets must be a list of collections of labels, not {given!r}")
        members: list[Any] = given.tolist() if isinstance(given, np.ndarray) else list(given)

        def place(number: int) -> str:
            return f"set {number if names is None else repr(names[number])}"

        for number, labels in enumerate(members):
            if type(labels) not in (list, set, frozenset, tuple):
                labels = backends.host_value(labels)
                if not is_collection(labels):
                    raise InputError(
                        f"{place(number)} is {labels!r}, not a collection of labels; wrap it in a list"
                    )
                members[number] = members_of(labels)
        sizes = np.fromiter(map(len, members), np.int64, len(members))
        positions = known.positions(
            list(chain.from_iterable(members)),
            lambda at: place(int(np.searchsorted(np.cumsum(sizes), at, "right"))),
        )
        return made_for(_from_sets(Sets.of(sizes, positions, known.n)), known, names)

    @classmethod
    def from_bitstrings(cls, strings: Iterable[str], bit_order: BitOrder = "left") -> Cuts:
        """Pack cuts that are given as strings of 0 and 1.

        Parameters
        ----------
        strings : iterable of str
            One for each cut, with a character for each position.
        bit_order : {"left", "right"}
            The end at which vertex 0 stands. Qiskit puts it on the right.

        Returns
        -------
        Cuts
            One for each string.

        Raises
        ------
        InputError
            If there are no strings, or they differ in length or hold other characters.

        Examples
        --------
        >>> import gpusparse as gs
        >>> gs.Cuts.from_bitstrings(["110"], "right")[0]
        array([False,  True,  True])
        """
        step = 1 if checks.choice("bit_order", bit_order, BIT_ORDERS) == "left" else -1
        rows = [strings] if isinstance(strings, str) else list(strings)
        n = bit_count(rows)
        backend = _packing_backend(n, len(rows))
        size = batch_size(n, backend)
        batches = (bit_masks(rows[at : at + size], n, at)[:, ::step] for at in range(0, len(rows), size))
        cuts = cls._gather(batches, len(rows), n, backend)
        cuts._numbered = True
        return cuts

    @classmethod
    def from_counts(cls, counts: Mapping[str, float], bit_order: BitOrder = "right") -> tuple[Cuts, Numbers]:
        """Pack the bit strings of Qiskit's form of counts.

        Parameters
        ----------
        counts : mapping from str to number
            How often each bit string was seen.
        bit_order : {"right", "left"}
            The end at which vertex 0 stands.

        Returns
        -------
        cuts : Cuts
            One for each string.
        counts : ndarray
            How often each was seen.

        Raises
        ------
        InputError
            If a key is no bit string of the common length, or a count is no number.

        Examples
        --------
        >>> import gpusparse as gs
        >>> cuts, counts = gs.Cuts.from_counts({"01": 5, "11": 3})
        >>> cuts[0], counts
        (array([ True, False]), array([5, 3]))
        """
        seen = checked_counts(counts)
        return cls.from_bitstrings(list(counts), bit_order), seen

    @classmethod
    def random(
        cls, n: int | GraphOrSketch, count: int, seed: int = 0, *, p: float = 0.5, size: int | None = None
    ) -> Cuts:
        """Draw sets that hold each vertex independently, or that have an exact size.

        Parameters
        ----------
        n : int, Graph or Sketch
            The number of vertices, or something that has that many.
        count : int
            The number of sets.
        seed : int
            One seed gives the same sets on every backend.
        p : float
            The probability that a set holds a vertex.
        size : int, optional
            In place of `p`, the number of vertices in each set. All sets of that size are equally likely.

        Returns
        -------
        Cuts
            The sets.

        Raises
        ------
        InputError
            If an argument is out of range, or both `p` and `size` are set.

        Examples
        --------
        >>> import gpusparse as gs
        >>> gs.Cuts.random(1000, 64, p=0.1)
        Cuts: 64 sets over 1,000 vertices
        >>> gs.Cuts.random(1000, 3, size=20).sizes()
        array([20, 20, 20])
        """
        owner = n if isinstance(n, GraphOrSketch) else None
        n = checks.integer("n", getattr(n, "n", n), 0, checks.MAX_VERTICES)
        count = checks.integer("count", count)
        seed = checks.seed(seed)
        # A graph on NumPy keeps the work in NumPy. For any other, the size of the work decides.
        name = owner.backend if owner is not None and not backends.is_compiled(owner.backend) else None
        if size is None:
            ops = _packing_backend(n, count, name)
            cuts = cls(independent_sets(ops, n, count, checks.real("p", p, 0, 1), seed), count)
        elif p != 0.5:
            raise InputError("give p or size, not both")
        else:
            cuts = _of_size(owner, n, count, checks.integer("size", size, 0, n), seed, name)
        return cuts if owner is None else made_for(cuts, labels_of(owner))

    @property
    def n(self) -> int:
        """The number of vertices."""
        return self._held.n if isinstance(self._held, Sets) else int(self._held.shape[1])

    @property
    def names(self) -> list[Hashable] | None:
        """The name of each set, as a new list; or None if they came with none."""
        return None if self._names is None else list(self._names)

    @property
    def nbytes(self) -> int:
        """The bytes that the cuts take."""
        held = self._held
        return int(held.starts.nbytes + held.members.nbytes if isinstance(held, Sets) else held.nbytes)

    def __len__(self) -> int:
        return self._count

    def _tiles(self, first: int, last: int) -> PackedCuts:
        if not isinstance(self._held, Sets):
            return self._held[first:last]
        part = self._held.part(first * CUTS_PER_TILE, last * CUTS_PER_TILE)
        return part.pack_into(empty_words(tile_count(len(part.starts) - 1), self.n, backends.choose("numpy")))

    def _masks(self, cuts: Longs) -> Flags:
        held = self._held
        if isinstance(held, Sets):
            masks = np.zeros((len(cuts), self.n), bool)
            for mask, cut in zip(masks, cuts.tolist(), strict=True):
                mask[held.part(cut, cut + 1).members] = True
            return masks
        words, place = np.unique(cuts // 64, return_inverse=True)
        lines = np.array(
            [backends.to_host(held[word // 8, :, word % 8]) for word in words.tolist()], np.uint64
        )
        bits = lines.reshape(len(words), self.n)[place] >> (cuts % 64).astype(np.uint64)[:, None]
        return cast(Flags, bits & np.uint64(1) == 1)

    if TYPE_CHECKING:  # Python iterates by index. A real method would let cuts pass for sets of labels.

        def __iter__(self) -> Iterator[Mask]: ...

    @overload
    def __getitem__(self, index: int | np.integer) -> Mask: ...
    @overload
    def __getitem__(self, index: slice | Array | Sequence[int]) -> Cuts: ...
    def __getitem__(self, index: int | np.integer | slice | Array | Sequence[int]) -> Mask | Cuts:
        """Return one cut as a boolean mask; or, for a slice or an array of numbers or flags, those cuts."""
        try:
            if isinstance(index, int | np.integer):
                return cast(Mask, self._masks(np.array([range(self._count)[index]]))[0])
            chosen = np.arange(self._count)[backends.to_host(cast(Longs, index))]
        except IndexError as error:
            raise IndexError(f"there are {self._count:,} cuts ({error})") from None
        if not chosen.ndim:
            return self[int(chosen)]
        part = copy.copy(self)
        part._count = len(chosen)
        part._names = None if self._names is None else [self._names[cut] for cut in chosen.tolist()]
        if isinstance(self._held, Sets):
            members = [self._held.part(cut, cut + 1).members for cut in chosen.tolist()]
            part._held = from_positions(members, self.n)._held
        else:
            masks = (
                self._masks(chosen[at : at + CUTS_PER_TILE]) for at in range(0, len(chosen), CUTS_PER_TILE)
            )
            part._held = Cuts._gather(masks, len(chosen), self.n, _packing_backend(self.n, len(chosen)))._held
        return part

    def to_masks(self) -> Masks:
        """Unpack the cuts.

        Returns
        -------
        ndarray of bool, of shape (cuts, n)
            A new array on the host.

        Examples
        --------
        >>> import gpusparse as gs
        >>> gs.Cuts.from_bitstrings(["10"]).to_masks()
        array([[ True, False]])
        """
        masks = np.empty((self._count, self.n), bool)
        for tile in range(tile_count(self._count)):
            (lines,) = backends.to_host(self._tiles(tile, tile + 1))
            rows = masks[tile * CUTS_PER_TILE : (tile + 1) * CUTS_PER_TILE]
            rows[:] = np.unpackbits(lines.view(np.uint8), axis=1, count=len(rows), bitorder="little").T
        return masks

    def sizes(self) -> Longs:
        """Count the vertices in each set.

        Returns
        -------
        ndarray of int64
            A count for each set, on the host.

        Examples
        --------
        >>> import gpusparse as gs
        >>> gs.Cuts.from_bitstrings(["101", "111"]).sizes()
        array([2, 3])
        """
        held = self._held
        if isinstance(held, Sets):
            return np.diff(held.starts)

        def count(backend: Backend) -> Floats:
            ones = backend.plan_vertices(np.ones(self.n))
            return backend.download(ones.sum_vertices(backends.move(held, backend), True))

        return _on_device_of(held, count, self.n, self._count)[: self._count].astype(np.int64)

    def __getstate__(self) -> dict[str, object]:
        held = self._held if isinstance(self._held, Sets) else backends.to_host(self._held)
        return vars(self) | {"_held": held, "_from_device": False}

    def __repr__(self) -> str:
        return f"Cuts: {self._count:,} sets over {self.n:,} vertices"


def made_for(cuts: Cuts, labels: Labels, names: list[Hashable] | None = None) -> Cuts:
    """Note in new cuts the labels of the graph that they were made for, and their names. Return them."""
    cuts._made_for = labels if labels.are_given else None
    cuts._names = names
    return cuts


def _of_size(
    owner: GraphOrSketch | None, n: int, count: int, size: int, seed: int, host_name: BackendName | None
) -> Cuts:
    """Draw sets of one size. They are shuffled where the `owner` computes, unless they are small."""
    if SPARSE_SET_RATIO * size < n:
        return Cuts(small_sets(_packing_backend(size, 64 * count, host_name), n, count, size, seed), count)

    def shuffle(ops: Backend) -> Cuts:
        return Cuts(Cuts._gather(shuffled_masks(ops, n, count, size, seed), count, n, ops)._held, count)

    def on_host() -> Cuts:
        return shuffle(backends.host(host_name, n, count))

    if owner is None or not backends.uses_device(owner.backend):
        return on_host()
    with owner._device():
        return backends.device_or_host(lambda: shuffle(backends.choose("cuda")), on_host)


def _from_sets(sets: Sets) -> Cuts:
    cuts = Cuts(sets, len(sets.starts) - 1)
    small = SPARSE_SET_RATIO * len(sets.members) < len(cuts) * sets.n
    return cuts if small else Cuts(cuts._tiles(0, tile_count(len(cuts))), len(cuts))


def from_positions(members: Sequence[Integers | Sequence[int]], n: int) -> Cuts:
    positions = np.concatenate([np.empty(0, np.int64), *(np.asarray(row, np.int64) for row in members)])
    return _from_sets(Sets.of(np.array([len(row) for row in members], np.int64), positions, n))


CutsLike = Cuts | MasksLike
ManyCuts = Cuts | ManyMasks
