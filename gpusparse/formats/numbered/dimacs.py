"""DIMACS files of flows, shortest paths and colouring."""

import re
from collections.abc import Iterator

import numpy as np

from ...arrays import Integers
from ..listing import Listing, Parsed
from ..options import Options, counts, declared_size, label_comments, numbered_labels, require_count
from ..printing import text_lines, text_rows
from ..sources.source import Source
from .entries import COMMENTS, Entries, first_line, numbered_edges, read_entries

DIMACS = re.compile(
    rb"(?i:[ \t]*p[ \t]+qubo[ \t]+\w+[ \t]+[0-9])|[ \t]*p[ \t]+[A-Za-z]+[ \t]+\S+[ \t]+[0-9]+\s*(\n|$)"
)
NO_PROBLEM = re.compile(rb"[ \t]*p[ \t]+[0-9]+[ \t]+[0-9]+\s*\n[ \t]*e[ \t]+[0-9]+[ \t]+[0-9]")
# Any other problem, such as "edges", "clq" or "band", is told by its lines `e u v`, and is undirected.
DIRECTED_PROBLEMS = ("max", "sp")
UNDIRECTED_PROBLEMS = ("edge", "col")
# These include the vertices' values, and how the graph was generated.
SKIPPED = ("c", "n", "d", "v", "x", *COMMENTS)


def is_dimacs(source: Source, options: Options) -> bool:
    offset = source.skip(0, ("c", "#", "%"))
    return any(pattern.match(source.data, offset) for pattern in (DIMACS, NO_PROBLEM))


def _lists_edges(source: Source, offset: int) -> bool:
    """Tell whether the first entry after the problem's line, if there is any, is `e u v`."""
    _, words = first_line(source, source.skip(source.after(offset), SKIPPED))
    return words[:1] in ([], ["e"])


def _other_count(
    source: Source, m: int, src: Integers, dst: Integers, directed: bool, line: int
) -> list[str]:
    """Accept a declared number of edges that differs from the rows by a known convention.

    Some sets count both directions of an edge but list one, and some the reverse. Return the warnings.
    """
    if not directed and m == 2 * len(src):
        return [
            f"the header declares {m:,} edges, twice as many as are listed; it is taken to count both "
            "directions, but the file may be cut short"
        ]
    if directed or m != len(np.unique(np.sort([src, dst], axis=0), axis=1)[0]):
        require_count(source, m, len(src), "edges", line)
    return []


def read_dimacs(source: Source, options: Options) -> Parsed:
    comments, offset = source.preamble(("c", "#", "%"))
    line, words = first_line(source, offset)
    if [word.lower() for word in words[:2]] == ["p", "qubo"]:
        cause = (
            "this is a QUBO, not a graph: its linear terms belong to no cut; convert it to a max-cut instance"
        )
        raise source.error(cause, line)
    kind = words[1].lower() if len(words) == 4 else None
    is_known = kind in (*DIRECTED_PROBLEMS, *UNDIRECTED_PROBLEMS) or _lists_edges(source, offset)
    if words[:1] != ["p"] or len(words) not in (3, 4) or not is_known:
        raise source.error(
            f"expected 'p max', 'p sp' or 'p edge' with two counts, but found {' '.join(words)[:60]!r}", line
        )
    n, m = counts(source, words[-2:], 2, 2, line, "the numbers of vertices and edges")
    declared_size(source, options, n, line)
    directed = kind in DIRECTED_PROBLEMS
    terminals = {}
    form = Entries((3, 2), SKIPPED, "a" if directed else "e", from_zero=True)
    named = list(re.finditer(rb"\n[ \t]*n[ \t]+(\S+)[ \t]+([st])\b", source.data))
    (src, dst, weight), first = read_entries(source, options, source.after(offset), n, form)
    warnings = [] if m == len(src) else _other_count(source, m, src, dst, directed, line)
    for match in named:
        end = match[2].decode()
        vertex = int(match[1]) - first if re.fullmatch(rb"[0-9]{1,18}", match[1]) else -1
        if end in terminals or not 0 <= vertex < n:
            cause = f"the terminal {end} is repeated, or not a vertex from {first} to {n + first - 1}"
            raise source.error(cause, source.line_at(match.end()))
        terminals[end] = vertex
    ends = (terminals["s"], terminals["t"]) if len(terminals) == 2 else None
    labels = numbered_labels(source, comments, n, first)
    return Parsed(src, dst, weight, labels, directed, terminals=ends, warnings=warnings)


def write_dimacs(g: Listing) -> Iterator[bytes]:
    yield text_lines(label_comments(g.labels, 1), "c ") + text_lines(
        [f"p {'max' if g.directed else 'edge'} {g.n} {g.m}"]
    )
    yield text_lines([f"n {vertex + 1} {end}" for vertex, end in zip(g.terminals or (), "st", strict=False)])
    yield from text_rows(["a" if g.directed else "e", *numbered_edges(g)], " ")
