"""Pajek networks and projects, also as NetworkX, Gephi, Orange and Infomap write them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple

from ..listing import Parsed
from ..options import Options, counts, declared_size
from ..sources.source import Source
from .gathering import Ends, GraphBuilder
from .lines import split_words

# It tells whether the lines of each section are directed. Infomap's links do not say.
EDGE_SECTIONS = {"arcs": True, "arcslist": True, "matrix": True, "edges": False, "edgeslist": False}
LINK_SECTIONS = ("links", "bipartite")
# A project file also has these.
OTHER_OBJECTS = ("partition", "vector", "permutation", "cluster", "hierarchy")
KEYWORDS = ("network", "description", "vertices", *EDGE_SECTIONS, *LINK_SECTIONS, *OTHER_OBJECTS)
PAJEK_START = re.compile(rf"(?i)[ \t]*\*({'|'.join(KEYWORDS)})\b".encode())
RELATION_HEADING = re.compile(r':\s*([0-9]{1,9})\s*(.*)|(".*")')  # An example is `*Arcs :2 "advice"`.
RELATION_PREFIX = re.compile(r"([0-9]{1,9})\s*:\s*")  # An example is `2: 5 7`.
RELATION_HINT = "choose one with relation= (--relation)"


class Section(NamedTuple):
    keyword: str
    heading: str  # This follows the keyword.
    line: int
    rows: list[tuple[int, str]]


@dataclass
class NetworkSections:
    name: str = ""
    vertices: Section | None = None
    sections: list[Section] = field(default_factory=list)  # These sections list the edges.


def is_pajek(source: Source, options: Options) -> bool:
    return options.source is None and source.first_line_matches(PAJEK_START)


def _sections(source: Source) -> list[Section]:
    sections: list[Section] = []
    for line, _, text in source.lines(0, ("%", "#")):
        if text.startswith("*"):
            keyword = re.split("[^a-z]", text[1:60].lower())[0]
            if keyword not in KEYWORDS:
                raise source.error(
                    f"expected *Vertices, *Arcs, *Edges or *Matrix, but found {text[:60]!r}", line
                )
            sections.append(Section(keyword, text[1 + len(keyword) :].strip(), line, []))
        elif not sections or sections[-1].keyword == "network":
            raise source.error(f"expected *Vertices, but found {text[:60]!r}", line)
        else:
            sections[-1].rows.append((line, text))
    return sections


def _networks(source: Source) -> list[NetworkSections]:
    """Return the networks of a file, without partitions and vectors, which also have a *Vertices line."""
    networks = [NetworkSections()]
    previous = ""
    for section in _sections(source):
        if section.keyword == "network":
            networks.append(NetworkSections(section.heading.strip('"')))
        elif section.keyword == "vertices" and previous not in OTHER_OBJECTS:
            if networks[-1].vertices is not None or networks[-1].sections:
                networks.append(NetworkSections())
            networks[-1].vertices = section
        elif section.keyword in (*EDGE_SECTIONS, *LINK_SECTIONS):
            networks[-1].sections.append(section)
        previous = section.keyword
    found = [network for network in networks if network.vertices or network.sections]
    if not found:
        raise source.error("the file holds no network; read_partition (--partition) reads a partition")
    return found


def _pick(source: Source, names: dict[str, str], wanted: str | int, what: str) -> str:
    """Return the number of the relation or network that a caller means, given the name of each number."""
    named = [number for number, name in names.items() if name.casefold() == str(wanted).casefold()]
    if len(named) == 1 and isinstance(wanted, str):
        return named[0]
    if str(wanted) in names:
        return str(wanted)
    raise source.error(
        f"relation={wanted!r} is not one of the file's {what}: {_listed(names) or 'it has none'}"
    )


def _listed(names: dict[str, str]) -> str:
    shown = [f"{number} {name[:60]!r}" if name else number for number, name in list(names.items())[:12]]
    return ", ".join(shown) + ", …" * (len(names) > len(shown))


def _declare_vertices(graph: GraphBuilder, section: Section) -> int:
    """Read the vertices, and return the number in the first of two modes, or 0.

    They are numbered from 1, unless all are listed: Infomap and NetworkX allow any ids.
    """
    source = graph.source
    listed = [(line, split_words(source, line, text)) for line, text in section.rows]
    ids = list(dict.fromkeys(words[0] for _, words in listed))
    heading = re.split("[%#]", section.heading)[0].split()[:2] or [str(len(ids))]
    n, *first_mode = counts(source, heading, 1, 2, section.line, "the number of vertices")
    numbers = [str(i + 1) for i in range(declared_size(source, graph.options, n, section.line))]
    is_renumbered = len(ids) == n and set(ids) != set(numbers) and all(map(str.isdecimal, ids))
    graph.positions = {vertex: i for i, vertex in enumerate(ids if is_renumbered else numbers)}
    for line, words in listed:
        graph.require_declared((words[0], None), line)
        graph.describe(words[0], {"label": "".join(words[1:2])})
    return first_mode[0] if first_mode else 0


# A listed edge has a relation, a line, a direction, ends and a weight. A plain tuple is quick to make.
Listed = tuple[str, int, bool | None, Ends, str]


def _matrix_edges(graph: GraphBuilder, section: Section, relation: str, first_mode: int) -> Iterator[Listed]:
    """Yield the edges of a matrix section. A square matrix holds arcs.

    The matrix of a two-mode network has a row for each vertex of the first mode, and holds edges.
    """
    source = graph.source
    tails = heads = list(graph.positions)
    is_square = not first_mode or len(section.rows) == len(tails)
    if not is_square:
        tails, heads = tails[:first_mode], heads[first_mode:]
    for tail, (line, text) in zip(tails, section.rows, strict=False):
        words = split_words(source, line, text)
        if len(words) != len(heads):
            raise source.error(f"expected a matrix of {len(tails):,} rows and {len(heads):,} columns", line)
        for head, weight in zip(heads, words, strict=True):
            if weight != "0":
                yield relation, line, is_square, (tail, head), weight
    if len(section.rows) != len(tails):
        raise source.error(
            f"the matrix has {len(section.rows):,} rows for {len(tails):,} vertices", section.line
        )


def _listed_edges(graph: GraphBuilder, section: Section, relation: str) -> Iterator[Listed]:
    directed = EDGE_SECTIONS.get(section.keyword)
    if section.heading.lower() in ("directed", "undirected"):
        directed = section.heading.lower() == "directed"
    is_list = section.keyword.endswith("list")
    for line, text in section.rows:
        own = relation
        if ":" in text and (prefix := RELATION_PREFIX.match(text)):
            own = str(int(prefix[1]))
            text = text[prefix.end() :]
        words = split_words(graph.source, line, text)
        if is_list:
            for head in words[1:]:
                yield own, line, directed, (words[0], head), "1"
        elif len(words) < 3:
            tail, end, *_ = *words, None, None
            yield own, line, directed, (tail, end), "1"
        else:  # A style, as in `c Blue`, or a time, as in `[1-5]`, may stand in the weight's place.
            is_bare = (len(words) > 3 and words[2].isalpha()) or words[2][:1] == "["
            yield own, line, directed, (words[0], words[1]), "1" if is_bare else words[2]


def _relations(network: NetworkSections) -> tuple[list[str], dict[str, str]]:
    """Return each section's relation, and each relation's name. Edges of no relation are in number 0."""
    numbers = []
    names: dict[str, str] = {}
    has_matrices = sum(section.keyword == "matrix" for section in network.sections) > 1
    for place, section in enumerate(network.sections, 1):
        found = RELATION_HEADING.fullmatch(section.heading)
        name = (found[2] or found[3] or "").strip('"') if found else ""
        if found and found[1]:
            number = str(int(found[1]))
        elif name or has_matrices:
            number = next((number for number, known in names.items() if known == name != ""), str(place))
        else:
            numbers.append("0")
            continue
        numbers.append(number)
        names[number] = name or names.get(number, "")
    return numbers, names


def _read_network(graph: GraphBuilder, network: NetworkSections, wanted: str | int | None) -> Parsed:
    first_mode = 0 if network.vertices is None else _declare_vertices(graph, network.vertices)
    is_declared = network.vertices is not None and bool(network.vertices.heading or network.vertices.rows)
    numbers, names = _relations(network)

    def edges() -> Iterator[Listed]:
        return chain.from_iterable(
            _matrix_edges(graph, section, number, first_mode)
            if section.keyword == "matrix"
            else _listed_edges(graph, section, number)
            for section, number in zip(network.sections, numbers, strict=True)
        )

    chosen = None
    if wanted is not None:
        names = {relation: "" for relation, *_ in edges()} | names
        chosen = _pick(graph.source, names, wanted, "relations")
    used = {}
    for relation, line, directed, ends, weight in edges():
        if chosen is None or relation == chosen:
            if relation not in used:
                used[relation] = names.get(relation, "")
            if is_declared:
                graph.require_declared(ends, line)
            graph.edge(ends, line, directed, {"weight": weight})
    if len(used) > 1:
        graph.warnings.append(
            f"{len(used):,} relations are added into one graph: {_listed(used)}; {RELATION_HINT}"
        )
    keywords = {
        section.keyword
        for section, number in zip(network.sections, numbers, strict=True)
        if chosen in (None, number)
    }
    parsed = graph.parsed(not keywords or not keywords <= {"edges", "edgeslist"}, ascending=not is_declared)
    parsed.matrix = keywords == {"matrix"} and parsed.directed is True
    return parsed


def read_pajek(source: Source, options: Options) -> Parsed:
    """Read a Pajek network. In a project of several, `relation` chooses the network.

    Labels are the vertices' names if all have distinct ones, and else their numbers.
    """
    graph = GraphBuilder(source, options, usual_names="label")
    networks = _networks(source)
    if len(networks) == 1:
        return _read_network(graph, networks[0], options.relation)
    names = {str(place): network.name for place, network in enumerate(networks, 1)}
    if options.relation is None:
        graph.warnings.append(f"only the first of the networks {_listed(names)} is read; {RELATION_HINT}")
        return _read_network(graph, networks[0], None)
    inner = [network for network in networks if options.relation in _relations(network)[1].values()]
    if inner and options.relation not in names.values():
        return _read_network(graph, inner[0], options.relation)
    return _read_network(graph, networks[int(_pick(source, names, options.relation, "networks")) - 1], None)
