"""GraphML and GEXF, streamed through expat. No entity is expanded, and nothing is fetched."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any
from xml.parsers import expat

from .attributed import Gathering
from .labels import decode_label, label_array
from .listing import Parsed
from .parsed import Options
from .source import LABEL_COMMENT, Source

MAX_DEPTH = 200
BLOCK = 2**20


@dataclass(slots=True)
class Element:
    tag: str
    attributes: dict[str, str]
    line: int
    parent: "Element | None"
    depth: int
    text: list[str] = field(default_factory=list)
    data: dict[str, str] = field(default_factory=dict)  # What its children have told of it.

    def enclosing(self, *tags: str) -> "Element | None":
        element = self.parent
        while element is not None and element.tag not in tags:
            element = element.parent
        return element


def _elements(source: Source, root: str) -> Iterator[Element]:
    """Each element once it is closed, without namespaces. The root must have the given tag."""
    parser, closed = expat.ParserCreate("utf-8"), list[Element]()
    stack = [Element("", {}, 0, None, 0)]

    def start(name: str, attributes: dict[str, str]) -> None:
        tag, line = name.rpartition(":")[2], parser.CurrentLineNumber
        if len(stack) == 1 and tag != root:
            raise source.error(f"expected the element <{root}>, but found <{tag[:60]}>", line)
        if len(stack) > MAX_DEPTH:
            raise source.error(f"elements are nested deeper than the limit of {MAX_DEPTH}", line)
        stack.append(Element(tag, attributes, line, stack[-1], len(stack)))

    def text(piece: str) -> None:
        if stack[-1].tag in ("data", "default"):
            stack[-1].text.append(piece)

    def refuse_entity(name: str, *_: Any) -> None:
        raise source.error(
            f"the XML entity {name[:60]!r} is not expanded; write it out", parser.CurrentLineNumber
        )

    parser.StartElementHandler, parser.CharacterDataHandler = start, text
    parser.EndElementHandler = lambda _: closed.append(stack.pop())
    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse_entity
    data = source.data.lstrip()
    for at in range(0, len(data) + 1, BLOCK):
        try:
            parser.Parse(data[at : at + BLOCK], at + BLOCK > len(data))
        except expat.ExpatError as error:
            raise source.error(
                f"the XML is not well formed: {expat.ErrorString(error.code)}", error.lineno
            ) from None
        yield from closed
        closed.clear()


def _gathered(graph: Gathering, edges: list[tuple[Any, ...]], graphs: list[bool]) -> Parsed:
    """Edges may come before their vertices, so they are added last."""
    if len(graphs) != 1:
        raise graph.source.error(f"expected one graph, but the file holds {len(graphs)}")
    for edge in edges:
        graph.edge(*edge)
    return graph.parsed(graphs[0])


def _ends(element: Element) -> tuple[str | None, str | None]:
    return element.attributes.get("source"), element.attributes.get("target")


def _is_directed(element: Element | None) -> bool:
    return element is not None and element.attributes.get("edgedefault", "undirected") == "directed"


def _with_listed_labels(source: Source, parsed: Parsed, listed: str | None) -> Parsed:
    if listed is not None:
        try:
            labels = label_array(map(decode_label, json.loads(listed)))
        except (ValueError, TypeError, RecursionError):
            raise source.error("the list of labels is not valid JSON") from None
        parsed.labels = labels if len(labels) == len(parsed.labels) else parsed.labels
    return parsed


def read_graphml(source: Source, options: Options) -> Parsed:
    """Labels are the ids, or the attribute `name` where igraph has numbered the ids itself."""
    graph, names, edges, graphs, listed = Gathering(source, options), dict[str, str](), [], [], None
    for element in _elements(source, "graphml"):
        tag, attributes, parent = element.tag, element.attributes, element.parent
        assert parent is not None
        if tag in ("data", "default"):
            key = attributes.get("key", tag)
            parent.data[names.get(key, key)] = "".join(element.text)
        elif tag == "key":
            name = names[attributes.get("id", "")] = attributes.get("attr.name", attributes.get("id", ""))
            if "default" in element.data and attributes.get("for", "all") in ("edge", "all"):
                graph.defaults[name] = element.data["default"]
        elif tag == "node":
            name = graph.declare(attributes.get("id"), element.line)
            if name == f"n{len(graph.positions) - 1}":
                graph.titles[name] = element.data.get("name", "")
        elif tag == "edge":
            own = attributes.get("directed")
            directed = _is_directed(element.enclosing("graph")) if own is None else own in ("true", "1")
            filled = {name: value for name, value in element.data.items() if value.strip()}
            edges.append((_ends(element), element.line, directed, filled))
        elif tag == "hyperedge":
            raise source.error("hyperedges are not supported", element.line)
        elif tag == "graph" and element.depth == 2:
            graphs.append(_is_directed(element))
            listed = element.data.get(LABEL_COMMENT)
    return _with_listed_labels(source, _gathered(graph, edges, graphs), listed)


def read_gexf(source: Source, options: Options) -> Parsed:
    """Labels are the ids. Time is ignored, and an edge whose weight changes over it is refused."""
    graph, names, edges, graphs = Gathering(source, options), dict[str, str](), [], []
    for element in _elements(source, "gexf"):
        tag, attributes, parent = element.tag, element.attributes, element.parent
        assert parent is not None
        if tag == "default":
            parent.data[tag] = "".join(element.text)
        elif tag == "attribute" and parent.attributes.get("class") == "edge":
            name = names[attributes.get("id", "")] = attributes.get("title", "")
            if "default" in element.data:
                graph.defaults[name] = element.data["default"]
        elif tag == "attvalue" and (owner := element.enclosing("edge", "node")) and owner.tag == "edge":
            key, value = attributes.get("for", attributes.get("id", "")), attributes.get("value", "")
            if owner.data.setdefault(names.get(key, key), value) != value:
                owner.data[names.get(key, key)] = "changing over time"
        elif tag == "node":
            graph.declare(attributes.get("id"), element.line)
        elif tag == "edge":
            kind = attributes.get(
                "type", (element.enclosing("graph") or element).attributes.get("defaultedgetype")
            )
            own = {"weight": attributes["weight"]} if "weight" in attributes else {}
            element.data.pop("networkx_key", None)
            edges.append((_ends(element), element.line, kind == "directed", own | element.data))
        elif tag == "graph":
            graphs.append(attributes.get("defaultedgetype") == "directed")
    return _gathered(graph, edges, graphs)
