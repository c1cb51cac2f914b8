"""The Gset format of max-cut instances: `n m`, and then the edges."""

from ..listing import Parsed
from ..options import Options, counts, declared_size, numbered_labels, require_count
from ..sources.source import Source
from .entries import CountedTop, Entries, first_line, read_entries


def read_gset(source: Source, options: Options) -> Parsed:
    comments, offset = source.preamble()
    line, words = first_line(source, offset)
    n, m = counts(source, words, 2, 2, line, "the numbers of vertices and edges")
    declared_size(source, options, n, line)
    (src, dst, weight), first = read_entries(
        source, options, source.after(offset), n, Entries((3, 2), from_zero=True)
    )
    require_count(source, m, len(src), "edges", line)
    return Parsed(src, dst, weight, numbered_labels(source, comments, n, first), directed=False)


def may_be_gset(source: Source, options: Options) -> bool:
    top = CountedTop.of(source)
    return top is not None and top.lists_weighted_edges
