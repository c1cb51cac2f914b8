"""Tell of the vertices and clusters whose weights raking could not restore."""

from collections.abc import Callable
from typing import NamedTuple

from .clusters import Clusters

NOTED_ERROR = 0.01  # Raking aims at a tenth of this.


class Miss(NamedTuple):
    """How many vertices or clusters are off by more than `NOTED_ERROR`, and the worst of them."""

    missed: int
    worst: int
    direction: str  # It is "out-" or "in-", or empty in an undirected graph.
    change: float  # It is the sample's total over the graph's, less 1.

    def in_words(self) -> str:
        return f"is {abs(self.change):,.1%} too {'high' if self.change > 0 else 'low'}"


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
