"""Pajek networks."""

import re

from ..listing import Parsed
from ..options import Options, counts, declared_size
from ..sources.source import Source
from .gathering import Gathering
from .lines import split_words

PAJEK_START = re.compile(rb"(?i)[ \t]*\*(network\b|vertices[ \t]+[0-9])")


def is_pajek(source: Source, options: Options) -> bool:
    return options.source is None and source.first_line_matches(PAJEK_START)


def _pajek_edges(graph: Gathering, section: str, line: int, words: list[str], row: int) -> None:
    """Add the edges of one line. `row` counts the lines of the section."""
    names = list(graph.positions) if section == "matrix" else []
    directed = not section.startswith("edges")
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
    """Read a Pajek network.

    Labels are the vertices' names if all have distinct ones, and else their numbers.
    """
    graph = Gathering(source, options)
    section = "network"
    row = 0
    kinds: set[bool] = set()
    for line, _, text in source.lines(0, ("%",)):
        words = split_words(source, line, text)
        if text.startswith("*"):
            section = words[0][1:].lower()
            row = 0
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
