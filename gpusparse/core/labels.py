"""The user's names for vertices."""

import unicodedata
from collections.abc import Hashable, Iterable
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np

from ..backend import Array
from ..errors import InputError
from ..formats.labels import label_array, plain


class Labels:
    """Names of n vertices. Where they are the positions 0..n-1, no array is held."""

    def __init__(self, n: int, names: Array | None = None) -> None:
        if names is not None and names.dtype.kind == "i" and np.array_equal(names, np.arange(n)):
            names = None
        self.n, self.names = n, names

    @classmethod
    def checked(cls, n: int, names: Iterable[Hashable] | None) -> "Labels":
        if names is None:
            return cls(n)
        array = label_array(names)
        if array.shape != (n,):
            raise InputError(f"there are {array.size:,} labels for {n:,} vertices")
        if array.dtype.kind != "i" or not (array[1:] > array[:-1]).all():
            seen = set()
            for name in array.tolist():
                if not isinstance(name, Hashable):
                    raise InputError(f"the label {name!r} is not hashable")
                if name in seen:
                    raise InputError(f"the label {name!r} names two vertices")
                seen.add(name)
        return cls(n, array)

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

    def name(self, position: int) -> Any:
        return int(position) if self.names is None else plain(self.names[position])

    @cached_property
    def _index(self) -> dict[Hashable, int]:
        return {name: position for position, name in enumerate(self.array.tolist())}

    def find(self, label: Any) -> int | None:
        label = plain(label)
        if self.names is None:
            known = isinstance(label, Integral) and not isinstance(label, bool) and 0 <= int(label) < self.n
            return int(label) if known else None
        return self._index.get(label) if isinstance(label, Hashable) else None

    def position(self, label: Any, place: str) -> int:
        found = self.find(label)
        if found is None:
            examples = ", ".join(repr(self.name(i)) for i in range(min(self.n, 3)))
            hint = f"; labels look like {examples}" if examples else "; the graph has no vertices"
            raise InputError(f"{place}: unknown label {plain(label)!r}{hint}")
        return found

    def from_text(self, text: str, place: str) -> int:
        """The vertex that a file or a command line means: by its name as text, else as an integer."""
        if not text.isascii():  # An accent may be part of its letter, or follow it.
            forms = (text, unicodedata.normalize("NFC", text), unicodedata.normalize("NFD", text))
            text = next((form for form in forms if self.find(form) is not None), text)
        digits = text.removeprefix("-")
        numeric = digits.isascii() and digits.isdecimal() and len(digits) < 100
        return self.position(int(text) if numeric and self.find(text) is None else text, place)
