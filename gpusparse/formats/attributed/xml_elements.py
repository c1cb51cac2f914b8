"""Stream XML through expat. No entity is expanded, and nothing is fetched."""

from collections.abc import Iterator, Set
from dataclasses import dataclass
from typing import NamedTuple
from xml.parsers import expat

from ..sources.source import Source
from .gathering import GraphBuilder

MAX_DEPTH = 200  # Elements may be nested this deep.
CHUNK_BYTES = 2**20
YED_LABELS = ("NodeLabel", "EdgeLabel")
WITH_TEXT = ("data", "default", *YED_LABELS)


@dataclass(slots=True)
class Tag:
    tag: str
    attributes: dict[str, str]
    line: int
    parent: "Tag | None"
    depth: int
    text: list[str]
    data: dict[str, str]  # Its child elements gave these values.

    def enclosing(self, *tags: str) -> "Tag | None":
        element = self.parent
        while element is not None and element.tag not in tags:
            element = element.parent
        return element


class Edge(NamedTuple):
    """The arguments of `GraphBuilder.edge`."""

    ends: tuple[str | None, str | None]
    line: int
    directed: bool | None
    attributes: dict[str, str]


def _in_lower_case(attributes: dict[str, str]) -> dict[str, str]:
    return {name.lower(): value for name, value in attributes.items()}


def elements(source: Source, root: str) -> Iterator[Tag]:
    """Yield each element once it is closed, without namespaces. The root must have the given tag."""
    parser = expat.ParserCreate("utf-8")
    parser.buffer_text = True
    closed = list[Tag]()
    stack = [Tag("", {}, 0, None, 0, [], {})]

    def start(name: str, attributes: dict[str, str]) -> None:
        tag = name.rpartition(":")[2] if ":" in name else name
        line = parser.CurrentLineNumber
        if len(stack) == 1 and tag != root:
            raise source.error(f"expected the element <{root}>, but found <{tag[:60]}>", line)
        if len(stack) > MAX_DEPTH:
            raise source.error(f"elements are nested deeper than the limit of {MAX_DEPTH}", line)
        if tag == "graph":
            attributes = _in_lower_case(attributes)
        stack.append(Tag(tag, attributes, line, stack[-1], len(stack), [], {}))

    def text(piece: str) -> None:
        if stack[-1].tag in WITH_TEXT:
            stack[-1].text.append(piece)

    def refuse_entity(name: str, *_: object) -> None:
        raise source.error(
            f"the XML entity {name[:60]!r} is not expanded; write it out", parser.CurrentLineNumber
        )

    parser.StartElementHandler = start
    parser.CharacterDataHandler = text
    parser.EndElementHandler = lambda _: closed.append(stack.pop())
    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse_entity
    data = source.data.lstrip()
    for at in range(0, len(data) + 1, CHUNK_BYTES):
        try:
            parser.Parse(data[at : at + CHUNK_BYTES], at + CHUNK_BYTES > len(data))
        except expat.ExpatError as error:
            raise source.error(
                f"the XML is not well formed: {expat.ErrorString(error.code)}", error.lineno
            ) from None
        yield from closed
        closed.clear()


def add_edges(graph: GraphBuilder, edges: list[Edge], graphs: int) -> None:
    """Add the edges once all elements are read, since they may come before their vertices."""
    if graphs != 1:
        raise graph.source.error(f"expected one graph, but the file holds {graphs}")
    for edge in edges:
        graph.edge(*edge)


def sort_out_attributes(edge: Tag, standard: Set[str]) -> None:
    """Take an element's attributes in any letter case. Those that the format does not know are data."""
    if not edge.attributes.keys() <= standard:
        edge.attributes = _in_lower_case(edge.attributes)
        edge.data = {
            name: value for name, value in edge.attributes.items() if name not in standard
        } | edge.data


def ends_of(element: Tag) -> tuple[str | None, str | None]:
    return element.attributes.get("source"), element.attributes.get("target")
