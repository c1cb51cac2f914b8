"""Gather a graph from named vertices and edges with attributes, as the formats of other tools list them."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from ...arrays import Numbers
from ...errors import InputError
from ..listing import Parsed
from ..options import Options
from ..sources.source import Source
from ..tables.column_kinds import DENIALS
from ..tables.table import text_column
from ..tables.values import DROP_HINT, dropped_note, numbers
from .naming import name_vertices
from .weights import plain_number, weight_attribute

Ends = tuple[str | None, str | None]  # These name a tail and a head. A missing one is None.
Owner = TypeVar("Owner", int, str)  # It is an edge's number, or a vertex's id.

DIRECTED = ("directed", "true", "yes", "t", "y", "1")
UNDIRECTED = ("undirected", "mutual", "mixed", *DENIALS)


def _renamed(
    attributes: dict[str, dict[Owner, str]], names: Mapping[str, str]
) -> dict[str, dict[Owner, str]]:
    """Replace the keys of attributes by their names.

    Several keys may have one name: NetworkX declares one for each type of value.
    """
    merged: dict[str, dict[Owner, str]] = {}
    for key, values in attributes.items():
        merged.setdefault(names.get(key, key), {}).update(values)
    return merged


@dataclass
class GraphBuilder:
    """Vertices keep the order in which they are met. An edge without the weight's attribute weighs 1."""

    source: Source
    options: Options
    positions: dict[str, int] = field(default_factory=dict)
    vertex_attributes: dict[str, dict[str, str]] = field(default_factory=dict)
    usual_names: str | None = None  # This vertex attribute gives the labels, if the caller names none.
    ends: list[int] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    one_way: list[bool | None] = field(default_factory=list)
    attributes: dict[str, dict[int, str]] = field(default_factory=lambda: defaultdict(dict))
    defaults: dict[str, str] = field(default_factory=dict)
    undeclared: set[str] = field(default_factory=set)  # These edge attributes have a key but no name.
    warnings: list[str] = field(default_factory=list)
    dropped: int = 0
    _directions: dict[str, bool | None] = field(default_factory=dict)

    def vertex(self, name: str) -> int:
        return self.positions.setdefault(name, len(self.positions))

    def declare(self, name: str | None, line: int, attributes: Mapping[str, str]) -> None:
        if name is None or name in self.positions:
            cause = "a vertex has no id" if name is None else f"the vertex {name[:60]!r} is declared twice"
            raise self.source.error(cause, line)
        self.vertex(name)
        self.describe(name, attributes)

    def describe(self, vertex: str, attributes: Mapping[str, str]) -> None:
        for name, value in attributes.items():
            self.vertex_attributes.setdefault(name, {})[vertex] = value

    def direction(self, word: str, line: int) -> bool | None:
        """Tell whether the file's word means directed. One that is not known says nothing, and is told of."""
        if word not in self._directions:
            folded = word.strip().casefold()
            self._directions[word] = None if folded not in (*DIRECTED, *UNDIRECTED) else folded in DIRECTED
            if self._directions[word] is None and self.options.directed is None and not self.warnings:
                self.warnings.append(
                    f"the direction {word[:60]!r} on line {line} is not known, and is read as directed; "
                    "say which with directed= (--directed, --undirected)"
                )
        return self._directions[word]

    def name_keys(self, of_vertices: Mapping[str, str], of_edges: Mapping[str, str]) -> None:
        """Give the attributes, which were gathered by their keys, the names that the file declares."""
        self.undeclared = self.attributes.keys() - of_edges.keys()
        self.vertex_attributes = _renamed(self.vertex_attributes, of_vertices)
        self.attributes = _renamed(self.attributes, of_edges)

    def edge(self, ends: Ends, line: int, directed: bool | None, attributes: dict[str, str]) -> None:
        tail, head = ends
        if tail is None or head is None:
            if not self.options.drop_missing:
                role = "source" if tail is None else "target"
                raise self.source.error(f"the {role} is missing; {DROP_HINT}", line)
            self.dropped += 1
            return
        for name, value in attributes.items():
            self.attributes[name][len(self.lines)] = value
        positions = self.positions
        self.ends += positions.setdefault(tail, len(positions)), positions.setdefault(head, len(positions))
        self.lines.append(line)
        self.one_way.append(directed)

    def require_declared(self, ends: Ends, line: int) -> None:
        for end in ends:
            if end not in self.positions and end is not None:
                raise self.source.error(f"an edge names {end[:60]!r}, which is not a declared vertex", line)

    def _weights(self, name: str) -> Numbers:
        given = self.attributes.get(name, {})
        default = self.defaults.get(name, "1")
        cells = [given.get(edge, default).strip() for edge in range(len(self.lines))]
        joined = "".join(cells).lower()
        if "0x" in joined or "(" in joined:
            cells = list(map(plain_number, cells))

        def fail(cause: str, edge: int) -> InputError:
            return self.source.error(cause, self.lines[edge])

        return numbers(text_column(cells), fail, " ", self.options.decimal or ".")

    def parsed(self, directed: bool | None, ascending: bool = False) -> Parsed:
        """Return the graph that was gathered.

        `directed` holds where there are no edges. Among arcs, an undirected edge becomes two.
        """
        warnings = self.warnings + ([dropped_note(self.dropped)] if self.dropped else [])
        values = {name: [value] for name, value in self.defaults.items()}
        for name, cells in self.attributes.items():
            values[name] = [*cells.values(), *values.get(name, ())]
        try:
            weight_name = weight_attribute(values, self.options.weight, self.undeclared, warnings)
            naming = name_vertices(
                list(self.positions), self.vertex_attributes, self.usual_names, self.options.names
            )
        except InputError as error:
            raise self.source.error(str(error)) from None
        weight = None if weight_name is None else self._weights(weight_name)
        src, dst = np.array(self.ends, np.int64).reshape(-1, 2).T
        labels = naming.labels
        if ascending:
            order = np.argsort(labels, kind="stable")
            position = np.argsort(order)
            src = position[src]
            dst = position[dst]
            labels = labels[order]
        kinds = set(self.one_way) or {directed}
        parsed = Parsed(src, dst, weight, labels, len(kinds) > 1 or next(iter(kinds)))
        parsed.other_names = naming.others
        parsed.reading = "no weights" if weight_name is None else f"weights in {weight_name!r}"
        parsed.warnings = warnings + naming.warnings
        if len(kinds) > 1 and False in kinds:
            parsed.two_way = np.array([kind is False for kind in self.one_way])
        return parsed
