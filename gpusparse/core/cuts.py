"""Batches of cuts, packed one bit a cut and vertex."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from .. import backend as backends
from .. import checks, progress
from ..backend import Array, Backend, Purpose
from ..errors import InputError
from .summary import labels_of

TILE = 512


def _host(n: int, count: int) -> Backend:
    """NumPy takes about as long to pack a bit as to weigh four edges for a cut."""
    return backends.host(None, n, 4 * count)


def batch_size(n: int, backend: Backend) -> int:
    """How many cuts are handled at a time."""
    return TILE * max(2, min(backend.BATCH_BYTES // (64 * max(n, 1)), backend.BATCH_BYTES >> 16))


def _mask_array(masks: Any) -> Any:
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


def _boolean_batches(masks: Any, size: int, backend: Backend) -> Iterator[Any]:
    """Checked rows of a two-dimensional array as booleans. Of ±1, +1 is in the set."""
    outside = None
    for start in range(0, len(masks), size):
        rows = backends.move(masks[start : start + size], backend)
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


class Cuts:
    """Vertex sets over n positions: packed once, and usable with any graph or sketch of that size."""

    def __init__(self, words: Any, count: int, from_device: bool = False) -> None:
        self._words, self._count, self._from_device = words, count, from_device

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

        >>> Cuts.from_masks([[1, -1, 1], [-1, -1, 1]]).sizes()
        array([2, 1])
        """
        masks = _mask_array(X)
        masks = masks[None] if masks.ndim == 1 else masks
        count, n = masks.shape
        backend = backends.choose("cuda") if backends.on_device(masks) else _host(n, count)
        with backends.device_of(masks):
            return cls._gather(_boolean_batches(masks, batch_size(n, backend), backend), count, n, backend)

    @classmethod
    def from_sets(cls, g: Any, sets: Iterable[Iterable[Hashable]]) -> "Cuts":
        """From collections of the labels of a graph or sketch."""
        known = labels_of(g, "the first argument of from_sets")
        if not isinstance(sets, Iterable):
            raise InputError(f"sets must be a list of collections of labels, not {sets!r}")
        members = []
        for number, labels in enumerate(sets):
            if isinstance(labels, str | bytes) or not isinstance(labels, Iterable):
                raise InputError(f"set {number} is {labels!r}, not a collection of labels; wrap it in a list")
            place = f"set {number}"
            members.append([known.position(label, place) for label in labels])
        return from_positions(members, g.n)

    @classmethod
    def from_bitstrings(cls, strings: Iterable[str], bit_order: str = "left") -> "Cuts":
        """From strings of 0 and 1. Vertex 0 is the "left" character, or the "right" one as in Qiskit."""
        step = 1 if checks.choice("bit_order", bit_order, ("left", "right")) == "left" else -1
        rows = [strings] if isinstance(strings, str) else list(strings)
        if not rows:
            raise InputError("there are no bit strings, so the number of vertices is unknown")
        for number, row in enumerate(rows):
            if not isinstance(row, str):
                raise InputError(f"bit string {number} is {row!r}, not text")
            if len(row) != len(rows[0]):
                raise InputError(
                    f"bit string {number} has {len(row)} characters, but the first has {len(rows[0])}"
                )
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

        return cls._gather(batches(), len(rows), n, backend)

    @classmethod
    def random(cls, n: Any, count: int, seed: int = 0, *, p: float = 0.5) -> "Cuts":
        """`count` sets that hold each vertex with probability `p`. `n` may be a graph or a sketch."""
        n = checks.integer("n", getattr(n, "n", n), 0, checks.MAX_VERTICES)
        count, seed = checks.integer("count", count), checks.seed(seed)
        backend = _host(n, count)
        numerator = round(checks.real("p", p, 0, 1) * 2**32)
        words = _empty_words(-(-count // TILE), n, backend)
        words[:] = 2**64 - 1 if numerator == 2**32 else 0
        for tile, lines in enumerate(words.reshape(len(words), 8 * n)):
            for digit in range(32):  # Each binary digit of p, lowest first, halves the gap to 0 or to 1.
                if numerator % (2 << digit):
                    coins = backend.random_words(tile * 8 * n, 8 * n, seed, Purpose.CUTS.stream(digit))
                    (np.bitwise_or if numerator >> digit & 1 else np.bitwise_and)(lines, coins, out=lines)
        if count % TILE:
            words[-1] &= np.packbits(np.arange(TILE) < count % TILE, bitorder="little").view(np.uint64)
        return cls(words, count)

    @property
    def n(self) -> int:
        return int(self._words.shape[1])

    @property
    def nbytes(self) -> int:
        return int(self._words.nbytes)

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, index: int) -> Array:
        """One cut as a boolean mask."""
        cut = range(self._count)[index]
        return (
            backends.to_host(self._words[cut // TILE, :, cut % TILE // 64]) >> np.uint64(cut % 64) & 1
        ) == 1

    def to_masks(self) -> Array:
        """Booleans of shape (cuts, n)."""
        masks = np.empty((self._count, self.n), bool)
        for tile, lines in enumerate(backends.to_host(self._words)):
            rows = masks[tile * TILE : (tile + 1) * TILE]
            rows[:] = np.unpackbits(lines.view(np.uint8), axis=1, count=len(rows), bitorder="little").T
        return masks

    def sizes(self) -> Array:
        """The number of vertices in each set."""
        backend = backends.choose("cuda") if backends.on_device(self._words) else _host(self.n, self._count)
        with backends.device_of(self._words):
            ones = backend.plan_vertices(np.ones(self.n))
            totals = backend.download(backend.sum_vertices(ones, self._words, True))
        return totals[: self._count].astype(np.int64)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_words": backends.to_host(self._words), "_from_device": False}

    def __repr__(self) -> str:
        return f"Cuts: {self._count:,} sets over {self.n:,} vertices"


def from_positions(members: Sequence[Any], n: int) -> Cuts:
    words = _empty_words(-(-len(members) // TILE), n, backends.choose("numpy"))
    words[:] = 0
    for cut, positions in enumerate(members):
        words[cut // TILE, positions, cut % TILE // 64] |= np.uint64(1 << cut % 64)
    return Cuts(words, len(members))


def _empty_words(tiles: int, n: int, backend: Backend) -> Any:
    """Room for packed cuts that starts on a cache line."""
    raw = backend.xp.empty(tiles * n * 8 + 8, np.uint64)
    skip = -raw.ctypes.data % 64 // 8 if isinstance(raw, np.ndarray) else 0
    return raw[skip : skip + tiles * n * 8].reshape(tiles, n, 8)


class Batches:
    """The `cuts` argument of a query, checked against n and handed to a backend a batch at a time."""

    def __init__(self, cuts: Any, n: int, backend_for: Callable[[int], Backend]) -> None:
        source: Any = cuts if isinstance(cuts, Cuts) else _mask_array(cuts)
        self.n = n
        self.single = not isinstance(cuts, Cuts) and source.ndim == 1
        self.source: Any = source[None] if self.single else source
        self.count = len(self.source)
        self.backend = backend_for(self.count)
        self.on_device = cuts._from_device if isinstance(cuts, Cuts) else backends.on_device(self.source)
        length = cuts.n if isinstance(cuts, Cuts) else self.source.shape[1]
        if length != n:
            hint = "; is the array transposed?" if self.count == n and not self.single else ""
            raise InputError(f"the masks have length {length:,}, but the graph has {n:,} vertices{hint}")

    def mask(self) -> Any:
        """The only cut, unpacked."""
        if isinstance(self.source, Cuts):
            return self.source[0]
        return next(_boolean_batches(self.source, 1, self.backend))[0]

    def __iter__(self) -> Iterator[tuple[slice, Any]]:
        """Each batch's place among the results, and its words."""
        size, backend = batch_size(self.n, self.backend), self.backend
        if isinstance(self.source, Cuts):
            size = batch_size(self.n // 4, backend)  # Packed cuts need no room for masks, so more go at once.
            words, step = self.source._words, size // TILE
            batches = (backends.move(words[at : at + step], backend) for at in range(0, len(words), step))
        else:
            batches = map(backend.pack_cuts, _boolean_batches(self.source, size, backend))
        for start, batch in zip(range(0, self.count, size), batches, strict=True):
            progress.report("Evaluating cuts", start / self.count)
            yield slice(start, min(start + size, self.count)), batch

    def results(self) -> Any:
        return self.backend.xp.zeros(self.count, np.float64)

    def deliver(self, values: Any) -> Any:
        """Results where the cuts came from, and a scalar for a single mask."""
        values = (
            backends.choose("cuda").xp.asarray(values) if self.on_device else self.backend.download(values)
        )
        return values[0] if self.single else values
