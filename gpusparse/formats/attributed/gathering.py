"""Gather a graph from named vertices and edges with attributes, as the formats of other tools list them."""

from dataclasses import dataclass, field

import numpy as np

from ...arrays import Numbers
from ...errors import InputError
from ..labels import label_array
from ..listing import Parsed
from ..options import Options, WeightChoice
from ..sources.source import Source
from ..tables.column_kinds import WEIGHTS, Column, key_of
from ..tables.columns import WEIGHT_CURE
from ..tables.table import text_column
from ..tables.values import DROP_CURE, dropped_note, labels_from_text, numbers

Ends = tuple[str | None, str | None]  # The names of a tail and a head; None where one is missing.


def weight_attribute(samples: dict[str, str], wanted: WeightChoice, doubts: list[str]) -> str | None:
    """The attribute to weigh by, or None. `samples` has one value of each that an edge has."""
    if wanted is False:
        return None
    by_key = {key_of(name): name for name in reversed(samples)}
    if wanted is not None and wanted is not True:
        if wanted not in samples and key_of(wanted) not in by_key:
            known = ", ".join(map(repr, list(samples)[:24])) or "none"
            raise InputError(f"no edge has the attribute {wanted!r}; they have {known}")
        return str(wanted) if wanted in samples else by_key[key_of(wanted)]
    named = next((by_key[key] for key in WEIGHTS if key in by_key), None)
    columns = [Column(0, name, [str(value)]) for name, value in samples.items()]
    numeric = [column for column in columns if column.is_numeric and not column.is_bookkeeping]
    if named is None and wanted is True:
        raise InputError(
            "no attribute of the edges is named like a weight; choose one with weight= (--weight)"
        )
    if named is None and numeric:
        doubts.append(f"every edge weighs 1, though {numeric[0]} holds numbers; {WEIGHT_CURE}")
    return named


@dataclass
class Gathering:
    """Vertices keep the order in which they are met. An edge without the weight's attribute weighs 1."""

    source: Source
    options: Options
    positions: dict[str, int] = field(default_factory=dict)
    titles: dict[str, str] = field(default_factory=dict)  # Names for ids, used if all have distinct ones.
    ends: list[int] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    one_way: list[bool | None] = field(default_factory=list)
    attributes: dict[str, dict[int, str]] = field(default_factory=dict)
    defaults: dict[str, str] = field(default_factory=dict)
    dropped: int = 0

    def vertex(self, name: str) -> int:
        return self.positions.setdefault(name, len(self.positions))

    def declare(self, name: str | None, line: int) -> str:
        if name is None or name in self.positions:
            cause = "a vertex has no id" if name is None else f"the vertex {name[:60]!r} is declared twice"
            raise self.source.error(cause, line)
        self.vertex(name)
        return name

    def edge(self, ends: Ends, line: int, directed: bool | None, attributes: dict[str, str]) -> None:
        tail, head = ends
        if tail is None or head is None:
            if not self.options.drop_missing:
                role = "source" if tail is None else "target"
                raise self.source.error(f"the {role} is missing; {DROP_CURE}", line)
            self.dropped += 1
            return
        for name, value in attributes.items():
            self.attributes.setdefault(name, {})[len(self.lines)] = value
        self.ends += self.vertex(tail), self.vertex(head)
        self.lines.append(line)
        self.one_way.append(directed)

    def require_declared(self, ends: Ends, line: int) -> None:
        for end in ends:
            if end is not None and end not in self.positions:
                raise self.source.error(f"an edge names {end[:60]!r}, which is not a declared vertex", line)

    def _weights(self, doubts: list[str]) -> tuple[str | None, Numbers | None]:
        samples = self.defaults | {
            name: next(iter(cells.values())) for name, cells in self.attributes.items()
        }
        try:
            name = weight_attribute(samples, self.options.weight, doubts)
        except InputError as error:
            raise self.source.error(str(error)) from None
        if name is None:
            return None, None
        given = self.attributes.get(name, {})
        default = self.defaults.get(name, "1")
        cells = text_column([given.get(edge, default).strip() for edge in range(len(self.lines))])
        decimal = self.options.decimal or "."
        return name, numbers(
            cells, lambda cause, edge: self.source.error(cause, self.lines[edge]), " ", decimal
        )

    def parsed(self, directed: bool | None, ascending: bool = False) -> Parsed:
        """The graph that was gathered.

        `directed` holds where there are no edges. Among arcs, an undirected edge becomes two.
        """
        doubts = [dropped_note(self.dropped)] if self.dropped else []
        name, weight = self._weights(doubts)
        src, dst = np.array(self.ends, np.int64).reshape(-1, 2).T
        kinds = set(self.one_way) or {directed}
        if len(kinds) > 1:
            back = ~np.array(self.one_way, bool) & (src != dst)
            src, dst = np.r_[src, dst[back]], np.r_[dst, src[back]]
            weight = None if weight is None else np.r_[weight, weight[back]]
            doubts.append(
                "directed and undirected edges are mixed, so each undirected one is read as two arcs"
            )
        titles = [self.titles.get(vertex, "") for vertex in self.positions]
        texts = titles if "" not in titles and len(set(titles)) == len(titles) else list(self.positions)
        labels = label_array(labels_from_text(texts))
        if ascending:
            order = np.argsort(labels, kind="stable")
            position = np.argsort(order)
            src = position[src]
            dst = position[dst]
            labels = labels[order]
        reading = "no weights" if name is None else f"weights in {name!r}"
        return Parsed(src, dst, weight, labels, len(kinds) > 1 or kinds.pop(), reading=reading, doubts=doubts)
