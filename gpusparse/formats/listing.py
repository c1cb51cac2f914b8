"""A graph as plain arrays: as a reader finds it, and as a writer is given it."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Amounts, Array, Flags, Integers, Longs, Numbers
from .labels import plain


def precision_of(dtype: np.dtype[np.generic]) -> float:
    """Return the relative rounding of a type; 0 for integers."""
    return max(float(np.finfo(dtype.name).eps), 2.0**-52) if dtype.kind == "f" else 0.0


@dataclass
class Parsed:
    """What a reader found. Nothing here is checked yet."""

    src: Integers
    dst: Integers
    weight: Numbers | None
    labels: Any  # It is an array from a file, whatever a caller gave, or None for the positions among `n`.
    directed: bool | None = None  # The input itself says so.
    two_way: Flags | None = None  # These rows are undirected edges among arcs.
    matrix: bool = False  # Then both (u, v) and (v, u) describe one undirected edge.
    terminals: tuple[int, int] | None = None
    n: int | None = None
    overrulable: bool = False  # Then rows that are said to be undirected may be taken as arcs, one for one.
    reading: str = ""  # It tells how the input was taken, in words.
    warnings: list[str] = field(default_factory=list)  # The caller is warned of these.
    other_names: dict[str, Array] = field(default_factory=dict)  # `names=` could choose these labels.
    precision: float = 2.0**-52  # It is the rounding of the matrix's own type, or 0 for integers.


class Listing(NamedTuple):
    """What a writer is given."""

    src: Longs
    dst: Longs
    weight: Amounts
    labels: Array
    directed: bool
    terminals: tuple[int, int] | None

    @property
    def n(self) -> int:
        return len(self.labels)

    @property
    def m(self) -> int:
        return len(self.src)

    def edge_name(self, edge: int) -> str:
        tail, head = (plain(self.labels[ends[edge]]) for ends in (self.src, self.dst))
        return f"{tail!r} {'→' if self.directed else '–'} {head!r}"

    def rows(self) -> tuple[Longs, Longs, Amounts]:
        """Return the edges, and a loop of weight 0 for each isolated vertex, so that a table keeps it."""
        src = self.src
        dst = self.dst
        weight = self.weight
        isolated = np.flatnonzero(
            np.bincount(src, minlength=self.n) + np.bincount(dst, minlength=self.n) == 0
        )
        if abs(weight).max(initial=0) < 2**63 and (weight == weight.round()).all():
            weight = weight.astype(np.int64)
        return (
            np.r_[src, isolated],
            np.r_[dst, isolated],
            np.r_[weight, np.zeros(len(isolated), weight.dtype)],
        )
