"""NetworkX's adjacency lists, and its edge lists with attributes."""

import re

from ..listing import Parsed
from ..options import Options, counts
from ..sources.source import Source
from .gathering import GraphBuilder
from .lines import split_rows_by

ATTRIBUTES = re.compile(r"(.*?)[ \t,;|]*\"?(\{.*\})\"?")
ATTRIBUTE = re.compile(
    r"""(['"])([^'"]*+)\1\s*+:\s*+(?:'([^']*+)'|"([^"]*+)"|[\w.]++\(['"]?([^()'"]*+)['"]?\)|([^,{}]++))"""
)
ATTRIBUTE_LINE = re.compile(rb"[^{\n]{3,999}\{(['\"].*)?\}\"?\s*?(\n|$)")
ADJLIST_COMMENTS = re.compile(rb"#.*+\n# GMT \w{3} \w{3} .*+\n#")


def is_adjlist(source: Source, options: Options) -> bool:
    return source.starts_with(ADJLIST_COMMENTS)


def is_attribute_list(source: Source, options: Options) -> bool:
    return options.source is None and source.first_line_matches(ATTRIBUTE_LINE)


def _attributes(source: Source, line: int, text: str) -> tuple[str, dict[str, str]]:
    """Return what precedes a printed dictionary, and its plain items."""
    found = ATTRIBUTES.fullmatch(text) if len(text) < 2**16 and text.rstrip('"').endswith("}") else None
    if found is None:
        raise source.error("expected the edge's attributes in braces at the end of the line", line)
    return found[1], {item[1]: "".join(item[2:]) for item in ATTRIBUTE.findall(found[2])}


def read_attribute_list(source: Source, options: Options) -> Parsed:
    """Read what `networkx.write_edgelist` writes: `u v {'weight': 3}`."""
    graph = GraphBuilder(source, options)
    for line, _, text in source.lines(0, ("#",)):
        ends, attributes = _attributes(source, line, text)
        mark = options.delimiter or next((mark for mark in "\t,;|" if ends.count(mark) == 1), None)
        names = [name.strip() for name in ends.split(mark)]
        if len(names) != 2:
            raise source.error(f"expected two vertices before the attributes, but found {len(names)}", line)
        graph.edge((names[0] or None, names[1] or None), line, None, attributes)
    return graph.parsed(None, ascending=True)


def _read_multiline(graph: GraphBuilder) -> None:
    source = graph.source
    tail = ""
    left = 0
    line = 0
    for line, _, text in source.lines(0, ("#",)):
        if left:
            head, attributes = _attributes(source, line, text)
            graph.edge((tail, head), line, None, attributes)
            left -= 1
        else:
            tail, _, degree = text.rpartition(" ")
            graph.vertex(tail)
            (left,) = counts(
                source, [degree] * bool(tail), 1, 1, line, "a vertex and its number of neighbours"
            )
    if left:
        raise source.error(f"{left:,} more neighbours of {tail[:60]!r} were declared", line)


def read_adjlist(source: Source, options: Options) -> Parsed:
    """Read a vertex and its neighbours from each line, perhaps after a colon."""
    graph = GraphBuilder(source, options)
    if re.search(rb"\{.*\}\s*$", source.data[: 2**16], re.MULTILINE):
        _read_multiline(graph)
    else:
        for line, _, (tail, *heads) in split_rows_by(source, options, ";,\t"):
            if heads[:1] in ([":"], ["->"]):
                heads = heads[1:]
            elif found := re.fullmatch(r"(.+?):(?: +(.+))?", tail):
                tail = found[1]
                heads = [*filter(None, [found[2]]), *heads]
            graph.vertex(tail)
            for head in heads:
                graph.edge((tail, head), line, None, {})
    if not graph.positions:
        raise source.error("the file holds no vertices")
    return graph.parsed(None, ascending=True)
