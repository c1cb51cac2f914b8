"""The user's names for vertices."""

import re
import unicodedata
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from types import MappingProxyType
from typing import Any, cast
from weakref import WeakKeyDictionary

import numpy as np

from ..arrays import Array, Longs
from ..backend import as_array, host_value, on_device, to_host
from ..errors import InputError
from ..formats.labels import label_array, names_hint, plain


def _in_order(names: Mapping[Any, Any]) -> list[Hashable]:
    """Return the labels of a mapping from or to positions, in order. Any other mapping gives its keys."""
    numbers = list(range(len(names)))
    if set(names) == set(numbers) and all(isinstance(name, Hashable) for name in names.values()):
        if len(set(names.values())) == len(names):
            return [names[position] for position in numbers]
    elif all(isinstance(plain(at), int) for at in names.values()) and sorted(names.values()) == numbers:
        return sorted(names, key=names.__getitem__)
    return list(names)


class Labels:
    """Names of n vertices. Where they are the positions 0..n-1, no array is held."""

    # The graph's file has these other names, by attribute.
    others: Mapping[str, Array] = MappingProxyType({})
    _given_as_positions = False

    def __init__(self, n: int, names: Array | None = None) -> None:
        if names is not None and names.dtype.kind == "i" and np.array_equal(names, np.arange(n)):
            names = None
            self._given_as_positions = True
        self.n = n
        self.names = names

    @classmethod
    def checked(cls, n: int, names: Iterable[Hashable] | None) -> "Labels":
        if names is None:
            return cls(n)
        if isinstance(names, Mapping):
            names = _in_order(names)
        array = label_array(cast(Iterable[Hashable], host_value(names)))
        if array.shape != (n,):
            raise InputError(f"there are {array.size:,} labels for {n:,} vertices")
        if array.dtype.kind != "i" or not np.greater(array[1:], array[:-1]).all():
            seen = set()
            for name in array.tolist():
                if not isinstance(name, Hashable):
                    raise InputError(f"the label {name!r} is not hashable")
                if name in seen:
                    raise InputError(f"the label {name!r} names two vertices")
                seen.add(name)
        return cls(n, array)

    @property
    def are_given(self) -> bool:
        """Whether the vertices came with labels, even if those are just their positions."""
        return self.names is not None or self._given_as_positions

    @property
    def array(self) -> Array:
        view = np.arange(self.n) if self.names is None else self.names.view()
        view.flags.writeable = False
        return view

    @property
    def nbytes(self) -> int:
        if self.names is None:
            return 0
        text = 0 if self.names.dtype != object else sum(len(str(name).encode()) for name in self.names)
        return self.names.nbytes + text

    def name(self, position: int) -> Hashable:
        return int(position) if self.names is None else cast(Hashable, plain(self.names[position]))

    @cached_property
    def _index(self) -> dict[Hashable, int]:
        return {name: position for position, name in enumerate(self.array.tolist())}

    def find(self, label: object) -> int | None:
        label = plain(label)
        if self.names is None:
            if not isinstance(label, int | float) or isinstance(label, bool):
                return None
            return int(label) if 0 <= label < self.n and not label % 1 else None
        return self._index.get(label) if isinstance(label, Hashable) else None

    def position(self, label: object, place: str) -> int:
        found = self.find(label)
        if found is None:
            examples = ", ".join(repr(self.name(i)) for i in range(min(self.n, 3)))
            hint = f"; labels look like {examples}" if examples else "; the graph has no vertices"
            raise InputError(f"{place}: unknown label {plain(label)!r}{hint}{self.other_name_hint(label)}")
        return found

    def other_name_hint(self, label: object) -> str:
        """Return a hint for an unknown label, if the graph's file has that label in another attribute."""
        for attribute, names in self.others.items():
            if Labels(self.n, names).match(label) is not None:
                return f"; the graph's file has it in {attribute!r}, so {names_hint(attribute)}"
        return ""

    def positions(self, labels: Sequence[Any], place: Callable[[int], str]) -> Longs:
        """Return the positions of many labels. `place` tells where the one with a given number was met."""
        kinds = set(map(type, labels))
        if self.names is None and all(kind is int or issubclass(kind, np.integer) for kind in kinds):
            with suppress(OverflowError):
                found = np.fromiter(labels, np.int64, len(labels))
                if not len(found) or 0 <= found.min() <= found.max() < self.n:
                    return found
        elif self.names is not None:
            with suppress(KeyError, TypeError):
                return np.fromiter(map(self._index.__getitem__, labels), np.int64, len(labels))
        known = [self.find(label) for label in labels]
        if None in known:
            self.position(labels[known.index(None)], place(known.index(None)))
        return np.array(known, np.int64)

    def positions_of(self, name: str, labels: object) -> Longs:
        """Return the positions of a caller's vector of labels.

        Integers are looked up without a Python loop.
        """
        if isinstance(labels, str | bytes) or not (isinstance(labels, Iterable) or on_device(labels)):
            raise InputError(f"{name} must be a vector of labels, not {labels!r}")
        if on_device(labels) or hasattr(labels, "__array__"):
            array = to_host(as_array(name, labels))
            if array.ndim != 1:
                raise InputError(f"{name} must be a vector of labels, but has the shape {array.shape}")
            if array.dtype.kind in "iu" and self.array.dtype.kind == "i" and self.n:
                places = self._nearest_places(array.astype(np.int64, copy=False))
                if np.array_equal(self.array[places], array):
                    return places
            labels = labels if hasattr(labels, "isin") else array  # NumPy would change the dates of pandas.
        return self.positions(list(cast(Iterable[object], labels)), lambda at: f"{name}[{at}]")

    def places_in(self, other: "Labels") -> Longs | None:
        """Return each label's position among other labels, or -1; or None if both are the same in order."""
        if other is self:
            return None
        if other not in self._places:
            self._places[other] = None if np.array_equal(self.array, other.array) else other._find_all(self)
        return self._places[other]

    @cached_property
    def _places(self) -> "WeakKeyDictionary[Labels, Longs | None]":
        return WeakKeyDictionary()

    def _find_all(self, wanted: "Labels") -> Longs:
        if self.n and self.array.dtype.kind == wanted.array.dtype.kind == "i":
            places = self._nearest_places(cast(Longs, wanted.array))
            return np.where(self.array[places] == wanted.array, places, -1)
        return np.array([self._index.get(label, -1) for label in wanted.array.tolist()], np.int64)

    def __getstate__(self) -> dict[str, object]:
        return {key: value for key, value in vars(self).items() if key not in ("_index", "_places")}

    def _nearest_places(self, numbers: Longs) -> Longs:
        """Return the position of each integer that is a label, and some position for each other."""
        if self.names is None:
            return numbers.clip(0, self.n - 1)
        order = np.argsort(self.names)
        return order.take(np.searchsorted(self.names[order], numbers), mode="clip")

    def _label_for_text(self, text: str) -> Hashable:
        """Return the label that a text means: itself, else in another Unicode form, else as a number."""
        forms = [text]
        if not text.isascii():  # An accent may be part of its letter, or follow it.
            forms += [unicodedata.normalize("NFC", text), unicodedata.normalize("NFD", text)]
        number = re.fullmatch(r"(-?[0-9]{1,99})(\.0*)?", text)
        return next(
            (form for form in forms if self.find(form) is not None), int(number[1]) if number else text
        )

    def match(self, key: object) -> int | None:
        """Return the position that a key names. Many tables can have only text as their columns' names."""
        return self.find(self._label_for_text(key) if isinstance(key, str) else key)

    def from_text(self, text: str, place: str) -> int:
        """Return the vertex that a file or a command line means."""
        return self.position(self._label_for_text(text), place)

    @cached_property
    def are_shuffled_numbers(self) -> bool:
        return (
            self.names is not None
            and self.names.dtype.kind == "i"
            and bool((np.diff(cast(Longs, self.names)) < 0).any())
        )
