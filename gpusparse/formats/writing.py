"""Write exchange formats. What a format cannot hold is refused, or else told in a warning."""

import bz2
import gzip
import json
import lzma
import re
from collections.abc import Callable, Iterator
from typing import Any
from xml.sax.saxutils import escape, quoteattr

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .. import progress
from ..backend import Array
from ..errors import InputError, warn
from .arrow_tables import METADATA
from .edge_lists import label_text
from .files import Path, checked_path, replacing
from .labels import encode_label
from .listing import Listing
from .names import EXTENSIONS, format_name
from .parsed import label_comments
from .source import LABEL_COMMENT, suffix_of
from .values import labels_from_text

ROWS = 2**19
COMPRESSORS: dict[str, Callable[[bytes], bytes]] = {
    ".gz": lambda block: gzip.compress(block, 4, mtime=0),
    ".bz2": bz2.compress,
    ".xz": lambda block: lzma.compress(block, preset=1),
    ".zst": lambda block: pa.compress(block, "zstd", asbytes=True),
}


def _text(lines: list[str], mark: str = "") -> bytes:
    return "".join(f"{mark}{line}\n" for line in lines).encode()


def _rows(columns: list[Any], delimiter: str, names: Any = None, end: Any = "\n") -> Iterator[bytes]:
    """Arrays and constants joined into lines. With `names`, the first two arrays index them."""
    count = next(len(column) for column in columns if not isinstance(column, str))
    for start in range(0, count, ROWS):
        progress.report("Writing", start / count)
        *cells, ends = (
            c if isinstance(c, str) else pa.array(c[start : start + ROWS]) for c in (*columns, end)
        )
        if names is not None:
            cells[:2] = [names.take(ids) for ids in cells[:2]]
        joined = pc.binary_join_element_wise(
            *(c if isinstance(c, str) else c.cast(pa.string()) for c in cells), delimiter
        )
        lines = pc.binary_join_element_wise(joined, ends, "")
        yield lines.buffers()[2][: pc.sum(pc.binary_length(lines)).as_py()].to_pybytes()


def _distinct_texts(labels: list[Any], spell: Callable[[Any], str]) -> list[str]:
    texts = [spell(label) for label in labels]
    if (
        len(set(texts)) < len(texts)
        or "" in texts
        or any(re.search("[\0\ud800-\udfff]", text) for text in texts)
    ):
        raise InputError(
            "a table cannot hold labels that are empty, not text or alike as text; use Matrix Market or save"
        )
    return texts


def _fields(g: Listing) -> tuple[Any, bool]:
    """The labels as quoted fields, and whether reading those gives the same labels in the same order."""
    if g.labels.dtype.kind == "i":
        return pa.array(g.labels).cast(pa.string()), bool((g.labels[1:] > g.labels[:-1]).all())
    labels = g.labels.tolist()
    texts = _distinct_texts(labels, label_text)
    fields = [
        '"' + text.replace('"', '""') + '"' if re.search(r'[\s,;|"]|^[#%]', text) else text for text in texts
    ]
    return pa.array(fields, pa.string()), sorted(labels_from_text(texts)) == labels


def _edge_list(g: Listing) -> Iterator[bytes]:
    (src, dst, weight), (fields, faithful) = g.rows(), _fields(g)
    weights = [] if (weight == 1).all() else [weight]
    yield _text(
        [
            f"{'Directed' if g.directed else 'Undirected'} graph", f"Nodes: {g.n} Edges: {len(src)}",
            *([] if faithful else label_comments(g.labels, None)),
            "source\ttarget" + "\tweight" * len(weights),
        ], "# ",
    )  # fmt: skip
    yield from _rows([src, dst, *weights], "\t", fields)


def _delimited(g: Listing, delimiter: str) -> Iterator[bytes]:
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
    yield _text([delimiter.join(["source", "target", "weight", *["type"] * len(kind)])])
    yield from _rows([*g.rows(), *kind], delimiter, fields)


def _numbered_edges(g: Listing) -> tuple[Array, Array, Array]:
    src, dst, weight = (column[: g.m] for column in g.rows())
    return src + 1, dst + 1, weight


def _matrix_market(g: Listing) -> Iterator[bytes]:
    src, dst, weight = _numbered_edges(g)
    field = "pattern" if (weight == 1).all() else "integer" if weight.dtype.kind == "i" else "real"
    yield _text([f"%%MatrixMarket matrix coordinate {field} {'general' if g.directed else 'symmetric'}"])
    yield _text(label_comments(g.labels, 1), "% ") + _text([f"{g.n} {g.n} {g.m}"])
    yield from _rows(
        [*((src, dst) if g.directed else (dst, src)), *([] if field == "pattern" else [weight])], " "
    )


def _dimacs(g: Listing) -> Iterator[bytes]:
    yield _text(label_comments(g.labels, 1), "c ") + _text(
        [f"p {'max' if g.directed else 'edge'} {g.n} {g.m}"]
    )
    yield _text([f"n {vertex + 1} {end}" for vertex, end in zip(g.terminals or (), "st", strict=False)])
    yield from _rows(["a" if g.directed else "e", *_numbered_edges(g)], " ")


def _metis(g: Listing) -> Iterator[bytes]:
    src, dst, weight = _numbered_edges(g)
    if g.directed:
        raise InputError(
            "METIS cannot hold direction; read the graph with directed=False, or choose another format"
        )
    faults = {
        "loops": src == dst,
        "weights other than positive integers": (weight < 1) | (weight % 1 != 0) | (weight >= 2.0**63),
    }
    for fault, edges in faults.items():
        if edges.any():
            raise InputError(
                f"METIS cannot hold {fault}, as on edge {g.edge_name(int(edges.argmax()))}; "
                "choose another format"
            )
    tails, heads, weighted = np.r_[src, dst], np.r_[dst, src], bool((weight != 1).any())
    order, indptr = np.lexsort((heads, tails)), np.cumsum(np.bincount(tails, minlength=g.n + 1))
    yield _text(label_comments(g.labels, 1), "% ") + _text([f"{g.n} {g.m}" + " 1" * weighted])
    filled = np.flatnonzero(np.diff(indptr))
    yield b"\n" * (filled[0] if len(filled) else g.n)
    # A row's last entry ends its line, and those of isolated vertices after it.
    ends = np.full(len(order), " ", object)
    ends[indptr[filled + 1] - 1] = ["\n" * gap for gap in np.diff(filled, append=g.n)]
    yield from _rows(
        [heads[order], *([np.tile(weight, 2)[order].astype(np.int64)] if weighted else [])], " ", end=ends
    )


def _graphml(g: Listing) -> Iterator[bytes]:
    """Labels are the ids. Where that would not bring them back, the graph also lists them as JSON."""
    labels, (src, dst, weight) = g.labels.tolist(), (column[: g.m] for column in g.rows())
    texts = [str(label) for label in labels]
    if len(set(texts)) < g.n or re.search(
        "[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]", "".join(texts)
    ):
        texts = [f"n{position}" for position in range(g.n)]
    kind = "long" if weight.dtype.kind == "i" else "double"
    lines = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">',
        f'<key id="weight" for="edge" attr.name="weight" attr.type="{kind}"/>',
        f'<graph edgedefault="{"directed" if g.directed else "undirected"}">',
    ]
    if labels_from_text(texts) != labels:
        lines.insert(2, f'<key id="labels" for="graph" attr.name="{LABEL_COMMENT}" attr.type="string"/>')
        lines.append(
            f'<data key="labels">{escape(json.dumps(list(map(encode_label, labels)), indent=0))}</data>'
        )
    ids = [quoteattr(text) for text in texts]
    yield _text([*lines, *(f"<node id={name}/>" for name in ids)])
    for start in range(0, g.m, ROWS):
        progress.report("Writing", start / g.m)
        edges = zip(*(column[start : start + ROWS].tolist() for column in (src, dst, weight)), strict=True)
        yield _text(
            [
                f'<edge source={ids[u]} target={ids[v]}><data key="weight">{w!r}</data></edge>'
                for u, v, w in edges
            ]
        )
    yield _text(["</graph>", "</graphml>"])


def arrow_table(g: Listing) -> Any:
    src, dst, weight = g.rows()
    labels, notes = g.labels, dict[str, Any](directed=g.directed)
    plain = labels.dtype.kind == "i" or all(isinstance(label, str) for label in labels)
    names = pa.array(labels) if plain else pa.array(_distinct_texts(labels.tolist(), str))
    if not plain or not (labels[1:] > labels[:-1]).all():
        notes["labels"] = [encode_label(label) for label in labels]
    columns = {"source": names.take(src), "target": names.take(dst), "weight": weight}
    return pa.table(columns, metadata={METADATA: json.dumps(notes)})


def _parquet(g: Listing) -> Iterator[bytes]:
    import pyarrow.parquet

    sink = pa.BufferOutputStream()
    pyarrow.parquet.write_table(arrow_table(g), sink, write_page_checksum=True)
    yield sink.getvalue()


WRITERS: dict[str, Callable[[Listing], Iterator[bytes]]] = {
    "edgelist": _edge_list, "csv": lambda g: _delimited(g, ","), "tsv": lambda g: _delimited(g, "\t"),
    "parquet": _parquet, "mtx": _matrix_market, "metis": _metis, "dimacs": _dimacs, "graphml": _graphml,
}  # fmt: skip


def output_format(path: Path, format: str | None) -> str:
    name = checked_path(path)
    format = EXTENSIONS.get(suffix_of(name)) if format is None else format
    if format is None:
        raise InputError(
            f"{name}: the extension names no format; "
            f"use one of {' '.join(EXTENSIONS)}, or pass format= (--to)"
        )
    return format_name(format, (*WRITERS, "gpusparse"))


def write(g: Listing, path: Path, format: str) -> None:
    name = checked_path(path)
    compress = next(
        (function for suffix, function in COMPRESSORS.items() if name.lower().endswith(suffix)), bytes
    )
    with replacing(name) as file:
        for block in WRITERS[format](g):
            file.write(compress(block))
