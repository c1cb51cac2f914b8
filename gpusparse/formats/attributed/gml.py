"""The Graph Modelling Language. NetworkX's parser refuses much that igraph and Gephi write."""

import html
import re
from collections.abc import Iterator
from functools import lru_cache

from ..listing import Parsed
from ..options import Options
from ..sources.source import Source
from .gathering import GraphBuilder

START = re.compile(rb'(?i)(?:\s*+(?:#.*+|(?:creator|version|comment)\s++(?:"[^"]*+"|\S++)))*+\s*+graph\s*+\[')
ITEM = re.compile(
    rb'(?:\s|#.*+)*+(?:([A-Za-z_\x80-\xff][^\s\[\]"]*+)(?:\s|#.*+)*+(?:(\[)|"([^"]*+)"|([^\s\[\]"]++))|(\])|(\S)|\Z)'
)


def is_gml(source: Source, options: Options) -> bool:
    return source.starts_with(START)


@lru_cache
def _key(spelling: bytes) -> str:
    """Normalise the spelling of a key. Letter case counts, but not for the direction."""
    return "directed" if spelling.lower() == b"directed" else spelling.decode()


def _blocks(source: Source) -> Iterator[tuple[str, int, dict[str, str]]]:
    """Yield the path, line and plain values of each list in the top two levels, once it is closed."""
    stack: list[tuple[str, int, dict[str, str]]] = [("", 1, {})]
    line = 1
    counted = 0
    deeper = 0
    for item in ITEM.finditer(source.data):
        key, opens, quoted, bare, closes, stray = item.groups()
        if stray or (closes and len(stack) == 1):
            found = source.data[item.end() - 1 : item.end() + 19].decode(errors="ignore")
            cause = f"expected a key and its value, but found {found!r}"
            raise source.error(cause, source.line_at(item.end() - 1))
        if deeper or (opens and len(stack) > 2):
            deeper += bool(opens) - bool(closes)
        elif opens:
            line = line + source.data.count(b"\n", counted, item.start(1))
            counted = item.start(1)
            stack.append((f"{stack[-1][0]}/{key.decode().lower()}", line, {}))
        elif closes:
            yield stack.pop()
        elif key:
            value = bare.decode() if quoted is None else html.unescape(quoted.decode())
            stack[-1][2][_key(key)] = value
    if len(stack) > 1:
        raise source.error("this list is never closed; the file may be cut short", stack[-1][1])


def read_gml(source: Source, options: Options) -> Parsed:
    """Read GML. Labels are the vertices' `label` or `name` if all have distinct ones, and else their ids."""
    graph = GraphBuilder(source, options, usual_names="label")
    edges = []
    graphs = []
    for path, line, values in _blocks(source):
        if path == "/graph/node":
            if "label" not in values and "name" in values:
                values["label"] = values["name"]
            graph.declare(values.pop("id", None), line, values)
        elif path == "/graph/edge":
            edges.append(((values.pop("source", None), values.pop("target", None)), line, values))
        elif path == "/graph":
            graphs.append(graph.direction(values.get("directed") or "0", line))
    if len(graphs) != 1:
        raise source.error(f"expected one graph, but the file holds {len(graphs)}")
    for ends, line, values in edges:
        graph.require_declared(ends, line)
        own = values.pop("directed", None)
        graph.edge(ends, line, graph.direction(own, line) if own else graphs[0], values)
    return graph.parsed(graphs[0])
