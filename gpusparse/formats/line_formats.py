"""Formats with a vertex or an edge a line: Pajek, TGF, SIF, and NetworkX's adjacency and attribute lists."""

import re
from collections.abc import Iterator, Sequence

from .attributed import Gathering
from .listing import Parsed
from .parsed import Options, counts, declared_size
from .source import Source
from .table import BLANKS, Record, records
from .values import NUMBER

MAX_NEIGHBOURS = 2**22  # On one line.
PAJEK_START = re.compile(rb"(?i)[ \t]*\*(network\b|vertices[ \t]+[0-9])")
ATTRIBUTES = re.compile(r"(.*?)[ \t,;|]*\"?(\{.*\})\"?")
ATTRIBUTE = re.compile(
    r"""(['"])([^'"]*+)\1\s*+:\s*+(?:'([^']*+)'|"([^"]*+)"|[\w.]++\(['"]?([^()'"]*+)['"]?\)|([^,{}]++))"""
)
WORD = re.compile(r'"([^"]*+)"|(\S++)')


def _words(source: Source, line: int, text: str, most: int = MAX_NEIGHBOURS) -> list[str]:
    """Split at blanks, but not between quotes."""
    if len(text) > 2 * most and len(text.split(None, most)) > most:
        raise source.error(f"the line has more fields than the limit of {most:,}", line)
    return [quoted or bare for quoted, bare in WORD.findall(text)] if '"' in text else text.split()


def _pajek_edges(graph: Gathering, section: str, line: int, words: list[str], row: int) -> None:
    """`row` counts the lines of the section."""
    names, directed = list(graph.positions) if section == "matrix" else [], not section.startswith("edges")
    found: list[tuple[tuple[str, str | None], str]]
    if section == "matrix":
        if len(words) != len(names) or row >= len(names):
            raise graph.source.error(f"expected a matrix of {len(names):,} rows and columns", line)
        found = [((names[row], name), cell) for name, cell in zip(names, words, strict=True) if cell != "0"]
    elif section.endswith("list"):
        found = [((words[0], head), "1") for head in words[1:]]
    else:
        styled = len(words) < 3 or (words[2].isalpha() and len(words) > 3)  # As in `c Blue`.
        found = [((words[0], words[1] if len(words) > 1 else None), "1" if styled else words[2])]
    for ends, weight in found:
        graph.require_declared(ends, line)
        graph.edge(ends, line, directed, {"weight": weight})


def read_pajek(source: Source, options: Options) -> Parsed:
    """Labels are the vertices' names if all have distinct ones, and else their numbers."""
    graph, section, row = Gathering(source, options), "network", 0
    kinds: set[bool] = set()
    for line, _, text in source.lines(0, ("%",)):
        words = _words(source, line, text)
        if text.startswith("*"):
            section, row = words[0][1:].lower(), 0
            if section in ("partition", "vector", "permutation", "cluster") and kinds:
                break
            if section == "vertices" and not graph.positions:
                n = counts(source, words[1:3], 1, 2, line, "the number of vertices")[0]
                graph.positions = {str(i + 1): i for i in range(declared_size(source, options, n, line))}
            elif section in ("arcs", "edges", "arcslist", "edgeslist", "matrix"):
                kinds.add(not section.startswith("edges"))
            elif section != "network" or graph.positions:
                raise source.error(
                    f"expected *Arcs, *Edges or *Matrix of one network, but found {text[:60]!r}", line
                )
        elif section == "vertices":
            graph.require_declared((words[0], None), line)
            graph.titles[words[0]] = "".join(words[1:2])
        elif section == "network":
            raise source.error(f"expected *Vertices, but found {text[:60]!r}", line)
        else:
            _pajek_edges(graph, section, line, words, row)
            row += 1
    if section == "matrix" and row != len(graph.positions):
        raise source.error(f"the matrix has {row:,} rows for {len(graph.positions):,} vertices")
    parsed = graph.parsed(kinds != {False})
    parsed.matrix = section == "matrix" and kinds == {True}
    return parsed


def read_tgf(source: Source, options: Options) -> Parsed:
    """The Trivial Graph Format: vertices, a line with #, and edges, whose labels are weights if numbers."""
    graph, edges, listing = Gathering(source, options), list[tuple[int, list[str]]](), True
    for line, _, text in source.lines():
        if text == "#":
            listing = False
        elif listing:
            name, *title = text.split(None, 1)
            graph.titles[graph.declare(name, line)] = "".join(title)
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


def _rows(source: Source, options: Options, marks: str, offset: int = 0) -> Iterator[Record]:
    """Split by the first of the marks that occurs outside comments, else by blanks."""
    head = re.sub(rb'(?m)^#.*|"[^"]*"', b"", source.data[offset : offset + 2**16])
    delimiter = options.delimiter or next((mark for mark in marks if mark.encode() in head), BLANKS)
    for row in records(source, offset, delimiter, ("#",), MAX_NEIGHBOURS):
        yield row._replace(fields=[cell for cell in row.fields if cell])


def read_sif(source: Source, options: Options) -> Parsed:
    """Cytoscape's lines of a source, a kind of interaction, and any number of targets."""
    graph = Gathering(source, options)
    for line, _, (tail, *rest) in _rows(source, options, "\t"):
        graph.vertex(tail)
        heads: Sequence[str | None] = [None] if len(rest) == 1 else rest[1:]
        for head in heads:
            graph.edge((tail, head), line, None, {})
    return graph.parsed(None, ascending=True)


def _attributes(source: Source, line: int, text: str) -> tuple[str, dict[str, str]]:
    """What precedes a printed dictionary, and its plain items."""
    found = ATTRIBUTES.fullmatch(text) if len(text) < 2**16 and text.rstrip('"').endswith("}") else None
    if found is None:
        raise source.error("expected the edge's attributes in braces at the end of the line", line)
    return found[1], {item[1]: "".join(item[2:]) for item in ATTRIBUTE.findall(found[2])}


def read_attribute_list(source: Source, options: Options) -> Parsed:
    """What `networkx.write_edgelist` writes: `u v {'weight': 3}`."""
    graph = Gathering(source, options)
    for line, _, text in source.lines(0, ("#",)):
        ends, attributes = _attributes(source, line, text)
        mark = options.delimiter or next((mark for mark in "\t,;|" if ends.count(mark) == 1), None)
        names = [name.strip() for name in ends.split(mark)]
        if len(names) != 2:
            raise source.error(f"expected two vertices before the attributes, but found {len(names)}", line)
        graph.edge((names[0] or None, names[1] or None), line, None, attributes)
    return graph.parsed(None, ascending=True)


def _read_multiline(graph: Gathering) -> None:
    source, tail, left, line = graph.source, "", 0, 0
    for line, _, text in source.lines(0, ("#",)):
        if left:
            head, attributes = _attributes(source, line, text)
            graph.edge((tail, head), line, None, attributes)
            left -= 1
        else:
            tail, _, degree = text.rpartition(" ")
            graph.vertex(tail)
            left = counts(source, [degree] * bool(tail), 1, 1, line, "a vertex and its number of neighbours")[
                0
            ]
    if left:
        raise source.error(f"{left:,} more neighbours of {tail[:60]!r} were declared", line)


def read_adjlist(source: Source, options: Options) -> Parsed:
    """A vertex and its neighbours on each line, perhaps after a colon; or NetworkX's form with attributes."""
    graph = Gathering(source, options)
    if re.search(rb"\{.*\}\s*$", source.data[: 2**16], re.MULTILINE):
        _read_multiline(graph)
    else:
        for line, _, (tail, *heads) in _rows(source, options, ";,\t"):
            if heads[:1] in ([":"], ["->"]):
                heads = heads[1:]
            elif found := re.fullmatch(r"(.+?):(?: +(.+))?", tail):
                tail, heads = found[1], [*filter(None, [found[2]]), *heads]
            graph.vertex(tail)
            for head in heads:
                graph.edge((tail, head), line, None, {})
    if not graph.positions:
        raise source.error("the file holds no vertices")
    return graph.parsed(None, ascending=True)
