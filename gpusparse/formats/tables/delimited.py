"""Delimited text: edge lists, CSV, TSV and adjacency matrices."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

import numpy as np
import pyarrow as pa

from ...errors import warn
from ..listing import Listing, Parsed
from ..options import Options, label_comments
from ..printing import distinct_texts, text_lines, text_rows
from ..sources.source import Source
from .adjacency import read_adjacency
from .deciding import Reading
from .edge_lists import decide_table, label_text, read_edge_list, read_no_edges
from .layout import find_layout
from .values import labels_from_text


def read_delimited(
    source: Source, options: Options, holds: Literal["edges", "matrix"] | None = None
) -> Parsed:
    """Read edges or a matrix, as the content shows, unless the caller says what the table `holds`."""
    layout = find_layout(source, options)
    if not layout.rows and holds != "matrix":
        return read_no_edges(source, options)
    reading = Reading(None) if holds == "matrix" else decide_table(source, options, layout, holds == "edges")
    if reading.choice is None:
        parsed = read_adjacency(source, options, layout)
    else:
        parsed = read_edge_list(source, options, layout, reading)
    parsed.reading = str(reading)
    parsed.warnings = reading.warnings + parsed.warnings
    return parsed


def read_tsv(source: Source, options: Options) -> Parsed:
    return read_delimited(source, replace(options, delimiter=options.delimiter or "\t"))


def _fields(g: Listing) -> tuple[pa.Array, bool]:
    """Return the labels as quoted fields, and whether they read back the same and in order."""
    if g.labels.dtype.kind == "i":
        return pa.array(g.labels).cast(pa.string()), bool(np.greater(g.labels[1:], g.labels[:-1]).all())
    labels = g.labels.tolist()
    texts = distinct_texts(labels, label_text)
    fields = [
        '"' + text.replace('"', '""') + '"' if re.search(r'[\s,;|"]|^[#%]', text) else text for text in texts
    ]
    return pa.array(fields, pa.string()), sorted(labels_from_text(texts)) == labels


def write_edge_list(g: Listing) -> Iterator[bytes]:
    src, dst, weight = g.rows()
    fields, faithful = _fields(g)
    weights = [] if (weight == 1).all() else [weight]
    yield text_lines(
        [
            f"{'Directed' if g.directed else 'Undirected'} graph",
            f"Nodes: {g.n} Edges: {len(src)}",
            *([] if faithful else label_comments(g.labels, None)),
            "source\ttarget" + "\tweight" * len(weights),
        ],
        "# ",
    )
    yield from text_rows([src, dst, *weights], "\t", fields)


def write_delimited(g: Listing, delimiter: str) -> Iterator[bytes]:
    fields, faithful = _fields(g)
    if not faithful:
        text = (
            "a CSV or TSV file cannot hold the labels' order and types: "
            "they come back ascending, as text or integers"
        )
        warn(text)
    if not g.directed and not g.n:
        warn("a CSV or TSV file with no rows cannot hold the direction")
    kind = [] if g.directed else ["Undirected"]
    yield text_lines([delimiter.join(["source", "target", "weight", *["type"] * len(kind)])])
    yield from text_rows([*g.rows(), *kind], delimiter, fields)
