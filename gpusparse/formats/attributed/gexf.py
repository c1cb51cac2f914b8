"""Gephi's GEXF."""

import re

from ..listing import Parsed
from ..options import Options
from ..sources.source import Source
from .gathering import GraphBuilder
from .xml_elements import Edge, Tag, add_edges, elements, ends_of, sort_out_attributes

SIGNATURE = re.compile(rb"(?s)\s*+(?=<).*?<(\w+:)?gexf[\s>]")
EDGE_FIELDS = ("weight", "label")  # An edge may have these without a declared column.
TIMES = ("start", "end", "startopen", "endopen", "timestamp", "timestamps", "intervals")
# An edge has these attributes.
STANDARD = frozenset(("id", "source", "target", "type", "kind", *EDGE_FIELDS, *TIMES))


def is_gexf(source: Source, options: Options) -> bool:
    return source.starts_with(SIGNATURE)


def _default_direction(element: Tag | None) -> str:
    return "undirected" if element is None else element.attributes.get("defaultedgetype", "undirected")


def read_gexf(source: Source, options: Options) -> Parsed:
    """Read GEXF. Labels are the ids. Time is ignored, and an edge whose weight changes is refused."""
    graph = GraphBuilder(source, options)
    # They are listed by key.
    names: dict[str, dict[str, str]] = {"node": {}, "edge": {name: name for name in EDGE_FIELDS}}
    edges = []
    graphs = []
    for element in elements(source, "gexf"):
        tag = element.tag
        attributes = element.attributes
        parent = element.parent
        assert parent is not None
        if tag == "default":
            parent.data[tag] = "".join(element.text)
        elif tag == "attribute" and (domain := parent.attributes.get("class", "").lower()) in names:
            name = names[domain][attributes.get("id", "")] = attributes.get("title", "")
            if "default" in element.data and domain == "edge":
                graph.defaults[name] = element.data["default"]
        elif tag == "attvalue" and (owner := element.enclosing("edge", "node")):
            key = attributes.get("for", attributes.get("id", ""))
            value = attributes.get("value", "")
            if owner.data.setdefault(key, value) != value:
                owner.data[key] = "changing over time"
        elif tag == "node":
            own = {"label": attributes["label"]} if "label" in attributes else {}
            graph.declare(attributes.get("id"), element.line, own | element.data)
        elif tag == "edge":
            sort_out_attributes(element, STANDARD)
            attributes = element.attributes
            word = attributes.get("type") or _default_direction(element.enclosing("graph"))
            for name in EDGE_FIELDS:
                if name in attributes:
                    element.data.setdefault(name, attributes[name])
            edges.append(
                Edge(ends_of(element), element.line, graph.direction(word, element.line), element.data)
            )
        elif tag == "graph":
            graphs.append(element)
    add_edges(graph, edges, len(graphs))
    own_first = sorted(graph.attributes, key=lambda key: key not in EDGE_FIELDS)  # A column overrides those.
    graph.attributes = {key: graph.attributes[key] for key in own_first}
    graph.name_keys(names["node"], names["edge"])
    graph.attributes.pop("networkx_key", None)
    return graph.parsed(graph.direction(_default_direction(graphs[0]), graphs[0].line))
