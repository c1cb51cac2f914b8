"""Find the vertices and clusters whose weights raking could not restore, and tell of them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...arrays import Count, Floats
from ...backend import Backend
from ...core.formulas import formula
from .clusters import Clusters

NOTED_ERROR = 0.01  # Raking aims at a tenth of this.


class Miss(NamedTuple):
    """How many vertices or clusters are off by more than `NOTED_ERROR`, and the worst of them."""

    missed: int
    worst: int
    direction: str  # It is "out-" or "in-", or empty in an undirected graph.
    change: float  # It is the sample's total over the graph's, less 1.

    @classmethod
    def among(cls, ops: Backend, held: list[Floats], wanted: list[Floats]) -> "Miss | None":
        """Compare totals: those out and in, or the only ones of an undirected graph."""
        change, count = _larger_changes(ops, held[0], wanted[0], held[-1], wanted[-1])
        if not int(count):
            return None
        worst = int(abs(change).argmax())
        worst_change, out, true_out = map(
            float, ops.download_all(change[worst], held[0][worst], wanted[0][worst])
        )
        is_outward = true_out > 0 and (out - true_out) / true_out == worst_change
        direction = "" if len(held) == 1 else "out-" if is_outward else "in-"
        return cls(int(count), worst, direction, worst_change)

    def in_words(self) -> str:
        return f"is {abs(self.change):,.1%} too {'high' if self.change > 0 else 'low'}"


@formula
def _larger_changes(out: Floats, true_out: Floats, into: Floats, true_into: Floats) -> tuple[Floats, Count]:
    """Return each item's larger relative change, and how many are to be noted."""
    outward = np.where(true_out > 0, (out - true_out) / np.where(true_out > 0, true_out, 1.0), 0.0)
    inward = np.where(true_into > 0, (into - true_into) / np.where(true_into > 0, true_into, 1.0), 0.0)
    change = np.where(abs(outward) >= abs(inward), outward, inward)
    return change, np.count_nonzero(abs(change) > NOTED_ERROR)


class UnmetTotals(NamedTuple):
    vertices: Miss | None = None
    clusters: Miss | None = None

    def note(
        self, clusters: Clusters | None, name: Callable[[int], str], noun: str = "vertices"
    ) -> str | None:
        """Return what the recipe says of them. `name` tells what the user calls one of the `noun`."""
        sentences = []
        if miss := self.vertices:
            sentences.append(
                f"With so few edges, the degrees of {miss.missed:,} {noun} are off by more than "
                f"{NOTED_ERROR:.0%}; the worst is {name(miss.worst)}, whose {miss.direction}weight "
                f"{miss.in_words()}."
            )
        if clusters is not None and (miss := self.clusters):
            hierarchy = clusters.hierarchy
            members = hierarchy.members(miss.worst)
            sentences.append(
                f"The cuts of {miss.missed:,} of {hierarchy.count:,} clusters are off by more than "
                f"{NOTED_ERROR:.0%}; the worst holds {name(int(members.argmax()))} and "
                f"{int(members.sum()) - 1:,} more, and its {miss.direction}cut {miss.in_words()}."
            )
        return " ".join(sentences) or None
