"""Gephi's GEXF."""

import re

from ..listing import Parsed
from ..options import Options
from ..sources.source import Source
from .gathering import Gathering
from .xml_elements import Edge, elements, ends_of, gathered

SIGNATURE = re.compile(rb"(?s)\s*+(?=<).*?<(\w+:)?gexf[\s>]")


def is_gexf(source: Source, options: Options) -> bool:
    return source.starts_with(SIGNATURE)


def read_gexf(source: Source, options: Options) -> Parsed:
    """Read GEXF.

    Labels are the ids. Time is ignored, and an edge whose weight changes over it is refused.
    """
    graph = Gathering(source, options)
    names = dict[str, str]()
    edges = []
    graphs = []
    for element in elements(source, "gexf"):
        tag = element.tag
        attributes = element.attributes
        parent = element.parent
        assert parent is not None
        if tag == "default":
            parent.data[tag] = "".join(element.text)
        elif tag == "attribute" and parent.attributes.get("class") == "edge":
            name = names[attributes.get("id", "")] = attributes.get("title", "")
            if "default" in element.data:
                graph.defaults[name] = element.data["default"]
        elif tag == "attvalue" and (owner := element.enclosing("edge", "node")) and owner.tag == "edge":
            key = attributes.get("for", attributes.get("id", ""))
            value = attributes.get("value", "")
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
            edges.append(Edge(ends_of(element), element.line, kind == "directed", own | element.data))
        elif tag == "graph":
            graphs.append(attributes.get("defaultedgetype") == "directed")
    return gathered(graph, edges, graphs)
