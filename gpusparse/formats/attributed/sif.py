"""Cytoscape's simple interaction format."""

from collections.abc import Sequence

from ..listing import Parsed
from ..options import Options
from ..sources.source import Source
from .gathering import GraphBuilder
from .lines import split_rows_by

INTERACTION = "interaction"  # This is what `weight=` calls the middle field.


def read_sif(source: Source, options: Options) -> Parsed:
    """Read Cytoscape's lines of a source, a kind of interaction, and any number of targets."""
    graph = GraphBuilder(source, options)
    for line, _, (tail, *rest) in split_rows_by(source, options, "\t"):
        graph.vertex(tail)
        heads: Sequence[str | None] = [None] if len(rest) == 1 else rest[1:]
        attributes = {INTERACTION: rest[0]} if rest else {}
        for head in heads:
            graph.edge((tail, head), line, None, attributes)
    if not graph.positions:
        raise source.error("the file holds no vertices")
    return graph.parsed(None, ascending=True)
