"""Read and write GraphML."""

import json
import re
from collections.abc import Iterator

from ... import progress
from ..labels import decode_label, encode_label, label_array
from ..listing import Listing, Parsed
from ..options import Options
from ..printing import CHUNK_LINES, text_lines
from ..sources.source import LABEL_COMMENT, Source
from ..tables.values import labels_from_text
from .gathering import GraphBuilder
from .xml_elements import YED_LABELS, Edge, Tag, add_edges, elements, ends_of, sort_out_attributes

SIGNATURE = re.compile(rb"(?s)\s*+(?=<).*?<(\w+:)?graphml[\s>]")
# An edge has these attributes.
STANDARD = frozenset(("id", "source", "target", "directed", "sourceport", "targetport"))


def is_graphml(source: Source, options: Options) -> bool:
    return source.starts_with(SIGNATURE)


def _default_direction(graph: GraphBuilder, element: Tag | None) -> bool | None:
    return element is not None and graph.direction(
        element.attributes.get("edgedefault", "undirected"), element.line
    )


def _with_listed_labels(source: Source, parsed: Parsed, listed: str | None) -> Parsed:
    if listed is not None:
        try:
            labels = label_array(map(decode_label, json.loads(listed)))
        except (ValueError, TypeError, RecursionError):
            raise source.error("the list of labels is not valid JSON") from None
        parsed.labels = labels if len(labels) == len(parsed.labels) else parsed.labels
    return parsed


def read_graphml(source: Source, options: Options) -> Parsed:
    """Read GraphML. Labels are the ids, or `name` where igraph or graph-tool has numbered the ids."""
    graph = GraphBuilder(source, options)
    # They are listed by key.
    names: dict[str, dict[str, str]] = {"graph": {}, "node": {}, "edge": {"label": "label"}}
    edges = []
    graphs = []
    for element in elements(source, "graphml"):
        tag = element.tag
        attributes = element.attributes
        parent = element.parent
        assert parent is not None
        if tag in ("data", "default"):
            parent.data[attributes.get("key", tag)] = "".join(element.text)
        elif tag == "edge":
            sort_out_attributes(element, STANDARD)
            own = element.attributes.get("directed")
            if own is None:
                directed = _default_direction(graph, element.enclosing("graph"))
            else:
                directed = graph.direction(own, element.line)
            filled = {key: value for key, value in element.data.items() if value.strip()}
            edges.append(Edge(ends_of(element), element.line, directed, filled))
        elif tag == "node":
            graph.declare(attributes.get("id"), element.line, element.data)
        elif tag in YED_LABELS and (owner := element.enclosing("node", "edge")):
            owner.data.setdefault("label", "".join(element.text).strip())
        elif tag == "key":
            key = attributes.get("id", "")
            name = attributes.get("attr.name", key)
            domain = attributes.get("for", "all")
            for each, known in names.items():  # A key may be misused in another domain, if that lacks it.
                known[key] = name if domain == each else known.get(key, name)
            if "default" in element.data and domain in ("edge", "all"):
                graph.defaults[name] = element.data["default"]
        elif tag == "hyperedge":
            raise source.error("hyperedges are not supported", element.line)
        elif tag == "graph" and element.depth == 2:
            graphs.append(element)
    add_edges(graph, edges, len(graphs))
    graph.name_keys(names["node"], names["edge"])
    if all(vertex == f"n{position}" for vertex, position in graph.positions.items()):
        graph.usual_names = "name"
    parsed = graph.parsed(_default_direction(graph, graphs[0]))
    about = {names["graph"].get(key, key): value for key, value in graphs[0].data.items()}
    return _with_listed_labels(source, parsed, about.get(LABEL_COMMENT) if options.names is None else None)


def write_graphml(g: Listing) -> Iterator[bytes]:
    """Write GraphML. Labels are the ids, and are also listed as JSON where ids would not restore them."""
    from xml.sax.saxutils import escape, quoteattr  # It loads urllib, which reading need not wait for.

    labels = g.labels.tolist()
    src, dst, weight = (column[: g.m] for column in g.rows())
    texts = [str(label) for label in labels]
    if len(set(texts)) < g.n or re.search(
        "[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]", "".join(texts)
    ):
        texts = [f"n{position}" for position in range(g.n)]
    kind = "long" if weight.dtype.kind == "i" else "double"
    lines = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">',
        f'<key id="weight" for="edge" attr.name="weight" attr.type="{kind}"/>',
        f'<graph edgedefault="{"directed" if g.directed else "undirected"}">',
    ]
    if labels_from_text(texts) != labels:
        lines.insert(2, f'<key id="labels" for="graph" attr.name="{LABEL_COMMENT}" attr.type="string"/>')
        lines.append(
            f'<data key="labels">{escape(json.dumps(list(map(encode_label, labels)), indent=0))}</data>'
        )
    ids = [quoteattr(text) for text in texts]
    yield text_lines([*lines, *(f"<node id={name}/>" for name in ids)])
    for start in range(0, g.m, CHUNK_LINES):
        progress.report("Writing", start / g.m)
        edges = zip(
            *(column[start : start + CHUNK_LINES].tolist() for column in (src, dst, weight)), strict=True
        )
        yield text_lines(
            [
                f'<edge source={ids[u]} target={ids[v]}><data key="weight">{w!r}</data></edge>'
                for u, v, w in edges
            ]
        )
    yield text_lines(["</graph>", "</graphml>"])
