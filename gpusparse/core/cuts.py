"""Batches of cuts: packed one bit a cut and vertex, or held by their members if they are small."""

import copy
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from itertools import chain
from typing import Any, cast

import numpy as np

from .. import backend as backends
from .. import checks
from ..backend import Array, Backend, Purpose, Result
from ..errors import InputError
from ..formats.bit_strings import checked_counts, checked_strings
from ..formats.labels import plain
from .alignment import aligned, labelled
from .sets import Sets
from .summary import labels_of

TILE = 512
SMALL = 256  # Sets are held by their members if, on average, they have less than one vertex in so many.


def _host(n: int, count: int, name: str | None = None) -> Backend:
    """NumPy takes about as long to pack a bit as to weigh four edges for a cut."""
    return backends.host(name or backends.unnamed(n * count), n, 4 * count)


def _where_it_lies(array: Array, work: Callable[[Backend], Result], n: int, count: int) -> Result:
    """Work on so many cuts, on the device of an array if it has one, and has room."""
    if not backends.on_device(array):
        return work(_host(n, count))
    with backends.device_of(array):
        return backends.device_or_host(lambda: work(backends.choose("cuda")), lambda: work(_host(n, count)))


def batch_size(n: int, backend: Backend) -> int:
    """How many cuts are handled at a time."""
    return TILE * max(2, min(backend.BATCH_BYTES // (64 * max(n, 1)), backend.BATCH_BYTES >> 16))


def mask_array(masks: Any) -> Any:
    if isinstance(masks, set | frozenset | str) or (
        isinstance(masks, list | tuple) and any(isinstance(row, set | frozenset | str) for row in masks[:1])
    ):
        raise InputError("cuts must be masks; Cuts.from_sets takes labels, and Cuts.from_bitstrings text")
    array = backends.as_array("cuts", masks)
    if array.ndim not in (1, 2):
        raise InputError(f"masks must have shape (n,) or (cuts, n), not {array.shape}")
    if array.dtype.kind not in "biuf":
        raise InputError(f"masks must be bool, 0/1 or ±1, not {array.dtype}")
    return array


def boolean_batches(masks: Any, size: int, backend: Backend) -> Iterator[Any]:
    """Checked rows of a two-dimensional array as booleans. Of ±1, +1 is in the set."""
    outside = None
    for start in range(0, len(masks), size):
        rows = backends.exact_floats(backends.move(masks[start : start + size], backend))
        if rows.dtype.kind == "b":
            yield rows
            continue
        inside = rows == 1
        if outside is None and not bool(inside.all()):
            first = divmod(int(inside.argmin()), rows.shape[1])
            outside = -1 if rows[first].item() == -1 else 0
        if outside is not None and not bool((valid := inside | (rows == outside)).all()):
            row, column = divmod(int(valid.argmin()), rows.shape[1])
            raise InputError(
                f"mask {start + row} has the value {rows[row, column].item()} at position {column}; "
                "masks must be bool, all 0/1, or all ±1"
            )
        yield inside


def _members(collection: Any) -> Any:
    """The labels of a set. A mapping or a series from labels to sides has those whose side is 1 or True."""
    if isinstance(collection, Mapping) or (hasattr(collection, "iloc") and collection.dtype.kind == "b"):
        sides = {label: plain(side) for label, side in collection.items()}
        if all(isinstance(side, int | float) and side in (-1, 0, 1) for side in sides.values()):
            return [label for label, side in sides.items() if side == 1]
    return collection.tolist() if isinstance(collection, np.ndarray) else list(collection)


class Cuts:
    """Vertex sets over n positions: packed once, and usable with any graph or sketch of that size."""

    def __init__(self, held: Any, count: int, from_device: bool = False) -> None:
        self._held, self._count, self._from_device = held, count, from_device  # Words, or `Sets`.
        self._keys: list[Any] | None = None  # The labels of the positions, if they came with any.
        self._numbered = False  # Whether the positions are the numbers of bits.

    @classmethod
    def _gather(cls, batches: Iterable[Any], count: int, n: int, backend: Backend) -> "Cuts":
        words, at = None, 0
        for masks in batches:
            packed = backend.pack_cuts(masks)
            if len(masks) == count:
                return cls(packed, count, backends.on_device(masks))
            if words is None:
                words = _empty_words(-(-count // TILE), n, backend)
            words[at : at + len(packed)] = packed
            at += len(packed)
        return cls(_empty_words(0, n, backend) if words is None else words, count, backend.xp is not np)

    @classmethod
    def from_masks(cls, X: Any) -> "Cuts":
        """From an array of shape (cuts, n) or (n,): bool, 0/1, or ±1 with +1 in the set.

        The labels of a frame or a series are kept, and matched when the cuts meet a graph.

        >>> Cuts.from_masks([[1, -1, 1], [-1, -1, 1]]).sizes()
        array([2, 1])
        """
        found = labelled(X)
        masks = mask_array(X if found is None else found.values)
        masks = masks[None] if masks.ndim == 1 else masks
        count, n = masks.shape

        def pack(backend: Backend) -> Cuts:
            return cls._gather(boolean_batches(masks, batch_size(n, backend), backend), count, n, backend)

        cuts = _where_it_lies(masks, pack, n, count)
        cuts._from_device = backends.on_device(masks)
        cuts._keys = None if found is None else found.keys
        return cuts

    @classmethod
    def from_samples(cls, g: Any, samples: Any) -> "Cuts":
        """From a dimod `SampleSet`, a frame with a column for each label, or mappings from label to side.

        >>> from gpusparse import Graph
        >>> Cuts.from_samples(Graph.from_edges([0], [1], labels="ab"), [{"b": 1, "a": -1}]).to_masks()
        array([[False,  True]])
        """
        labels = labels_of(g, "the first argument of from_samples")
        if labelled(samples) is None and isinstance(samples, Iterable):
            samples = list(samples)
        if isinstance(samples, list) and not samples:
            return cls.random(labels.n, 0)
        if labelled(samples) is None:
            raise InputError("samples must carry labels; Cuts.from_masks takes plain arrays")
        return cls.from_masks(aligned(samples, labels))

    @classmethod
    def from_sets(cls, g: Any, sets: Iterable[Iterable[Hashable]]) -> "Cuts":
        """From collections of the labels of a graph or sketch."""
        known = labels_of(g, "the first argument of from_sets")
        sets = cast(Iterable[Iterable[Hashable]], backends.host_value(sets))
        if not isinstance(sets, Iterable):
            raise InputError(f"sets must be a list of collections of labels, not {sets!r}")
        members: list[Any] = sets.tolist() if isinstance(sets, np.ndarray) else list(sets)
        for number, labels in enumerate(members):
            if type(labels) not in (list, set, frozenset, tuple):
                labels = backends.host_value(labels)
                if isinstance(labels, str | bytes) or not isinstance(labels, Iterable):
                    raise InputError(
                        f"set {number} is {labels!r}, not a collection of labels; wrap it in a list"
                    )
                members[number] = _members(labels)
        sizes = np.fromiter(map(len, members), np.int64, len(members))
        positions = known.positions(
            list(chain.from_iterable(members)),
            lambda at: f"set {np.searchsorted(np.cumsum(sizes), at, 'right')}",
        )
        return _from_sets(Sets.of(sizes, positions, known.n))

    @classmethod
    def from_bitstrings(cls, strings: Iterable[str], bit_order: str = "left") -> "Cuts":
        """From strings of 0 and 1. Vertex 0 is the "left" character, or the "right" one as in Qiskit."""
        step = 1 if checks.choice("bit_order", bit_order, ("left", "right")) == "left" else -1
        rows = checked_strings(strings)
        n, backend = len(rows[0]), _host(len(rows[0]), len(rows))
        size = batch_size(n, backend)

        def batches() -> Iterator[Array]:
            for start in range(0, len(rows), size):
                block = rows[start : start + size]
                digits = np.frombuffer("".join(block).encode("ascii", "replace"), np.uint8) - np.uint8(48)
                if (digits > 1).any():
                    row, column = divmod(int((digits > 1).argmax()), n)
                    raise InputError(
                        f"bit string {start + row} has {block[row][column]!r} at position {column}"
                    )
                yield digits.view(bool).reshape(len(block), n)[:, ::step]

        cuts = cls._gather(batches(), len(rows), n, backend)
        cuts._numbered = True
        return cuts

    @classmethod
    def from_counts(cls, counts: Mapping[str, Any], bit_order: str = "right") -> tuple["Cuts", Array]:
        """From Qiskit's form of counts: the cuts, and how often each was seen.

        >>> cuts, counts = Cuts.from_counts({"01": 5, "11": 3})
        >>> cuts[0], counts
        (array([ True, False]), array([5, 3]))
        """
        seen = checked_counts(counts)
        return cls.from_bitstrings(list(counts), bit_order), seen

    @classmethod
    def random(cls, n: Any, count: int, seed: int = 0, *, p: float = 0.5) -> "Cuts":
        """`count` sets that hold each vertex with probability `p`. `n` may be a graph or a sketch."""
        name = "numpy" if getattr(n, "backend", None) == "numpy" else None
        n = checks.integer("n", getattr(n, "n", n), 0, checks.MAX_VERTICES)
        count, seed = checks.integer("count", count), checks.seed(seed)
        backend = _host(n, count, name)
        numerator = round(checks.real("p", p, 0, 1) * 2**32)
        words = _empty_words(-(-count // TILE), n, backend)
        words[:] = 2**64 - 1 if numerator == 2**32 else 0
        for tile, lines in enumerate(words.reshape(len(words), 8 * n)):
            for digit in range(32):  # Each binary digit of p, lowest first, halves the gap to 0 or to 1.
                if numerator % (2 << digit):
                    coins = backend.random_words(tile * 8 * n, 8 * n, seed, Purpose.CUTS.stream(digit))
                    (np.bitwise_or if numerator >> digit & 1 else np.bitwise_and)(lines, coins, out=lines)
        words[-1:] &= leading_bits(count)[-1:]
        return cls(words, count)

    @property
    def n(self) -> int:
        return self._held.n if isinstance(self._held, Sets) else int(self._held.shape[1])

    @property
    def nbytes(self) -> int:
        held = self._held
        return int(held.starts.nbytes + held.members.nbytes if isinstance(held, Sets) else held.nbytes)

    def __len__(self) -> int:
        return self._count

    def _tiles(self, first: int, last: int) -> Any:
        if not isinstance(self._held, Sets):
            return self._held[first:last]
        part = self._held.part(first * TILE, last * TILE)
        return part.pack_into(
            _empty_words(-(-(len(part.starts) - 1) // TILE), self.n, backends.choose("numpy"))
        )

    def _masks(self, cuts: Array) -> Array:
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
        return (
            lines.reshape(len(words), self.n)[place] >> (cuts % 64).astype(np.uint64)[:, None] & np.uint64(1)
            == 1
        )

    def __getitem__(self, index: Any) -> Any:
        """One cut as a boolean mask; or, for a slice or an array of numbers or flags, those cuts."""
        try:
            if isinstance(index, int | np.integer):
                return self._masks(np.array([range(self._count)[index]]))[0]
            chosen = np.arange(self._count)[backends.to_host(index)]
        except IndexError as error:
            raise IndexError(f"there are {self._count:,} cuts ({error})") from None
        if not chosen.ndim:
            return self[int(chosen)]
        part, backend = copy.copy(self), _host(self.n, len(chosen))
        if isinstance(self._held, Sets):
            part = from_positions([self._held.part(cut, cut + 1).members for cut in chosen.tolist()], self.n)
        else:
            masks = (self._masks(chosen[at : at + TILE]) for at in range(0, len(chosen), TILE))
            part._held, part._count = Cuts._gather(masks, len(chosen), self.n, backend)._held, len(chosen)
        return part

    def to_masks(self) -> Array:
        """Booleans of shape (cuts, n)."""
        masks = np.empty((self._count, self.n), bool)
        for tile, lines in enumerate(
            backends.to_host(self._tiles(at, at + 1))[0] for at in range(-(-self._count // TILE))
        ):
            rows = masks[tile * TILE : (tile + 1) * TILE]
            rows[:] = np.unpackbits(lines.view(np.uint8), axis=1, count=len(rows), bitorder="little").T
        return masks

    def sizes(self) -> Array:
        """The number of vertices in each set."""
        if isinstance(self._held, Sets):
            return np.diff(self._held.starts)

        def count(backend: Backend) -> Array:
            ones = backend.plan_vertices(np.ones(self.n))
            return backend.download(backend.sum_vertices(ones, backends.move(self._held, backend), True))

        return _where_it_lies(self._held, count, self.n, self._count)[: self._count].astype(np.int64)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_held": backends.to_host(self._held), "_from_device": False}

    def __repr__(self) -> str:
        return f"Cuts: {self._count:,} sets over {self.n:,} vertices"


def _from_sets(sets: Sets) -> Cuts:
    cuts = Cuts(sets, len(sets.starts) - 1)
    small = SMALL * len(sets.members) < len(cuts) * sets.n
    return cuts if small else Cuts(cuts._tiles(0, -(-len(cuts) // TILE)), len(cuts))


def from_positions(members: Sequence[Any], n: int) -> Cuts:
    positions = np.concatenate([np.empty(0, np.int64), *(np.asarray(row, np.int64) for row in members)])
    return _from_sets(Sets.of(np.array([len(row) for row in members], np.int64), positions, n))


def leading_bits(count: int) -> Array:
    """Words of shape (tiles, 1, 8) with a bit for each of so many cuts."""
    flags = np.arange(-(-count // TILE) * TILE) < count
    return np.packbits(flags, bitorder="little").view(np.uint64).reshape(-1, 1, 8)


def unpacked(xp: Any, word: Any, count: int) -> Any:
    """Up to 64 cuts, from a word for each vertex, as columns of 0.0 and 1.0 that `Backend.multiply` takes."""
    width = 1 if count == 1 else -(-count // 8) * 8
    return (word[:, None] >> xp.arange(width, dtype=np.uint64) & 1).astype(np.float64)


def _empty_words(tiles: int, n: int, backend: Backend) -> Any:
    """Room for packed cuts that starts on a cache line."""
    raw = backend.xp.empty(tiles * n * 8 + 8, np.uint64)
    skip = -raw.ctypes.data % 64 // 8 if isinstance(raw, np.ndarray) else 0
    return raw[skip : skip + tiles * n * 8].reshape(tiles, n, 8)
