"""From what a reader found to an edge table, in the direction that the caller or the input asks for."""

from typing import NamedTuple

from ... import backend as backends
from ...arrays import BackendName, BothWays
from ...formats.listing import Parsed
from ..edges import Edges
from .both_directions import DirectionComparison, EdgeList, count_directions, directions_mostly_differ, joined
from .from_arrays import build

MIXED = "directed and undirected edges are mixed, so each undirected one is read as two arcs"


class Assembled(NamedTuple):
    edges: Edges
    warnings: list[str]


def listed_edges(
    parsed: Parsed, n: int | None, asked: bool | None, both_ways: BothWays | None, backend: BackendName
) -> Assembled:
    """Return the edges of a list.

    In a directed graph, each row that the input calls undirected becomes two arcs.

    They are directed as the caller has `asked`, else as the input says, else directed.
    """
    directed = parsed.directed is not False if asked is None else bool(asked)
    rows = EdgeList(parsed.src, parsed.dst, parsed.weight)
    arcs = []
    warnings = []
    if directed and parsed.two_way is not None:
        arcs.append(rows.select(~parsed.two_way))
        rows = rows.select(parsed.two_way)
        warnings.append(MIXED)
    elif directed and (parsed.directed is not False or parsed.overrulable):
        return Assembled(build(*rows, n, True, backend), [])

    def table_of(undirected: EdgeList) -> tuple[Edges, int]:
        """Return the table, and the number of rows that went into it."""
        listed = joined(*arcs, undirected, undirected.reversed_edges()) if directed else undirected
        return build(*listed, n, directed, backend), len(listed.src)

    edges, count = table_of(rows)
    if edges.m == count or both_ways == "sum" or not (rows.src < rows.dst).any():
        return Assembled(edges, warnings)
    host = backends.host(backend, count).NAME
    if both_ways is None and directions_mostly_differ(rows, count - edges.m, edges.n, host):
        return Assembled(edges, warnings)
    if both_ways is None and not directed:  # Nothing will change, so the counts are enough.
        return Assembled(edges, [*filter(None, [count_directions(rows, edges, host).doubt(None)])])
    directions = DirectionComparison(rows, edges.n, host)
    if both_ways is None and asked and directions.tally.looks_doubled:
        both_ways = "once"  # The caller asks for arcs, and these edges are listed as their arcs already.
    if both_ways == "once" and directions.tally.equal:
        edges, _ = table_of(directions.once())
    return Assembled(edges, [*warnings, *filter(None, [directions.tally.doubt(both_ways)])])
