"""The Trivial Graph Format."""

import re

from ...errors import InputError
from ..listing import Parsed
from ..options import Options
from ..sources.source import Source
from ..tables.values import NUMBER
from .gathering import GraphBuilder


def read_tgf(source: Source, options: Options) -> Parsed:
    """Read vertices, a line with #, and edges. The edges' labels are weights if they are numbers."""
    graph = GraphBuilder(source, options, usual_names="label")
    edges = list[tuple[int, list[str]]]()
    listing = True
    for line, _, text in source.lines():
        if text == "#":
            listing = False
        elif listing:
            name, *title = text.split(None, 1)
            graph.declare(name, line, {"label": "".join(title)})
        else:
            edges.append((line, text.split(None, 2)))
    if listing:
        raise source.error("expected a line with # between the vertices and the edges")
    labels = [words[2] for _, words in edges if len(words) > 2]
    weighted = 2 * sum(bool(NUMBER.fullmatch(label)) for label in labels) > len(labels)
    for line, words in edges:
        ends = words[0], words[1] if len(words) > 1 else None
        graph.require_declared(ends, line)
        graph.edge(ends, line, None, {"weight": words[2]} if weighted and len(words) > 2 else {})
    return graph.parsed(None)


def may_be_tgf(source: Source, options: Options) -> bool:
    """Tell whether a line with # alone divides the text, and it reads as vertices and edges."""
    offset = source.skip(0, ("#", "%"))
    if source.data.find(b"#", offset) <= 0 or not re.compile(rb"\n#\r?\n").search(source.data, offset):
        return False
    try:
        return len(read_tgf(source, options).src) > 0
    except InputError:
        return False
